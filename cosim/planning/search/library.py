"""NSGA-II and PSO from pymoo, which is imported only when one of them runs."""

from typing import Any

import numpy as np

from cosim.model.arrays import FloatArray
from cosim.planning.search.space import INFEASIBLE_MERIT, Search, Space
from cosim.planning.settings import SearchSettings


def nsga2(space: Space, settings: SearchSettings) -> Search:
    """Offspring are snapped to the grid, so that the population holds distinct designs."""
    _hide_compile_warning()
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.repair import Repair

    class Snap(Repair):  # type: ignore[misc]
        def _do(self, problem: Any, unit: FloatArray, **_: Any) -> FloatArray:
            snapped = space.snap(space.low + space.span * unit)
            return (snapped - space.low) / np.where(space.span > 0, space.span, 1.0)

    algorithm = NSGA2(pop_size=settings.agents, repair=Snap())
    return _ask_and_tell(algorithm, space, settings, [0, -1])


def particle_swarm(space: Space, settings: SearchSettings) -> Search:
    _hide_compile_warning()
    from pymoo.algorithms.soo.nonconvex.pso import PSO

    algorithm = PSO(pop_size=settings.agents)
    return _ask_and_tell(algorithm, space, settings, [0])


def _hide_compile_warning() -> None:
    from pymoo.config import Config

    Config.warnings["not_compiled"] = False


def _ask_and_tell(
    algorithm: Any, space: Space, settings: SearchSettings, used: list[int]
) -> Search:
    """``used`` are the columns of the objectives that the algorithm minimises.

    pymoo works in the unit cube, where a variable without a range does no harm.
    """
    from pymoo.core.problem import Problem
    from pymoo.problems.static import StaticProblem

    problem = Problem(n_var=len(space.low), n_obj=len(used), n_ieq_constr=1, xl=0.0, xu=1.0)
    algorithm.setup(problem, termination=("n_gen", settings.iterations), seed=settings.seed)
    while algorithm.has_next():
        # There is no offspring once a small grid has nothing new to offer.
        if (population := algorithm.ask()) is None or not len(population):
            return
        scores = yield space.low + space.span * population.get("X")
        objectives = np.minimum(scores.objectives[:, used], INFEASIBLE_MERIT)
        scored = StaticProblem(problem, F=objectives, G=scores.fault[:, None])
        algorithm.evaluator.eval(scored, population)
        algorithm.tell(infills=population)
