"""A small dense LP, solved many times over for different costs."""

import highspy
import numpy as np

from cosim.model.arrays import FloatArray


class SmallLp:
    """Every variable has a finite range. The bounds come from the duals and those ranges, so they
    hold however HiGHS ends."""

    def __init__(self, low: FloatArray, high: FloatArray) -> None:
        self._middle, self._half = (low + high) / 2, (high - low) / 2
        self._rows = np.empty((0, len(low)))
        self._low, self._high = np.empty((2, 0))
        self._cols = np.arange(len(low), dtype=np.int32)
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("presolve", "off")
        # HiGHS sees every variable and every row between -1 and 1.
        self._highs.addVars(len(low), -np.ones(len(low)), np.ones(len(low)))

    def constrain(
        self, rows: FloatArray, low: FloatArray | float, high: FloatArray | float
    ) -> None:
        """``low <= rows @ x <= high``"""
        shift, rows = rows @ self._middle, rows * self._half
        size = np.abs(rows).sum(axis=1)
        size[size == 0] = 1
        rows /= size[:, None]
        least, most = np.clip([(low - shift) / size, (high - shift) / size], -1, 1)
        row, col = np.nonzero(rows)
        starts = np.searchsorted(row, np.arange(len(rows))).astype(np.int32)
        values = rows[row, col]
        self._highs.addRows(len(rows), least, most, len(row), starts, self._cols[col], values)
        self._rows = np.vstack([self._rows, rows])
        self._low, self._high = np.r_[self._low, least], np.r_[self._high, most]

    def least(self, cost: FloatArray) -> tuple[float, FloatArray]:
        """A lower bound on ``cost @ x``, and the reduced costs that go with it."""
        scaled = cost * self._half
        size = np.abs(scaled).max() or 1.0
        self._highs.changeColsCost(len(cost), self._cols, scaled / size)
        self._highs.run()
        dual = size * np.array(self._highs.getSolution().row_dual)
        if dual.shape != self._low.shape or not np.isfinite(dual).all():
            dual = np.zeros(len(self._low))
        reduced = scaled - dual @ self._rows
        sides = np.where(dual > 0, self._low, self._high)
        value = cost @ self._middle + dual @ sides - np.abs(reduced).sum()
        return float(value), reduced / np.where(self._half > 0, self._half, np.inf)

    def span(self, cost: FloatArray) -> tuple[float, float]:
        """Bounds on ``cost @ x`` from both sides. They never cross, even if there is no ``x``."""
        least = self.least(cost)[0]
        return least, max(least, -self.least(-cost)[0])
