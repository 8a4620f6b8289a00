"""Generators: output, commitment, ramps and fuel."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf, isfinite

import numpy as np

from cosim.model.arrays import BoolArray
from cosim.model.assets import Generator
from cosim.model.fuel import LinearFuel
from cosim.optimisation.constraints.context import Context
from cosim.optimisation.constraints.costs import book_curve, piecewise
from cosim.optimisation.expressions import Expr, side_by_side


@dataclass(frozen=True, eq=False)
class GeneratorTerms:
    p_mw: Expr
    on: Expr
    capacity_mw: Expr
    """The rating while it runs, and zero otherwise."""
    least_mw: Expr
    """Likewise its minimum load."""


def generator(context: Context, column: int) -> GeneratorTerms:
    """``on * min_p <= p <= on * max_p``, with fuel, cost and CO2 booked."""
    unit, program, step_h = context.system.generators[column], context.program, context.step_h
    supplied = context.supplied[:, column].astype(float)
    # A finite stand-in for "no rating", since reserve and commitment multiply by it.
    rated_mw = unit.max_p_mw if isfinite(unit.max_p_mw) else context.system.ample_mw
    high_mw = np.minimum(unit.high_mw, rated_mw)
    if unit.committable:
        on, start, stop = commitment(context, column)
        running, largest = context.times_size(unit, on), context.largest(unit)
        if isinstance(context.size(unit), Expr):
            start = context.times_size(unit, start)
            was_running = float(context.state.generators[column].on) * context.size(unit)
            was_running = running[-1] if context.system.repeats else was_running
            stop = start - running + running.before(was_running)
            program.at_most(0.0, stop)
        p_mw = program.variables(context.steps, largest * min(unit.min_p_mw, 0), largest * rated_mw)
        program.at_most(p_mw, running * high_mw)
        program.at_most(running * unit.min_p_mw, p_mw)
    else:
        on, scaled = Expr.of(supplied), supplied * context.size(unit)
        running = Expr.of(scaled)
        switched = np.diff(supplied, prepend=context.state.generators[column].on)
        start, stop = (Expr.of((way * switched > 0) * context.size(unit)) for way in (1, -1))
        p_mw = program.variables(context.steps, scaled * unit.min_p_mw, scaled * high_mw)
    ramps(context, column, p_mw, start, stop)
    if (handover := context.system.handover) is not None:
        if handover.p_mw:
            context.end_within(p_mw[-1], handover.p_mw[column], 1.5 * step_h)
        if handover.on and unit.committable:
            # An unplanned stop is as dear as a step at full load, which no saving outweighs.
            # Unplanned output is dearer than the batteries' energy, but cheaper than shedding.
            off_plan_mw = 2 * p_mw[-1] + 0.01 * rated_mw * on[-1]
            if handover.on[column]:
                off_plan_mw = rated_mw * (1 - on[-1])
            context.book("deviation_mwh", off_plan_mw, step_h)

    fuel_l = step_h * fuel_rate(context, unit, p_mw, running) + unit.start_fuel_l * start
    context.book("fuel", fuel_l if context.system.fuel_in_litres else step_h * p_mw)
    context.book("cost", fuel_l, unit.fuel_price_per_l)
    context.book("cost", p_mw, step_h * unit.cost_per_mwh)
    context.book("cost", running, step_h * unit.cost_per_running_hour)
    context.book("cost", start, unit.start_cost)
    book_curve(context, unit, p_mw, running)
    context.book("co2_kg", fuel_l, unit.co2_kg_per_l)
    context.book("co2_kg", p_mw, step_h * unit.co2_kg_per_mwh)
    context.book("tie_break_mwh", p_mw, 4 * step_h)
    return GeneratorTerms(p_mw, on, running * high_mw, running * unit.min_p_mw)


def commitment(context: Context, column: int) -> tuple[Expr, Expr, Expr]:
    """Whether a unit is on, starts and stops. With minimum times of U and D steps::

        start[t] - stop[t] = on[t] - on[t-1]
        start[t-U+1] + ... + start[t] <= on[t]
        stop[t-D+1] + ... + stop[t] <= 1 - on[t]

    A unit first serves out the time that it owes from before. It runs while no other can hold its
    island, and stops in a blackout or while out of service, whatever it owes.
    """
    unit, before = context.system.generators[column], context.state.generators[column]
    program, time = context.program, context.system.time
    held, needed = _owing(context, column), _needed(context, column)
    supplied = context.supplied[:, column]
    held &= ~np.logical_or.accumulate(~supplied if before.on else needed)
    lower, upper = needed | (held & before.on), (~held | before.on) & supplied
    on = program.variables(context.steps, lower, upper, "integer")
    start = program.variables(context.steps, 0, 1, "number")
    stop = program.variables(context.steps, 0, 1, "number")
    program.equal(start - stop, on - on.before(on[-1] if context.system.repeats else before.on))
    program.at_most(start.trailing_sum(max(time.steps_in(unit.min_up_h), 1), supplied), on)
    if unit.is_derated:
        # A stop that an outage forces is followed by no rest.
        program.at_most(stop, 1 - on)
    chosen = stop * unit.can_run
    program.at_most(chosen.trailing_sum(max(time.steps_in(unit.min_down_h), 1)), 1 - on)
    return on, start, stop


def _owing(context: Context, column: int) -> BoolArray:
    """The steps that a unit still owes to the state in which it starts."""
    unit, before = context.system.generators[column], context.state.generators[column]
    owed_h = (unit.min_up_h if before.on else unit.min_down_h) - before.hours
    return np.arange(context.steps) < context.system.time.steps_in(max(owed_h, 0))


def _needed(context: Context, column: int) -> BoolArray:
    """The steps in which a unit is its island's only former, or the first where all must rest."""
    formers = context.formers & (context.island == context.island[column])
    able = formers.copy()
    for k, before in enumerate(context.state.generators):
        if not before.on and context.system.generators[k].committable:
            able[:, k] &= ~_owing(context, k)
    first = formers[:, column] & ~formers[:, :column].any(axis=1)
    return context.slack[:, column] | (first & ((formers.sum(axis=1) == 1) | ~able.any(axis=1)))


def hold_islands(context: Context, generators: Sequence[GeneratorTerms]) -> None:
    """``sum(on) >= 1`` over an island's formers, unless one of them never stops."""
    sources = context.system.sources
    for island in np.unique(context.island):
        formers = context.formers & (context.island == island)
        units = np.flatnonzero(formers.any(axis=0)).tolist()
        stopping = [k for k in units if getattr(sources[k], "committable", False)]
        open_steps = formers.any(axis=1) & (formers[:, stopping].sum(axis=1) == formers.sum(axis=1))
        if len(stopping) > 1 and open_steps.any():
            running = side_by_side([generators[k].on for k in stopping], context.steps).sum(axis=1)
            context.program.at_most(1 - running[open_steps], 0.0)


def ramps(context: Context, column: int, p_mw: Expr, start: Expr, stop: Expr) -> None:
    """``p[t] - p[t-1] <= ramp * dt``, and likewise downward.

    A start or a stop may jump to or from the minimum load, if that is more.
    """
    unit, before = context.system.generators[column], context.state.generators[column]
    if unit.ramp_up_mw_per_h == unit.ramp_down_mw_per_h == inf:
        return
    size = context.size(unit)
    rise = p_mw - p_mw.before((before.p_mw or 0.0) * size)
    known = context.supplied[:, column].copy()
    known[0] &= before.p_mw is not None
    for change, ramp_mw_per_h, switch in (
        (rise, unit.ramp_up_mw_per_h, start),
        (-rise, unit.ramp_down_mw_per_h, stop),
    ):
        if isfinite(allowed_mw := ramp_mw_per_h * context.step_h):
            jump = switch * max(unit.min_p_mw - allowed_mw, 0)
            missed = context.breach(context.steps, 2 * context.step_h)
            context.program.at_most((change - jump - missed)[known], allowed_mw * size)


def fuel_rate(context: Context, unit: Generator, p_mw: Expr, running: Expr) -> Expr:
    """Litres an hour, straight between the curve's corners."""
    if unit.fuel is None:
        return Expr.of(np.zeros(context.steps))
    if isinstance(unit.fuel, LinearFuel):
        return unit.fuel.idle_l_per_h * running + unit.fuel.l_per_mwh * p_mw
    corners_mw = unit.fuel.corners_mw(unit.min_p_mw, unit.max_p_mw)
    rates = unit.fuel.rate_l_per_h(corners_mw, unit.max_p_mw)
    largest = context.largest(unit) if isinstance(context.size(unit), Expr) else None
    return piecewise(context, p_mw, running, corners_mw, rates, context.may_switch(unit), largest)
