"""Taps and shunt steps as changes to fixed admittances, so that each step has its own position."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from cosim.model.arrays import ComplexArray, FloatArray, IntArray
from cosim.powerflow.nodal_model import NodalModel
from cosim.powerflow.solvers.case import scatter


class MovingAdmittances:
    """The entries of all Adjustments, side by side."""

    def __init__(self, grid: NodalModel) -> None:
        self._grid, parts = grid, grid.adjustments

        def joined(values: list[IntArray]) -> IntArray:
            return np.concatenate([np.empty(0, dtype=np.int64), *values])

        self.row, self.col = joined([a.row for a in parts]), joined([a.col for a in parts])
        self.end = joined([a.end for a in parts])
        self.control = joined([np.full(len(a.row), a.control) for a in parts])

    def __len__(self) -> int:
        return len(self.row)

    @cached_property
    def to_nodes(self) -> sp.csr_array:
        return scatter(self.row, self._grid.nodes)

    @cached_property
    def _splines(self) -> list:  # type: ignore[type-arg]
        """Exact at whole positions. Between them, a tap's smooth ratio is met to about 1e-7."""
        from scipy.interpolate import CubicSpline

        return [CubicSpline(a.positions, a.change) for a in self._grid.adjustments]

    def change(self, positions: FloatArray, derivative: int = 0) -> ComplexArray:
        """(entries, steps), at the (controls, steps) positions."""
        if not len(self):
            return np.empty((0, positions.shape[1]), dtype=complex)
        pairs = zip(self._splines, self._grid.adjustments, strict=True)
        return np.vstack([spline(positions[a.control], derivative).T for spline, a in pairs])

    def node_current(self, y_change: ComplexArray, v: ComplexArray) -> ComplexArray:
        """(nodes, steps): what leaves each node for the network."""
        current = self._grid.y_bus @ v
        return current + self.to_nodes @ (y_change * v[self.col]) if len(self) else current
