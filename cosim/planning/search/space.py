"""Where a search may look, and what it is told."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cosim.model.arrays import FloatArray

INFEASIBLE_MERIT = 1e30
"""Above the objective of any design that meets its limits."""


@dataclass(frozen=True, eq=False)
class Space:
    """A box, with one entry of each array for each variable."""

    low: FloatArray
    high: FloatArray
    step: FloatArray
    """Between the allowed values, from ``low`` up; 0 if the variable is continuous."""

    @property
    def span(self) -> FloatArray:
        return self.high - self.low

    def draw(self, count: int, random: np.random.Generator) -> FloatArray:
        return self.low + self.span * random.random((count, len(self.low)))

    def clip(self, points: FloatArray) -> FloatArray:
        return np.clip(points, self.low, self.high)

    def snap(self, points: FloatArray) -> FloatArray:
        """The nearest allowed points."""
        step = np.where(self.step > 0, self.step, 1.0)
        whole = self.low + step * np.round((points - self.low) / step)
        # Adding zero turns -0.0, which would be printed so, into 0.0.
        return np.round(self.clip(np.where(self.step > 0, whole, points)), 12) + 0.0

    def axes(self, levels: int) -> list[FloatArray]:
        """Each variable's values in a table; ``levels`` of them if it is continuous."""
        counts = (
            round(span / step) + 1 if step else levels if span else 1
            for span, step in zip(self.span, self.step, strict=True)
        )
        return list(map(np.linspace, self.low, self.high, counts))

    def grid(self, levels: int) -> FloatArray:
        mesh = np.meshgrid(*self.axes(levels), indexing="ij")
        return np.stack(mesh, axis=-1).reshape(-1, len(self.low))


class Scores(NamedTuple):
    objectives: FloatArray
    """(points, objectives), all to be minimised. Only NSGA-II looks beyond the first."""
    fault: FloatArray
    """(points,): how far each is from meeting its limits, and 0 if it does."""

    @property
    def merit(self) -> FloatArray:
        """One number to minimise, which puts every faulty point behind all others."""
        first = np.minimum(self.objectives[:, 0], INFEASIBLE_MERIT)
        return np.where(self.fault > 0, INFEASIBLE_MERIT * (1 + self.fault), first)


Search = Generator[FloatArray, Scores, None]
"""Yields the points that it wants scored, (points, variables), and is sent their Scores."""
