"""The cone relaxation of a network, or a single bus, and the MILPs for its integer decisions."""

from math import inf
from time import monotonic

import numpy as np

from cosim.model.arrays import FloatArray
from cosim.model.system import System
from cosim.optimisation.bound.assets import Assets, Goal
from cosim.optimisation.bound.conic import ConeProgram
from cosim.optimisation.bound.effort import Effort
from cosim.optimisation.bound.limits import Limits
from cosim.optimisation.bound.network import ConicNetwork
from cosim.optimisation.expressions import Expr, side_by_side
from cosim.optimisation.program import SolverError
from cosim.powerflow.nodal_model import NodalModel
from cosim.powerflow.topology import Topology

MAX_ROUNDS = 6
"""MILPs solved to tighten one bound."""
MIP_GAP = 1e-5


class Relaxation:
    """Admits every schedule that keeps the limits, and some that do not.

    Each bound may be infinite, which proves that there is no schedule. The search for a tighter
    one stops at ``enough``, or when the Effort is spent.
    """

    def __init__(
        self,
        system: System,
        network: tuple[NodalModel, Limits] | None,
        effort: Effort,
        shed_mwh: float = inf,
        exchanged_mva: FloatArray | float = 0.0,
    ) -> None:
        self._system, self._effort = system, effort
        self._program = ConeProgram(system.scale_mw)
        self._program.deadline_s = effort.deadline_s
        topology = Topology.single_bus(system) if network is None else network[0].topology
        self.assets = Assets(self._program, system, topology, shed_mwh)
        self._formulation = self.assets.formulation
        self._context = self._formulation.context
        if network is not None:
            self._network = ConicNetwork(
                self._program, self._formulation, system, *network, exchanged_mva
            )
            self._rating_circles()

    def _rating_circles(self) -> None:
        """``p^2 + q^2 <= sn^2``, which the enclosing polygon leaves loose at its corners."""
        system, formulation = self._system, self._formulation
        steps, at = np.arange(system.steps), system.columns
        for k, unit in enumerate((*system.sources, *system.renewables)):
            if unit.sn_mva is None or k in system.on_curves:
                continue
            p_mw = formulation.p_mw[:, k]
            if at.batteries.start <= k < at.batteries.stop:
                terms = formulation.batteries[k - at.batteries.start]
                p_mw = terms.charge_mw + terms.discharge_mw
            reactive: list[Expr | None] = [formulation.q_mvar[:, k]] * system.reactive_dispatch
            if k < at.batteries.stop:
                held = formulation.reactive_ranges[k]
                reactive += [held.low_mvar, held.high_mvar]
            for q_mvar in (q for q in reactive if q is not None):
                cone = side_by_side([unit.sn_mva, p_mw, q_mvar], system.steps) / unit.sn_mva
                self._program.require("second order", cone, steps)

    def is_impossible(self) -> bool:
        # Any objective would do, but one with few ties leads the MILPs to a schedule sooner.
        return self.least(self.assets.shedding(), enough=inf) == inf

    def least(self, goal: Goal, enough: float) -> float:
        program = self._program
        program.minimise(goal.total, goal.per_mw)
        if self._system.network is None:
            return self._with_integers(-inf, enough)
        proofs = [program.prove()]
        if proofs[0].bound < enough and self._network.close_loops(self._effort.triangles):
            proofs.append(program.prove())
        bound = max(proof.bound for proof in proofs)
        if bound >= enough or not (len(program.integers) or self._trades_with_itself()):
            return bound
        for proof in proofs:
            program.constrain(proof.cuts, lower=0.0)
        return self._with_integers(bound, enough)

    def _trades_with_itself(self) -> bool:
        """Whether importing and exporting at once would pay, which only a binary forbids."""
        system = self._system
        return system.objective.cost > 0 and any(
            np.any(tie.export_price_per_mwh > tie.import_price_per_mwh) for tie in system.grids
        )

    def _with_integers(self, bound: float, enough: float) -> float:
        """Outer approximation. The MILP knows the network only by cuts that follow from the
        cones, so its own bound is valid. The cones, at its decisions, give it the next cuts."""
        program, tried = self._program, set()
        deadline = min(monotonic() + self._effort.milp_s, self._effort.deadline_s)
        for _ in range(MAX_ROUNDS):
            try:
                left_s = max(deadline - monotonic(), 0.01)
                solution = program.solve(time_limit_s=left_s, mip_gap=MIP_GAP)
            except SolverError as error:
                if error.infeasible:
                    return inf
                return self._without_integers() if bound == -inf else bound
            bound = max(bound, solution.bound)
            if bound >= enough or monotonic() > deadline:
                break
            if self._context.separate(solution):
                continue
            integers = program.integers
            pattern = solution.x[integers]
            if self._system.network is None or pattern.tobytes() in tried:
                break
            tried.add(pattern.tobytes())
            program.set_bounds(integers, pattern, pattern)
            proof = program.prove()
            program.set_bounds(integers, program.lower[integers], program.upper[integers])
            if proof.bound <= bound + MIP_GAP * abs(bound):
                break
            program.constrain(proof.cuts, lower=0.0)
        return self._without_integers() if bound == -inf else bound

    def _without_integers(self) -> float:
        try:
            return self._program.solve(relaxed=True).bound
        except SolverError as error:
            return inf if error.infeasible else -inf
