"""Spinning reserve, upward and downward."""

from collections.abc import Sequence

import numpy as np

from cosim.model.arrays import BoolArray
from cosim.model.assets import Battery
from cosim.model.system import Reserve
from cosim.optimisation.constraints.context import Context
from cosim.optimisation.constraints.generators import GeneratorTerms
from cosim.optimisation.constraints.storage import BatteryTerms
from cosim.optimisation.constraints.supply import TieTerms
from cosim.optimisation.expressions import Expr


def spinning_reserve(
    context: Context,
    rule: Reserve,
    member: BoolArray,
    generators: Sequence[GeneratorTerms],
    ties: Sequence[TieTerms],
    batteries: Sequence[BatteryTerms],
    renewable_mw: Expr,
) -> None:
    """In the island of the ``member`` assets, at each step::

    held = sum(on * max_p - p) + unused import + battery reserve
    held >= load_share * demand + renewable_share * renewable output
    held - (on * max_p - p)[g] >= p[g]      for each generator g, with ``largest_unit``
    """
    system, at = context.system, context.system.columns
    units = [terms for terms, mine in zip(generators, member[at.generators], strict=True) if mine]
    held = sum((unit.capacity_mw - unit.p_mw for unit in units), Expr.of(np.zeros(context.steps)))
    for k in np.flatnonzero(member[at.grids]).tolist():
        held = held + ties[k].capacity_mw - ties[k].import_mw + ties[k].export_mw
    for k in np.flatnonzero(member[at.batteries]).tolist():
        held = held + battery_reserve(context, rule, system.batteries[k], batteries[k])
    held = held + _shortfall(context)
    needed = _needed(context, member, renewable_mw, rule.load_percent, rule.renewable_percent)
    context.program.at_most(needed, held)
    if rule.largest_unit:
        for unit in units:
            context.program.at_most(unit.capacity_mw, held)


def downward_reserve(
    context: Context,
    rule: Reserve,
    member: BoolArray,
    generators: Sequence[GeneratorTerms],
    ties: Sequence[TieTerms],
    batteries: Sequence[BatteryTerms],
    p_mw: Expr,
) -> None:
    """Room for a surplus in the island of the ``member`` assets, at each step::

    held = sum(p - on * min_p) + import + unused export + battery room + unused dump loads
    held >= down_load_share * demand + down_renewable_share * renewable output
    """
    system, at = context.system, context.system.columns
    held = _shortfall(context)
    for k in np.flatnonzero(member[at.generators]).tolist():
        held = held + generators[k].p_mw - generators[k].least_mw
    for k in np.flatnonzero(member[at.grids]).tolist():
        held = held + ties[k].import_mw - ties[k].export_mw - ties[k].least_mw
    for k in np.flatnonzero(member[at.batteries]).tolist():
        held = held + battery_room(context, rule, system.batteries[k], batteries[k])
    rated_mw = context.supplied[:, at.dumps] * [dump.max_p_mw for dump in system.dumps]
    held = held + (rated_mw - p_mw[:, at.dumps])[:, member[at.dumps]].sum(axis=1)
    shares = rule.down_load_percent, rule.down_renewable_percent
    context.program.at_most(_needed(context, member, p_mw[:, at.renewables], *shares), held)


def _shortfall(context: Context) -> Expr:
    if context.system.handover is not None and context.system.handover.real_time:
        short = context.program.variables(context.steps)
        context.book("spent_reserve_mwh", short, context.step_h)
        return short
    # Cheaper than other breaches: reserve is there to be used before a rating is passed.
    return context.breach(context.steps, 0.1 * context.step_h)


def _needed(
    context: Context, member: BoolArray, renewable_mw: Expr, of_load: float, of_renewables: float
) -> Expr:
    """The shares are in percent."""
    system, at = context.system, context.system.columns
    demand_mw = (system.demand_mw * context.supplied[:, at.loads])[:, member[at.loads]].sum(axis=1)
    output_mw = renewable_mw[:, member[at.renewables]].sum(axis=1)
    return of_load / 100 * demand_mw + of_renewables / 100 * output_mw


def battery_room(context: Context, rule: Reserve, unit: Battery, terms: BatteryTerms) -> Expr:
    """``r = c - (charge - discharge)``, for the charge c that the battery could keep up::

    c <= max_charge,   c * duration * eta_c <= e_max - e   at both ends of the step
    """
    program = context.program
    column = context.system.assets.index(unit)
    rated_mw = context.supplied[:, column] * unit.max_charge_mw * context.size(unit)
    sustained = program.variables(context.steps, upper=rated_mw)
    ceiling_mwh = unit.energy_mwh(unit.soc_max_percent) * context.size(unit, "energy")
    stored_mwh = sustained * (rule.duration_h * unit.charge_efficiency)
    above_ceiling = context.breach(context.steps)
    for energy_mwh in (terms.energy_mwh, terms.energy_mwh.before(terms.initial_mwh)):
        program.at_most(stored_mwh - above_ceiling, ceiling_mwh - energy_mwh)
    return sustained - terms.charge_mw + terms.discharge_mw


def battery_reserve(context: Context, rule: Reserve, unit: Battery, terms: BatteryTerms) -> Expr:
    """``r = d - (discharge - charge)``, for the discharge d that the battery could keep up::

    d <= max_discharge,   d * duration / eta_d <= e - e_min   at both ends of the step
    """
    program = context.program
    column = context.system.assets.index(unit)
    rated_mw = context.supplied[:, column] * unit.max_discharge_mw * context.size(unit)
    sustained = program.variables(context.steps, upper=rated_mw)
    floor_mwh = unit.energy_mwh(unit.soc_min_percent) * context.size(unit, "energy")
    drawn_mwh = sustained * (rule.duration_h / unit.discharge_efficiency)
    below_floor = context.breach(context.steps)
    for energy_mwh in (terms.energy_mwh, terms.energy_mwh.before(terms.initial_mwh)):
        program.at_most(drawn_mwh - below_floor, energy_mwh - floor_mwh)
    return sustained - terms.discharge_mw + terms.charge_mw
