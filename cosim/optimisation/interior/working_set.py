"""The limits that a quadratic program holds: those that bind, out of thousands in each step."""

import numpy as np

from cosim.model.arrays import BoolArray, FloatArray
from cosim.optimisation.network_limits import NetworkLimits

ALIKE = 0.99
"""Limits whose slopes have at least this cosine tend to be mended together."""
NEW_PER_STEP = 24
FEW_PER_STEP = 2
"""So few broken limits, on average, are all taken on."""
MAX_ROWS = 6000
"""The solver's dense matrix grows with its square."""
NEAR, FAR = 100, 400
"""Distances from a limit, in the optimiser's tolerances."""


class WorkingSet:
    def __init__(self, limits: NetworkLimits, slopes: FloatArray, steps: int) -> None:
        """``slopes`` is (quantities, sites), weighted by how far each site can move."""
        self._limits, self._size = limits, np.linalg.norm(slopes, axis=1)
        self._direction = slopes / np.maximum(self._size, 1e-30)[:, None]
        self.cells = np.zeros((steps, len(limits)), dtype=bool)
        self._dropped = np.zeros_like(self.cells)

    def update(self, residual: FloatArray, broken: BoolArray, binding: BoolArray) -> None:
        """Take on what is ``broken``, and let go, once, of what is far from its limit."""
        limits, applies = self._limits, np.isfinite(residual)
        far = self.cells & ~binding & ~self._dropped & (residual < -FAR * limits.tolerance)
        self._dropped |= far
        self.cells = ((self.cells & ~far) | limits.is_balance) & applies
        new = broken & ~self.cells
        room = MAX_ROWS - int(self.cells.sum())
        few = min(FEW_PER_STEP * len(new), room)
        if new.sum() > few:
            new = self._unlike(np.where(new, residual, 0.0), room)
        else:
            # The nearest limits too, since the next move may break them.
            distance = np.where(applies & ~self.cells, -residual / limits.tolerance, np.inf)
            near = np.sort(distance[distance < NEAR])
            new |= distance < (near[few] if len(near) > few else NEAR)
        self.cells |= new

    def _unlike(self, residual: FloatArray, room: int) -> BoolArray:
        """In each step, the worst limit, then the worst that is unlike it, and so on."""
        items = np.flatnonzero(residual.any(axis=0))
        quantity = self._limits.quantity[items]
        direction, group = self._direction[quantity], self._limits.group[items]
        left = residual[:, items] / self._limits.tolerance[items]
        chosen = np.zeros_like(self.cells)
        for _ in range(NEW_PER_STEP):
            steps = np.flatnonzero(left.any(axis=1))
            if not len(steps) or (room := room - len(steps)) < 0:
                break
            worst = left[steps].argmax(axis=1)
            chosen[steps, items[worst]] = True
            unlike = np.abs(direction[worst] @ direction.T) < ALIKE
            left[steps] *= unlike | (group[worst, None] != group)
            left[steps, worst] = 0
        return chosen

    def beyond_help(self, residual: FloatArray, given_up: BoolArray) -> BoolArray:
        """The broken limits that are like a worse one which the program itself has to break."""
        limits, excused = self._limits, np.zeros_like(self.cells)
        for step in np.flatnonzero(given_up.any(axis=1)):
            worse = np.flatnonzero(given_up[step])
            items = np.flatnonzero((residual[step] > limits.tolerance) & ~self.cells[step])
            ours, theirs = (self._direction[limits.quantity[k]] for k in (items, worse))
            covers = (np.abs(ours @ theirs.T) >= ALIKE) & (
                limits.group[items, None] == limits.group[worse]
            )
            covers &= residual[step, items, None] <= residual[step, worse]
            excused[step, items] = covers.any(axis=1)
        return excused
