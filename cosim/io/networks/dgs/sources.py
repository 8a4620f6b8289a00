"""External grids, machines, static generators and PV systems, and which of them is the slack."""

import math
from dataclasses import dataclass, field
from typing import Any, Literal

from cosim.io.networks.dgs.injections import power_mva, prefix
from cosim.io.networks.dgs.objects import Object
from cosim.io.networks.dgs.wiring import Wiring

SOURCES = ("ElmXnet", "ElmSym", "ElmAsm", "ElmGenstat", "ElmPvsys")
SYNCHRONOUS = "synchronous"
"""The ``type`` of an sgen that stands for a synchronous machine at fixed power."""
_CATEGORIES = {
    "pv": "PV",
    "phot": "PV",
    "wgen": "wind",
    "wind": "wind",
    "stor": "storage",
    "batt": "storage",
}


@dataclass
class Source:
    item: Object
    bus: int
    on: bool
    control: Literal["slack", "voltage", "power"]
    power_mva: complex
    sn_mva: float = math.nan
    limits: dict[str, float] = field(default_factory=dict)


def read_source(wiring: Wiring, item: Object) -> Source | None:
    if not (ends := wiring.ends(item, 1)):
        return None
    bus, on = ends[0].bus, ends[0].closed and not item.flag("outserv")
    if item.kind == "ElmXnet":
        law = item.text("bustp").upper() or "SL"
        power = complex(item.mega("pgini", 0.0), item.mega("qgini", 0.0))
        return Source(
            item, bus, on, "slack" if law == "SL" else "voltage" if law == "PV" else "power", power
        )
    units = item.positive("ngnum", 1)
    power = units * power_mva(wiring, item, "g")
    if item.flag("i_mot"):
        wiring.note("Motors become loads of constant power", item)
        wiring.add(
            "load", item, bus=bus, p_mw=power.real, q_mvar=power.imag, scaling=1.0, in_service=on
        )
        return None
    rated = wiring.objects.target(item, "typ_id") if item.kind in ("ElmSym", "ElmAsm") else item
    sn_mva = units * rated.mega("sgn", 0.0, prefix(wiring, rated, "sgn")) if rated else 0.0
    mode = item.text("av_mode").lower() or ("constv" if item.flag("iv_mode") else "constq")
    if mode not in ("constv", "constq", "constc"):
        wiring.note(f"The controller {mode:.20} is not run, and Q stays as exported", item)
    source = Source(
        item, bus, on, "voltage" if mode == "constv" else "power", power, sn_mva or math.nan
    )
    if item.flag("ip_ctrl"):
        source.control = "slack"
    cos = (rated.number("cosn", 1) if rated else 1) or 1
    source.limits = _limits(item, units, source.sn_mva, cos)
    return source


def _limits(item: Object, units: float, sn_mva: float, cos: float) -> dict[str, float]:
    usual = "k" if item.kind == "ElmPvsys" else "M"
    ceilings = (sn_mva * cos, units * item.mega("Pmax_uc", math.nan, usual))
    limits = {
        "min_p_mw": units * item.mega("Pmin_uc", 0.0, usual),
        "max_p_mw": min((mw for mw in ceilings if mw > 0), default=math.nan),
    }
    low, high = (
        units * item.mega(f"cQ_{end}", usual=usual)
        if item.has(f"cQ_{end}")
        else sn_mva * item.number(f"q_{end}", math.nan)
        for end in ("min", "max")
    )
    # Two zeros are what an export holds where nobody has set the limits.
    return limits | ({"min_q_mvar": low, "max_q_mvar": high} if low < high else {})


def choose_slacks(wiring: Wiring, sources: list[Source]) -> None:
    """Many exports do not mark the reference machine, so each island without one gets one."""

    def merit(source: Source) -> tuple[bool, bool, float]:
        terminal = wiring.terminals[source.bus]
        at_zero = terminal.number("m:u", 0) > 0 and terminal.number("m:phiu", 1) == 0
        size = 0.0 if math.isnan(source.sn_mva) else source.sn_mva
        return at_zero, source.item.kind == "ElmXnet", size

    live = [s for s in sources if s.on and wiring.rows["bus"][s.bus]["in_service"]]
    held = {wiring.island(s.bus) for s in live if s.control == "slack"}
    for source in sorted(live, key=merit, reverse=True):
        if source.item.kind in ("ElmXnet", "ElmSym") and wiring.island(source.bus) not in held:
            held.add(wiring.island(source.bus))
            source.control = "slack"
            wiring.note("No reference machine is marked, so the slack is taken to be", source.item)


def add_source(wiring: Wiring, source: Source) -> None:
    item, p_mw, q_mvar = source.item, source.power_mva.real, source.power_mva.imag
    row: dict[str, Any] = {"bus": source.bus, "in_service": source.on}
    if source.control != "power":
        if not item.has("usetp"):
            wiring.note("Without usetp, the voltage setpoint is taken as 1 pu", item)
        row["vm_pu"] = item.positive("usetp", 1)
    if item.kind == "ElmXnet" and source.control == "slack":
        wiring.add("ext_grid", item, va_degree=item.number("phiini", 0), **row)
        return
    kind = _CATEGORIES.get(item.text("cCategory").lower()[:4] or item.text("aCategory").lower()[:4])
    kind = {"ElmPvsys": "PV", "ElmSym": SYNCHRONOUS}.get(item.kind, kind)
    scaling = item.number("scale0", 1)
    row |= {"sn_mva": source.sn_mva, "type": kind, "scaling": scaling}
    if item.kind == "ElmXnet":
        wiring.note("External grids that are not the slack become generators", item)
    if source.control != "power":
        if item.kind in ("ElmGenstat", "ElmPvsys"):
            wiring.note("Static generators that hold a voltage become generators", item)
        wiring.add("gen", item, p_mw=p_mw, slack=source.control == "slack", **source.limits, **row)
    elif kind == "storage":
        wiring.note("Static generators for storage become batteries with no capacity yet", item)
        wiring.add("storage", item, p_mw=-p_mw, q_mvar=-q_mvar, **row)
    else:
        if kind == SYNCHRONOUS:
            wiring.note("Synchronous machines at fixed power become static generators", item)
        wiring.add("sgen", item, p_mw=p_mw, q_mvar=q_mvar, **source.limits, **row)
