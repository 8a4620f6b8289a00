"""The curves that entries give to inverters."""

from dataclasses import replace
from math import copysign
from typing import Any

from cosim.errors import InputError
from cosim.io.networks.controls.saved import SavedControls
from cosim.model.inverter_curves import Curve, InverterCurves
from cosim.study.assembly.drafts import Draft, Drafts
from cosim.study.schema.controls import CosPhi, CurveSection

REACTIVE_KEYS = ("volt_var", "watt_var", "power_factor")
CURVE_KEYS = (*REACTIVE_KEYS, "volt_watt", "priority")


def take_saved_curves(drafts: Drafts, saved: SavedControls) -> None:
    for index, curves in saved.curves.items():
        drafts["sgen"][index].values["curves"] = curves
    for index, (low_mvar, high_mvar) in saved.q_range_mvar.items():
        values = drafts["sgen"][index].values
        values["min_q_mvar"] = max(low_mvar, values.get("min_q_mvar", low_mvar))
        values["max_q_mvar"] = min(high_mvar, values.get("max_q_mvar", high_mvar))


def apply_curves(draft: Draft, given: dict[str, Any]) -> None:
    """Takes its keys out of ``given``. A later way to set reactive power replaces an earlier."""
    own = {key: value for key in CURVE_KEYS if (value := given.pop(key, None)) is not None}
    ways = [key for key in REACTIVE_KEYS if own.get(key, "off") != "off"]
    if len(ways := ways + ["q_mvar"] * ("q_mvar" in given)) > 1:
        raise InputError(f"{ways[0]} and {ways[1]} both set the reactive power. Remove one.")
    if not own and "curves" not in draft.values:
        return
    changes: dict[str, Any] = dict.fromkeys(REACTIVE_KEYS if ways else ())
    changes |= {key: value if key == "priority" else curve_of(value) for key, value in own.items()}
    draft.values["curves"] = replace(draft.values.get("curves", InverterCurves()), **changes)


def curve_of(given: CurveSection | float | str) -> Curve | None:
    if isinstance(given, str):
        return None
    if not isinstance(given, CurveSection):
        return Curve((0.0,), (_shortfall(given),))
    x, y = (
        tuple(value / 100 if key.endswith("percent") else value for value in values)
        for key, values in given.given().items()
    )
    return Curve(x, tuple(map(_shortfall, y)) if isinstance(given, CosPhi) else y)


def _shortfall(cos_phi: float) -> float:
    return copysign(1 - abs(cos_phi), cos_phi)


def settle_curves(drafts: Drafts, has_network: bool, frozen: bool) -> list[str]:
    """Drop the curves that do nothing, in place. Returns the faults of the others."""
    faults = []
    for draft in (draft for table in drafts.values() for draft in table.values()):
        curves = draft.values.pop("curves", None)
        if curves is None or not draft.in_service:
            continue
        if not (curves.set_reactive_power or curves.volt_watt):
            continue
        if not has_network:
            faults.append(f"{draft.label}: a curve needs a voltage. Add a [network], or remove it.")
        elif "sn_mva" not in draft.values:
            faults.append(f"{draft.label}: its curves are in percent of its rating. Set sn_mva.")
        elif not frozen:
            draft.values["curves"] = curves
    return faults
