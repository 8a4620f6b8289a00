"""Newton-Raphson for many steps at once: for voltage-controlled nodes and steps that stall."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from cosim.model.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from cosim.powerflow.nodal_model import NodalModel

TOLERANCE_PU = 1e-9
MAX_ITERATIONS = 25


class Newton:
    """Polar Newton-Raphson on one block-diagonal Jacobian. Arrays are (nodes, steps).

    The unknowns are the angles of the ``free`` nodes, then the magnitudes of the ``pq`` ones.
    """

    def __init__(self, grid: NodalModel, free: IntArray, pq: IntArray, v_set: ComplexArray) -> None:
        self._grid, self._free, self._pq, self._v_set = grid, free, pq, v_set
        self._y = grid.y_bus.tocoo()
        self._size = len(free) + len(pq)
        angle, magnitude = np.full((2, grid.nodes), -1)
        angle[free], magnitude[pq] = np.arange(len(free)), len(free) + np.arange(len(pq))
        i, k = self._y.row, self._y.col
        rows = np.concatenate([angle[i], angle[i], magnitude[i], magnitude[i]])
        cols = np.concatenate([angle[k], magnitude[k], angle[k], magnitude[k]])
        kept = np.flatnonzero((rows >= 0) & (cols >= 0))
        self._entries = kept[np.lexsort((rows[kept], cols[kept]))]
        self._rows = rows[self._entries]
        self._column_sizes = np.bincount(cols[self._entries], minlength=self._size)

    def _jacobian(self, v: ComplexArray) -> sp.csc_array:
        i, k, steps = self._y.row, self._y.col, v.shape[1]
        mutual = v[i] * np.conj(self._y.data[:, None] * v[k])
        own = (i == k)[:, None] * (v * np.conj(self._grid.y_bus @ v))[i]
        by_angle, by_magnitude = 1j * (own - mutual), (own + mutual) / np.abs(v[k])
        parts = [by_angle.real, by_magnitude.real, by_angle.imag, by_magnitude.imag]
        values = np.concatenate(parts)[self._entries].T.ravel()
        rows = (self._rows + self._size * np.arange(steps)[:, None]).ravel()
        starts = np.r_[0, np.cumsum(np.tile(self._column_sizes, steps))]
        return sp.csc_array((values, rows, starts), shape=(self._size * steps,) * 2)

    def _start(self, s_mva: ComplexArray, by_reactance: bool) -> ComplexArray:
        """Set magnitudes, and the angles of a DC load flow, which carry the phase shifts."""
        grid, free = self._grid, self._free
        links = np.arange(len(grid.from_node))
        places = np.r_[links, links], np.r_[grid.from_node, grid.to_node]
        incidence = sp.csr_array(
            (np.repeat([1.0, -1.0], len(links)), places), shape=(len(links), grid.nodes)
        )
        # Magnitudes of admittance stay usable on resistive feeders; series capacitors keep
        # their sign.
        series = -grid.y_ft * np.exp(-1j * grid.shift_rad)
        weight = np.abs(series) * np.where(series.imag > np.abs(series.real), -1, 1)
        if by_reactance:
            reactance = (1 / series).imag
            weight = 1 / np.where(reactance == 0, 1 / weight, reactance)
        b_bus = (incidence.T @ sp.diags_array(weight) @ incidence).tocsr()
        angle = np.angle(self._v_set)
        known = incidence.T @ (weight * grid.shift_rad) - b_bus @ angle - grid.y_shunt.real
        angles = np.repeat(angle[:, None], s_mva.shape[1], axis=1)
        angles[free] = splu(b_bus[free][:, free].tocsc()).solve((s_mva.real + known[:, None])[free])
        return np.abs(self._v_set)[:, None] * np.exp(1j * angles)

    def solve(self, s_mva: ComplexArray) -> tuple[ComplexArray, BoolArray]:
        """The voltages of all nodes, and which steps converged."""
        v, converged = self._iterate(s_mva, self._start(s_mva, by_reactance=False))
        if len(left := np.flatnonzero(~converged)):
            # Some transmission cases converge only from the classic DC load flow.
            start = self._start(s_mva[:, left], by_reactance=True)
            v[:, left], converged[left] = self._iterate(s_mva[:, left], start)
        return v, converged

    def _iterate(self, s_mva: ComplexArray, v: ComplexArray) -> tuple[ComplexArray, BoolArray]:
        free, pq = self._free, self._pq
        converged = np.zeros(v.shape[1], dtype=bool)
        active = np.arange(v.shape[1])
        for _ in range(MAX_ITERATIONS):
            now = v[:, active]
            mismatch = s_mva[:, active] - now * np.conj(self._grid.y_bus @ now)
            move = self._solve(now, np.r_[mismatch.real[free], mismatch.imag[pq]])
            angle, magnitude = np.angle(now), np.abs(now)
            angle[free] += move[: len(free)]
            magnitude[pq] += move[len(free) :]
            v[:, active] = magnitude * np.exp(1j * angle)
            size = np.abs(move).max(axis=0, initial=0.0)
            converged[active[size < TOLERANCE_PU]] = True
            hopeful = (magnitude[pq] > 0.05).all(axis=0) & (size < 1e3)
            active = active[hopeful & (size >= TOLERANCE_PU)]
            if not len(active):
                break
        return v, converged

    def _solve(self, v: ComplexArray, mismatch: FloatArray) -> FloatArray:
        try:
            move = splu(self._jacobian(v)).solve(mismatch.T.ravel())
        except RuntimeError:
            # One singular step must not take the others with it.
            if v.shape[1] == 1:
                return np.full_like(mismatch, np.nan)
            return np.hstack([self._solve(v[:, [k]], mismatch[:, [k]]) for k in range(v.shape[1])])
        return move.reshape(v.shape[1], self._size).T

    def adjoint(self, v: ComplexArray, step: IntArray, covector: ComplexArray) -> ComplexArray:
        """``dy/dP + j dy/dQ`` at each node, for ``dy = Re(covector . dv)`` at these steps of v."""
        free, pq = self._free, self._pq
        used, block = np.unique(step, return_inverse=True)
        weighted = covector * v[:, step]
        slope = np.r_[-weighted.imag[free], (weighted.real / np.abs(v[:, step]))[pq]]
        # The n-th request of every step shares the n-th right-hand side.
        order = np.argsort(block, kind="stable")
        turn = np.empty_like(block)
        turn[order] = np.arange(len(block)) - np.searchsorted(block[order], block[order])
        sides = np.zeros((len(used), self._size, turn.max() + 1))
        sides[block, :, turn] = slope.T
        solved = splu(self._jacobian(v[:, used])).solve(sides.reshape(-1, sides.shape[2]), "T")
        multiplier = solved.reshape(sides.shape)[block, :, turn].T
        gradient = np.zeros_like(covector)
        gradient[free] = multiplier[: len(free)]
        gradient[pq] += 1j * multiplier[len(free) :]
        return gradient
