"""How far a battery's peak power can vary among schedules that burn the same fuel."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from cosim.dispatch.options import Plan
from cosim.dispatch.slp.search import solve_formulation
from cosim.model.accounts import account
from cosim.model.result import Result
from cosim.model.state import State
from cosim.optimisation.expressions import Expr
from cosim.optimisation.formulation import formulate
from cosim.optimisation.program import Program, SolverError
from cosim.powerflow.flow import Setpoints
from cosim.powerflow.simulators import make_simulator, topology_of
from cosim.study.loading import Study
from cosim.verification.assets import asset_violations
from cosim.verification.limits import network_violations
from cosim.workflow.run import evaluate

RESOLUTION = 5e-4
"""Of the battery's rating: each end of the range is bisected to this."""


Constraint = Callable[[Program, Expr, Expr], object]
"""Adds rows on the battery's charge and discharge."""


class PeakPowerRange(NamedTuple):
    """The two schedules, each replayed and checked as any run is."""

    lowest: Result
    highest: Result


def peak_power_range(study: Study, tolerance_mwh: float) -> PeakPowerRange:
    """For a study with one battery: the schedules with the least and the most peak power that
    keep every limit, serve as much load, and generate at most ``tolerance_mwh`` above the least.

    The least peak is the tightest cap on all steps that still allows such a schedule. The most is
    the largest power that can be forced in any one step, in either direction. On a network the
    optimiser is local, so the true range can only be wider.
    """
    solver = _Solver(study, tolerance_mwh)
    rated_mw, resolution_mw = solver.rated_mw, RESOLUTION * solver.rated_mw

    usual_mw = solver.peak_mw(solver.optimum)
    lowest = _bisect(solver.capped, solver.optimum, usual_mw, 0, resolution_mw)
    highest = solver.optimum
    for step, charging in product(range(study.system.steps), (True, False)):
        forced = partial(solver.forced, step, charging)
        # Most steps cannot beat the peak so far, which one solve shows.
        above_mw = solver.peak_mw(highest) + resolution_mw
        if above_mw < rated_mw and (plan := forced(above_mw)) is not None:
            highest = _bisect(forced, plan, above_mw, rated_mw, resolution_mw)
    return PeakPowerRange(solver.checked(lowest), solver.checked(highest))


def _bisect(
    solve: Callable[[float], Plan | None],
    plan: Plan,
    possible_mw: float,
    limit_mw: float,
    resolution_mw: float,
) -> Plan:
    """The plan nearest to ``limit_mw``, from one that is known at ``possible_mw``."""
    while abs(limit_mw - possible_mw) > resolution_mw:
        middle_mw = (possible_mw + limit_mw) / 2
        if (found := solve(middle_mw)) is None:
            limit_mw = middle_mw
        else:
            plan, possible_mw = found, middle_mw
    return plan


class _Solver:
    """Least-fuel dispatch under one more constraint. It gives None where that costs too much."""

    def __init__(self, study: Study, tolerance_mwh: float) -> None:
        self._study, self._system = study, study.system
        (battery,) = study.system.batteries
        self.rated_mw = max(battery.max_charge_mw, battery.max_discharge_mw)
        self._simulator = make_simulator(study.system, study.options.simulator)
        self._topology = topology_of(study.system, self._simulator)
        self.optimum = self._solve(lambda *_: None)
        accounts = account(study.system, self.optimum.schedule)
        self._most_generated_mwh = accounts.generated_mwh.sum() + tolerance_mwh
        self._most_unserved_mwh = accounts.unserved_mwh + 1e-6 * study.system.scale_mw

    def peak_mw(self, plan: Plan) -> float:
        return float(np.abs(plan.schedule.p_mw[:, self._system.columns.batteries]).max())

    def capped(self, cap_mw: float) -> Plan | None:
        return self._if_equal(lambda program, into, out: program.at_most(into + out, cap_mw))

    def forced(self, step: int, charging: bool, power_mw: float) -> Plan | None:
        def constraint(program: Program, into: Expr, out: Expr) -> None:
            program.at_most(power_mw, (into if charging else out)[step])
            program.at_most((out if charging else into)[step], 0.0)

        return self._if_equal(constraint)

    def checked(self, plan: Plan) -> Result:
        how = {"method": "slp", "solve_seconds": 0.0}
        return evaluate(self._study, replace(plan, notices=()), self._simulator, how)

    def _solve(self, constraint: Constraint) -> Plan:
        program = Program(self._system.scale_mw)
        formulation = formulate(program, self._system, self._topology, State.initial(self._system))
        (battery,) = formulation.batteries
        constraint(program, battery.charge_mw, battery.discharge_mw)
        return solve_formulation(formulation, self._study.options, self._simulator)

    def _if_equal(self, constraint: Constraint) -> Plan | None:
        system = self._system
        try:
            plan = self._solve(constraint)
        except SolverError as error:
            if not error.infeasible:
                raise
            return None
        accounts = account(system, plan.schedule)
        if not (
            accounts.generated_mwh.sum() <= self._most_generated_mwh
            and accounts.unserved_mwh <= self._most_unserved_mwh
            and asset_violations(system, plan.schedule, self._topology).empty
        ):
            return None
        if self._simulator is not None and system.network is not None:
            flow = self._simulator.run(Setpoints.of(system, plan.schedule, self._topology))
            if not network_violations(system.network, system.time, flow).empty:
                return None
        return plan
