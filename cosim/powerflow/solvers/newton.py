"""Newton-Raphson for many steps at once: for steps that stall, and for gradients under controls."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from cosim.model.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from cosim.powerflow.controls.admittances import MovingAdmittances
from cosim.powerflow.controls.injections import NodePowers
from cosim.powerflow.nodal_model import NodalModel
from cosim.powerflow.solvers.case import Boundary, Case, scatter

TOLERANCE_PU = 1e-9
MAX_ITERATIONS = 25


class Newton:
    """Polar Newton-Raphson on one block-diagonal Jacobian. Arrays are (nodes, steps).

    Each live node has two balances, and its angle and its voltage as unknowns. Where one of those
    is fixed, the power that this frees takes its place.
    """

    def __init__(
        self,
        grid: NodalModel,
        boundary: Boundary,
        injections: NodePowers,
        moving: MovingAdmittances,
    ) -> None:
        self._grid, self._boundary, self._injections, self._moving = (
            grid,
            boundary,
            injections,
            moving,
        )
        y, nodes = grid.y_bus.tocoo(), np.arange(grid.nodes)
        self._y = y.data[:, None]
        self._i, self._k = np.r_[y.row, moving.row, nodes], np.r_[y.col, moving.col, nodes]
        self._active, self._reactive = boundary.active.tocoo(), boundary.reactive.tocoo()
        i, k, n = self._i, self._k, grid.nodes
        rows = np.r_[i, i, n + i, n + i, self._active.row, n + self._reactive.row]
        cols = np.r_[
            k,
            n + k,
            k,
            n + k,
            boundary.angle_node[self._active.col],
            n + boundary.voltage_node[self._reactive.col],
        ]
        self._size, self._live = 2 * n, np.tile(boundary.live, 2)
        # A dead node keeps only a 1 on the diagonal.
        dead = np.flatnonzero(~self._live)
        slots, slot = np.unique(
            np.r_[cols, dead] * self._size + np.r_[rows, dead], return_inverse=True
        )
        self._sum = scatter(slot[: len(rows)], len(slots), 1.0 * self._live[rows])
        self._ones, self._rows = slot[len(rows) :], slots % self._size
        self._column_sizes = np.bincount(slots // self._size, minlength=self._size)
        self._angle_free = boundary.live & ~np.isin(nodes, boundary.angle_node)

    def _voltage_free(self, case: Case) -> BoolArray:
        free = np.repeat(self._boundary.live[:, None], case.steps, axis=1)
        free[self._boundary.voltage_node] = case.at_limit != 0
        return free

    def _jacobian(self, case: Case, v: ComplexArray) -> sp.csc_array:
        steps, k = case.steps, self._k
        y = np.vstack([np.broadcast_to(self._y, (len(self._y), steps)), case.y_change])
        mutual = v[self._i[: len(y)]] * np.conj(y * v[k[: len(y)]])
        own, vm_pu = v * np.conj(self._moving.node_current(case.y_change, v)), np.abs(v)
        by_angle = 1j * np.vstack([-mutual, own]) * self._angle_free[k, None]
        own = own - vm_pu * self._injections.by_voltage(case, v)
        by_voltage = np.vstack([mutual, own]) * (self._voltage_free(case) / vm_pu)[k]
        parts = [by_angle.real, by_voltage.real, by_angle.imag, by_voltage.imag]
        parts.append(np.repeat(-self._active.data[:, None], steps, axis=1))
        parts.append(-self._reactive.data[:, None] * (case.at_limit == 0)[self._reactive.col])
        values = self._sum @ np.vstack(parts)
        values[self._ones] = 1
        rows = (self._rows + self._size * np.arange(steps)[:, None]).ravel()
        starts = np.r_[0, np.cumsum(np.tile(self._column_sizes, steps))]
        jacobian = sp.csc_array((values.T.ravel(), rows, starts), shape=(self._size * steps,) * 2)
        jacobian.eliminate_zeros()
        return jacobian

    def _start(self, case: Case, by_reactance: bool) -> ComplexArray:
        """Set magnitudes, and the angles of a DC load flow, which carry the phase shifts."""
        grid, boundary, free = self._grid, self._boundary, np.flatnonzero(self._angle_free)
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
        angles, vm_pu = np.zeros(case.s_mva.shape), np.ones(case.s_mva.shape)
        angles[boundary.angle_node] = boundary.angle_rad[:, None]
        if by_reactance:
            vm_pu[boundary.live] = case.vm_pu.mean(axis=0)
        vm_pu[boundary.voltage_node] = case.vm_pu
        known = incidence.T @ (weight * grid.shift_rad) - b_bus @ angles[:, 0] - grid.y_shunt.real
        p_mw = self._injections.at(case, vm_pu.astype(complex)).real + known[:, None]
        if len(free):
            angles[free] = splu(b_bus[free][:, free].tocsc()).solve(p_mw[free])
        return vm_pu * np.exp(1j * angles)

    def solve(
        self, case: Case, start: ComplexArray | None = None
    ) -> tuple[ComplexArray, BoolArray]:
        """The voltages of all nodes, and which steps converged."""
        v, converged = np.ones_like(case.s_mva), np.zeros(case.steps, dtype=bool)
        if start is not None:
            held = np.abs(start)
            held[self._boundary.voltage_node] = np.where(
                case.at_limit == 0, case.vm_pu, held[self._boundary.voltage_node]
            )
            v, converged = self._iterate(case, held * np.exp(1j * np.angle(start)))
        # Some transmission cases converge only from the classic DC load flow.
        for by_reactance in (False, True):
            if len(left := np.flatnonzero(~converged)):
                part = case[left]
                v[:, left], converged[left] = self._iterate(part, self._start(part, by_reactance))
        return v, converged

    def _iterate(self, whole: Case, v: ComplexArray) -> tuple[ComplexArray, BoolArray]:
        """The freed powers enter linearly, so each iteration finds them afresh."""
        nodes, boundary = self._grid.nodes, self._boundary
        converged, active = np.zeros(whole.steps, dtype=bool), np.arange(whole.steps)
        last = np.zeros((self._size, whole.steps))
        has_curves = bool(len(self._injections.curve_node))
        for _ in range(MAX_ITERATIONS * (1 + has_curves)):
            case, now = whole[active], v[:, active]
            given = self._injections.at(case, now) + 1j * (
                boundary.reactive @ np.where(case.at_limit, case.limit_mvar, 0)
            )
            mismatch = given - now * np.conj(self._moving.node_current(case.y_change, now))
            move = self._solve(case, now, np.r_[mismatch.real, mismatch.imag] * self._live[:, None])
            move[:nodes] *= self._angle_free[:, None]
            move[nodes:] *= self._voltage_free(case)
            size = np.abs(move).max(axis=0)
            if has_curves:
                # Whole steps can leap to and fro across the steep part of a curve.
                before = last[nodes:, active]
                turned = (move[nodes:] * before).sum(axis=0) < -0.5 * (before**2).sum(axis=0)
                move[:, turned] *= (
                    0.5
                    * np.abs(before[:, turned]).max(axis=0)
                    / np.abs(move[nodes:, turned]).max(axis=0)
                )
                last[:, active] = move
            vm_pu = np.abs(now) + move[nodes:]
            v[:, active] = vm_pu * np.exp(1j * (np.angle(now) + move[:nodes]))
            converged[active[size < TOLERANCE_PU]] = True
            active = active[(vm_pu > 0.05).all(axis=0) & (size < 1e3) & (size >= TOLERANCE_PU)]
            if not len(active):
                break
        return v, converged

    def _solve(self, case: Case, v: ComplexArray, mismatch: FloatArray) -> FloatArray:
        try:
            move = splu(self._jacobian(case, v)).solve(mismatch.T.ravel())
        except RuntimeError:
            # One singular step must not take the others with it.
            if case.steps == 1:
                return np.full_like(mismatch, np.nan)
            alone = (slice(k, k + 1) for k in range(case.steps))
            return np.hstack([self._solve(case[k], v[:, k], mismatch[:, k]) for k in alone])
        return move.reshape(case.steps, self._size).T

    def adjoint(
        self,
        case: Case,
        v: ComplexArray,
        step: IntArray,
        covector: ComplexArray,
        by_freed: tuple[FloatArray, FloatArray],
    ) -> ComplexArray:
        """``dy/dP + j dy/dQ`` at each node, for these steps of ``case`` and ``v``.

        ``dy`` is ``Re(covector . dv)``, plus ``by_freed`` times the change in the freed powers.
        """
        boundary, nodes = self._boundary, self._grid.nodes
        used, block = np.unique(step, return_inverse=True)
        weighted = covector * v[:, step]
        slope = np.r_[-weighted.imag, weighted.real / np.abs(v[:, step])] * self._live[:, None]
        slope[boundary.angle_node], held = by_freed[0], nodes + boundary.voltage_node
        slope[held] = np.where(case.at_limit[:, step] == 0, by_freed[1], slope[held])
        # The n-th request of every step shares the n-th right-hand side.
        order = np.argsort(block, kind="stable")
        turn = np.empty_like(block)
        turn[order] = np.arange(len(block)) - np.searchsorted(block[order], block[order])
        sides = np.zeros((len(used), self._size, turn.max() + 1))
        sides[block, :, turn] = slope.T
        factors = splu(self._jacobian(case[used], v[:, used]))
        solved = factors.solve(sides.reshape(-1, sides.shape[2]), "T")
        multiplier = solved.reshape(sides.shape)[block, :, turn].T
        return multiplier[:nodes] + 1j * multiplier[nodes:]
