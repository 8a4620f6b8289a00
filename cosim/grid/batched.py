"""The default simulator: all steps at once, on pandapower's admittances."""

from collections.abc import Iterator

import numpy as np

from cosim.grid.compiled import Grid
from cosim.grid.flow import Gradients, LoadFlow, Setpoints
from cosim.grid.mode import Mode
from cosim.model.arrays import FloatArray, IntArray
from cosim.model.system import System

CHUNK_VALUES = 16_384
"""Node voltages solved together: few enough to stay in the processor's cache."""


class BatchedSimulator:
    name = "batched"
    notices: tuple[str, ...] = ()

    def __init__(self, system: System, grid: Grid) -> None:
        self._system, self._grid = system, grid
        self.topology = grid.topology
        self._modes: dict[bytes, Mode] = {}

    def _groups(self, roles: IntArray) -> Iterator[tuple[Mode, IntArray]]:
        """Each assignment of roles, with the rows that have it."""
        left = np.arange(len(roles))
        while len(left):
            first = roles[left[0]]
            if (key := first.tobytes()) not in self._modes:
                self._modes[key] = Mode(self._grid, self._system, first)
            if len(left) == len(roles) and (roles == first).all():
                yield self._modes[key], left
                return
            same = (roles[left] == first).all(axis=1)
            yield self._modes[key], left[same]
            left = left[~same]

    def _chunks(self, roles: IntArray) -> Iterator[tuple[Mode, slice | IntArray]]:
        size = max(16, CHUNK_VALUES // self._grid.nodes)
        for mode, rows in self._groups(roles):
            for start in range(0, len(rows), size):
                chunk = slice(start, start + size)
                yield mode, chunk if len(rows) == len(roles) else rows[chunk]

    def _unsolved(self, setpoints: Setpoints) -> LoadFlow:
        buses, branches = len(self._grid.bus_node), len(self._grid.rated_end)
        return LoadFlow.unsolved(setpoints, buses, branches)

    def run(self, setpoints: Setpoints) -> LoadFlow:
        flow = self._unsolved(setpoints)
        for mode, steps in self._chunks(setpoints.roles):
            flow.write(steps, mode.solve(setpoints[steps])[0])
        return flow

    def linearise(self, setpoints: Setpoints) -> tuple[LoadFlow, Gradients]:
        flow = self._unsolved(setpoints)
        s_mva, v = np.empty((2, self._grid.nodes, len(setpoints)), dtype=complex)
        for mode, chunk in self._chunks(setpoints.roles):
            part, s_mva[:, chunk], v[:, chunk] = mode.solve(setpoints[chunk])
            flow.write(chunk, part)

        def gradients(steps: IntArray, quantities: IntArray) -> tuple[FloatArray, FloatArray]:
            by_p, by_q = np.empty((2, len(steps), setpoints.p_mw.shape[1]))
            for mode, rows in self._chunks(setpoints.roles[steps]):
                by_p[rows], by_q[rows] = mode.gradients(s_mva, v, steps[rows], quantities[rows])
            return by_p, by_q

        return flow, gradients
