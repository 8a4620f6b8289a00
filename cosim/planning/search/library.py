"""NSGA-II and PSO from pymoo, which is imported only when one of them runs."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cosim.model.arrays import FloatArray
from cosim.planning.search.space import BEHIND, Search, Settings, Space


def nsga2(space: Space, settings: Settings) -> Search:
    """Offspring are snapped to the grid, so that the population holds distinct designs."""
    _quiet()
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.repair import Repair

    class Snap(Repair):  # type: ignore[misc]
        def _do(self, problem: Any, unit: FloatArray, **_: Any) -> FloatArray:
            snapped = space.snap(space.low + space.span * unit)
            return (snapped - space.low) / np.where(space.span > 0, space.span, 1.0)

    algorithm = NSGA2(pop_size=settings.agents, repair=Snap())
    return _asked(algorithm, space, settings, lambda scores: scores.objectives[:, [0, -1]], 2)


def particle_swarm(space: Space, settings: Settings) -> Search:
    _quiet()
    from pymoo.algorithms.soo.nonconvex.pso import PSO

    algorithm = PSO(pop_size=settings.agents)
    return _asked(algorithm, space, settings, lambda scores: scores.objectives[:, :1], 1)


def _quiet() -> None:
    from pymoo.config import Config

    Config.warnings["not_compiled"] = False


def _asked(
    algorithm: Any,
    space: Space,
    settings: Settings,
    objectives: Callable[[Any], FloatArray],
    count: int,
) -> Search:
    """pymoo works in the unit cube, where a variable without a range does no harm."""
    from pymoo.core.problem import Problem
    from pymoo.problems.static import StaticProblem

    problem = Problem(n_var=len(space.low), n_obj=count, n_ieq_constr=1, xl=0.0, xu=1.0)
    algorithm.setup(problem, termination=("n_gen", settings.iterations), seed=settings.seed)
    while algorithm.has_next():
        # There is no offspring once a small grid has nothing new to offer.
        if (population := algorithm.ask()) is None or not len(population):
            return
        scores = yield space.low + space.span * population.get("X")
        scored = StaticProblem(
            problem, F=np.minimum(objectives(scores), BEHIND), G=scores.fault[:, None]
        )
        algorithm.evaluator.eval(scored, population)
        algorithm.tell(infills=population)
