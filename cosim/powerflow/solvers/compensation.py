"""Held voltages and shared slacks in the fixed point: a few powers, corrected in each sweep."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from cosim.model.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from cosim.powerflow.controls.admittances import MovingAdmittances
from cosim.powerflow.nodal_model import NodalModel
from cosim.powerflow.solvers.case import Boundary, Case
from cosim.powerflow.solvers.impedance import Impedance


@dataclass(frozen=True, eq=False)
class Compensation:
    """The unknowns are the shared active powers, and then the reactive ones.

    Each has an error at one node: in its voltage, or at a slack in the power that is left to it.
    """

    voltage: IntArray
    """The reactive unknowns' places in ``Boundary.voltage_node``."""
    node: IntArray
    at_slack: BoolArray
    axis: ComplexArray
    """1 for an active unknown, and j for a reactive one."""
    y_rows: sp.csr_array
    sharers: IntArray
    shares: ComplexArray
    """(sharers, unknowns)"""
    own_share: FloatArray
    dv: ComplexArray
    """(nodes, unknowns): how each moves the voltages, at no load."""
    jacobian: FloatArray

    @classmethod
    def of(
        cls, grid: NodalModel, boundary: Boundary, z: Impedance, v0: ComplexArray
    ) -> "Compensation | None":
        """None where each slack takes its own powers, and nothing else holds a voltage."""
        angles = len(boundary.angle_node)
        if boundary.active.nnz == boundary.reactive.nnz == len(
            boundary.voltage_node
        ) == angles and (boundary.active.indptr[z.free] == 0):
            return None
        shares = np.c_[boundary.active.toarray(), 1j * boundary.reactive.toarray()]
        unknown = np.flatnonzero(shares[: z.free].any(axis=0))
        node = np.r_[boundary.angle_node, boundary.voltage_node][unknown]
        shares, axis = shares[:, unknown], np.where(unknown < angles, 1, 1j)
        dv, y_rows, v = z.times(np.conj(shares / v0)), grid.y_bus[node], v0[node]
        own_share = np.abs(shares[node, np.arange(len(node))])
        by_power = (v * np.conj(y_rows @ dv) / axis[:, None]).real - np.diag(own_share)
        jacobian = np.where(
            node[:, None] >= z.free, by_power, (np.conj(v) / np.abs(v) * dv[node]).real
        )
        sharers, voltage = np.flatnonzero(shares.any(axis=1)), unknown[unknown >= angles] - angles
        return cls(
            voltage,
            node,
            node >= z.free,
            axis,
            y_rows,
            sharers,
            shares[sharers],
            own_share,
            dv,
            jacobian,
        )

    def start(self, case: Case, moving: MovingAdmittances) -> "Sweeps":
        return Sweeps(self, case, moving)


class Sweeps:
    """The unknowns of one Case, from sweep to sweep."""

    def __init__(self, fixed: Compensation, case: Case, moving: MovingAdmittances) -> None:
        self._fixed, self._y_change, self._moving = fixed, case.y_change, moving
        size, reactive = len(fixed.node), slice(len(fixed.node) - len(fixed.voltage), None)
        self._free = np.ones((size, case.steps), dtype=bool)
        self._free[reactive] = case.at_limit[fixed.voltage] == 0
        self._power, self._vm_pu = np.zeros((2, size, case.steps))
        self._power[reactive] = np.where(self._free[reactive], 0, case.limit_mvar[fixed.voltage])
        self._vm_pu[reactive] = case.vm_pu[fixed.voltage]
        patterns, self._pattern = self._free[:, :1], None
        if (self._free != patterns).any():
            patterns, self._pattern = np.unique(self._free, axis=1, return_inverse=True)
        both = patterns.T[:, :, None] & patterns.T[:, None]
        self._inverse = np.linalg.pinv(np.where(both, fixed.jacobian, 0), rcond=1e-13)
        if self._pattern is not None:
            self._inverse = self._inverse[self._pattern.ravel()]

    def add_current(self, current: ComplexArray, v: ComplexArray) -> None:
        fixed = self._fixed
        current[fixed.sharers] += np.conj(fixed.shares @ self._power / v[fixed.sharers])

    def correct(self, v: ComplexArray, s_mva: ComplexArray) -> None:
        """Mend the unknowns, and in place the voltages that follow from them."""
        fixed, moving = self._fixed, self._moving
        error = np.abs(v[fixed.node]) - self._vm_pu
        if fixed.at_slack.any():
            current = fixed.y_rows @ v
            if len(moving):
                current += (fixed.node[:, None] == moving.row) @ (self._y_change * v[moving.col])
            left = (v[fixed.node] * np.conj(current) - s_mva[fixed.node]) / fixed.axis[:, None]
            error[fixed.at_slack] = (left.real - fixed.own_share[:, None] * self._power)[
                fixed.at_slack
            ]
        error *= self._free
        if self._pattern is None:
            move = self._inverse[0] @ error
        else:
            move = np.einsum("sij,js->is", self._inverse, error)
        self._power -= move
        v -= fixed.dv @ move.astype(complex)
