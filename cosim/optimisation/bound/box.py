"""Ranges of variables, with a budget for leaving their cheaper ends."""

import numpy as np

from cosim.model.arrays import FloatArray


class Box:
    def __init__(self, low: FloatArray, high: FloatArray) -> None:
        self.low, self.high = low, high
        self._reduced, self._gap = np.zeros(len(low)), np.inf

    def confine(self, reduced: FloatArray, gap: float) -> None:
        """The distances from the cheaper ends, at these reduced costs, cost at most ``gap``."""
        self._reduced, self._gap = reduced, gap
        room = gap / np.maximum(np.abs(reduced), 1e-100)
        self.low, self.high = (
            np.where(reduced < 0, np.maximum(self.low, self.high - room), self.low),
            np.where(reduced > 0, np.minimum(self.high, self.low + room), self.high),
        )

    def span(self, matrix: FloatArray) -> FloatArray:
        """(2, rows): the least and the most of ``matrix @ x`` over the ranges alone."""
        half = np.abs(matrix) @ ((self.high - self.low) / 2)
        return matrix @ ((self.low + self.high) / 2) + np.outer([-1, 1], half)

    def paid_span(self, matrix: FloatArray) -> FloatArray:
        """As ``span``, within the budget too: a knapsack that takes the best moves first."""
        width, falls = self.high - self.low, self._reduced < 0
        cost = np.abs(self._reduced) * width
        if cost.sum() <= self._gap:
            return self.span(matrix)
        gain = np.maximum(np.multiply.outer([-1, 1], matrix * np.where(falls, -width, width)), 0)
        worth = gain / np.maximum(cost, 1e-12 * self._gap)
        order = np.argsort(-worth)
        last = (np.cumsum(cost[order], axis=-1) > self._gap).argmax(axis=-1)[..., None]
        # Any price of the budget gives a bound, and that of the last move taken gives the best.
        price = np.take_along_axis(worth, np.take_along_axis(order, last, -1), -1)
        most = price[..., 0] * self._gap + np.maximum(gain - price * cost, 0).sum(axis=-1)
        return matrix @ np.where(falls, self.high, self.low) + np.array([[-1], [1]]) * most
