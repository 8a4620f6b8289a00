"""Values carried from a file's steps to a study's, keeping their energy."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cosim.model.arrays import FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Placement:
    """The pieces in which the study's steps overlap a file's rows, in order of time.

    A row's value holds for its whole interval, and a step takes the mean over its pieces.
    """

    steps: IntArray
    rows: IntArray
    weights: FloatArray
    """Each piece's share of its step."""

    @classmethod
    def of(cls, positions_ns: IntArray, step_ns: int, row_ns: int, rows: int) -> "Placement":
        """``positions_ns`` has each step's start, from the first row's. The rows form a ring."""
        first = positions_ns // row_ns
        counts = (positions_ns + step_ns - 1) // row_ns - first + 1
        steps = np.repeat(np.arange(len(first)), counts)
        row = first[steps] + np.arange(len(steps)) - (np.cumsum(counts) - counts)[steps]
        begin = positions_ns[steps]
        overlap = np.minimum(begin + step_ns, (row + 1) * row_ns) - np.maximum(begin, row * row_ns)
        return cls(steps, row % rows, overlap / step_ns)

    @classmethod
    def identity(cls, steps: int) -> "Placement":
        return cls(np.arange(steps), np.arange(steps), np.ones(steps))

    @cached_property
    def _run(self) -> slice | None:
        """The rows as a slice, which spares a copy of each column, if they are one."""
        unbroken = (np.diff(self.rows) == 1).all()
        return slice(int(self.rows[0]), int(self.rows[-1]) + 1) if unbroken else None

    def pieces(self, by_row: FloatArray) -> FloatArray:
        return by_row[self._run or self.rows]

    def mean(self, by_piece: FloatArray) -> FloatArray:
        if len(self.steps) == self.steps[-1] + 1:
            return by_piece
        return np.bincount(self.steps, by_piece * self.weights).astype(float, copy=False)
