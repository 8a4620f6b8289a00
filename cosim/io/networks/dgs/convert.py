"""A DGS file as a pandapower net, with a note on all that is dropped or assumed."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import pandas as pd

from cosim.errors import Faults, InputError
from cosim.io.networks.dgs import branches, injections, transformers
from cosim.io.networks.dgs.objects import Object, Objects
from cosim.io.networks.dgs.sources import SOURCES, Source, add_source, choose_slacks, read_source
from cosim.io.networks.dgs.wiring import Wiring
from cosim.io.networks.elements import listed
from cosim.io.networks.pandapower_tables import net_from_parts
from cosim.io.networks.reading import Reading

_MOST_FAULTS = 20
_READERS: dict[str, Callable[[Wiring, Object], None]] = {
    "ElmLne": branches.add_line,
    "ElmTr2": transformers.add_trafo,
    "ElmTr3": transformers.add_trafo3w,
    **dict.fromkeys(("ElmCoup", "RelFuse"), branches.add_coupler),
    **dict.fromkeys(("ElmZpu", "ElmSind", "ElmScap"), branches.add_impedance),
    **dict.fromkeys(("ElmLod", "ElmLodlv", "ElmLodmv"), injections.add_load),
    "ElmShnt": injections.add_shunt,
}
_READ_WITH_OTHERS = (
    "General", "ElmNet", "ElmTerm", "ElmLnesec", "ElmLodlvp", "StaCubic", "StaSwitch", "IntGrf",
    "TypLne", "TypTr2", "TypTr3", "TypSym", "TypLod", "TypAsmo", "TypTow", "ElmTow",
)  # fmt: skip
_GROUPINGS = (
    "ElmArea", "ElmBay", "ElmBoundary", "ElmBranch", "ElmFeeder", "ElmSite", "ElmSubstat",
    "ElmTrfstat", "ElmZone",
)  # fmt: skip


def read_dgs(text: str) -> Reading:
    import pandapower as pp

    objects, faults, notes = Objects(text), Faults(), list[str]()
    if not any(terminal.has("uknom") for terminal in objects.of("ElmTerm")):
        raise InputError(
            "this DGS file has no terminals with a voltage (ElmTerm, uknom). It may only update "
            "an existing project. Export the whole network."
        )
    if not objects.of("StaCubic"):
        raise InputError(
            "this DGS file has no cubicles, so nothing is connected. Export StaCubic too."
        )
    wiring = Wiring(objects, faults)
    _raise_some(faults)
    wiring.f_hz = _frequency_hz(objects, notes)
    for kind, reader in _READERS.items():
        for item in objects.of(kind):
            with faults.catch():
                reader(wiring, item)
    sources: list[Source] = []
    for item in objects.of(*SOURCES):
        with faults.catch():
            sources += filter(None, [read_source(wiring, item)])
    choose_slacks(wiring, sources)
    for source in sources:
        with faults.catch():
            add_source(wiring, source)
    _raise_some(faults)
    _place_buses(wiring, notes)
    unused = _note_the_rest(wiring)

    grids = objects.of("ElmNet")
    parts: dict[str, Any] = {
        **{table: pd.DataFrame(rows, dtype=object) for table, rows in wiring.rows.items() if rows},
        "name": grids[0].name if grids else "",
        "f_hz": wiring.f_hz,
        "version": pp.__format_version__,
    }
    solved = pd.Series([terminal.number("m:u", 0) for terminal in wiring.terminals])
    versions = [row.text("Val") for row in objects.of("General") if row.text("Descr") == "Version"]
    return Reading(
        net_from_parts(parts, {}, "DGS").net,
        f"PowerFactory DGS {''.join(versions[:1]):.10}".strip(),
        [*wiring.notes(), *notes, *unused],
        solved[solved > 0] if solved.any() else None,
    )


def _raise_some(faults: Faults) -> None:
    """A column that an export lacks is a fault in each of thousands of rows."""
    if (more := len(faults.found) - _MOST_FAULTS) > 0:
        faults.found[_MOST_FAULTS:] = [f"{more} more objects have faults."]
    faults.raise_any()


def _frequency_hz(objects: Objects, notes: list[str]) -> float:
    found = [grid.positive("frnom") for grid in objects.of("ElmNet") if grid.has("frnom")]
    f_hz = found[0] if found else 50.0
    if len(set(found)) != 1:
        notes.append(f"The file states no single frequency, so it is taken as {f_hz:g} Hz.")
    return f_hz


def _place_buses(wiring: Wiring, notes: list[str]) -> None:
    """GPS coordinates, or else those of the diagram that shows the most terminals."""
    places = {
        bus: [terminal.number("GPSlon", 0), terminal.number("GPSlat", 0)]
        for bus, terminal in enumerate(wiring.terminals)
        if terminal.number("GPSlon", 0) or terminal.number("GPSlat", 0)
    }
    if not places:
        diagrams: dict[str, dict[int, list[float]]] = defaultdict(dict)
        for symbol in wiring.objects.of("IntGrf"):
            bus = wiring.bus_of(wiring.objects.target(symbol, "pDataObj"))
            if bus is not None and symbol.has("rCenterX", "rCenterY"):
                centre = [symbol.number("rCenterX"), symbol.number("rCenterY")]
                diagrams[symbol.text("fold_id")][bus] = centre
        places = max(diagrams.values(), key=len, default={})
    if 0 < len(places) < len(wiring.terminals):
        notes.append(f"{len(places)} of {len(wiring.terminals)} terminals get coordinates.")
    for bus, place in places.items():
        wiring.rows["bus"][bus]["geo"] = {"coordinates": place}


def _note_the_rest(wiring: Wiring) -> list[str]:
    objects, others = wiring.objects, []
    for item in objects.short:
        wiring.note("Rows that end early are read with their last cells empty", item)
    for kind, holders in (("ElmLnesec", ("ElmLne",)), ("ElmLodlvp", ("ElmLne", "ElmLodlv"))):
        for item in objects.of(kind):
            holder = objects.target(item, "fold_id")
            if not holder or holder.kind not in holders:
                wiring.note(f"Left out, as they lie in no {' or '.join(holders)}", item)
    for item in objects.of("ElmZone", "ElmFeeder"):
        if item.number("curscale", 1) != 1 or (item.flag("i_scale") and not item.flag("outserv")):
            wiring.note("The load scaling of feeders and zones is not applied", item)
    for kind, items in objects.by_kind.items():
        if kind in (*_READERS, *SOURCES, *_READ_WITH_OTHERS):
            continue
        if kind.startswith("Elm") and kind not in _GROUPINGS:
            for item in items:
                wiring.note(f"Left out, as {kind:.40} is not modelled", item)
        else:
            others.append(f"{len(items)} {kind:.40}")
    return [f"Other objects that are not used: {listed(others, 100)}."] if others else []
