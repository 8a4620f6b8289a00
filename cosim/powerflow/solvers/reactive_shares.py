"""Units in droop at their reactive limits, which leave the rest of their shares to the others.

The solvers share reactive power in fixed proportions. What the limits change of that is added to
the nodes as injections that sum to zero, until they repeat.
"""

from collections.abc import Callable

import numpy as np

from cosim.model.arrays import FloatArray, IntArray
from cosim.model.quantities import Kind
from cosim.model.system import System
from cosim.powerflow.reactive_sharing import share_reactive_power
from cosim.powerflow.shares import Shares
from cosim.powerflow.topology import Topology

Derivatives = Callable[[IntArray], tuple[FloatArray, FloatArray]]
"""From a quantity for each pair to its slopes by all setpoints, and by each source's shift."""


class ReactiveShifts:
    """Powers are (steps, sources), as a LoadFlow has them."""

    def __init__(self, system: System, topology: Topology, roles: IntArray, shares: Shares) -> None:
        self._system, self._topology, self._roles = system, topology, roles
        self._parts = shares.reported @ shares.reactive.T
        self._leads = np.flatnonzero(shares.reported.any(axis=1))
        self.sources = np.empty(0, dtype=np.int64)
        """Those that share across several nodes, where some have a limit."""
        for group, _, in_droop in topology.reactive_groups(roles):
            units = [system.sources[k] for k in group]
            limited = any(np.isfinite(u.reactive_range_mvar(np.zeros(1))).any() for u in units)
            if in_droop and limited and len(set(topology.node[group].tolist())) > 1:
                self.sources = np.r_[self.sources, group]

    def at(self, p_mw: FloatArray, q_mvar: FloatArray) -> FloatArray:
        """(steps, ``sources``): what each gives beyond its fixed proportion."""
        system, roles = self._system, np.tile(self._roles, (len(p_mw), 1))
        own_mw = p_mw * system.signs[: len(self._roles)]
        due_mvar = share_reactive_power(system, self._topology, roles, own_mw, q_mvar)
        return (due_mvar - q_mvar @ self._parts)[:, self.sources]

    def through_limits(
        self, p_mw: FloatArray, q_mvar: FloatArray, by_shift: FloatArray, of: Derivatives
    ) -> FloatArray:
        """What the shifts add to some slopes, which are ``by_shift`` by the shifts themselves.

        The shifts follow the powers z, as ``W dz``, and z follows the setpoints u and the shifts.
        So ``dz = (1 - Z_shift W)^-1 Z_u du``.
        """
        index, nudge_mw = self._system.quantities, 1e-7 * self._system.scale_mw
        leads, now = np.intersect1d(self._leads, self.sources), self.at(p_mw, q_mvar)
        w, z = [], []
        for part, kind, sources in ((0, Kind.SOURCE_P, self.sources), (1, Kind.SOURCE_Q, leads)):
            for k in sources.tolist():
                moved = np.array([p_mw, q_mvar])
                moved[part, :, k] -= nudge_mw
                w.append((now - self.at(*moved)) / nudge_mw)
                z.append(of(np.full(len(p_mw), index.rows(kind).start + k)))
        by_z = np.stack(w, axis=2)
        z_u, z_shift = (np.stack(part, axis=1) for part in zip(*z, strict=True))
        dz = np.linalg.solve(np.eye(len(z)) - z_shift @ by_z, z_u)
        return (by_shift[:, None] @ by_z @ dz)[:, 0]
