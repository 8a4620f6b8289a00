"""The MVA ratings, capability curves and enforced limits that a network gives its units."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from cosim.errors import InputError
from cosim.io.networks.elements import numbers
from cosim.model.capability import CapabilityCurve
from cosim.model.network import PandapowerNet
from cosim.study.assembly.drafts import Draft, Drafts
from cosim.study.assembly.operating_checks import listed

_POWER_KEYS = ("max_p_mw", "max_charge_mw", "max_discharge_mw", "rated_mw", "available_mw")


def apply_saved_ratings(drafts: Drafts, net: PandapowerNet | None, reactive: bool) -> list[str]:
    """Complete the drafts in place, once the study has had its say. Returns notices."""
    if net is None:
        return []
    units = [d for t in ("gen", "sgen", "storage") for d in drafts[t].values() if d.in_service]
    for draft in units:
        _take_curve(draft, net)
    notices = [*_drop_machine_bases(units, net), *_yield_to_the_study(units, reactive)]
    notices += _enforce(units, net)
    if over := [d for d in units if d.table == "sgen" and _most_mw(d) * d.scaling > _rating(d)]:
        notices.append(
            f"The power of {listed(over)} rises above its sn_mva. A run curtails the excess, and "
            "a simulation reports it. To allow more, set sn_mva under [[renewable]]."
        )
    return notices


def _rating(draft: Draft) -> float:
    return draft.values.get("sn_mva", np.inf) * (1 + 1e-6)


def _most_mw(draft: Draft) -> float:
    keys = ("available_mw",) if draft.table == "sgen" else _POWER_KEYS
    return max((float(np.max(draft.values[key])) for key in keys if key in draft.values), default=0)


def _take_curve(draft: Draft, net: PandapowerNet) -> None:
    """As in pandapower, a curve takes the place of the network's own min and max_q_mvar."""
    frame = net[draft.table]
    if "reactive_capability_curve" not in frame or draft.index not in frame.index:
        return
    if pd.isna(flag := frame.at[draft.index, "reactive_capability_curve"]) or flag != 1:
        return
    number = numbers(frame.loc[[draft.index]], "id_q_capability_characteristic")[0]
    table = net.get("q_capability_curve_table", frame.iloc[:0])
    rows = table[numbers(table, "id_q_capability_curve") == number]
    points = np.array([numbers(rows, name) for name in ("p_mw", "q_min_mvar", "q_max_mvar")])
    if not len(rows) or not np.isfinite(points).all() or (points[1] > points[2]).any():
        raise InputError(
            f"{draft.label}: its capability curve {number:g} is missing from "
            "q_capability_curve_table, has an empty cell, or has q_min_mvar above q_max_mvar. "
            "Correct the table, or set reactive_capability_curve to false in the network."
        )
    p_mw, low, high = points[:, np.argsort(points[0], kind="stable")]
    # Two points at one power are a step in the curve, which becomes a steep ramp.
    p_mw = p_mw + 1e-6 * np.abs(p_mw).max() * np.cumsum(np.r_[False, np.diff(p_mw) == 0])
    draft.values["capability"] = CapabilityCurve(*(tuple(x.tolist()) for x in (p_mw, low, high)))
    for key in {"min_q_mvar", "max_q_mvar"} - draft.given:
        draft.values.pop(key, None)


def _drop_machine_bases(units: list[Draft], net: PandapowerNet) -> Iterator[str]:
    """A MATPOWER case gives each machine the system's base, which converters keep as sn_mva."""
    based = [d for d in units if "sn_mva" not in d.given and d.values.get("sn_mva") == net.sn_mva]
    if net.sn_mva >= 10 and any(_most_mw(draft) > _rating(draft) for draft in based):
        for draft in based:
            del draft.values["sn_mva"]
        yield (
            f"The sn_mva of {listed(based)} is the network's base of {net.sn_mva:g} MVA, and is "
            "below the active power of some. It is taken as a base, and not as a rating."
        )


def _yield_to_the_study(units: list[Draft], reactive: bool) -> Iterator[str]:
    """Where reactive power is no concern, a study that rates a unit anew need not repeat it."""
    lifted = [
        draft
        for draft in units
        if "sn_mva" not in draft.given
        and "curves" not in draft.values
        and draft.given.intersection(_POWER_KEYS)
        and _most_mw(draft) > _rating(draft)
        and (draft.table == "gen" or not (reactive or draft.values.get("grid_forming")))
    ]
    for draft in lifted:
        if draft.table == "storage":
            for key in ("max_charge_mw", "max_discharge_mw"):
                draft.values.setdefault(key, draft.values["sn_mva"])
        del draft.values["sn_mva"]
    if lifted:
        yield (
            f"The study rates {listed(lifted)} above the network's sn_mva, which is therefore "
            "left aside. Set sn_mva to limit the apparent power."
        )


def _enforce(units: list[Draft], net: PandapowerNet) -> Iterator[str]:
    """The saved options that clip setpoints. pandapower clips before it applies ``scaling``."""
    options = net.user_pf_options
    for option, clip in (("enforce_p_lims", _clip_active), ("enforce_q_lims", _clip_reactive)):
        if options.get(option) and (clipped := [draft for draft in units if clip(draft, net)]):
            yield f"The saved option {option} keeps the setpoint of {listed(clipped)} in range."


def _clip(draft: Draft, key: str, low: float, high: float) -> bool:
    asked = draft.values.get(key, 0.0)
    held = np.fmin(np.fmax(asked, low), high)
    if changed := bool(np.any(held != asked)):
        draft.values[key] = held if np.ndim(held) else float(held)
    return changed


def _clip_active(draft: Draft, net: PandapowerNet) -> bool:
    if draft.table == "storage" or draft.index not in net[draft.table].index:
        return False
    row = net[draft.table].loc[[draft.index]]
    low, high = (draft.values.get(key, numbers(row, key)[0]) for key in ("min_p_mw", "max_p_mw"))
    if draft.table == "gen":
        return _clip(draft, "p_mw", low, high)
    return _clip(draft, "saved_p_mw" if "saved_p_mw" in draft.values else "available_mw", low, high)


def _clip_reactive(draft: Draft, _: PandapowerNet) -> bool:
    if draft.table != "sgen":
        return False
    low, high = (draft.values.get(key, np.nan) for key in ("min_q_mvar", "max_q_mvar"))
    if (curve := draft.values.get("capability")) is not None:
        least, most = curve.at(draft.values.get("saved_p_mw", draft.values.get("available_mw", 0)))
        low, high = np.fmax(low, least), np.fmin(high, most)
    return _clip(draft, "q_mvar", low, high)
