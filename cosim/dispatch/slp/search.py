"""The default optimiser: sequential linear programming, with the load flow in the loop."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cosim.dispatch.options import Options, Plan
from cosim.dispatch.slp.controls import under_controls
from cosim.dispatch.slp.mixed import relative_gap, solve_mixed
from cosim.dispatch.slp.move_limits import MoveLimits
from cosim.dispatch.slp.quadratic import QuadraticSearch, suits_interior_point
from cosim.dispatch.slp.starts import started, units_to_try
from cosim.dispatch.slp.trials import ROUND_LIMIT, Candidate, Trials
from cosim.dispatch.watch import CUT_SHORT, OutOfTimeError
from cosim.errors import InputError
from cosim.model.arrays import FloatArray
from cosim.model.schedule import Schedule
from cosim.model.state import State
from cosim.model.system import System
from cosim.model.violations import POWER_TOLERANCE
from cosim.optimisation.directions import choose_trade_directions, limit_waste, rewarding_steps
from cosim.optimisation.formulation import (
    TIE_BREAK_WEIGHT,
    Formulation,
    energy_price,
    formulate,
)
from cosim.optimisation.interior.program import InteriorProgram
from cosim.optimisation.linearisation import Linearisation, Mismatch
from cosim.optimisation.program import Program, Solution, SolverError
from cosim.powerflow.flow import LoadFlow, Setpoints, Simulator, settled
from cosim.powerflow.simulators import topology_of
from cosim.powerflow.topology import Role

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
MAX_RESTARTS = 4
MAX_PATTERNS = 8
"""MILPs solved in search of the best integer decisions on a network."""
BLOCKING_PRESSURE = 0.2
"""A move limit this dear holds back a real choice, not a shift of losses."""


def slp(system: System, options: Options, simulator: Simulator | None, state: State) -> Plan:
    if simulator is not None and (system.controls or system.on_curves):
        return under_controls(_slp, system, options, simulator, state)
    return _slp(system, options, simulator, state)


def _slp(system: System, options: Options, simulator: Simulator | None, state: State) -> Plan:
    if simulator is not None and suits_interior_point(system):
        program = InteriorProgram(system.scale_mw)
        formulation = formulate(program, system, simulator.topology, state)
        if not len(program.integers) and formulation.context.exclusive_variables() is not None:
            try:
                return QuadraticSearch(formulation, options, simulator).run()
            except SolverError as error:
                # After a numerical failure, the simplex method is slow but sure.
                if error.timed_out:
                    raise OutOfTimeError from error
    formulation = formulate(Program(system.scale_mw), system, topology_of(system, simulator), state)
    return solve_formulation(formulation, options, simulator)


def solve_formulation(
    formulation: Formulation, options: Options, simulator: Simulator | None
) -> Plan:
    """For a caller that has added constraints of its own."""
    formulation.program.deadline_s = options.watch.deadline_s
    try:
        if simulator is None:
            return _single_bus(formulation, options)
        return _Search(formulation, options, simulator).run()
    except SolverError as error:
        if error.timed_out and not options.watch.left_s:
            raise OutOfTimeError from error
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
    watch = options.watch
    notices: tuple[str, ...] = ()
    rewarded = formulation.system.objective.cost and rewarding_steps(formulation.system).any()
    if rewarded and not (unreachable or watch.due or context.keeps_exclusions(solution)):
        # Binaries on the ratings alone would leave the MILP a relaxation too weak to search.
        limit_waste(formulation)
        choose_trade_directions(formulation)
        solution = solve_mixed(formulation, options)
    while (context.keep_directions if unreachable or watch.due else context.separate)(solution):
        notices = (CUT_SHORT,) if watch.due else ()
        solution = solve_mixed(formulation, options)
    if solution.timed_out and watch.due:
        notices = (CUT_SHORT,)
    gap = relative_gap(formulation.system, solution.objective, solution.bound)
    mixed = len(formulation.program.integers) > 0
    return Plan(formulation.schedule(solution), 1, gap if mixed else None, notices)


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
        self._trials, self._watch = Trials(self._system, simulator), options.watch
        self._rounds, self._bound, self._cut_short = 0, -np.inf, False
        self._best: Candidate | None = None
        """Of all that keep the integers whole, in case the time runs out."""
        self._network.update(None, *self._trials.simulate(self._trials.first_guess)[:3])

    def run(self) -> Plan:
        try:
            best = self._search()
        except SolverError as error:
            if not error.timed_out or self._best is None:
                raise
            best, self._cut_short = replace(self._best, converged=True), not self._watch.left_s
        notices = (CUT_SHORT,) if self._cut_short else () if best.converged else (ROUND_LIMIT,)
        return Plan(best.schedule, self._rounds, self._gap(best), notices)

    def _search(self) -> Candidate:
        context = self._formulation.context
        if len(self._program.integers):
            # The relaxation is cheap, and its cuts spare most of the MILPs.
            self._descend(2, relaxed=True)
            return self._with_more_starts(self._search_patterns())
        best = self._settle()
        excess_mw = self._network.excess_mw(best.solution)
        if _limits_unreachable(self._formulation, best.solution, excess_mw) or self._watch.due:
            best = self._with_directions_kept(best)
        return self._search_patterns() if context.separate(best.solution) else best

    def _search_patterns(self) -> Candidate:
        program, context = self._program, self._formulation.context
        tried: list[bytes] = []
        best = None
        while len(tried) < MAX_PATTERNS:
            integers = program.integers
            self._limits.lift()
            program.set_bounds(integers, program.lower[integers], program.upper[integers])
            proposal = solve_mixed(self._formulation, self._options)
            self._cut_short |= proposal.timed_out and self._watch.due
            if not self._watch.due and context.separate(proposal):
                continue
            self._bound, pattern = proposal.bound, proposal.x[integers]
            if best is not None and (pattern.tobytes() in tried or self._is_proved(best)):
                break
            program.set_bounds(integers, pattern, pattern)
            found = self._settle()
            if self._watch.due:
                found = self._with_directions_kept(found)
            elif context.separate(found.solution):
                continue
            tried.append(pattern.tobytes())
            best = best if best is not None and not found.beats(best) else found
            if self._is_proved(best):
                break
            if self._watch.due:
                self._cut_short = True
                break
            reached = self._trials.setpoints(found.schedule)
            self._network.spread(found.solution, reached, *self._simulator.linearise(reached))
        assert best is not None
        return best

    def _with_more_starts(self, best: Candidate) -> Candidate:
        """Where load is shed while a unit that could hold the island rests, try starting it."""
        program, integers = self._program, self._program.integers
        for units in units_to_try(self._formulation):
            if self._watch.due or not len(on := started(self._formulation, best.schedule, units)):
                continue
            self._limits.lift()
            lower = np.maximum(program.lower[integers], np.isin(integers, on))
            program.set_bounds(integers, lower, program.upper[integers])
            pattern = solve_mixed(self._formulation, self._options).x[integers]
            program.set_bounds(integers, pattern, pattern)
            found = self._descend(MAX_ROUNDS)
            if found.beats(best) and self._formulation.context.keeps_exclusions(found.solution):
                best = found
        return best

    def _with_directions_kept(self, best: Candidate) -> Candidate:
        while self._formulation.context.keep_directions(best.solution):
            self._cut_short |= self._watch.due
            self._limits.lift()
            best = self._descend(MAX_ROUNDS)
        return best

    def _gap(self, best: Candidate) -> float | None:
        if self._bound == -np.inf:
            return None
        return relative_gap(self._system, best.merit, self._bound)

    def _is_proved(self, best: Candidate) -> bool:
        gap = relative_gap(self._system, best.merit, self._bound)
        return best.safe and gap <= 2 * self._options.mip_gap

    def _settle(self) -> Candidate:
        """Voltage setpoints pay only when they move together, which the narrowest move limit
        stops. So with them, the search starts again from its result for as long as that gains."""
        best = self._descend(MAX_ROUNDS)
        voltages = any(one.optimised and one.is_voltage for one in self._system.controls)
        for _ in range(MAX_RESTARTS * voltages):
            if self._watch.due:
                break
            self._limits.lift()
            found, before = self._descend(MAX_ROUNDS), best
            best = found if found.beats(best) else best
            per_mw = energy_price(self._system) * self._system.time.step_h
            if before.merit - best.merit < per_mw * self._trials.accuracy_mw(best.solution):
                break
        return best

    def _descend(self, rounds: int, relaxed: bool = False) -> Candidate:
        """Solve, simulate and linearise until the program and the load flow agree."""
        best = None
        for number in range(1, rounds + 1):
            solution = self._solve_within_limits()
            schedule = self._formulation.schedule(solution)
            setpoints, flow, gradients, diverged = self._trials.simulate(
                self._trials.setpoints(schedule)
            )
            self._limits.exempt(setpoints.roles == Role.SLACK)
            if diverged.any():
                self._network.update(None, setpoints, flow, gradients)
                self._limits.retreat(diverged, solution)
                best = best or Candidate(solution, schedule, np.inf, safe=False)
                continue
            found, errors = self._assess(solution, schedule, setpoints, flow)
            if not relaxed:
                self._record(found)
            if found.converged:
                return found
            best = found if found.beats(best) else best
            if found.safe and self._watch.due:
                self._cut_short = True
                break
            self._network.update(solution, setpoints, flow, gradients)
            self._tighten_move_limits(number, solution, errors, flow)
        assert best is not None
        return best

    def _record(self, found: Candidate) -> None:
        if self._watch.deadline_s < np.inf or self._bound > -np.inf:
            kept = self._formulation.context.keeps_exclusions(found.solution)
            found = replace(found, safe=found.safe and kept)
            self._best = found if found.beats(self._best) else self._best
        gap = self._gap(self._best or found)
        if gap is None:
            gap = relative_gap(self._system, found.merit, found.solution.objective)
        self._watch.report(self._rounds, gap)

    def _assess(
        self, solution: Solution, schedule: Schedule, setpoints: Setpoints, flow: LoadFlow
    ) -> tuple[Candidate, _Errors]:
        """What a solution is worth by its load flow, and how far the program was from that."""
        steps, price = (
            self._network.mismatch(solution, setpoints, flow),
            self._network.prices(solution),
        )
        pressure, accuracy_mw = (
            self._limits.pressure(solution, price),
            self._trials.accuracy_mw(solution),
        )
        linearisation_error_mw = steps.priced_mw.sum() + self._limits.withheld_mw(pressure)
        safe = not steps.unsafe_mw.any()
        found = Candidate(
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
        if rough and number < 2 * FREE_ROUNDS and not self._watch.due:
            return
        # Where no gain is left to find, small moves make the linearisation exact.
        left_mw = max(steps.unsafe_mw.max(), steps.avoidable_mw.max(), steps.priced_mw.max())
        ending = (
            errors.linearisation_error_mw <= errors.accuracy_mw / 2
            or number > MAX_ROUNDS - LAST_ROUNDS
            or self._watch.due
        )
        free = steps.avoidable_mw > FREE_ENERGY_RATIO * steps.priced_mw
        self._limits.close_in(np.where(free | ending, left_mw, np.inf))

    def _solve_within_limits(self) -> Solution:
        """Move limits give way where they block a real choice, or leave no solution."""
        for _ in range(8):
            self._rounds += 1
            self._limits.impose()
            try:
                solution = self._program.solve(relaxed=True)
            except SolverError as error:
                if error.timed_out:
                    raise
                self._limits.lift()
                return self._program.solve(relaxed=True)
            price = self._network.prices(solution)
            blocked = self._limits.pressure(solution, price) > BLOCKING_PRESSURE
            if not blocked.any():
                break
            self._limits.widen(blocked, 4)
        return solution
