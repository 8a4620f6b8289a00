"""The rolling horizon: plan a window and its look-ahead, keep the window, and move on."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from math import inf

import numpy as np

from cosim.dispatch.horizon.outlook import Outlook, outlook
from cosim.dispatch.horizon.revisit import Revisit, Window
from cosim.dispatch.horizon.windows import (
    later_cycles,
    safe_ceiling_mwh,
    state_after,
    window_of,
    with_cycle_closed,
)
from cosim.dispatch.options import Plan, Rolling, Solve
from cosim.model.arrays import FloatArray
from cosim.model.assets import Battery
from cosim.model.handover import EndTarget, Handover
from cosim.model.progress import Progress, silent
from cosim.model.schedule import Schedule, charge_on_arrival_mw
from cosim.model.state import State
from cosim.model.system import System

CarryOut = Callable[[System, Plan, State, int, int], Plan]
"""What really happens under a plan: takes the planned window, its plan, the State before it,
its first step in the study and the number of steps to run."""

WHOLE_STEPS = 336
"""Up to this many steps, a study is solved in one piece unless it asks for windows."""
COMMITMENT_WHOLE_H = 48
"""The same for commitment on a network, whose MILP grows far faster than its length."""


def commits_on_network(system: System) -> bool:
    return system.network is not None and any(unit.committable for unit in system.generators)


def automatic_windows(system: System) -> Rolling | None:
    """Windows for a study that would be slow in one piece; a single-bus LP never is."""
    if commits_on_network(system) and system.steps * system.time.step_h > COMMITMENT_WHOLE_H:
        return Rolling(window_h=24.0, lookahead_h=12.0)
    mixed = any(unit.committable for unit in system.generators) or any(
        unit.care is not None for unit in system.batteries
    )
    mixed |= any(asset.cost_curve and not asset.cost_curve.convex for asset in system.assets)
    if system.steps <= WHOLE_STEPS or not (mixed or system.network):
        return None
    days = 1 if mixed else int(np.clip(7 * system.time.step_h, 1, 7))
    return Rolling(window_h=24.0 * days, lookahead_h=24.0)


def roll(
    system: System,
    rolling: Rolling,
    solve: Solve,
    progress: Progress = silent,
    carry_out: CarryOut | None = None,
    actual: System | None = None,
    revisit: Revisit | None = None,
    outlook_s: float = inf,
) -> Plan:
    """Schedule window by window. Without ``carry_out``, all goes as planned.

    ``outlook_s`` limits the time for a rough plan of the whole study, where one is needed.
    """
    steps, size = system.steps, max(system.time.steps_in(rolling.window_h), 1)
    ahead = system.time.steps_in(rolling.lookahead_h)
    pace = share_pace(system) if system.min_renewable_percent > 0 else None
    progress(0, steps)
    beyond = outlook(system, outlook_s) if size + ahead < steps else Outlook()
    state, start, plans = State.initial(system).with_peaks(beyond.peaks_mw), 0, list[Plan]()
    while start < steps:
        stop = min(start + size + ahead, steps)
        handover = None if stop == steps else handover_at(system, rolling, stop, pace, beyond)
        window = window_of(system, state, start, stop, handover)
        plan = solve(window, state)
        if start == 0:
            # The first window chooses a cyclic level, as if it were the whole study.
            system = with_cycle_closed(system, plan.schedule.initial_energy_mwh)
            state = State.initial(system).with_peaks(beyond.peaks_mw)
        kept_stop = start + size
        if revisit is not None:
            seen_stop = kept_stop if stop < steps else steps
            chosen = revisit(system, Window(start, state, window, plan), seen_stop, handover)
            while start > chosen.start:
                start -= len(plans.pop().schedule.p_mw)
            state, plan = chosen.state, chosen.plan
        if carry_out is not None:
            plan = carry_out(window, plan, state, start, min(size, steps - start))
        elif stop < steps:
            plan = replace(plan, schedule=plan.schedule.first(kept_stop - start))
        plans.append(plan)
        state = state_after(actual or system, state, start, plan.schedule)
        start += len(plan.schedule.p_mw)
        progress(start, steps)
    return joined(plans)


def joined(plans: Sequence[Plan]) -> Plan:
    """Consecutive plans as one, with the worst gap."""
    said = Counter(notice for plan in plans for notice in plan.notices)
    return Plan(
        Schedule.joined([plan.schedule for plan in plans]),
        sum(plan.iterations for plan in plans),
        max((plan.mip_gap for plan in plans if plan.mip_gap is not None), default=None),
        tuple(
            notice if len(plans) == 1 else f"In {count} of {len(plans)} windows: {notice}"
            for notice, count in said.items()
        ),
    )


def handover_at(
    system: System,
    rolling: Rolling,
    stop: int,
    pace: tuple[FloatArray, bool] | None,
    beyond: Outlook,
) -> Handover:
    aims = []
    for unit in system.batteries:
        low, high = _final_approach(system, unit, stop)
        if rolling.soc_end != "free":
            percent = unit.soc_initial_percent if rolling.soc_end == "initial" else rolling.soc_end
            low = max(low, unit.energy_mwh(min(percent, unit.soc_max_percent)))
        high = min(high, safe_ceiling_mwh(unit))
        aims.append(EndTarget(min(low, high), high))
    credit = None if pace is None else EndTarget(float(pace[0][stop - 1]), firm=pace[1])
    borrowed = tuple(_cycles_borrowed(system, unit, stop, beyond) for unit in system.batteries)
    return Handover(tuple(aims), credit, cycles_borrowed=borrowed)


def _cycles_borrowed(system: System, unit: Battery, stop: int, beyond: Outlook) -> float:
    """Later steps keep what the outlook spends there, and enough to reach the final SOC."""
    if unit.max_cycles_per_year == inf:
        return 0.0
    kept = later = later_cycles(system, unit, stop)
    if unit.key in beyond.cycles:
        kept = float(beyond.cycles[unit.key][stop:].sum())
    if unit.soc_final != "free":
        final = unit.soc_initial_percent if isinstance(unit.soc_final, str) else unit.soc_final
        up, down = final - unit.soc_min_percent, unit.soc_max_percent - final
        kept = max(kept, max(up / unit.charge_efficiency, down) / 200)
    return later - kept


def _final_approach(system: System, unit: Battery, stop: int) -> tuple[float, float]:
    """In the study's last day, the energies from which the final SOC can still be reached."""
    step_h = system.time.step_h
    if unit.soc_final in ("free", "cyclic") or (system.steps - stop) * step_h > 24:
        return -inf, inf
    rest = system.window(stop, system.steps)
    demand_mw = rest.demand_mw.sum(axis=1)
    supply_mw = rest.available_mw.sum(axis=1) + sum(g.high_mw for g in rest.generators)
    for tie in rest.grids:
        supply_mw = supply_mw + np.where(tie.available, tie.limits_mw[0], 0.0)
    # A tenth is left for losses, and the batteries share by their ratings.
    share = unit.max_charge_mw / (sum(b.max_charge_mw for b in rest.batteries) or 1.0) or 1.0
    in_mw = np.clip(
        share * (0.9 * supply_mw - demand_mw), -unit.max_discharge_mw, unit.max_charge_mw
    )
    gain_mw = np.where(in_mw > 0, in_mw * unit.charge_efficiency, in_mw / unit.discharge_efficiency)
    out_mw = np.clip(share * demand_mw, 0, unit.max_discharge_mw)
    final = unit.soc_initial_percent if isinstance(unit.soc_final, str) else unit.soc_final
    low = high = unit.energy_mwh(final)
    floor, ceiling = map(unit.energy_mwh, (unit.soc_min_percent, unit.soc_max_percent))
    for gained_mwh in (step_h * gain_mw[::-1]).tolist():
        low = min(max((low - gained_mwh) / unit.retention(step_h), floor), ceiling)
    return low, high + step_h * float(out_mw.sum()) / unit.discharge_efficiency


def share_pace(system: System) -> tuple[FloatArray, bool]:
    """The credit that keeps the minimum renewable share on course, at the end of each step, and
    whether the share is out of reach without shedding.

    A dark week may run into debt that a sunny one repays. The course is that of the least
    purchases, with the batteries pooled, less an even part of whatever they leave to spare.
    """
    step_h, units = system.time.step_h, system.batteries
    cars_mw = sum(charge_on_arrival_mw(charger, step_h) for charger in system.chargers)
    demand_mwh = step_h * (system.demand_mw.sum(axis=1) + cars_mw)
    surplus_mwh = step_h * system.available_mw.sum(axis=1) - demand_mwh
    room = sum(
        b.energy_mwh(b.soc_max_percent - b.soc_min_percent) * b.discharge_efficiency for b in units
    )
    most_in = step_h * sum(b.max_charge_mw for b in units)
    most_out = step_h * sum(b.max_discharge_mw for b in units)
    round_trip = min((b.charge_efficiency * b.discharge_efficiency for b in units), default=1.0)
    stored, bought_mwh = 0.0, np.zeros(system.steps)
    for step, surplus in enumerate(surplus_mwh.tolist()):
        if surplus >= 0:
            stored = min(stored + round_trip * min(surplus, most_in), room)
        else:
            drawn = min(-surplus, most_out, stored)
            stored, bought_mwh[step] = stored - drawn, -surplus - drawn
    best_mwh = np.cumsum((1 - system.min_renewable_percent / 100) * demand_mwh - bought_mwh)
    elapsed = np.arange(1, system.steps + 1) / system.steps
    return best_mwh - best_mwh[-1] * elapsed, bool(best_mwh[-1] < 0)
