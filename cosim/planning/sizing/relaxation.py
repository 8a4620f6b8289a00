"""The System as the sizing model sees it: every rule that is not linear in the sizes, relaxed."""

from dataclasses import replace
from math import inf

import numpy as np

from cosim.model.assets import Asset, Generator
from cosim.model.fuel import LinearFuel, YieldTable
from cosim.model.schedule import charge_on_arrival_mw
from cosim.model.system import System
from cosim.planning.design import with_assets
from cosim.planning.problem import Problem, least_cost
from cosim.powerflow.topology import Topology

COMMITMENT, BENDS, RAMPS = MIXED_RULES = "commitment", "the bends of a fuel curve", "ramp limits"
"""What the exact model keeps."""
FIXED_CHARGING = "the scheduling of EVs"


def relax(
    problem: Problem, topology: Topology, uncontrolled: bool, exact: bool = False
) -> tuple[System, set[str], list[str]]:
    """The System, the keys of its generators that may stop, and what was relaxed, in words."""
    system, sized = problem.system, {part.asset for part in problem.candidates}
    holding = topology.slacks(system) | topology.first_formers(system)
    forming = np.asarray((holding & ~topology.taking_turns(system)).all(axis=0))
    changed: dict[str, Asset] = {}
    stopping, relaxed = set(), []
    for unit, always in zip(() if exact else system.generators, forming, strict=False):
        made = unit
        if unit.committable:
            made = replace(unit, committable=False, start_cost=0.0, start_fuel_l=0.0)
            if not always:
                made = _stopping(made)
                stopping.add(unit.key)
            relaxed.append(COMMITMENT)
        elif isinstance(unit.fuel, YieldTable):
            relaxed.append(BENDS)
        ramped = min(unit.ramp_up_mw_per_h, unit.ramp_down_mw_per_h) < inf
        if ramped and (unit.committable or unit.key in sized):
            made = replace(made, ramp_up_mw_per_h=inf, ramp_down_mw_per_h=inf)
            relaxed.append(RAMPS)
        changed[unit.key] = made
    for inverter in (*system.batteries, *system.renewables):
        if inverter.key in sized:
            changed[inverter.key] = replace(inverter, sn_mva=None, q_mvar=0.0, curves=None)
            relaxed += ["the curves of sized inverters"] * (inverter.curves is not None)
    for battery in system.batteries:
        if battery.care is not None:
            changed[battery.key] = replace(changed.get(battery.key, battery), care=None)  # type: ignore[call-arg]
            relaxed.append("battery care")
    # The surplus must be known from the sizes alone.
    uncontrolled |= any(battery.surplus_only for battery in system.batteries)
    for charger in system.chargers:
        fixed = replace(charger, limit_mw=charge_on_arrival_mw(charger, system.time.step_h))
        if uncontrolled and not np.allclose(fixed.limit_mw, charger.limit_mw):
            changed[charger.key] = fixed
            relaxed.append(FIXED_CHARGING)
    if system.forecast is not None:
        relaxed.append("forecast errors")
    plain = replace(with_assets(replace(system, forecast=None), changed), reactive_dispatch=False)
    return least_cost(plain, problem.finance), stopping, list(dict.fromkeys(relaxed))


def _stopping(unit: Generator) -> Generator:
    """A unit that can stop may run at its best loading for a part of each step."""
    fuel = None
    if unit.fuel is not None and unit.max_p_mw > 0:
        p_mw = unit.fuel.corners_mw(unit.min_p_mw, unit.max_p_mw)
        p_mw = p_mw[p_mw > 0]
        fuel = LinearFuel(float((unit.fuel.rate_l_per_h(p_mw, unit.max_p_mw) / p_mw).min()))
    return replace(
        unit,
        min_p_mw=0.0,
        fuel=fuel,
        cost_per_mwh=unit.cost_per_mwh + unit.cost_per_running_hour / (unit.max_p_mw or inf),
        cost_per_running_hour=0.0,
    )
