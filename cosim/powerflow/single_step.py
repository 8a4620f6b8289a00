"""The fixed point for one step at a time, as a controller in the loop needs it.

The batched solver spreads the cost of its sparse products and array calls over many steps. For a
single step of a small network those calls are nearly all of the time, and dense matrices that are
made once need a tenth as many.
"""

from typing import NamedTuple

import numpy as np

from cosim.model.arrays import ComplexArray, FloatArray, IntArray
from cosim.model.system import System
from cosim.powerflow.batched import BatchedSimulator
from cosim.powerflow.flow import Simulator
from cosim.powerflow.shares import voltage_setpoints
from cosim.powerflow.solvers.equations import LoadFlowEquations
from cosim.powerflow.solvers.fixed_point import TOLERANCE_PU

MOST_NODES = 200
MAX_SWEEPS = 30
KEPT_VALUES = 1_000_000
"""Nodes squared, times the combinations of positions whose matrices are kept."""


class StepFlow(NamedTuple):
    vm_pu: FloatArray
    loading_percent: FloatArray
    losses_mw: FloatArray
    regulated_vm_pu: FloatArray


class _Matrices(NamedTuple):
    z: ComplexArray
    v0_per_pu: ComplexArray
    """(nodes, slacks): the voltages at no load."""
    y_slack: ComplexArray
    y_end: ComplexArray
    sensing: ComplexArray


class SingleStep:
    """For constant powers, with one slack to each island and every bus supplied."""

    def __init__(self, equations: LoadFlowEquations) -> None:
        self._equations, grid, system = equations, equations.grid, equations.system
        self._slack, self._slack_node = equations.shares.slack, equations.boundary.angle_node
        self._slack_sign = system.signs[self._slack]
        self._holders = equations.shares.holder[equations.boundary.angle_voltage]
        self._stepped = np.array([not control.is_voltage for control in system.controls], bool)
        at_node = np.arange(grid.nodes)[:, None] == grid.asset_node
        self._by_p, self._by_q = (at_node * weight for weight in equations.injections.weight)
        self._end_node, self._rated_end = np.r_[grid.from_node, grid.to_node], grid.rated_end.T
        self._percent_per_pu = grid.percent_per_pu.T.copy()
        self._percent_per_pu[:, (grid.rated_end < 0).all(axis=1)] = np.nan
        self._matrices: dict[bytes, _Matrices] = {}
        self._last: tuple[bytes, _Matrices, ComplexArray] | None = None

    @classmethod
    def of(cls, system: System, simulator: Simulator, roles: IntArray) -> "SingleStep | None":
        """None wherever it takes the whole solver."""
        if type(simulator) is not BatchedSimulator:
            return None
        grid, rules = simulator.grid, (control.regulator for control in system.controls)
        if grid.nodes > MOST_NODES or any(rule and rule.continuous for rule in rules):
            return None
        if not len(grid.from_node) or len(grid.held_node) or (grid.bus_node < 0).any():
            return None
        equations = LoadFlowEquations(grid, system, roles)
        if equations.fixed_point is None or equations.injections.vary:
            return None
        alone = len(equations.shares.slack) == np.count_nonzero(roles)
        return cls(equations) if alone and equations.boundary.live.all() else None

    def solve(self, p_mw: FloatArray, q_mvar: FloatArray, controls: FloatArray) -> StepFlow | None:
        """None if the sweeps do not converge. The slacks' powers are written in place."""
        grid, (matrices, v0) = self._equations.grid, self._at(controls)
        s_mva = self._by_p.dot(p_mw) + 1j * self._by_q.dot(q_mvar) + grid.fixed_mva
        if (v := _voltages(matrices.z, v0, s_mva)) is None:
            return None
        at = self._slack_node
        slack_mva = (v[at] * matrices.y_slack.dot(v).conj() - s_mva[at]) * self._slack_sign
        p_mw[self._slack], q_mvar[self._slack] = slack_mva.real, slack_mva.imag
        current = matrices.y_end.dot(v)
        return StepFlow(
            np.abs(v)[grid.bus_node],
            np.maximum.reduce(np.abs(current)[self._rated_end] * self._percent_per_pu),
            np.array([np.vdot(current, v[self._end_node]).real]),
            np.abs(matrices.sensing.dot(v)),
        )

    def _at(self, controls: FloatArray) -> tuple[_Matrices, ComplexArray]:
        """With the voltages at no load."""
        if self._last is None or self._last[0] != controls.tobytes():
            if (key := controls[self._stepped].tobytes()) not in self._matrices:
                if len(self._matrices) * self._equations.grid.nodes**2 > KEPT_VALUES:
                    del self._matrices[next(iter(self._matrices))]
                self._matrices[key] = self._compile(controls)
            held_pu = voltage_setpoints(self._equations.system, controls[None])[0, self._holders]
            matrices = self._matrices[key]
            self._last = controls.tobytes(), matrices, matrices.v0_per_pu @ held_pu
        return self._last[1:]

    def _compile(self, controls: FloatArray) -> _Matrices:
        grid, moving, at = self._equations.grid, self._equations.moving, self._slack_node
        y_bus, y_end = grid.y_bus.toarray(), grid.y_end.toarray()
        change, in_link = moving.change(controls[:, None])[:, 0], moving.end >= 0
        np.add.at(y_bus, (moving.row, moving.col), change)
        np.add.at(y_end, (moving.end[in_link], moving.col[in_link]), change[in_link])
        unit, z = np.eye(grid.nodes, dtype=complex), np.zeros_like(y_bus)
        free = np.ix_(*[np.setdiff1d(np.arange(grid.nodes), at)] * 2)
        z[free] = np.linalg.inv(y_bus[free])
        held = unit[:, at] * np.exp(1j * self._equations.boundary.angle_rad)
        drop = (grid.sensed_z * (grid.sensed_end >= 0))[:, None] * y_end[grid.sensed_end]
        return _Matrices(
            z, held - z @ (y_bus @ held), y_bus[at], y_end, unit[grid.sensed_node] + drop
        )


def _voltages(z: ComplexArray, v0: ComplexArray, s_mva: ComplexArray) -> ComplexArray | None:
    """Always from no load, so that the answer does not depend on what was tried before."""
    v = v0
    for _ in range(MAX_SWEEPS // 2):
        before = v0 + z.dot((s_mva / v).conj())
        v = v0 + z.dot((s_mva / before).conj())
        before -= v
        if np.vdot(before, before).real < TOLERANCE_PU**2:
            return v
    return None
