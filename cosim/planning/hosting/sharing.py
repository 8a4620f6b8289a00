"""The widest envelopes that hold under given usages."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cosim.model.arrays import FloatArray, IntArray
from cosim.planning.hosting.corners import worst_of
from cosim.planning.hosting.crossing import first_crossing
from cosim.planning.hosting.trials import Trials

_SIDES = np.eye(2)


@dataclass(frozen=True, eq=False)
class Allocation:
    """Envelopes and usages are as in ``corners``."""

    trials: Trials
    steps: IntArray
    usages: FloatArray
    ratings_mw: FloatArray
    """An envelope that none may pass."""

    def _grow(
        self,
        envelope_mw: Callable[[IntArray, FloatArray], FloatArray],
        first: ArrayLike,
        ceiling: ArrayLike,
        start: FloatArray | None = None,
    ) -> FloatArray:
        """The largest number for each step, from 0 to about 1, whose envelope holds."""

        def excess_at(k: IntArray, size: FloatArray) -> FloatArray:
            usages = self.usages[:, k]
            return worst_of(self.trials, self.steps[k], usages, envelope_mw(k, size)).excess

        baseline, every = self.trials.baseline, np.arange(len(self.steps))
        excess = baseline.excess(self.steps) if start is None else excess_at(every, start)
        least = baseline.least_mw / (self.ratings_mw.max() or 1.0)
        begin = 0.0 if start is None else start
        return first_crossing(excess_at, excess, first, ceiling, least, begin).holds

    def by_level(self, by_rating: bool) -> FloatArray:
        """One level for all exports and one for all imports: in MW, or as a share of the ratings.

        Each is first found alone. If some sites' exports and others' imports together break a
        limit, both shrink alike, and then each takes what room is left.
        """
        full_mw = self.ratings_mw if by_rating else self.ratings_mw.max(axis=2, keepdims=True)

        def at(k: IntArray, levels: FloatArray) -> FloatArray:
            return np.minimum(levels[:, :, None] * full_mw[k], self.ratings_mw[k])

        def side_by_side(side: FloatArray, other: FloatArray, *arguments: FloatArray) -> FloatArray:
            return self._grow(lambda k, x: at(k, other[k] + x[:, None] * side), *arguments)

        zero, one = np.zeros((len(self.steps), 2)), np.ones(len(self.steps))
        first = one * min(0.2 * self.trials.system.scale_mw / (self.ratings_mw[0].sum() or 1), 1)
        alone = np.transpose([side_by_side(side, zero, first, one) for side in _SIDES])
        factor = self._grow(lambda k, x: at(k, alone[k] * x[:, None]), 1.0, 1.0)
        levels = alone * factor[:, None]
        for number, side in enumerate(_SIDES if (factor < 1).any() else ()):
            top = alone[:, number]
            levels[:, number] = side_by_side(side, levels * (1 - side), top, top, levels[:, number])
        return at(np.arange(len(self.steps)), levels)

    def scaled(self, envelope_mw: FloatArray) -> FloatArray:
        """As it is where it holds, and else shrunk until it does."""
        factor = self._grow(lambda k, x: envelope_mw[k] * x[:, None, None], 1.0, 1.0)
        return envelope_mw * factor[:, None, None]
