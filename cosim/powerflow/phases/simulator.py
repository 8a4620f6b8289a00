"""The batched simulator for three phases."""

import copy
from collections.abc import Iterator

import numpy as np

from cosim.model.arrays import ComplexArray, FloatArray, IntArray
from cosim.model.quantities import Kind
from cosim.model.system import System
from cosim.powerflow.branch_flows import TakeFlows
from cosim.powerflow.flow import Gradients, LoadFlow, Setpoints, Slopes
from cosim.powerflow.phases.model import PhaseModel
from cosim.powerflow.phases.solver import TOLERANCE_PU, PhaseSolver, Solved
from cosim.powerflow.topology import Role

CHUNK_VALUES = 32_768
"""Voltages worked on together: few enough to stay in the processor's cache."""
LEAST_CHUNK = 24
MANY_STEPS = 12
"""From here on, factors that take longer to make and less to use are worth it."""
KEPT_SOLVERS = 16


class PhaseSimulator:
    name, is_referee = "batched", False
    notices: tuple[str, ...] = ()
    _take: TakeFlows | None = None

    def __init__(self, system: System, model: PhaseModel) -> None:
        self._system, self.model, self.topology = system, model, model.topology
        self._solvers: dict[bytes, PhaseSolver] = {}

    def with_assets(self, system: System) -> "PhaseSimulator":
        return PhaseSimulator(system, self.model)

    def with_branch_flows(self, take: TakeFlows) -> "PhaseSimulator":
        other = copy.copy(self)
        other._take = take
        return other

    def solved(
        self, setpoints: Setpoints, tolerance_pu: float = TOLERANCE_PU
    ) -> Iterator[tuple[PhaseSolver, Solved, IntArray]]:
        """Chunk by chunk, with its rows of ``setpoints``."""
        slacks, left = setpoints.roles == Role.SLACK, np.arange(len(setpoints))
        while len(left):
            same = (slacks[left] == slacks[left[0]]).all(axis=1)
            solver = self._solver(setpoints.roles[left[0]])
            for rows in _chunks(left[same], solver.circuit.moved.stop):
                with np.errstate(all="ignore"):
                    solved = solver.solve(setpoints[_compact(rows)], tolerance_pu)
                yield solver, solved, rows
            left = left[~same]

    def _solver(self, roles: IntArray) -> PhaseSolver:
        if (key := (roles == Role.SLACK).tobytes()) not in self._solvers:
            if len(self._solvers) == KEPT_SOLVERS:
                del self._solvers[next(iter(self._solvers))]
            many_steps = self._system.steps >= MANY_STEPS
            self._solvers[key] = PhaseSolver(self._system, self.model, roles, many_steps)
        return self._solvers[key]

    def _write(self, solver: PhaseSolver, solved: Solved, rows: IntArray, flow: LoadFlow) -> None:
        with np.errstate(all="ignore"):
            for part in _chunks(np.arange(len(rows)), self.model.nodes // 2):
                solver.write(solved[_compact(part)], flow, _compact(rows[part]), self._take)

    def run(self, setpoints: Setpoints) -> LoadFlow:
        flow = LoadFlow.unsolved(len(setpoints), self._system.quantities)
        for found in self.solved(setpoints):
            self._write(*found, flow)
        return flow

    def sense(self, setpoints: Setpoints, tolerance_pu: float = TOLERANCE_PU) -> FloatArray:
        """(steps, regulators and then their further inputs), at a fraction of a run's cost."""
        system = self._system
        inputs = system.quantities.count(Kind.SENSED) - len(system.on_curves)
        found = np.empty((len(setpoints), len(system.regulated) + inputs))
        for solver, solved, rows in self.solved(setpoints, tolerance_pu):
            found[rows] = solver.sensed(solved).T
        return found

    def voltages(self, setpoints: Setpoints) -> ComplexArray:
        """(steps, nodes), and NaN in a step that diverges."""
        found = np.empty((len(setpoints), self.model.nodes), dtype=complex)
        for solver, solved, rows in self.solved(setpoints):
            part = found[own := _compact(rows)]
            solver.circuit.voltages(solved.current, solved.drawn, solved.slack_pu, part)
            part[~solved.converged] = np.nan
            # This copies nothing where the part is a view.
            found[own] = part
        return found

    def linearise(self, setpoints: Setpoints) -> tuple[LoadFlow, Gradients]:
        flow = LoadFlow.unsolved(len(setpoints), self._system.quantities)
        chunks = list(self.solved(setpoints))
        for found in chunks:
            self._write(*found, flow)

        def slopes(steps: IntArray, quantities: IntArray) -> Slopes:
            by_p, by_q = np.empty((2, len(steps), setpoints.p_mw.shape[1]))
            by_control = np.empty((len(steps), setpoints.controls.shape[1]))
            for solver, solved, rows in chunks:
                for k in _chunks(np.flatnonzero(np.isin(steps, rows)), self.model.nodes // 4):
                    with np.errstate(all="ignore"):
                        own = solved[np.searchsorted(rows, steps[k])]
                        by_p[k], by_q[k], by_control[k] = solver.slopes(own, quantities[k])
            return by_p, by_q, by_control

        return flow, Gradients(slopes)


def _chunks(rows: IntArray, values: int) -> Iterator[IntArray]:
    size = max(LEAST_CHUNK, CHUNK_VALUES // max(values, 16))
    return (rows[start : start + size] for start in range(0, len(rows), size))


def _compact(rows: IntArray) -> slice | IntArray:
    """A slice where the rows are consecutive, which spares a copy."""
    return slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] < len(rows) else rows
