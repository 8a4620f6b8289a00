"""Three small population searches. Agents move freely; only what is scored is snapped."""

import numpy as np

from cosim.planning.search.space import Search, Space
from cosim.planning.settings import SearchSettings

COOLING = 0.95


def accelerated_pso(space: Space, settings: SearchSettings) -> Search:
    """A swarm with no velocity and no personal best, as in Agha Kassab (2024)::

    x <- (1 - pull) x + pull best + scatter range 0.95^k (U - 0.5)
    """
    random = np.random.default_rng(settings.seed)
    x = space.draw(settings.agents, random)
    best, best_merit = x[0], np.inf
    for k in range(settings.iterations):
        merit = (yield x).merit
        if merit.min() < best_merit:
            best, best_merit = x[merit.argmin()], merit.min()
        width = settings.scatter * COOLING**k * space.span
        x = space.clip(x + settings.pull * (best - x) + width * (random.random(x.shape) - 0.5))


def grey_wolf(space: Space, settings: SearchSettings) -> Search:
    """Each wolf goes to the mean of three aims, one for each of the best points so far::

    aim = leader - a (2 r1 - 1) |2 r2 leader - x|,   a = a0 (1 - k / K)
    """
    random = np.random.default_rng(settings.seed)
    x = space.draw(settings.agents, random)
    leaders, leading = x[:0], np.empty(0)
    for k in range(1, settings.iterations + 1):
        pack, merit = np.vstack([leaders, x]), np.r_[leading, (yield x).merit]
        # Wolves on one point of a grid count once, or a single design would hold all three ranks.
        first = np.unique(space.snap(pack), axis=0, return_index=True)[1]
        top = np.resize(first[np.lexsort((first, merit[first]))], 3)
        leaders, leading = pack[top], merit[top]
        a = settings.a0 * (1 - k / settings.iterations)
        r1, r2 = random.random((2, 3, *x.shape))
        aims = leaders[:, None] - a * (2 * r1 - 1) * np.abs(2 * r2 * leaders[:, None] - x)
        x = space.clip(aims.mean(axis=0))


def dynamic_arithmetic(space: Space, settings: SearchSettings) -> Search:
    """The variant of Mojela (2026). Each coordinate makes one of four moves::

        x - MOA r1 range,   x + MOA r2 range                    each with chance MOP / 2
        best - MOA r3 best / x,   best + MOA r3 (best - x) / (1 + r2)

    with ``MOA = 0.2 + 0.8 (k / K)^1.5`` and ``MOP = 0.5 (1 - k / K)``. The third move depends on
    the unit in which the variables are given.
    """
    random = np.random.default_rng(settings.seed)
    x = space.draw(settings.agents, random)
    best, best_merit, best_agent = x[0], np.inf, 0
    for k in range(1, settings.iterations + 1):
        merit = (yield x).merit
        if merit.min() < best_merit:
            best_agent = int(merit.argmin())
            best, best_merit = x[best_agent], merit[best_agent]
        done = k / settings.iterations
        moa, mop = 0.2 + 0.8 * done**1.5, 0.5 * (1 - done)
        chance, r1, r2, r3, r4 = random.random((5, *x.shape))
        moved = np.select(
            [chance < mop / 2, chance < mop, chance < (1 + mop) / 2],
            [
                x - moa * r1 * space.span,
                x + moa * r2 * space.span,
                best - moa * r3 * best / (np.abs(x) + 1e-6),
            ],
            best + moa * r3 * (best - x) / (1 + r2),
        )
        x = space.clip(moved + 0.05 * (r4 - 0.5) * (best - x))
        x[best_agent] = best
