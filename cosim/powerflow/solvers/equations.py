"""The load-flow equations of a NodalModel under one assignment of roles."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from cosim.model.arrays import ComplexArray, FloatArray, IntArray
from cosim.model.quantities import Kind
from cosim.model.system import System
from cosim.powerflow.flow import LoadFlow, Setpoints
from cosim.powerflow.nodal_model import NodalModel
from cosim.powerflow.solvers.fixed_point import FixedPoint
from cosim.powerflow.solvers.newton import Newton
from cosim.powerflow.topology import Role


class LoadFlowEquations:
    """Solves and differentiates steps whose sources all have these roles.

    Node arrays are (nodes, steps). An island without a slack keeps a voltage of 1 pu and no
    power, so that no division fails, and is blanked in the results.
    """

    def __init__(self, grid: NodalModel, system: System, roles: IntArray) -> None:
        self.grid, self._sources, self._index = grid, len(roles), system.quantities
        self._sign, self._node = system.signs, grid.asset_node
        self._source_node = self._node[: len(roles)]
        self._is_slack, self._holds = roles == Role.SLACK, roles >= Role.VOLTAGE
        self._leads = grid.topology.leads(roles)
        slack_nodes = self._source_node[self._is_slack]
        self._live = np.isin(grid.node_island, grid.node_island[slack_nodes])

        self._v_set = np.ones(grid.nodes, dtype=complex)
        self._v_set[grid.held_node] = grid.held_vm_pu
        # Slacks come last, so that theirs is the voltage of a node that they share.
        for k in np.argsort(roles, kind="stable")[np.sort(roles) >= Role.VOLTAGE]:
            source = system.sources[k]
            angle = np.deg2rad(getattr(source, "va_degree", 0.0))
            self._v_set[self._node[k]] = source.vm_pu * np.exp(1j * angle)
        is_free = self._live.copy()
        is_free[slack_nodes] = False
        is_pq = is_free.copy()
        is_pq[np.r_[grid.held_node, self._source_node[self._holds]]] = False
        self._free, self._pq = np.flatnonzero(is_free), np.flatnonzero(is_pq)

        # What each asset's setpoint injects: nothing where the load flow decides.
        self._supplied = (self._node >= 0) & self._live[self._node]
        self._p_weight, self._q_weight = np.tile(self._sign * self._supplied, (2, 1))
        self._p_weight[: len(roles)] *= ~self._is_slack
        self._q_weight[: len(roles)] *= ~self._holds
        self._y_source = grid.y_bus[self._source_node].toarray()

        self._in_ward = np.flatnonzero(np.tile(np.isin(grid.to_node, grid.held_node), 2))
        self._shunted = np.flatnonzero(self._live & (grid.y_shunt.real != 0))

        self._fixed_point = None
        if len(self._pq) == len(self._free):
            self._fixed_point = FixedPoint(grid.y_bus, self._free, self._v_set * ~is_free)

    @cached_property
    def _newton(self) -> Newton:
        return Newton(self.grid, self._free, self._pq, self._v_set)

    @cached_property
    def _incidence(self) -> list[sp.csc_array]:
        starts, nodes = np.arange(len(self._node) + 1), np.maximum(self._node, 0)
        shape = self.grid.nodes, len(self._node)
        weights = self._p_weight, self._q_weight
        matrices = [sp.csc_array((w, nodes, starts), shape=shape, copy=True) for w in weights]
        for matrix in matrices:
            # A slack's own power plays no part, and is NaN where its step diverged.
            matrix.eliminate_zeros()
        return matrices

    def solve(self, setpoints: Setpoints) -> tuple[LoadFlow, ComplexArray, ComplexArray]:
        """The results, and the node powers and voltages behind them."""
        s_mva = np.empty((self.grid.nodes, len(setpoints)), dtype=complex)
        s_mva.real = self._incidence[0] @ setpoints.p_mw.T
        s_mva.imag = self._incidence[1] @ setpoints.q_mvar.T
        if self.grid.fixed_mva.any():
            s_mva += (self.grid.fixed_mva * self._live)[:, None]
        v = np.repeat(self._v_set[:, None], len(setpoints), axis=1)
        converged = np.zeros(len(setpoints), dtype=bool)
        with np.errstate(all="ignore"):
            if self._fixed_point is not None:
                v[self._free], converged = self._fixed_point.solve(s_mva[self._free])
            if not converged.all():
                stalled = np.flatnonzero(~converged)
                v[:, stalled], converged[stalled] = self._newton.solve(s_mva[:, stalled])
                v[:, ~converged] = np.nan
            return self._results(setpoints, s_mva, v, converged), s_mva, v

    def _results(
        self, setpoints: Setpoints, s_mva: ComplexArray, v: ComplexArray, converged: np.ndarray
    ) -> LoadFlow:
        grid, sources, node = self.grid, slice(self._sources), self._source_node
        missing = (v[node] * np.conj(self._y_source @ v) - s_mva[node]).T
        p_mw = np.where(
            self._is_slack, missing.real, setpoints.p_mw[:, sources] * self._p_weight[sources]
        )
        q_mvar = np.where(
            self._holds,
            missing.imag * self._leads,
            setpoints.q_mvar[:, sources] * self._q_weight[sources],
        )
        p_mw[~converged] = q_mvar[~converged] = np.nan

        vm_pu = np.abs(v)[grid.bus_node]
        vm_pu[(grid.bus_node < 0) | ~self._live[grid.bus_node]] = np.nan
        end_node = np.r_[grid.from_node, grid.to_node]
        current = grid.y_end @ v
        current[~self._live[end_node]] = 0
        at_ends = v[end_node]
        # What an extended ward loses inside is its own consumption, as pandapower has it.
        other_mw = (at_ends[self._in_ward] * np.conj(current[self._in_ward])).real.sum(axis=0)
        other_mw += grid.y_shunt.real[self._shunted] @ np.abs(v[self._shunted]) ** 2
        other_mw -= grid.fixed_mva.real @ self._live
        at_ends[self._in_ward] = 0
        products = np.einsum("ij,ij->j", at_ends.view(np.float64), current.view(np.float64))
        losses_mw = products[::2] + products[1::2]
        losses_mw[~converged] = other_mw[~converged] = np.nan

        magnitude = np.abs(current)
        loading = np.zeros((len(grid.rated_end), v.shape[1]))
        if len(end_node):
            for end, factor in zip(grid.rated_end.T, grid.percent_per_pu.T, strict=True):
                np.maximum(loading, magnitude[end] * factor[:, None], out=loading)
        loading[~np.r_[self._live[end_node], False][grid.rated_end].any(axis=1)] = np.nan
        return LoadFlow(converged, p_mw, q_mvar, vm_pu.T, loading.T, losses_mw, other_mw)

    def gradients(
        self, s_mva: ComplexArray, v: ComplexArray, step: IntArray, quantity: IntArray
    ) -> tuple[FloatArray, FloatArray]:
        """Derivatives of ``LoadFlow.quantities`` by each asset's P and Q, by the adjoint method."""
        covector, direct = self._covectors(v[:, step], quantity)
        free, adjoint = self._free, None
        if self._fixed_point is not None:
            adjoint = self._fixed_point.adjoint(
                s_mva[free][:, step], v[free][:, step], covector[free]
            )
        if adjoint is None:
            direct += self._newton.adjoint(v, step, covector)
        else:
            direct[free] += adjoint
        by_asset = direct[self._node].T
        by_p, by_q = by_asset.real * self._p_weight, by_asset.imag * self._q_weight
        # A source that follows a setpoint injects just that.
        for by, weight, kind in (
            (by_p, self._p_weight, Kind.SOURCE_P),
            (by_q, self._q_weight, Kind.SOURCE_Q),
        ):
            rows, own = self._index.locate(quantity, kind)
            by[rows, own] += weight[own]
        return by_p, by_q

    def _covectors(self, v: ComplexArray, quantity: IntArray) -> tuple[ComplexArray, ComplexArray]:
        """c with ``dy = Re(c . dv)``, and the direct ``dy/dP + j dy/dQ`` at fixed voltages."""
        grid, locate = self.grid, self._index.locate
        covector, direct = np.zeros_like(v), np.zeros_like(v)
        for kind, decided in ((Kind.SOURCE_P, self._is_slack), (Kind.SOURCE_Q, 1j * self._leads)):
            k, source = locate(quantity, kind)
            node, y_rows, factor = (
                self._source_node[source],
                self._y_source[source].T,
                decided[source],
            )
            covector[:, k] = factor * np.conj(v[node, k]) * y_rows
            covector[node, k] += np.conj(factor * (y_rows * v[:, k]).sum(axis=0))
            direct[node, k] = -1.0 * factor
        k, bus = locate(quantity, Kind.VOLTAGE)
        node = grid.bus_node[bus]
        covector[node, k] = np.conj(v[node, k]) / np.abs(v[node, k])
        k, branch = locate(quantity, Kind.LOADING)
        if len(k):
            ends, factors = grid.rated_end[branch], grid.percent_per_pu[branch]
            y, nodes = grid.y_end.data.reshape(-1, 2), grid.y_end.indices.reshape(-1, 2)
            currents = (y[ends] * v[nodes[ends], k[:, None, None]]).sum(axis=2)
            worst = np.arange(len(k)), np.argmax(np.abs(currents) * factors, axis=1)
            end, direction = ends[worst], np.exp(-1j * np.angle(currents[worst]))
            for side in (0, 1):
                covector[nodes[end, side], k] += factors[worst] * direction * y[end, side]
        return covector, direct
