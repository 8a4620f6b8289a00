"""The Z-bus fixed point: the fast load flow, with every control inside the sweep."""

import numpy as np

from cosim.model.arrays import BoolArray, ComplexArray, FloatArray
from cosim.powerflow.controls.admittances import MovingAdmittances
from cosim.powerflow.controls.injections import NodePowers
from cosim.powerflow.nodal_model import NodalModel
from cosim.powerflow.solvers.case import Boundary, Case
from cosim.powerflow.solvers.compensation import Compensation
from cosim.powerflow.solvers.impedance import Impedance

TOLERANCE_PU = 1e-9
"""On the error that is left after the last sweep."""
MAX_SWEEPS = 60


class FixedPoint:
    """Iterates ``v = v0 + Z conj(s(v) / v)`` for many steps at once. Arrays are (nodes, steps).

    ``v0`` is the voltage at no load, so taps and phase shifts need no special start.
    """

    def __init__(
        self,
        grid: NodalModel,
        boundary: Boundary,
        z: Impedance,
        injections: NodePowers,
        moving: MovingAdmittances,
    ) -> None:
        self._boundary, self._z, self._injections, self._moving = boundary, z, injections, moving
        fixed = np.zeros((grid.nodes, len(boundary.angle_node)), dtype=complex)
        fixed[boundary.angle_node, np.arange(fixed.shape[1])] = np.exp(1j * boundary.angle_rad)
        self._per_slack_pu = fixed - z.times(grid.y_bus @ fixed)
        self._dead = 1.0 * ~boundary.live[:, None]
        v0 = self._no_load(np.ones((fixed.shape[1], 1)))
        self._compensation = Compensation.of(grid, boundary, z, v0)
        self._damping = self._damping_at(v0) if len(injections.curve_node) else 1.0
        self._moved = np.unique(moving.row)
        self._z_moved = z.times((np.arange(grid.nodes)[:, None] == self._moved).astype(complex))

    @property
    def is_plain(self) -> bool:
        """Whether ``adjoint`` holds: all powers are given, and no admittance moves."""
        return self._compensation is None and not (self._injections.vary or len(self._moving))

    def _no_load(self, slack_pu: FloatArray) -> ComplexArray:
        return self._per_slack_pu @ slack_pu + self._dead

    def _damping_at(self, v0: ComplexArray) -> float:
        """The factor that converges fastest, for any loop gain from 0 to that of the steepest."""
        injections = self._injections
        s_mva = injections.curves_to_nodes @ injections.inverters.steepest_mva_per_pu()[:, None]
        rise_pu = (self._z.times(np.conj(s_mva / v0)) * np.conj(v0) / np.abs(v0)).real
        return float(2 / (2 + np.abs(rise_pu[injections.curve_node]).max()))

    def _moved_current(self, case: Case) -> ComplexArray:
        """(steps, k, k): from the voltages without the moved admittances to the current that these
        draw. By Woodbury's identity this is exact, however stiff the transformer."""
        moving, size = self._moving, len(self._moved)
        change = np.zeros((size, size, case.steps), dtype=complex)
        places = np.searchsorted(self._moved, moving.row), np.searchsorted(self._moved, moving.col)
        np.add.at(change, places, case.y_change)
        change = np.moveaxis(change, 2, 0)
        coupled = np.eye(size) + change @ self._z_moved[self._moved]
        return np.linalg.solve(coupled, change).astype(complex, copy=False)

    def solve(self, case: Case) -> tuple[ComplexArray, BoolArray]:
        """The voltages, and which steps converged."""
        injections, slack_pu = self._injections, case.vm_pu[self._boundary.angle_voltage]
        v = v0 = self._no_load(slack_pu[:, :1] if (slack_pu == slack_pu[:, :1]).all() else slack_pu)
        drawn = self._moved_current(case) if len(self._moved) else None
        sweeps = self._compensation and self._compensation.start(case, self._moving)
        s_mva, curves_mva = case.s_mva, np.zeros_like(case.asked_mva)
        # The heaviest step is the slowest as a rule, so the rest are tested only after it.
        probe, left = int(np.argmax(np.abs(s_mva.sum(axis=0)))), np.full(case.steps, np.inf)
        moved, plain, last = 0.0, self.is_plain, int(MAX_SWEEPS / self._damping) - 1
        for sweep in range(last + 1):
            if injections.vary:
                wide = np.broadcast_to(v, s_mva.shape)
                wanted_mva = injections.on_curves_mva(case, wide)
                curves_mva += (self._damping if sweep else 1) * (wanted_mva - curves_mva)
                s_mva = injections.at(case, wide, curves_mva)
            current = s_mva / v
            np.conj(current, out=current)
            if sweeps:
                sweeps.add_current(current, v)
            before, v = v, self._z.times(current)
            v += v0
            if drawn is not None:
                v -= self._z_moved @ np.einsum("sij,js->is", drawn, v[self._moved])
            if sweeps:
                sweeps.correct(v, s_mva)
            earlier, moved = (
                moved,
                float(np.abs(v[:, probe] - before[:, probe * bool(sweep)]).max()),
            )
            # Plain sweeps shrink the error by a steady factor, which tells what is left of it.
            share = min(max(2 * moved / earlier, 0.05), 1.0) if plain and earlier > 0 else 1.0
            if sweep and (sweep == last or not share * moved >= TOLERANCE_PU):
                before -= v
                left = share * np.abs(before).max(axis=0)
                if not left.max(where=left == left, initial=0) >= TOLERANCE_PU:
                    break
                probe = int(np.nanargmax(left))
                moved = float(left[probe] / share)
        return v, left < TOLERANCE_PU

    def adjoint(
        self, s_mva: ComplexArray, v: ComplexArray, covector: ComplexArray
    ) -> ComplexArray | None:
        """``dy/dP + j dy/dQ`` at each node, for ``dy = Re(covector . dv)``; None if it stalls."""
        coupling = np.conj(s_mva / v**2)
        multiplier = self._z.times(covector.copy(), transposed=True)
        scale = np.abs(multiplier).max(axis=0, initial=0.0) + 1e-300
        for _ in range(MAX_SWEEPS):
            new = self._z.times(covector - np.conj(coupling * multiplier), transposed=True)
            change = np.abs(new - multiplier).max(axis=0, initial=0.0) / scale
            multiplier = new
            if change.max(initial=0.0) < 1e-8:
                return multiplier / np.conj(v)
        return None
