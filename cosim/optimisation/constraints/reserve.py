"""Spinning reserve."""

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
    if system.handover is not None and system.handover.real_time:
        short = context.program.variables(context.steps)
        context.book("spent_reserve_mwh", short, context.step_h)
    else:
        # Cheaper than other breaches: reserve is there to be used before a rating is passed.
        short = context.breach(context.steps, 0.1 * context.step_h)
    held = held + short

    demand_mw = (system.demand_mw * context.supplied[:, at.loads])[:, member[at.loads]].sum(axis=1)
    output_mw = renewable_mw[:, member[at.renewables]].sum(axis=1)
    needed = rule.load_percent / 100 * demand_mw + rule.renewable_percent / 100 * output_mw
    context.program.at_most(needed, held)
    if rule.largest_unit:
        for unit in units:
            context.program.at_most(unit.capacity_mw, held)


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
