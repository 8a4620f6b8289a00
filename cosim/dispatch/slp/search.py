"""The default optimiser: sequential linear programming, with the load flow in the loop."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cosim.dispatch.options import Options, Plan
from cosim.dispatch.slp.mixed import relative_gap, solve_mixed
from cosim.dispatch.slp.move_limits import MoveLimits
from cosim.errors import InputError
from cosim.model.arrays import BoolArray, FloatArray, IntArray
from cosim.model.schedule import Schedule
from cosim.model.state import State
from cosim.model.system import System
from cosim.model.violations import POWER_TOLERANCE
from cosim.optimisation.formulation import (
    TIE_BREAK_WEIGHT,
    Formulation,
    breach_price,
    energy_price,
    formulate,
)
from cosim.optimisation.linearisation import Linearisation, Mismatch
from cosim.optimisation.program import Program, Solution, SolverError
from cosim.powerflow.flow import Gradients, LoadFlow, Setpoints, Simulator, settled
from cosim.powerflow.simulators import topology_of

ACCURACY = 5e-5
"""The objective is settled to this share of the demand's energy."""
MAX_ROUNDS = 80
FREE_ROUNDS = 4
"""Rounds of plain cuts, before move limits set in."""
LOSS_ACCURACY = 0.03
"""Where energy is free, plain cuts go on until the losses are known to this share. Without them,
the tie-break for the least loss would stop at the first vertex."""
LAST_ROUNDS = 15
"""So many rounds before the limit, all steps shrink, so that the search ends on a safe schedule."""
FREE_ENERGY_RATIO = 10
"""Energy counts as free in a step whose unpriced error is this many times its priced one."""
MAX_FAILURES = 8
"""Rounds in a row that a step may diverge before it is given up."""
MAX_PATTERNS = 8
"""MILPs solved in search of the best integer decisions on a network."""
BLOCKING_PRESSURE = 0.2
"""A move limit this dear holds back a real choice, not a shift of losses."""


def slp(system: System, options: Options, simulator: Simulator | None, state: State) -> Plan:
    program = Program(system.scale_mw)
    formulation = formulate(program, system, topology_of(system, simulator), state)
    return solve_formulation(formulation, options, simulator)


def solve_formulation(
    formulation: Formulation, options: Options, simulator: Simulator | None
) -> Plan:
    """For a caller that has added constraints of its own."""
    try:
        if simulator is None:
            return _single_bus(formulation, options)
        return _Search(formulation, options, simulator).run()
    except SolverError as error:
        if error.timed_out:
            raise InputError(
                f"The solver found no schedule in {options.time_limit_s:g} s. Raise time_limit_s "
                "under [dispatch], or solve a long study in windows with [dispatch.rolling]."
            ) from error
        raise


def _single_bus(formulation: Formulation, options: Options) -> Plan:
    formulation.balance_single_bus()
    # Without losses to settle, the tie-break can be too small to move any optimum.
    _minimise(formulation, tie_break=TIE_BREAK_WEIGHT / 10)
    solution = solve_mixed(formulation, options)
    context = formulation.context
    unreachable = not len(formulation.program.integers) and _limits_unreachable(
        formulation, solution
    )
    while (context.keep_directions if unreachable else context.separate)(solution):
        solution = solve_mixed(formulation, options)
    gap = relative_gap(formulation.system, solution.objective, solution.bound)
    return Plan(
        formulation.schedule(solution), 1, gap if len(formulation.program.integers) else None
    )


def _limits_unreachable(
    formulation: Formulation, solution: Solution, excess_mw: float = 0.0
) -> bool:
    """Whether limits fail even though this solution may burn energy in batteries. A MILP could
    then take minutes to find the cycling that wastes the most, and still keep no limit."""
    context = formulation.context
    excess_mw += float(solution[context.total("breach_mwh")]) / context.step_h
    return excess_mw > POWER_TOLERANCE * formulation.system.scale_mw * context.steps


def _minimise(formulation: Formulation, tie_break: float) -> None:
    per_mw = energy_price(formulation.system) * formulation.context.step_h
    formulation.program.minimise(formulation.objective(tie_break), per_mw)


@dataclass(frozen=True, eq=False)
class _Candidate:
    solution: Solution
    schedule: Schedule
    """With the slack powers of its load flow."""
    merit: float
    safe: bool
    """Whether the load flow breaks no limit that the program believed kept."""
    converged: bool = False

    def beats(self, other: "_Candidate | None") -> bool:
        return other is None or (not self.safe, self.merit) < (not other.safe, other.merit)


class _Errors(NamedTuple):
    steps: Mismatch
    pressure: FloatArray
    linearisation_error_mw: float
    accuracy_mw: float


class _Search:
    """Outer approximation: a MILP proposes the integer decisions, LPs with those fixed find the
    best AC-feasible schedule, and the cuts that they leave sharpen the next MILP."""

    def __init__(self, formulation: Formulation, options: Options, simulator: Simulator) -> None:
        self._formulation, self._options, self._simulator = formulation, options, simulator
        self._system, self._program = formulation.system, formulation.program
        self._limits = MoveLimits(formulation)
        self._network = Linearisation(formulation)
        _minimise(formulation, TIE_BREAK_WEIGHT)
        demand_mw = np.abs(self._system.demand_mw).sum()
        self._accuracy_mw = ACCURACY * max(
            demand_mw, 0.1 * self._system.scale_mw * self._system.steps
        )
        self._prices = energy_price(self._system), breach_price(self._system)
        self._rounds, self._failures = 0, np.zeros(self._system.steps, dtype=int)
        self._roles: dict[bytes, IntArray] = {}
        guess = self._setpoints(_first_guess(self._system))
        # The last setpoints known to converge. An unloaded network is sure to.
        self._anchor = replace(guess, p_mw=0 * guess.p_mw, q_mvar=0 * guess.q_mvar)
        self._network.update(None, *self._simulate(guess)[:3])

    def run(self) -> Plan:
        program, best = self._program, None
        if not len(program.integers):
            best = self._descend(MAX_ROUNDS)
            excess_mw = self._network.excess_mw(best.solution)
            if _limits_unreachable(self._formulation, best.solution, excess_mw):
                while self._formulation.context.keep_directions(best.solution):
                    self._limits.lift()
                    best = self._descend(MAX_ROUNDS)
            if not self._formulation.context.separate(best.solution):
                return self._plan(best, None)
        else:
            # The relaxation is cheap, and its cuts spare most of the MILPs.
            self._descend(2)
        tried: list[bytes] = []
        best, bound = None, -np.inf
        while len(tried) < MAX_PATTERNS:
            integers = program.integers
            self._limits.lift()
            program.set_bounds(integers, program.lower[integers], program.upper[integers])
            proposal = solve_mixed(self._formulation, self._options)
            if self._formulation.context.separate(proposal):
                continue
            bound, pattern = proposal.bound, proposal.x[integers]
            if best is not None and (pattern.tobytes() in tried or self._is_proved(best, bound)):
                break
            program.set_bounds(integers, pattern, pattern)
            found = self._descend(MAX_ROUNDS)
            if self._formulation.context.separate(found.solution):
                continue
            tried.append(pattern.tobytes())
            best = best if best is not None and not found.beats(best) else found
            if self._is_proved(best, bound):
                break
            reached = self._setpoints(found.schedule)
            self._network.spread(found.solution, reached, *self._simulator.linearise(reached))
        assert best is not None
        return self._plan(best, relative_gap(self._system, best.merit, bound))

    def _is_proved(self, best: _Candidate, bound: float) -> bool:
        return (
            best.safe and relative_gap(self._system, best.merit, bound) <= 2 * self._options.mip_gap
        )

    def _plan(self, best: _Candidate, gap: float | None) -> Plan:
        notice = "The optimiser stopped at its round limit; a better schedule may exist."
        return Plan(best.schedule, self._rounds, gap, () if best.converged else (notice,))

    def _descend(self, rounds: int) -> _Candidate:
        """Solve, simulate and linearise until the program and the load flow agree."""
        best = None
        for number in range(1, rounds + 1):
            solution = self._solve_within_limits()
            schedule = self._formulation.schedule(solution)
            setpoints, flow, gradients, diverged = self._simulate(self._setpoints(schedule))
            if diverged.any():
                self._network.update(None, setpoints, flow, gradients)
                self._limits.retreat(diverged, solution)
                best = best or _Candidate(solution, schedule, np.inf, safe=False)
                continue
            found, errors = self._assess(solution, schedule, setpoints, flow)
            if found.converged:
                return found
            best = found if found.beats(best) else best
            self._network.update(solution, setpoints, flow, gradients)
            self._tighten_move_limits(number, solution, errors, flow)
        assert best is not None
        return best

    def _assess(
        self, solution: Solution, schedule: Schedule, setpoints: Setpoints, flow: LoadFlow
    ) -> tuple[_Candidate, _Errors]:
        """What a solution is worth by its load flow, and how far the program was from that."""
        steps, price = (
            self._network.mismatch(solution, setpoints, flow),
            self._network.prices(solution),
        )
        pressure, accuracy_mw = self._limits.pressure(solution, price), self._accuracy_for(solution)
        linearisation_error_mw = steps.priced_mw.sum() + self._limits.withheld_mw(pressure)
        safe = not steps.unsafe_mw.any()
        found = _Candidate(
            solution,
            settled(self._system, self._simulator.topology, schedule, setpoints.roles, flow),
            solution.objective + float(price @ (steps.priced_mw + steps.avoidable_mw)),
            safe,
            converged=safe and linearisation_error_mw + steps.avoidable_mw.sum() <= accuracy_mw,
        )
        return found, _Errors(steps, pressure, linearisation_error_mw, accuracy_mw)

    def _tighten_move_limits(
        self, number: int, solution: Solution, errors: _Errors, flow: LoadFlow
    ) -> None:
        steps = errors.steps
        # Steps within a quarter of their share of the accuracy cannot hold the search up.
        unsettled = steps.priced_mw > errors.accuracy_mw / (4 * self._system.steps)
        self._limits.follow(solution, unsettled & (number >= FREE_ROUNDS), errors.pressure)
        rough = steps.avoidable_mw.sum() > LOSS_ACCURACY * np.nansum(flow.losses_mw)
        if rough and number < 2 * FREE_ROUNDS:
            return
        # Where no gain is left to find, small moves make the linearisation exact.
        left_mw = max(steps.unsafe_mw.max(), steps.avoidable_mw.max(), steps.priced_mw.max())
        ending = (
            errors.linearisation_error_mw <= errors.accuracy_mw / 2
            or number > MAX_ROUNDS - LAST_ROUNDS
        )
        free = steps.avoidable_mw > FREE_ENERGY_RATIO * steps.priced_mw
        self._limits.close_in(np.where(free | ending, left_mw, np.inf))

    def _accuracy_for(self, solution: Solution) -> float:
        """Finer on a day that needs next to no fuel, whose last errors would show as fuel, and
        coarser on one that is far beyond its limits."""
        share = 1e-3 * abs(solution.objective) / self._system.time.step_h
        energy, breach = self._prices
        usual_mw = min(max(share / energy, self._accuracy_mw / 30), self._accuracy_mw)
        return max(usual_mw, share / breach)

    def _solve_within_limits(self) -> Solution:
        """Move limits give way where they block a real choice, or leave no solution."""
        for _ in range(8):
            self._rounds += 1
            self._limits.impose()
            try:
                solution = self._program.solve(relaxed=True)
            except SolverError:
                self._limits.lift()
                return self._program.solve(relaxed=True)
            price = self._network.prices(solution)
            blocked = self._limits.pressure(solution, price) > BLOCKING_PRESSURE
            if not blocked.any():
                break
            self._limits.widen(blocked, 4)
        return solution

    def _setpoints(self, schedule: Schedule) -> Setpoints:
        """The roles change only with the commitment, so most rounds reuse them."""
        if (key := schedule.on.tobytes()) not in self._roles:
            self._roles[key] = self._simulator.topology.roles(self._system, schedule.on)
        return Setpoints(schedule.p_mw, schedule.q_mvar, self._roles[key])

    def _simulate(self, asked: Setpoints) -> tuple[Setpoints, LoadFlow, Gradients, BoolArray]:
        """Linearise at these setpoints, with any step that diverges drawn back until it does
        not. The last value says which steps were.

        A step that diverges round after round is left so, and the others are settled without it.
        """
        setpoints, anchor = asked, self._anchor
        flow, gradients = self._simulator.linearise(setpoints)
        self._failures = np.where(flow.converged, 0, self._failures + 1)
        drawn_back = ~flow.converged & (self._failures <= MAX_FAILURES)
        for _ in range(12):
            if flow.converged[drawn_back].all():
                break
            keep = np.where(flow.converged | ~drawn_back, 1.0, 0.6)[:, None]
            setpoints = replace(
                setpoints,
                p_mw=keep * setpoints.p_mw + (1 - keep) * anchor.p_mw,
                q_mvar=keep * setpoints.q_mvar + (1 - keep) * anchor.q_mvar,
            )
            flow, gradients = self._simulator.linearise(setpoints)
        solved = flow.converged[:, None]
        self._anchor = replace(
            setpoints,
            p_mw=np.where(solved, setpoints.p_mw, anchor.p_mw),
            q_mvar=np.where(solved, setpoints.q_mvar, anchor.q_mvar),
        )
        return setpoints, flow, gradients, drawn_back


def _first_guess(system: System) -> Schedule:
    """All load served, batteries idle, and no more renewable power than the load takes."""
    schedule, at = Schedule.from_profiles(system), system.columns
    p_mw = schedule.p_mw
    p_mw[:, at.batteries] = 0
    demand_mw, available_mw = system.demand_mw.sum(axis=1), system.available_mw.sum(axis=1)
    surplus = available_mw > np.maximum(demand_mw, 0)
    if not system.grids:
        p_mw[surplus, at.renewables] *= (demand_mw[surplus] / available_mw[surplus])[:, None]
    return schedule
