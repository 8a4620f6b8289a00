"""The fixed point for one step at a time, as a controller in the loop needs it.

The batched solver spreads the cost of its sparse products and array calls over many steps. For a
single step of a small network those calls are nearly all of the time, and dense matrices that are
made once need a tenth as many.
"""

import numpy as np

from cosim.model.arrays import ComplexArray, FloatArray, IntArray
from cosim.model.system import System
from cosim.powerflow.batched import BatchedSimulator
from cosim.powerflow.flow import Simulator
from cosim.powerflow.solvers.equations import LoadFlowEquations
from cosim.powerflow.solvers.fixed_point import TOLERANCE_PU
from cosim.powerflow.solvers.impedance import DENSE_NODES

MAX_SWEEPS = 30


class SingleStep:
    """For constant powers and fixed admittances, with one slack to each island and all supplied."""

    def __init__(self, equations: LoadFlowEquations) -> None:
        grid, system, boundary = equations.grid, equations.system, equations.boundary
        self._slack, self._slack_node = equations.shares.slack, boundary.angle_node
        self._slack_sign = system.signs[self._slack]
        nodes, free = np.arange(grid.nodes), ~np.isin(np.arange(grid.nodes), self._slack_node)
        y_bus = grid.y_bus.toarray()
        self._z = np.zeros_like(y_bus)
        self._z[np.ix_(free, free)] = np.linalg.inv(y_bus[np.ix_(free, free)])
        held = np.zeros(grid.nodes, dtype=complex)
        holders = equations.shares.holder[boundary.angle_voltage]
        vm_pu = [system.sources[k].vm_pu for k in holders]
        held[self._slack_node] = vm_pu * np.exp(1j * boundary.angle_rad)
        self._v0 = held - self._z @ (y_bus @ held)
        at_node = nodes[:, None] == grid.asset_node
        self._by_p, self._by_q = (at_node * weight for weight in equations.injections.weight)
        self._fixed_mva, self._bus_node = grid.fixed_mva, grid.bus_node
        self._y_slack, self._y_end = y_bus[self._slack_node], grid.y_end.toarray()
        self._end_node = np.r_[grid.from_node, grid.to_node]
        self._rated_end = grid.rated_end.T.copy()
        self._percent_per_pu = grid.percent_per_pu.T.copy()
        self._percent_per_pu[:, (grid.rated_end < 0).all(axis=1)] = np.nan

    @classmethod
    def of(cls, system: System, simulator: Simulator, roles: IntArray) -> "SingleStep | None":
        """None wherever it takes the whole solver."""
        if type(simulator) is not BatchedSimulator or system.controls:
            return None
        grid = simulator.grid
        if not len(grid.from_node) or grid.nodes > DENSE_NODES or (grid.bus_node < 0).any():
            return None
        equations = LoadFlowEquations(grid, system, roles)
        if equations.fixed_point is None or not equations.fixed_point.is_plain:
            return None
        alone = len(equations.shares.slack) == np.count_nonzero(roles)
        return cls(equations) if alone and equations.boundary.live.all() else None

    def solve(self, p_mw: FloatArray, q_mvar: FloatArray) -> list[FloatArray] | None:
        """The voltages, the loadings and the losses, or None if the sweeps do not converge.

        The slacks' powers are written in place.
        """
        s_mva = self._by_p.dot(p_mw) + 1j * self._by_q.dot(q_mvar) + self._fixed_mva
        if (v := self._voltages(s_mva)) is None:
            return None
        at = self._slack_node
        slack_mva = (v[at] * self._y_slack.dot(v).conj() - s_mva[at]) * self._slack_sign
        p_mw[self._slack], q_mvar[self._slack] = slack_mva.real, slack_mva.imag
        current = self._y_end.dot(v)
        loading = np.maximum.reduce(np.abs(current)[self._rated_end] * self._percent_per_pu)
        losses_mw = np.vdot(current, v[self._end_node]).real
        return [np.abs(v)[self._bus_node], loading, np.array([losses_mw])]

    def _voltages(self, s_mva: ComplexArray) -> ComplexArray | None:
        """Always from no load, so that the answer does not depend on what was tried before."""
        z, v = self._z, self._v0
        for _ in range(MAX_SWEEPS // 2):
            before = self._v0 + z.dot((s_mva / v).conj())
            v = self._v0 + z.dot((s_mva / before).conj())
            before -= v
            if np.vdot(before, before).real < TOLERANCE_PU**2:
                return v
        return None
