"""What a network says about its own dispatch: P limits, ``controllable`` and costs."""

from collections import defaultdict
from dataclasses import replace
from math import inf, isfinite, isnan
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cosim.errors import Faults, InputError
from cosim.io.networks.elements import numbers
from cosim.model.assets import Asset, Battery, Generator, GridTie, Load, Renewable
from cosim.model.system import System
from cosim.study.assembly.drafts import Draft, Drafts
from cosim.study.assembly.network_costs import counted_curves
from cosim.study.assembly.operating_checks import listed
from cosim.study.schema.study import StudySpec

_NOTICES = {
    "dispatched": "Controllable plants without a profile are dispatched between their min_p_mw and "
    "max_p_mw: {}. Like all static generators they count as renewable, and what they leave unused "
    "as curtailed.",
    "no rating": "A controllable plant needs a max_p_mw to give more than its p_mw: {}.",
    "capped": "More power is available than the network's max_p_mw allows: {}. To lift the limit, "
    "set rated_mw under [[renewable]].",
    "zero limits": "min_p_mw and max_p_mw are both 0, which is taken as no limits, for {}.",
    "elective": "Controllable loads take what their costs make worthwhile, between min_p_mw and "
    "max_p_mw and at their saved power factor: {}.",
    "served": "Controllable loads are served as given, within their limits: {}. To be dispatched, "
    "a load needs a cost that is counted, a max_p_mw above 0, a power factor and no profile.",
    "outside": "The demand of {} lies outside min_p_mw and max_p_mw, which hold only for a "
    "controllable load without a profile.",
    "not held": "controllable = False does not hold the power of {}: generators and batteries are "
    "still dispatched, and plants may be curtailed. To hold one, set equal P limits, or "
    "curtailable = false.",
    "voltage": "controllable = True does not free the voltage of {}, which stays at vm_pu.",
}


class _Saved(NamedTuple):
    """An element's row in the network."""

    min_p_mw: float
    max_p_mw: float
    controllable: bool | None


def with_network_dispatch(
    system: System, spec: StudySpec, drafts: Drafts, notices: list[str]
) -> System:
    """The System with the limits and costs of its network's rows, where the study leaves them."""
    if system.network is None:
        return system
    net, faults = system.network.net, Faults()
    curves = counted_curves(spec, net, drafts, notices)
    named: dict[str, list[Asset]] = defaultdict(list)
    changed: dict[str, Any] = {}
    for kind in ("generators", "grids", "batteries", "renewables", "loads"):
        assets: list[Asset] = list(getattr(system, kind))
        rows = _saved_rows(net[assets[0].table]) if assets else {}
        for k, asset in enumerate(assets):
            if (curve := curves.get((asset.table, asset.index))) is not None:
                assets[k] = asset = replace(asset, cost_curve=curve)
            if (saved := rows.get(asset.index)) is not None:
                with faults.catch(asset.label):
                    assets[k], remarks = _limited(asset, saved, drafts[asset.table][asset.index])
                    for remark in remarks:
                        named[remark].append(asset)
        changed[kind] = tuple(assets)
    faults.raise_any()
    notices += [text.format(listed(named[key])) for key, text in _NOTICES.items() if key in named]
    return replace(system, **changed)


def _saved_rows(frame: pd.DataFrame) -> dict[int, _Saved]:
    low, high = (numbers(frame, name).tolist() for name in ("min_p_mw", "max_p_mw"))
    flags = (None if isnan(flag) else bool(flag) for flag in numbers(frame, "controllable"))
    return {
        index: _Saved(-inf if isnan(a) else a, inf if isnan(b) else b, flag)
        for index, a, b, flag in zip(frame.index, low, high, flags, strict=True)
    }


def _limited(asset: Asset, saved: _Saved, draft: Draft) -> tuple[Asset, list[str]]:
    """The asset, and the keys of the notices that name it."""
    remarks: list[str] = []
    # pandapower saves False on every plant and battery, so it is a choice only beside a cost.
    chosen = asset.cost_curve is not None and isinstance(asset, Battery | Renewable)
    if isinstance(asset, Generator) and saved.controllable is False:
        chosen = asset.control != "slack" and asset.min_p_mw < asset.max_p_mw
    if chosen and not saved.controllable and getattr(asset, "curtailable", True):
        remarks.append("not held")
    if isinstance(asset, GridTie):
        if saved.controllable:
            remarks.append("voltage")
        if saved.min_p_mw > 0 and not draft.given & {"max_import_mw", "max_export_mw"}:
            asset = replace(asset, min_import_mw=_in_order(saved, draft)[0])
    elif isinstance(asset, Renewable):
        asset = _plant(asset, saved, draft, remarks)
    elif isinstance(asset, Load):
        asset = _load(asset, saved, draft, remarks)
    return asset, remarks


def _in_order(saved: _Saved, draft: Draft) -> tuple[float, float]:
    """The limits at the study's scale. As in pandapower, ``scaling`` leaves them alone."""
    low_mw, high_mw, _ = saved
    if low_mw > high_mw or low_mw == inf or high_mw == -inf:
        raise InputError(
            f"in the network, min_p_mw ({low_mw:g}) and max_p_mw ({high_mw:g}) leave no power "
            "between them. Change one of them."
        )
    low_mw, high_mw = (mw * draft.scale if isfinite(mw) else mw for mw in (low_mw, high_mw))
    return low_mw, high_mw


def _plant(plant: Renewable, saved: _Saved, draft: Draft, remarks: list[str]) -> Renewable:
    if "rated_mw" in draft.given:
        return plant
    if saved.min_p_mw == saved.max_p_mw == 0 and not saved.controllable:
        remarks += ["zero limits"] * bool(plant.available_mw.any())
        return plant
    low_mw, high_mw = _in_order(saved, draft)
    constant = not draft.profiled and "available_mw" not in draft.given
    saved_mw = float(plant.available_mw[0])
    if constant and saved.controllable and plant.curtailable:
        if isfinite(high_mw):
            remarks.append("dispatched")
            return replace(
                plant,
                available_mw=np.broadcast_to(high_mw, len(plant.available_mw)),
                rated_mw=max(high_mw, plant.rated_mw or 0.0),
                min_p_mw=low_mw if isfinite(low_mw) else min(high_mw, 0.0),
                max_p_mw=high_mw,
                saved_p_mw=saved_mw,
            )
        remarks.append("no rating")
    if low_mw <= 0 and high_mw == inf:
        return plant
    remarks += ["capped"] * bool(plant.available_mw.max() > high_mw + 1e-6 * abs(high_mw))
    # A plant that is saved at zero is off, and breaks no minimum.
    below = constant and 0 < saved_mw < low_mw
    return replace(
        plant, min_p_mw=max(low_mw, 0.0), max_p_mw=high_mw, saved_p_mw=saved_mw if below else None
    )


def _load(load: Load, saved: _Saved, draft: Draft, remarks: list[str]) -> Load:
    if not saved.controllable or draft.profiled or "p_mw" in draft.given:
        remarks += ["served"] * bool(saved.controllable)
        low_mw, high_mw = (mw * (draft.scale or 1.0) for mw in saved[:2])
        if (isfinite(low_mw) or isfinite(high_mw)) and (low_mw, high_mw) != (0, 0):
            outside = load.p_mw.min() < low_mw - 1e-9 or load.p_mw.max() > high_mw + 1e-9
            remarks += ["outside"] * bool(outside)
        return load
    low_mw, high_mw = _in_order(saved, draft)
    saved_mw = float(load.p_mw[0])
    # Reactive power follows the active, so a load that has the first alone cannot be moved.
    movable = bool(saved_mw or not np.any(load.q_mvar))
    elective = load.cost_curve is not None and 0 < high_mw < inf and movable
    remarks.append("elective" if elective else "served")
    p_mw = high_mw if elective else min(max(saved_mw, low_mw), high_mw) if movable else saved_mw
    critical_percent = load.critical_percent
    if p_mw > 0 and isfinite(low_mw) and (elective or low_mw > 0):
        least_percent = 100 * low_mw / p_mw
        critical_percent = max(least_percent, critical_percent or -inf)
    return replace(
        load,
        p_mw=np.broadcast_to(p_mw, len(load.p_mw)),
        q_mvar=load.q_mvar * (p_mw / saved_mw if saved_mw else 1.0),
        critical_percent=critical_percent,
        elective=elective,
        saved_p_mw=saved_mw if elective or p_mw != saved_mw else None,
    )
