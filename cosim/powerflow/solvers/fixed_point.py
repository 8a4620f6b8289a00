"""The Z-bus fixed point: the fast load flow for nodes with given power."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from cosim.model.arrays import BoolArray, ComplexArray, IntArray

TOLERANCE_PU = 1e-9
"""On the last sweep's change. What is left after it is several times smaller."""
MAX_SWEEPS = 60
DENSE_NODES = 150
"""Up to this size, a product with the dense inverse beats a sparse solve."""


class FixedPoint:
    """Iterates ``v = v0 + Z conj(s / v)`` on the free nodes, for many steps at once.

    Arrays are (nodes, steps). ``v0`` is the voltage at no load, so taps and phase shifts need
    no special start.
    """

    def __init__(self, y_bus: sp.csr_array, free: IntArray, v_slack: ComplexArray) -> None:
        self._z: ComplexArray | None = None
        if len(free) <= DENSE_NODES:
            self._z = np.linalg.inv(y_bus[free].toarray()[:, free])
        else:
            self._lu = splu(y_bus[free][:, free].tocsc(), permc_spec="MMD_AT_PLUS_A")
        self.v0 = -self._times_z((y_bus @ v_slack)[free, None])

    def _times_z(self, current: ComplexArray, transposed: bool = False) -> ComplexArray:
        if self._z is None:
            return self._lu.solve(current, trans="T" if transposed else "N")
        return (self._z.T if transposed else self._z) @ current

    def solve(self, s_mva: ComplexArray) -> tuple[ComplexArray, BoolArray]:
        """The voltages, and which steps converged."""
        conj_s, v = np.conj(s_mva), self.v0
        # The peak_load_year step is the slowest as a rule, so the rest are tested only after it.
        probe = int(np.argmax(np.abs(s_mva.sum(axis=0))))
        for sweep in range(MAX_SWEEPS):
            # As conj(s / v), without a complex division, which NumPy does not vectorise.
            current = conj_s * v
            current *= 1 / (v.real**2 + v.imag**2)
            before, v = v, self._times_z(current)
            v += self.v0
            if sweep and not np.abs(v[:, probe] - before[:, probe]).max(initial=0) >= TOLERANCE_PU:
                change = np.abs(v - before).max(axis=0, initial=0)
                probe = int(np.argmax(np.fmax(change, 0)))
                if not change[probe] >= TOLERANCE_PU:
                    return v, change < TOLERANCE_PU
        return v, np.abs(v - before).max(axis=0, initial=0) < TOLERANCE_PU

    def adjoint(
        self, s_mva: ComplexArray, v: ComplexArray, covector: ComplexArray
    ) -> ComplexArray | None:
        """``dy/dP + j dy/dQ`` at each node, for ``dy = Re(covector . dv)``; None if it stalls."""
        coupling = np.conj(s_mva / v**2)
        multiplier = self._times_z(covector, transposed=True)
        scale = np.abs(multiplier).max(axis=0, initial=0.0) + 1e-300
        for _ in range(MAX_SWEEPS):
            new = self._times_z(covector - np.conj(coupling * multiplier), transposed=True)
            change = np.abs(new - multiplier) / scale
            multiplier = new
            if change.max(initial=0.0) < 1e-8:
                return multiplier / np.conj(v)
        return None
