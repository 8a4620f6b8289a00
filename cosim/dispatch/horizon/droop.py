"""A forecast's error, shared by the grid-forming units in droop."""

from dataclasses import replace

import numpy as np

from cosim.dispatch.options import Plan, Solve
from cosim.model.arrays import FloatArray
from cosim.model.assets import Battery
from cosim.model.handover import EndTarget, Handover
from cosim.model.schedule import Schedule, stored_energy_mwh
from cosim.model.state import State
from cosim.model.system import System
from cosim.powerflow.frequency import in_droop
from cosim.powerflow.reactive_sharing import split_within_limits
from cosim.powerflow.shares import droop_weights
from cosim.powerflow.topology import Topology


def solve_with_droop(
    now: System, state: State, planned_mw: FloatArray, topology: Topology, solve: Solve
) -> Plan:
    """Dispatch one step, whose handover holds the plan. ``planned_mw`` is of the generators.

    A first solution decides what runs, and how much the units in droop must give beyond their
    setpoints. Where they are several, a second aims at each one's share of that. It keeps the
    network's limits, and so may depart from the shares.
    """
    aims, at, sources = now.handover, now.columns, slice(len(now.sources))
    assert aims is not None
    plan, signs = solve(now, state), now.signs[sources]
    sharing = in_droop(now, topology, plan.schedule.on)[0]
    # A unit that starts off plan has no setpoint, and energy kept for worse hours is not spent.
    sharing[at.generators] &= np.array(aims.on, dtype=bool)
    kept = np.zeros_like(sharing)
    kept[at.batteries] = [aim.firm for aim in aims.energy_mwh]

    setpoint_mw, low_mw, high_mw = _setpoints_and_ranges(now, state, aims, planned_mw)
    given_mw = plan.schedule.p_mw[0, sources] * signs
    target_mw, moved = given_mw.copy(), np.zeros_like(sharing)
    for island in topology.islands:
        mine = sharing & ~kept & (topology.island[sources] == island)
        if len(k := np.flatnonzero(mine)) > 1 and np.isfinite(given_mw[k]).all():
            low, high = np.fmin(low_mw, given_mw)[k], np.fmax(high_mw, given_mw)[k]
            target_mw[k] = setpoint_mw[k] + split_within_limits(
                np.array([[(given_mw - setpoint_mw)[k].sum()]]),
                np.maximum(droop_weights(now, mine)[k], 1e-9),
                (low - setpoint_mw[k])[None],
                (high - setpoint_mw[k])[None],
            )
            moved |= mine
    if np.abs(target_mw - given_mw)[moved].sum() > 1e-6 * now.scale_mw:
        shared = _aiming_at(now, aims, plan.schedule, target_mw, moved)
        again = solve(replace(now, handover=shared), state)
        plan = replace(again, iterations=plan.iterations + again.iterations)
    by_droop_mw = np.where(sharing, plan.schedule.p_mw[:, sources] * signs - setpoint_mw, 0.0)
    return replace(plan, schedule=replace(plan.schedule, by_droop_mw=by_droop_mw))


def _setpoints_and_ranges(
    now: System, state: State, aims: Handover, planned_mw: FloatArray
) -> FloatArray:
    """(3, sources) as injected. A battery's setpoint brings it back to its planned energy."""
    step_h, found = now.time.step_h, np.zeros((3, len(now.sources)))
    for k, (unit, before) in enumerate(zip(now.generators, state.generators, strict=True)):
        last_mw, aim = np.nan if before.p_mw is None else before.p_mw, aims.p_mw[k]
        low = np.fmax(max(unit.min_p_mw, aim.low), last_mw - step_h * unit.ramp_down_mw_per_h)
        high = np.fmin(
            min(np.min(unit.high_mw), aim.high), last_mw + step_h * unit.ramp_up_mw_per_h
        )
        found[:, k] = planned_mw[k], low, min(high, unit.sn_mva or np.inf)
    for k, (battery, stored) in enumerate(zip(now.batteries, state.batteries, strict=True)):
        ends_mwh = map(battery.energy_mwh, (battery.soc_max_percent, battery.soc_min_percent))
        found[:, now.columns.batteries.start + k] = [
            _output_to_reach_mw(battery, stored.energy_mwh, end_mwh, step_h)
            for end_mwh in (aims.energy_mwh[k].low, *ends_mwh)
        ]
    return found


def _output_to_reach_mw(unit: Battery, start_mwh: float, end_mwh: float, step_h: float) -> float:
    gain_mw = (end_mwh - unit.retention(step_h) * start_mwh) / step_h
    net_mw = (
        gain_mw / unit.charge_efficiency if gain_mw > 0 else gain_mw * unit.discharge_efficiency
    )
    return -min(max(net_mw, -unit.max_discharge_mw), unit.max_charge_mw) - unit.auxiliary_mw


def _aiming_at(
    now: System, aims: Handover, first: Schedule, target_mw: FloatArray, moved: np.ndarray
) -> Handover:
    p_mw, energy_mwh = list(aims.p_mw), list(aims.energy_mwh)
    for k in np.flatnonzero(moved).tolist():
        if k < len(now.generators):
            p_mw[k] = EndTarget(target_mw[k], target_mw[k])
        else:
            number = k - now.columns.batteries.start
            level_mwh = stored_energy_mwh(
                now.batteries[number],
                -target_mw[[k]],
                now.time.step_h,
                first.initial_energy_mwh[number],
            )[0]
            energy_mwh[number] = EndTarget(level_mwh, level_mwh)
    return replace(
        aims, p_mw=tuple(p_mw), energy_mwh=tuple(energy_mwh), on=tuple(first.on[0].tolist())
    )
