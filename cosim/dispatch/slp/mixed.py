"""Solving a formulation's MILP so that unserved load does not hide wasted fuel."""

from dataclasses import replace

from cosim.dispatch.options import Options
from cosim.model.system import System
from cosim.optimisation.formulation import Formulation, energy_price, priority_price
from cosim.optimisation.program import Program, Solution, SolverError

LEAST_MILP_S = 0.05


def solve_mixed(formulation: Formulation, options: Options) -> Solution:
    """Unserved load weighs so much that a gap relative to it can exceed the day's fuel. So a
    second MILP takes the shedding as settled, and closes the gap on the rest of the objective."""
    program, system = formulation.program, formulation.system
    first = _first_solution(program, options)
    unserved_mwh = formulation.context.total("priority_mwh")
    penalty = priority_price(system) * float(first[unserved_mwh])
    allowed = options.mip_gap * _size(system, first.objective - penalty)
    if penalty <= first.objective / 2 or first.objective - first.bound <= 2 * allowed:
        return first
    if options.watch.due:
        return replace(first, timed_out=True)
    # Shedding less earns nothing now, so the solver need not prove that it is impossible.
    row = program.at_most(first[unserved_mwh], unserved_mwh)
    try:
        limit_s = min(options.time_limit_s, options.watch.search_left_s)
        second = program.solve(time_limit_s=limit_s, mip_gap=allowed / first.objective, start=first)
    except SolverError:
        return first
    finally:
        program.release(row)
    return replace(second, bound=first.bound) if second.objective < first.objective else first


def _first_solution(program: Program, options: Options) -> Solution:
    """A MILP that finds nothing in its share of the time tries again with four times as much."""
    watch = options.watch
    limit_s = max(watch.search_left_s, min(LEAST_MILP_S, watch.left_s))
    while limit_s < min(options.time_limit_s, watch.left_s):
        try:
            return program.solve(time_limit_s=limit_s, mip_gap=options.mip_gap)
        except SolverError as error:
            if not error.timed_out:
                raise
        limit_s *= 4
    return program.solve(time_limit_s=options.time_limit_s, mip_gap=options.mip_gap)


def relative_gap(system: System, objective: float, bound: float) -> float:
    return min(max(objective - bound, 0.0) / _size(system, objective), 1.0)


def _size(system: System, objective: float) -> float:
    """With a floor: on a day that renewables cover, the objective is all tie-break."""
    floor = 0.1 * energy_price(system) * system.time.step_h * system.steps * system.scale_mw
    return max(abs(objective), floor)
