"""Solving a formulation's MILP so that unserved load does not hide wasted fuel."""

from dataclasses import replace

from cosim.dispatch.options import Options
from cosim.model.system import System
from cosim.optimisation.formulation import PRIORITY_WEIGHT, Formulation, energy_price
from cosim.optimisation.program import Solution, SolverError


def solve_mixed(formulation: Formulation, options: Options) -> Solution:
    """Unserved load weighs so much that a gap relative to it can exceed the day's fuel. So a
    second MILP takes the shedding as settled, and closes the gap on the rest of the objective."""
    program, system = formulation.program, formulation.system
    first = program.solve(time_limit_s=options.time_limit_s, mip_gap=options.mip_gap)
    unserved_mwh = formulation.context.total("priority_mwh")
    penalty = energy_price(system) * PRIORITY_WEIGHT * float(first[unserved_mwh])
    allowed = options.mip_gap * _size(system, first.objective - penalty)
    if penalty <= first.objective / 2 or first.objective - first.bound <= 2 * allowed:
        return first
    # Shedding less earns nothing now, so the solver need not prove that it is impossible.
    row = program.at_most(first[unserved_mwh], unserved_mwh)
    try:
        second = program.solve(
            time_limit_s=options.time_limit_s, mip_gap=allowed / first.objective, start=first
        )
    except SolverError:
        return first
    finally:
        program.release(row)
    return replace(second, bound=first.bound) if second.objective < first.objective else first


def relative_gap(system: System, objective: float, bound: float) -> float:
    return min(max(objective - bound, 0.0) / _size(system, objective), 1.0)


def _size(system: System, objective: float) -> float:
    """With a floor: on a day that renewables cover, the objective is all tie-break."""
    floor = 0.1 * energy_price(system) * system.time.step_h * system.steps * system.scale_mw
    return max(abs(objective), floor)
