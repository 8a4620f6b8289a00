"""The default simulator: all steps at once, on pandapower's admittances."""

from collections.abc import Iterator

import numpy as np

from cosim.model.arrays import FloatArray, IntArray
from cosim.model.system import System
from cosim.powerflow.flow import Gradients, LoadFlow, Setpoints
from cosim.powerflow.nodal_model import NodalModel
from cosim.powerflow.solvers.equations import LoadFlowEquations

CHUNK_VALUES = 16_384
"""Node voltages solved together: few enough to stay in the processor's cache."""


class BatchedSimulator:
    name, is_referee = "batched", False
    notices: tuple[str, ...] = ()

    def __init__(self, system: System, grid: NodalModel) -> None:
        self._system, self._grid = system, grid
        self.topology = grid.topology
        self._equations: dict[bytes, LoadFlowEquations] = {}

    def _groups(self, roles: IntArray) -> Iterator[tuple[LoadFlowEquations, IntArray]]:
        """Each assignment of roles, with the rows that have it."""
        left = np.arange(len(roles))
        while len(left):
            first = roles[left[0]]
            if (key := first.tobytes()) not in self._equations:
                self._equations[key] = LoadFlowEquations(self._grid, self._system, first)
            if len(left) == len(roles) and (roles == first).all():
                yield self._equations[key], left
                return
            same = (roles[left] == first).all(axis=1)
            yield self._equations[key], left[same]
            left = left[~same]

    def _chunks(self, roles: IntArray) -> Iterator[tuple[LoadFlowEquations, slice | IntArray]]:
        size = max(16, CHUNK_VALUES // self._grid.nodes)
        for equations, rows in self._groups(roles):
            for start in range(0, len(rows), size):
                chunk = slice(start, start + size)
                yield equations, chunk if len(rows) == len(roles) else rows[chunk]

    def run(self, setpoints: Setpoints) -> LoadFlow:
        flow = LoadFlow.unsolved(len(setpoints), self._system.quantities)
        for equations, steps in self._chunks(setpoints.roles):
            flow.write(steps, equations.solve(setpoints[steps])[0])
        return flow

    def linearise(self, setpoints: Setpoints) -> tuple[LoadFlow, Gradients]:
        flow = LoadFlow.unsolved(len(setpoints), self._system.quantities)
        s_mva, v = np.empty((2, self._grid.nodes, len(setpoints)), dtype=complex)
        for equations, chunk in self._chunks(setpoints.roles):
            part, s_mva[:, chunk], v[:, chunk] = equations.solve(setpoints[chunk])
            flow.write(chunk, part)

        def gradients(steps: IntArray, quantities: IntArray) -> tuple[FloatArray, FloatArray]:
            by_p, by_q = np.empty((2, len(steps), setpoints.p_mw.shape[1]))
            for equations, rows in self._chunks(setpoints.roles[steps]):
                by_p[rows], by_q[rows] = equations.gradients(
                    s_mva, v, steps[rows], quantities[rows]
                )
            return by_p, by_q

        return flow, gradients
