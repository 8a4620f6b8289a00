"""The default simulator: all steps at once, on a back end's admittances."""

import copy
from collections.abc import Iterator

import numpy as np

from cosim.model.arrays import ComplexArray, IntArray
from cosim.model.system import System
from cosim.powerflow.branch_flows import TakeFlows
from cosim.powerflow.flow import Gradients, LoadFlow, Setpoints, Slopes
from cosim.powerflow.nodal_model import NodalModel
from cosim.powerflow.solvers.case import Case
from cosim.powerflow.solvers.equations import LoadFlowEquations
from cosim.powerflow.solvers.gradients import Adjoint
from cosim.powerflow.solvers.results import Results

CHUNK_VALUES = 65_536
"""Node voltages solved together: few enough to stay in the processor's cache."""
LEAST_CHUNK = 48
KEPT_ROLES = 64
"""Assignments of roles whose factors are kept. Many committable units could fill any memory."""

Solver = tuple[LoadFlowEquations, Results]


class BatchedSimulator:
    name, is_referee = "batched", False
    notices: tuple[str, ...] = ()
    _take: TakeFlows | None = None

    def __init__(self, system: System, grid: NodalModel) -> None:
        self._system, self.grid = system, grid
        self.topology = grid.topology
        self._solvers: dict[bytes, Solver] = {}

    def with_assets(self, system: System) -> "BatchedSimulator":
        return BatchedSimulator(system, self.grid)

    def with_branch_flows(self, take: TakeFlows) -> "BatchedSimulator":
        other = copy.copy(self)
        other._take = take
        return other

    def _groups(self, roles: IntArray) -> Iterator[tuple[Solver, IntArray]]:
        """Each assignment of roles, with the rows that have it."""
        left = np.arange(len(roles))
        while len(left):
            first = roles[left[0]]
            if (key := first.tobytes()) not in self._solvers:
                if len(self._solvers) == KEPT_ROLES:
                    del self._solvers[next(iter(self._solvers))]
                equations = LoadFlowEquations(self.grid, self._system, first)
                self._solvers[key] = equations, Results(equations)
            same = (roles[left] == first).all(axis=1)
            yield self._solvers[key], left[same]
            left = left[~same]

    def _chunks(self, rows: IntArray) -> Iterator[slice | IntArray]:
        """As slices where the rows are consecutive, which spares a copy."""
        size = max(LEAST_CHUNK, CHUNK_VALUES // self.grid.nodes)
        for start in range(0, len(rows), size):
            chunk = rows[start : start + size]
            yield slice(chunk[0], chunk[-1] + 1) if chunk[-1] - chunk[0] < len(chunk) else chunk

    def _solve(
        self, solver: Solver, setpoints: Setpoints, rows: IntArray, flow: LoadFlow
    ) -> Iterator[tuple[Case, ComplexArray]]:
        """Fills in these rows of ``flow``, chunk by chunk."""
        equations, results = solver
        for chunk in self._chunks(rows):
            case, v, converged = equations.solve(part := setpoints[chunk])
            with np.errstate(all="ignore"):
                current = results.end_current(case, v)
                flow.write(chunk, results.load_flow(part, case, v, current, converged))
            if self._take:
                good = slice(None) if converged.all() else np.flatnonzero(converged)
                self._take(part.time_ns[good], results.branch_flows(v[:, good], current[:, good]))
            yield case, v

    def run(self, setpoints: Setpoints) -> LoadFlow:
        flow = LoadFlow.unsolved(len(setpoints), self._system.quantities)
        for solver, rows in self._groups(setpoints.roles):
            for _ in self._solve(solver, setpoints, rows, flow):
                pass
        return flow

    def voltages(self, setpoints: Setpoints) -> ComplexArray:
        """(steps, nodes), and NaN in a step that diverges."""
        found = np.empty((len(setpoints), self.grid.nodes), dtype=complex)
        for (equations, _), rows in self._groups(setpoints.roles):
            for chunk in self._chunks(rows):
                v = equations.solve(setpoints[chunk])[1]
                found[chunk] = v[np.argsort(equations.order)].T
        return found

    def linearise(self, setpoints: Setpoints) -> tuple[LoadFlow, Gradients]:
        flow = LoadFlow.unsolved(len(setpoints), self._system.quantities)
        solved = []
        for solver, rows in self._groups(setpoints.roles):
            cases, voltages = zip(*self._solve(solver, setpoints, rows, flow), strict=True)
            solved.append((solver, rows, Case.joined(list(cases)), np.hstack(voltages)))

        def slopes(steps: IntArray, quantities: IntArray) -> Slopes:
            by_p, by_q = np.empty((2, len(steps), setpoints.p_mw.shape[1]))
            by_control = np.empty((len(steps), setpoints.controls.shape[1]))
            for solver, rows, case, v in solved:
                for k in self._chunks(np.flatnonzero(np.isin(steps, rows))):
                    adjoint = Adjoint(
                        *solver, case, v, np.searchsorted(rows, steps[k]), quantities[k]
                    )
                    by_p[k], by_q[k], by_control[k] = adjoint.slopes(setpoints.p_mw[steps[k]])
            return by_p, by_q, by_control

        return flow, Gradients(slopes)
