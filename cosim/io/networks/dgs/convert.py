"""A DGS file as a pandapower net, with a note on all that is dropped or assumed."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import pandas as pd

from cosim.errors import Faults, InputError
from cosim.io.networks.dgs import branches, loads, shunts, transformers
from cosim.io.networks.dgs.objects import Object, Objects
from cosim.io.networks.dgs.sources import SOURCES, DgsSource, add_source, choose_slacks, read_source
from cosim.io.networks.dgs.wiring import Wiring
from cosim.io.networks.pandapower_tables import net_from_parts
from cosim.io.networks.reading import NetworkReading

_MOST_FAULTS = 20
_HOLDERS = {
    "ElmLnesec": ("ElmLne",),
    "ElmLodlvp": ("ElmLne", "ElmLodlv"),
    "StaSwitch": ("StaCubic",),
}
_READERS: dict[str, Callable[[Wiring, Object], None]] = {
    "ElmLne": branches.add_line,
    "ElmTr2": transformers.add_trafo,
    "ElmTr3": transformers.add_trafo3w,
    **dict.fromkeys(("ElmCoup", "RelFuse"), branches.add_coupler),
    **dict.fromkeys(("ElmZpu", "ElmSind", "ElmScap"), branches.add_impedance),
    **dict.fromkeys(("ElmLod", "ElmLodlv", "ElmLodmv"), loads.add_load),
    "ElmShnt": shunts.add_shunt,
}


def read_dgs(text: str) -> NetworkReading:
    import pandapower as pp

    wiring = translate(text)
    parts: dict[str, Any] = {
        **{table: pd.DataFrame(rows, dtype=object) for table, rows in wiring.rows.items() if rows},
        "name": wiring.name,
        "f_hz": wiring.f_hz,
        "version": pp.__format_version__,
    }
    solved = pd.Series([terminal.number("m:u", 0) for terminal in wiring.terminals])
    settings = wiring.objects.of("General")
    versions = [row.text("Val") for row in settings if row.text("Descr") == "Version"]
    return NetworkReading(
        net_from_parts(parts, {}, "DGS").net,
        f"PowerFactory DGS {''.join(versions[:1]):.10}".strip(),
        wiring.ledger.notes(),
        solved[solved > 0] if solved.any() else None,
        wiring.ledger.left_out(),
    )


def translate(text: str) -> Wiring:
    """The rows of pandapower's tables, and the closed ledger."""
    objects, faults = Objects(text), Faults()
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
    for kind, reader in _READERS.items():
        for item in objects.of(kind):
            with faults.catch():
                reader(wiring, item)
    sources: list[DgsSource] = []
    for item in objects.of(*SOURCES):
        with faults.catch():
            sources += filter(None, [read_source(wiring, item)])
    choose_slacks(wiring, sources)
    for source in sources:
        with faults.catch():
            add_source(wiring, source)
    _raise_some(faults)
    _place_buses(wiring)
    _note_the_rest(wiring)
    wiring.ledger.close(objects)
    return wiring


def _raise_some(faults: Faults) -> None:
    """A column that an export lacks is a fault in each of thousands of rows."""
    if (more := len(faults.found) - _MOST_FAULTS) > 0:
        faults.found[_MOST_FAULTS:] = [f"{more} more objects have faults."]
    faults.raise_any()


def _place_buses(wiring: Wiring) -> None:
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
        wiring.ledger.say(f"{len(places)} of {len(wiring.terminals)} terminals get coordinates.")
    for bus, place in places.items():
        wiring.rows["bus"][bus]["geo"] = {"coordinates": place}


def _note_the_rest(wiring: Wiring) -> None:
    """Objects of known classes that no element's reader comes to."""
    objects, ledger = wiring.objects, wiring.ledger
    for kind, holders in _HOLDERS.items():
        for item in objects.of(kind):
            holder = objects.target(item, "fold_id")
            if not holder or holder.kind not in holders:
                text = f"Left out, as they lie in no {' or '.join(holders)}"
                ledger.drop(text, item, "unconnected element(s)")
    for item in objects.of("ElmZone", "ElmFeeder"):
        scaled = (item.number("curscale", 1) != 1) | item.flag("i_scale")
        if not item.flag("outserv") and scaled:
            text = "The load scaling of feeders and zones is not applied"
            ledger.omit(text, item, "load scaling(s) of feeders or zones")
    for item in objects.of("ComLdf"):
        item.skip("iopt_pq", "iopt_at", "iopt_asht")  # Read with the elements that they bear on.
    for item in objects.of("ElmTow"):
        ledger.drop("The coupling between lines is left out", item, "line coupling(s)")
