"""The AC equations about an operating point. They are quadratic in the complex voltages, so a
priced sum of powers, squared voltages and squared currents is a Hermitian form ``v' A v``.

Arrays are (steps, nodes) or (steps, ends). A complex gradient ``g`` acts as ``Re(conj(g) dx)``.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import SuperLU, splu

from cosim.model.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from cosim.powerflow.nodal_model import NodalModel

REGULARISATION = 1e-12
"""Of a form's largest entry: added to its diagonal, since unpriced parts make it singular."""


@dataclass(frozen=True, eq=False)
class Prices:
    power: ComplexArray
    """Of each node's P and Q, as the real and the imaginary part."""
    voltage: FloatArray
    """Of each node's squared voltage."""
    current: FloatArray
    """Of each link end's squared current."""


class OperatingPoint:
    """Any voltages will do, as long as those that are not ``free`` are the true ones."""

    def __init__(self, grid: NodalModel, v: ComplexArray, free: BoolArray) -> None:
        self.grid, self.v, self.free = grid, v, free
        self._y_back, self._end_back = grid.y_bus.conj().T, grid.y_end.conj().T
        self.current: ComplexArray = (grid.y_bus @ v.T).T
        self.end_current = self.at_ends(v)
        self.s_mva = v * np.conj(self.current)
        self._row = np.repeat(np.arange(grid.nodes), np.diff(grid.y_bus.indptr))
        self._jacobian = self._factorised_jacobian()

    def at_ends(self, v: ComplexArray) -> ComplexArray:
        return (self.grid.y_end @ v.T).T

    def no_prices(self) -> Prices:
        shape = self.v.shape
        return Prices(np.zeros(shape, complex), np.zeros(shape), np.zeros(self.end_current.shape))

    def times(self, prices: Prices, x: ComplexArray) -> ComplexArray:
        """``A x`` at the free nodes."""
        product = prices.power * (self.grid.y_bus @ x.T).T
        product += (self._y_back @ (np.conj(prices.power) * x).T).T
        product = product / 2 + prices.voltage * x
        if prices.current.any():
            product += (self._end_back @ (prices.current * self.at_ends(x)).T).T
        return product * self.free

    def voltage_change(self, change_mva: ComplexArray) -> ComplexArray:
        """To first order, for this change of the injections."""
        return _solve(self._jacobian, change_mva * self.free, "N")

    def by_injection(self, gradient: ComplexArray) -> ComplexArray:
        """A gradient by the free voltages, as one by the injections."""
        return _solve(self._jacobian, gradient, "T")

    def _factorised_jacobian(self) -> SuperLU:
        y, size = self.grid.y_bus, self.v.size
        row, col, kept = self._all_steps(self._row, y.indices)
        mutual = (self.v[:, self._row] * np.conj(y.data))[kept]
        own = np.where(self.free, np.conj(self.current), 1).ravel()
        row, col = 2 * np.r_[row, :size], 2 * np.r_[col, :size]
        blocks = np.r_[mutual, own], 1j * np.r_[-mutual, own]
        values = np.concatenate([part for block in blocks for part in (block.real, block.imag)])
        places = np.r_[row, row + 1, row, row + 1], np.r_[col, col, col + 1, col + 1]
        matrix = sp.csc_array((values, places), shape=(2 * size, 2 * size))
        return splu(matrix, relax=1, panel_size=1)

    def _all_steps(self, row: IntArray, col: IntArray) -> tuple[IntArray, IntArray, BoolArray]:
        """Where these entries go in a matrix with a block for each step, and which are kept."""
        kept = self.free[:, row] & self.free[:, col]
        offset = self.grid.nodes * np.arange(len(self.v))[:, None]
        return (offset + row)[kept], (offset + col)[kept], kept

    def form(self, prices: Prices) -> sp.csc_array:
        """``A``, with a block for each step, and zero outside the free nodes."""
        y, nodes, size = self.grid.y_bus, np.arange(self.grid.nodes), self.v.size
        half = prices.power[:, self._row] * (y.data / 2)
        rows, cols = [self._row, y.indices, nodes], [y.indices, self._row, nodes]
        values = [half, np.conj(half), prices.voltage]
        priced = np.flatnonzero(prices.current.any(axis=0))
        ends = self.grid.y_end
        y_end, node = ends.data.reshape(-1, 2)[priced], ends.indices.reshape(-1, 2)[priced]
        for one, other in np.ndindex(2, 2):
            rows.append(node[:, one])
            cols.append(node[:, other])
            values.append(prices.current[:, priced] * np.conj(y_end[:, one]) * y_end[:, other])
        row, col, kept = self._all_steps(np.concatenate(rows), np.concatenate(cols))
        return sp.csc_array((np.hstack(values)[kept], (row, col)), shape=(size, size))

    def least_change(self, prices: Prices, reach_pu: FloatArray) -> FloatArray:
        """For each step, the most that ``v' A v`` can fall from here, as a negative number, or
        minus infinity if ``A`` is not convex. No voltage is further away than ``reach_pu``."""
        form, shape = self.form(prices), self.v.shape
        largest = np.abs(form.diagonal()).reshape(shape).max(axis=1, keepdims=True)
        extra = (REGULARISATION * largest + 1e-100) * self.free
        form = sp.csc_array(form + sp.diags_array((extra + ~self.free).ravel()))
        try:
            # Without pivoting this is L D L', and the form is convex where D is positive.
            factors = splu(form, "MMD_AT_PLUS_A", 0.0, 1, 1, options={"SymmetricMode": True})
        except RuntimeError:
            return np.full(shape[0], -np.inf)
        place = factors.perm_c
        convex = (factors.U.diagonal().real[place] > 0) & (factors.perm_r == place)
        slope = self.times(prices, self.v)
        fall = (np.conj(slope) * factors.solve(slope.ravel()).reshape(shape)).real
        fall = (fall + extra * reach_pu**2).sum(axis=1)
        return np.where(convex.reshape(shape).all(axis=1), -fall, -np.inf)


def _solve(factors: SuperLU, given: ComplexArray, trans: str) -> ComplexArray:
    pairs = np.ascontiguousarray(given).view(float).ravel()
    return factors.solve(pairs, trans).view(complex).reshape(given.shape)
