"""Automatic tap changers and switched shunts that control a voltage."""

from typing import Any

from cosim.io.networks.controls.records import TABLE, record
from cosim.io.networks.controls.saved import DGS
from cosim.io.networks.dgs.objects import Object
from cosim.io.networks.dgs.wiring import End, Wiring

_NOT_MODELLED = {"ildc": "line-drop compensation", "uset_mode": "the terminal's target voltage"}


def is_automatic(wiring: Wiring, item: Object) -> bool:
    switch, option = ("iswitch", "iopt_asht") if item.kind == "ElmShnt" else ("ntrcn", "iopt_at")
    return bool(item.assumed(switch)) and not wiring.switched_off(option)


def add_control(wiring: Wiring, table: str, item: Object, ends: list[End]) -> None:
    """For the row that was last added to ``table``."""
    if not is_automatic(wiring, item):
        return
    shunt, row = table == "shunt", wiring.rows[table][-1]
    continuous = item.flag("i_cont") and not shunt
    band = ("usetp_mn", "usetp_mx") if shunt else ("usp_low", "usp_up")
    band = ("usetp", "usetp") if continuous else band
    bus = _controlled_bus(wiring, item, ends)
    reasons = [f"it uses {what}" for name, what in _NOT_MODELLED.items() if item.flag(name)]
    if item.text("imldc").upper() not in ("", "V"):
        reasons.append("it controls no voltage")
    elif not item.has(*band):
        reasons.append(f"the export lacks {' or '.join(dict.fromkeys(band))}")
    if bus is None:
        reasons.append("the export does not say which terminal it controls")
    if not shunt and row.get("tap_side") not in (automatic_side(item) or ("hv", "mv", "lv")):
        reasons.append("its tap changer is fixed or missing here")
    if bus is not None and not reasons and _was_off(wiring, row, bus, *map(item.number, band)):
        reasons.append("the file's own solved voltage shows that its load flow had it off")
    if reasons:
        what, noun = ("switching", "shunt") if shunt else ("tap changing", "tap")
        text = f"Automatic {what} is not run, as {reasons[0]}, and the position stays as exported"
        wiring.ledger.omit(text, item, f"{noun} controller(s)")
        return
    settings = {
        "element": table,
        "element_index": len(wiring.rows[table]) - 1,
        "controlled_bus": bus,
        "vm_lower_pu": item.number(band[0]),
        "vm_upper_pu": item.number(band[1]),
        "continuous": continuous,
    }
    wiring.rows[TABLE].append(record(DGS, settings))
    text = "Automatic positions start as exported, and move one at a time without delays"
    wiring.ledger.note(text, item)


def _was_off(wiring: Wiring, row: dict[str, Any], bus: int, low_pu: float, high_pu: float) -> bool:
    """Few exports hold the load flow's options, but one that had it on ends in the band or at an
    end stop."""
    vm_pu = wiring.terminals[bus].number("m:u", 0)
    if wiring.objects.of("ComLdf") or not vm_pu or low_pu - 1e-3 <= vm_pu <= high_pu + 1e-3:
        return False
    if "step" in row:
        more = (vm_pu < low_pu) == (row["q_mvar"] < 0)
        return bool(row["step"] != (row["max_step"] if more else 0))
    return row["tap_pos"] not in (row["tap_min"], row["tap_max"])


def automatic_side(item: Object) -> tuple[str, ...]:
    """The winding whose changer a three-winding transformer controls, if the export says."""
    if item.kind != "ElmTr3" or not item.has("ictrlside"):
        return ()
    return (("hv", "mv", "lv")[int(item.number("ictrlside")) % 3],)


def _controlled_bus(wiring: Wiring, item: Object, ends: list[End]) -> int | None:
    if item.flag("i_rem"):
        return wiring.bus_of(wiring.objects.target(item, "p_rem"))
    side = 0 if len(ends) == 1 else item.number(f"t{len(ends)}ldc", -1)
    return ends[int(side)].bus if side in range(len(ends)) else None
