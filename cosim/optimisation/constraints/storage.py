"""Batteries: stored energy, the final SOC, charging from surplus, cycles and the care rules."""

from dataclasses import dataclass

import numpy as np

from cosim.model.arrays import FloatArray
from cosim.model.assets import Battery, BatteryCare
from cosim.model.time import HOURS_PER_YEAR
from cosim.optimisation.constraints.context import KEPT_ENERGY_RANK, Context
from cosim.optimisation.constraints.costs import book_curve
from cosim.optimisation.expressions import Expr


@dataclass(frozen=True, eq=False)
class BatteryTerms:
    p_mw: Expr
    charge_mw: Expr
    discharge_mw: Expr
    energy_mwh: Expr
    """At the end of each step."""
    initial_mwh: Expr


def battery(context: Context, number: int) -> BatteryTerms:
    """Stored energy, within the SOC window and never charged and discharged at once::

    e[t] = retention * e[t-1] + dt * (eta_c * charge[t] - discharge[t] / eta_d)
    """
    system, program, steps = context.system, context.program, context.steps
    unit = system.batteries[number]
    supplied = context.supplied[:, system.columns.batteries.start + number].astype(float)
    power, capacity = context.size(unit), context.size(unit, "energy")
    charge = program.variables(steps, upper=supplied * unit.max_charge_mw * power)
    discharge = program.variables(steps, upper=supplied * unit.max_discharge_mw * power)

    low = unit.energy_mwh(unit.soc_min_percent) * capacity
    high = unit.energy_mwh(unit.soc_max_percent) * capacity
    initial = Expr.of(context.state.batteries[number].energy_mwh * capacity)
    if unit.soc_final == "cyclic":
        initial = program.variables((), low, high)
    retention = unit.retention(context.step_h)
    start_percent = 100 * context.state.batteries[number].energy_mwh / (unit.max_e_mwh or np.inf)
    drains = retention < 1 or (unit.auxiliary_mw > 0 and not supplied.all())
    if not drains and unit.soc_min_percent <= start_percent <= unit.soc_max_percent:
        energy = program.variables(steps, low, high)
    else:
        # Self-discharge, or the window before, can leave the SOC outside with no way back.
        energy = program.variables(steps, low, high) - context.breach(steps)
        if start_percent > unit.soc_max_percent:
            energy = energy + context.breach(steps)
    # Without supply, the cells feed the auxiliaries.
    drawn = discharge + (1 - supplied) * unit.auxiliary_mw * capacity
    gained = unit.charge_efficiency * charge - drawn / unit.discharge_efficiency
    program.equal(energy, retention * energy.before(initial) + context.step_h * gained)

    terms = BatteryTerms(
        charge - discharge + supplied * unit.auxiliary_mw * capacity,
        charge,
        discharge,
        energy,
        initial,
    )
    final_soc(context, unit, terms)
    if system.handover is not None and system.handover.energy_mwh:
        context.end_within(
            energy[-1], system.handover.energy_mwh[number], 1.5 / unit.charge_efficiency
        )
    if unit.soc_final == "free" or system.handover is not None:
        context.book("tie_break_mwh", energy[-1], -KEPT_ENERGY_RANK)
    cycle_budgets(context, number, charge + discharge)
    if unit.care is not None:
        care(context, number, unit.care, terms)
    if context.may_switch(unit):
        most_mw = (context.largest(unit) * mw for mw in (unit.max_charge_mw, unit.max_discharge_mw))
        context.exclusive(charge, discharge, *most_mw)
    context.book("cost", charge, context.step_h * unit.charge_cost_per_mwh)
    context.book("cost", discharge, context.step_h * unit.discharge_cost_per_mwh)
    book_curve(context, unit, terms.p_mw)
    context.book("tie_break_mwh", charge + discharge, 0.02 * context.step_h)
    return terms


def final_soc(context: Context, unit: Battery, terms: BatteryTerms) -> None:
    """``e[last]`` equals the initial energy or a given level, unless it is free."""
    if unit.soc_final == "free":
        return
    target = terms.initial_mwh
    if unit.soc_final != "cyclic":
        percent = unit.soc_initial_percent if unit.soc_final == "initial" else unit.soc_final
        target = Expr.of(unit.energy_mwh(percent) * context.size(unit, "energy"))
    # Cheaper than other breaches: rather miss the level than overload the network to reach it.
    missed = context.breach(2, hours=0.3)
    context.program.equal(terms.energy_mwh[-1] + missed[0] - missed[1], target)


def cycle_budgets(context: Context, number: int, moved_mw: Expr) -> None:
    """``dt * sum(charge + discharge) <= 2 * capacity * cycles``, in each calendar day and over all
    steps. A window has its share of the year's, with what was saved before and may be borrowed."""
    system, before = context.system, context.state.batteries[number]
    unit, day = system.batteries[number], system.time.day
    if np.isfinite(unit.max_cycles_per_day):
        for today in range(day[-1] + 1):
            left = unit.max_cycles_per_day - before.cycles * (today == 0)
            within_cycles(context, unit, context.step_h * moved_mw[day == today].sum(), left)
    if np.isfinite(unit.max_cycles_per_year):
        left = unit.max_cycles_per_year * context.step_h * context.steps / HOURS_PER_YEAR
        if system.handover is not None and system.handover.cycles_borrowed:
            left += system.handover.cycles_borrowed[number]
        within_cycles(context, unit, context.step_h * moved_mw.sum(), left + before.cycles_saved)


def within_cycles(context: Context, unit: Battery, moved_mwh: Expr, cycles: float) -> None:
    allowed_mwh = 2 * unit.max_e_mwh * max(cycles, 0.0) * context.size(unit, "energy")
    context.program.at_most(moved_mwh - context.breach(), allowed_mwh)


def surplus_charging(
    context: Context, charge_mw: Expr, surplus_mw: Expr, most_mw: FloatArray
) -> None:
    """``charge <= max(0, surplus)``, the surplus being available renewable power less demand.

    ``most_mw`` bounds the surplus from above and below, in its two rows.
    """
    program = context.program
    spare = program.variables(context.steps, upper=most_mw[0])
    short = program.variables(context.steps, upper=most_mw[1])
    program.at_most(spare - short, surplus_mw)
    program.at_most(charge_mw, spare)
    context.exclusive(spare, short, most_mw[0], most_mw[1])
    context.book("tie_break_mwh", spare + short, 0.02 * context.step_h)


def care(context: Context, number: int, rules: BatteryCare, terms: BatteryTerms) -> None:
    """Daily counts, with binaries for discharging (y), deep (d) and overcharged (o) steps::

    min_discharge * y <= discharge <= max_discharge * y,   charge <= max_charge * (1 - y)
    start[t] >= y[t] - y[t-1],        sum(start) <= max_discharge_starts
    e >= deep * (1 - d),              sum(d) <= max_deep_steps
    e <= over + (full - over) * o,    sum(o) <= max_overcharge_steps
    """
    unit, before = context.system.batteries[number], context.state.batteries[number]
    program, steps, day = context.program, context.steps, context.system.time.day

    def at_most_daily(counted: Expr, most: int, used: int) -> None:
        for today in range(day[-1] + 1):
            program.at_most(counted[day == today].sum(), max(most - used * (today == 0), 0))

    if rules.max_discharge_starts is not None:
        discharging = program.binaries(steps)
        program.at_most(rules.min_discharge_mw * discharging, terms.discharge_mw)
        program.at_most(terms.discharge_mw, unit.max_discharge_mw * discharging)
        program.at_most(terms.charge_mw, unit.max_charge_mw * (1 - discharging))
        start = program.variables(steps, 0, 1, "number")
        program.at_most(discharging - discharging.before(float(before.discharging)), start)
        at_most_daily(start, rules.max_discharge_starts, before.discharge_starts)
    if rules.max_deep_steps is not None:
        deep, level = program.binaries(steps), unit.energy_mwh(rules.deep_soc_percent)
        program.at_most(level * (1 - deep), terms.energy_mwh + context.breach(steps))
        at_most_daily(deep, rules.max_deep_steps, before.deep_steps)
    if rules.max_overcharge_steps is not None:
        over, level = program.binaries(steps), unit.energy_mwh(rules.overcharge_soc_percent)
        ceiling = level + (unit.max_e_mwh - level) * over
        program.at_most(terms.energy_mwh - context.breach(steps), ceiling)
        at_most_daily(over, rules.max_overcharge_steps, before.overcharge_steps)
