"""One interface to every search: points go out, scores come back, and all are kept."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from math import ceil, prod

import numpy as np
import pandas as pd

from cosim.model.arrays import FloatArray
from cosim.model.progress import Progress, silent
from cosim.planning.search.library import nsga2, particle_swarm
from cosim.planning.search.space import Scores, Search, Space
from cosim.planning.search.swarms import accelerated_pso, dynamic_arithmetic, grey_wolf
from cosim.planning.settings import SearchName, SearchSettings

Score = Callable[[FloatArray], Scores]

TABLE_BATCH = 8192
"""Points of the exhaustive table that are scored together."""


def exhaustive(space: Space, settings: SearchSettings) -> Search:
    grid = space.grid(settings.levels)
    for start in range(0, len(grid), TABLE_BATCH):
        yield grid[start : start + TABLE_BATCH]


SEARCHES: dict[SearchName, Callable[[Space, SearchSettings], Search]] = {
    "exhaustive": exhaustive,
    "nsga2": nsga2,
    "pso": particle_swarm,
    "apso": accelerated_pso,
    "gwo": grey_wolf,
    "daoa": dynamic_arithmetic,
}


def default_settings(name: SearchName) -> SearchSettings:
    """The dynamic arithmetic algorithm hardly refines a design, so it needs many more draws."""
    return SearchSettings(agents=200) if name == "daoa" else SearchSettings()


@dataclass(frozen=True, eq=False)
class ScoredDesigns:
    """Each distinct point, in the order in which it was scored."""

    points: FloatArray
    scores: Scores
    history: pd.DataFrame
    """For each iteration: the points scored so far, the best first objective among those without
    a fault, and the mean over the iteration's own points without one."""

    @property
    def best(self) -> int:
        """The least fault, and then the least objectives in their order."""
        return int(np.lexsort((*self.scores.objectives.T[::-1], self.scores.fault))[0])


def table_size(space: Space, settings: SearchSettings) -> int:
    return prod(map(len, space.axes(settings.levels)))


def search(
    name: SearchName,
    score: Score,
    space: Space,
    settings: SearchSettings,
    progress: Progress = silent,
) -> ScoredDesigns:
    """``score`` is given allowed points only, and none of them twice."""
    rounds = settings.iterations
    if name == "exhaustive":
        rounds = ceil(table_size(space, settings) / TABLE_BATCH)
    known: dict[tuple[float, ...], FloatArray] = {}
    history: list[tuple[int, int, float, float]] = []
    best_merit, best, stalled = np.inf, np.nan, 0
    searching = SEARCHES[name](space, settings)
    with suppress(StopIteration):
        points = next(searching)
        while True:
            keys = list(map(tuple, space.snap(points).tolist()))
            if new := [key for key in dict.fromkeys(keys) if key not in known]:
                known.update(zip(new, np.column_stack(score(np.array(new))), strict=True))
            scores = _scores([known[key] for key in keys])
            feasible = scores.objectives[scores.fault == 0, 0]
            stalled = 0 if scores.merit.min() < best_merit else stalled + 1
            best_merit = min(best_merit, scores.merit.min())
            best = np.fmin.reduce(np.r_[best, feasible])
            mean = feasible.mean() if len(feasible) else np.nan
            history.append((len(history) + 1, len(known), best, mean))
            progress(len(history), rounds)
            if name != "exhaustive" and stalled == settings.patience:
                break
            points = searching.send(scores)
    progress(rounds, rounds)
    table = pd.DataFrame(history, columns=["iteration", "designs", "best", "mean"])
    return ScoredDesigns(np.array(list(known)), _scores(list(known.values())), table)


def _scores(rows: list[FloatArray]) -> Scores:
    table = np.array(rows)
    return Scores(table[:, :-1], table[:, -1])
