"""Products with the inverse of an admittance matrix, for many steps at once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from cosim.model.arrays import BoolArray, ComplexArray, IntArray

DENSE_NODES = 150
"""Up to this size, a dense inverse is quicker to make than sparse factors."""
CORE_NODES = 24
"""Up to this size, it is also quicker to use."""
MOST_NEIGHBOURS = 4
"""Eliminating a node with more would add more entries than it removes."""
PIVOT_SHARE = 0.1
"""A node waits while its diagonal is below this share of its row, as beside a series capacitor."""
DIAGONAL_PIVOT_SHARE = 1e-3


@dataclass(frozen=True, eq=False)
class _Level:
    """Nodes that are not each other's neighbours, and so are eliminated together."""

    start: int
    stop: int
    forward: sp.csr_array
    backward: sp.csr_array


class Impedance:
    """``Z``, with the rows and columns of the fixed nodes at zero. Nodes are in ``order``.

    SuperLU solves one step after another. Here each level of the elimination is a sparse product
    over all steps, and a feeder of any depth needs only about ten levels.
    """

    def __init__(
        self,
        y_bus: sp.csr_array,
        is_free: BoolArray,
        many_steps: bool,
        phases: int = 1,
        by_levels: bool = True,
    ) -> None:
        """Levels take longer to make than they save on a few products."""
        left = np.flatnonzero(is_free)
        self.free, y = len(left), y_bus[left][:, left]
        smallest = min(CORE_NODES, DENSE_NODES) if many_steps else DENSE_NODES
        self._parts: list[tuple[IntArray, IntArray, ComplexArray, sp.csr_array, sp.csr_array]] = []
        # A bus's phases are each other's neighbours, so a level takes fewer of the nodes.
        most, rarest = (MOST_NEIGHBOURS + 1) * phases - 1, 12 * phases
        while by_levels and len(left) > max(smallest, 1):
            if (chosen := _independent(y, most)).sum() * rarest <= len(left):
                break
            own, rest = np.flatnonzero(chosen), np.flatnonzero(~chosen)
            inverse, below = 1 / y.diagonal()[own], y[rest]
            up, down = y[own][:, rest], below[:, own]
            y = (below[:, rest] - (down * inverse).tocsr() @ up).tocsr()
            self._parts.append((left[own], left[rest], inverse, up, down))
            left = left[rest]
        self.order = np.concatenate([*(p[0] for p in self._parts), left, np.flatnonzero(~is_free)])
        self._core = slice(self.free - len(left), self.free)
        self._z: ComplexArray | None = None
        if len(left) <= (max(DENSE_NODES, 1) if phases == 1 else 1):
            self._z = np.linalg.inv(y.toarray())
        else:
            # Only millionths of its admittances hold a part without an earth. Pivots from other
            # rows would swamp those with rounding, and move its potential by 1e-4 pu.
            threshold = 1.0 if phases == 1 else DIAGONAL_PIVOT_SHARE
            self._lu = splu(y.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=threshold)
            if len(left) <= DENSE_NODES:
                self._z = self._lu.solve(np.eye(len(left), dtype=y.dtype))

    def _levels(self, transposed: bool) -> list[_Level]:
        place, levels, start = np.argsort(self.order), [], 0
        for own, rest, inverse, up, down in self._parts:
            if transposed:
                up, down = down.T, up.T
            stop, above, below = start + len(own), up.tocoo(), down.tocoo()
            values = -below.data * inverse[below.col]
            places = place[rest][below.row] - stop, below.col
            forward = sp.csr_array((values, places), shape=(self.free - stop, len(own)))
            diagonal = np.arange(len(own))
            values = np.r_[inverse, -above.data * inverse[above.row]]
            places = np.r_[diagonal, above.row], np.r_[diagonal, place[rest][above.col] - start]
            backward = sp.csr_array((values, places), shape=(len(own), self.free - start))
            levels.append(_Level(start, stop, forward, backward))
            start = stop
        return levels

    @cached_property
    def _plain(self) -> list[_Level]:
        return self._levels(transposed=False)

    @cached_property
    def _transposed(self) -> list[_Level]:
        return self._levels(transposed=True)

    def times(self, x: ComplexArray, transposed: bool = False) -> ComplexArray:
        """``x`` is (nodes, steps), and is overwritten with the product."""
        levels, free = self._transposed if transposed else self._plain, self.free
        for level in levels:
            x[level.stop : free] += level.forward @ x[level.start : level.stop]
        if self._z is None:
            x[self._core] = self._lu.solve(x[self._core], trans="T" if transposed else "N")
        else:
            x[self._core] = (self._z.T if transposed else self._z) @ x[self._core]
        for level in reversed(levels):
            x[level.start : level.stop] = level.backward @ x[level.start : free]
        x[free:] = 0
        return x


def _independent(y: sp.csr_array, most_neighbours: int) -> BoolArray:
    """As many nodes with few neighbours as can be had, no two of them joined."""
    size, entries = y.shape[0], y.tocoo()
    off = entries.row != entries.col
    row, col = entries.row[off], entries.col[off]
    degree = np.bincount(row, minlength=size)
    weight = np.bincount(row, np.abs(entries.data[off]), size)
    able = (degree <= most_neighbours) & (np.abs(y.diagonal()) > PIVOT_SHARE * weight)
    # The golden ratio scatters the ties, so that a chain loses every second or third node.
    rank = degree + (np.arange(size) * 0.6180339887) % 1
    chosen = np.zeros(size, dtype=bool)
    for _ in range(3):
        beaten = np.zeros(size, dtype=bool)
        beaten[row[able[col] & (rank[col] < rank[row])]] = True
        chosen |= able & ~beaten
        able &= ~chosen
        able[row[chosen[col]]] = False
    return chosen
