"""External grids, machines, static generators and PV systems, and which of them is the slack."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any, Literal

from cosim.io.networks.dgs.limits import Rating, active_limits, reactive_columns, skip_limits
from cosim.io.networks.dgs.objects import Object
from cosim.io.networks.dgs.power import check_actual, power_mva, prefix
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
_LAST_THREE_PHASE = {"ElmGenstat": 1, "ElmPvsys": 1}
"""Of the codes in phtech, where it is not 2."""
Control = Literal["slack", "voltage", "power"]


@dataclass
class DgsSource:
    item: Object
    bus: int
    on: bool
    control: Control
    rating: Rating


def read_source(wiring: Wiring, item: Object) -> DgsSource | None:
    if not (ends := wiring.ends(item, 1)):
        return None
    wiring.check_phases(item, _LAST_THREE_PHASE.get(item.kind, 2))
    on = item.in_service and ends[0].closed
    source = DgsSource(item, ends[0].bus, on, _control(wiring, item), _rating(wiring, item))
    if item.kind in ("ElmSym", "ElmAsm") and item.assumed("i_mot"):
        _add_motor(wiring, source)
        return None
    return source


def _rating(wiring: Wiring, item: Object) -> Rating:
    if item.kind == "ElmXnet":
        return Rating(item, None, 1, math.nan, 1)
    units = item.count("ngnum")
    nameplate = wiring.optional_type(item) if item.kind in ("ElmSym", "ElmAsm") else item
    if nameplate is None:
        return Rating(item, None, units, math.nan, 1)
    wiring.check_phases(nameplate)
    sn_mva = units * nameplate.mega("sgn", 0.0, prefix(wiring, nameplate, "sgn"))
    cos = abs(nameplate.number("cosn", 1)) or 1
    return Rating(item, nameplate, units, sn_mva if sn_mva > 0 else math.nan, cos)


def _control(wiring: Wiring, item: Object) -> Control:
    bus_type, mode = item.text("bustp").upper(), item.text("av_mode").lower()
    if bus_type not in ("SL", "PV", "PQ", "") and (item.kind, bus_type) != ("ElmAsm", "AS"):
        raise item.fault(f'bustp is "{bus_type:.20}". Give SL, PV or PQ.')
    if item.kind == "ElmXnet":
        if not bus_type:
            wiring.ledger.note("Without bustp, an external grid is taken as a slack", item)
        return "voltage" if bus_type == "PV" else "power" if bus_type == "PQ" else "slack"
    if item.has("iv_mode") and mode and item.flag("iv_mode") != (mode == "constv"):
        text = "av_mode is followed, though iv_mode contradicts it"
        wiring.ledger.omit(text, item, "contradictory control mode(s)")
    item.skip("iv_mode")
    if mode not in ("constv", "constq", "constc", ""):
        text = f"The controller {mode:.20} is not run, and Q stays as exported"
        wiring.ledger.omit(text, item, "plant controller(s)")
    if item.flag("ip_ctrl") or bus_type == "SL":
        return "slack"
    if mode or bus_type or item.kind == "ElmAsm":
        return "voltage" if mode == "constv" or (not mode and bus_type == "PV") else "power"
    return "voltage" if item.assumed("iv_mode") else "power"


def _power_mva(wiring: Wiring, source: DgsSource) -> complex:
    """Of all parallel units, before scaling."""
    item, rating = source.item, source.rating
    cos = None if source.control == "power" else 1.0
    if item.kind == "ElmAsm" and (item.text("bustp").upper() == "AS" or not item.has("qgini")):
        text = "Q of induction machines is as exported, or by the rated power factor, not the slip"
        wiring.ledger.omit(text, item, "simplified induction machine(s)")
        cos = rating.cos if item.flag("i_mot") else -rating.cos
    power = power_mva(wiring, item, "g", cos)
    check_actual(wiring, item, "g", power * item.number("scale0", 1))
    return rating.units * power


def _add_motor(wiring: Wiring, source: DgsSource) -> None:
    item = source.item
    if source.control == "power":
        wiring.ledger.note("Motors become loads of constant power", item)
    else:
        text = "Motors that hold a voltage become loads of constant power"
        wiring.ledger.omit(text, item, "plant controller(s)")
    power = _power_mva(wiring, source)
    item.skip("usetp", "cCategory", "aCategory")
    skip_limits(source.rating)
    wiring.add(
        "load",
        item,
        bus=source.bus,
        p_mw=power.real,
        q_mvar=power.imag,
        scaling=item.number("scale0", 1),
        in_service=source.on,
    )


def choose_slacks(wiring: Wiring, sources: list[DgsSource]) -> None:
    """Many exports do not mark the reference machine, so each island without one gets one."""

    def merit(source: DgsSource) -> tuple[bool, bool, float]:
        terminal = wiring.terminals[source.bus]
        at_zero = terminal.number("m:u", 0) > 0 and terminal.number("m:phiu", 1) == 0
        size = 0.0 if math.isnan(source.rating.sn_mva) else source.rating.sn_mva
        return at_zero, source.item.kind == "ElmXnet", size

    live = [s for s in sources if s.on and wiring.rows["bus"][s.bus]["in_service"]]
    marked = [s for s in live if s.control == "slack"]
    places = Counter(wiring.island(bus) for bus in {s.bus for s in marked})
    tied = {wiring.island(s.bus) for s in marked if s.item.kind == "ElmXnet"}
    for source in marked:
        if places[wiring.island(source.bus)] > 1:
            text = "Several slacks in one island each hold their own voltage and angle"
            if wiring.island(source.bus) not in tied:
                text = "Several reference machines share one island, and only one fixes the angle"
            wiring.ledger.omit(text, source.item, "slack(s) that share an island")
    held = set(places)
    able = [s for s in live if s.item.kind in ("ElmXnet", "ElmSym")]
    choices = Counter(wiring.island(s.bus) for s in able)
    for source in sorted(able, key=merit, reverse=True):
        if (island := wiring.island(source.bus)) in held:
            continue
        held.add(island)
        source.control = "slack"
        text = "No reference machine is marked, so the slack is taken to be"
        if choices[island] > 1:
            wiring.ledger.omit(text, source.item, "assumed slack(s)")
        else:
            wiring.ledger.note(text, source.item)


def add_source(wiring: Wiring, source: DgsSource) -> None:
    item, rating, ledger = source.item, source.rating, wiring.ledger
    row: dict[str, Any] = {"bus": source.bus, "in_service": source.on}
    item.skip("usetp", "uset_mode", "p_uctrl", "phiini", "cCategory", "aCategory")
    if source.control != "power":
        row["vm_pu"] = _setpoint_pu(wiring, source)
    if item.kind == "ElmXnet" and source.control == "slack":
        # The load flow decides its power.
        item.skip("pgini", "qgini", "sgini", "cosgini", "pf_recap", "p_direc", "mode_inp")
        row["min_p_mw"], row["max_p_mw"] = active_limits(wiring, rating, False, False)
        row |= reactive_columns(wiring, rating, "ext_grid")
        wiring.add("ext_grid", item, va_degree=item.number("phiini", 0), **row)
        return
    kind = _CATEGORIES.get(item.text("cCategory").lower()[:4] or item.text("aCategory").lower()[:4])
    kind = {"ElmPvsys": "PV", "ElmSym": SYNCHRONOUS}.get(item.kind, kind)
    static = item.kind in ("ElmGenstat", "ElmPvsys")
    table = "gen" if source.control != "power" else "storage" if kind == "storage" else "sgen"
    power = _power_mva(wiring, source)
    low, high = active_limits(
        wiring, rating, not static or table == "gen", not power.real and source.control != "slack"
    )
    scaling = item.assumed("scale0") if static else item.number("scale0", 1)
    row |= {"sn_mva": rating.sn_mva, "type": kind, "scaling": scaling}
    row |= reactive_columns(wiring, rating, table)
    if item.kind == "ElmXnet":
        ledger.note("External grids that are not the slack become generators", item)
    elif math.isnan(rating.sn_mva):
        text = "The export holds no rated apparent power, so that is not checked"
        ledger.omit(text, item, "missing plant rating(s)")
    if table != "gen" and power.imag and item.text("av_mode").lower() == "constc":
        text = "A constant power factor is not kept when P changes, and Q stays as exported"
        ledger.omit(text, item, "plant controller(s)")
    if table == "storage":
        ledger.note("Static generators for storage become batteries with no capacity yet", item)
        if low >= 0:
            ledger.note("Pmin_uc allows no charging, so the discharge limit is used for it", item)
        row |= {"min_p_mw": -high, "max_p_mw": -low if low < 0 else high}
        row["max_p_mw"] = min(row["max_p_mw"], rating.sn_mva)
        wiring.add(table, item, p_mw=-power.real, q_mvar=-power.imag, **row)
        return
    row |= {"min_p_mw": min(power.real, 0.0) if math.isnan(low) else low, "max_p_mw": high}
    if table == "gen":
        if static:
            ledger.note("Static generators that hold a voltage become generators", item)
        wiring.add(table, item, p_mw=power.real, slack=source.control == "slack", **row)
    else:
        if kind == SYNCHRONOUS:
            ledger.note("Synchronous machines at fixed power become static generators", item)
        wiring.add(table, item, p_mw=power.real, q_mvar=power.imag, **row)


def _setpoint_pu(wiring: Wiring, source: DgsSource) -> float:
    item, terminal = source.item, wiring.terminals[source.bus]
    if item.has("p_uctrl") and wiring.objects.target(item, "p_uctrl") is not terminal:
        text = "The voltage is held at the source's own terminal, and not at the remote one"
        wiring.ledger.omit(text, item, "remote voltage control(s)")
    holder, name = (terminal, "vtarget") if item.flag("uset_mode") else (item, "usetp")
    if not holder.has(name):
        text = f"Without {name}, the voltage setpoint is taken as 1 pu"
        wiring.ledger.omit(text, item, "assumed voltage setpoint(s)")
    return holder.positive(name, 1)
