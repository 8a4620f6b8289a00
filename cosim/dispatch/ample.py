"""The finite stand-in for "no limit", raised until it holds nothing back."""

from dataclasses import replace

import numpy as np

from cosim.dispatch.options import Plan, Solve
from cosim.errors import InputError
from cosim.model.assets import Asset
from cosim.model.schedule import Schedule
from cosim.model.state import State
from cosim.model.system import System, power_range_mw

MAX_RAISES = 4
GROWTH = 50.0


def with_ample_room(solve: Solve) -> Solve:
    """``solve``, tried again with more room wherever a power comes near a stand-in."""
    least_mw = 0.0

    def solve_with_room(system: System, state: State) -> Plan:
        nonlocal least_mw
        for _ in range(MAX_RAISES + 1):
            if least_mw > system.least_reach_mw:
                system = replace(system, least_reach_mw=least_mw)
            plan = solve(system, state)
            if not (pressing := _near_stand_in_limit(system, plan.schedule)):
                return plan
            least_mw = GROWTH * max(pressing.values())
        names = " and ".join(asset.label for asset in list(pressing)[:3])
        raise InputError(
            f"Nothing limits the power of {names}, and more of it always pays. Set max_p_mw under "
            "[[generator]], or max_import_mw and max_export_mw under [[grid]]."
        )

    return solve_with_room


def with_room_for(system: System, schedule: Schedule) -> System:
    """The System with stand-ins far above this schedule's powers."""
    pressing = _near_stand_in_limit(system, schedule)
    return replace(system, least_reach_mw=GROWTH * max(pressing.values())) if pressing else system


def _near_stand_in_limit(system: System, schedule: Schedule) -> dict[Asset, float]:
    """Each asset that is beyond half of a stand-in for its limit, with its largest power."""
    found = {}
    for k, asset in enumerate(system.assets):
        if asset.cost_curve is None and k >= system.columns.grids.stop:
            continue
        room_mw = system.ample_mw if asset.cost_curve is None else system.reach_mw
        p_mw = np.nan_to_num(schedule.p_mw[:, k])
        for end_mw, peak_mw in zip(power_range_mw(asset), (-p_mw.min(), p_mw.max()), strict=True):
            if abs(end_mw) > room_mw and peak_mw > room_mw / 2:
                found[asset] = float(np.abs(p_mw).max())
    return found
