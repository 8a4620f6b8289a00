"""The search for many assets: sequential quadratic programming, by an interior-point method."""

from dataclasses import dataclass
from itertools import count

import numpy as np

from cosim.dispatch.options import Options, Plan
from cosim.dispatch.slp.directions import Directions
from cosim.dispatch.slp.trials import ROUND_LIMIT, Candidate, Trials
from cosim.dispatch.watch import CUT_SHORT
from cosim.model.arrays import BoolArray, FloatArray
from cosim.model.system import System
from cosim.optimisation.controls.live import as_given
from cosim.optimisation.formulation import Formulation
from cosim.optimisation.interior.model import Answer, QuadraticModel
from cosim.optimisation.interior.solver import Stops
from cosim.optimisation.interior.working_set import WorkingSet
from cosim.optimisation.program import SolverError
from cosim.powerflow.flow import Gradients, LoadFlow, Simulator, settled
from cosim.powerflow.topology import Role

LINKED_CELLS = 2000
"""Steps times the batteries, chargers and inverters with reactive dispatch."""
MANY_LINKED, WIDE_CELLS = 16, 300
"""The same where there are so many of them, or on three phases, whose limits need many cuts."""
CELLS = 60_000
"""Steps times all assets."""
MAX_STEPS = 1000
"""The dense part of the equations grows with the cube of the steps."""
MAX_ROUNDS = 40
LAST_ROUNDS = 10
"""So many rounds before the limit, the moves shrink, so that the search ends on a safe schedule."""
FREE_ROUNDS = 2
"""Rounds in which a battery may charge and discharge at once."""
LEAST_WEIGHT = 0.01
"""Of the losses' curvature where energy is free, which keeps the moves there short."""
BINDING_PRICE = 1e-3
"""As a share of energy's. A row that is worth more is never dropped."""
MOST_DAMPING = 30.0
"""Of a step's curvature, over its highest price."""
UNSEEN = 0.004
"""Before its first row, a limit is taken as this hard to move, of the most that it can be."""
SHEDDING_ATTEMPTS = 2
"""Solves after which loads may be shed in all steps."""
MANY_LOADS, SINGLE_ATTEMPTS = 400, 4
"""Among so many loads, a limit mostly concerns a few. So the first solves free only those."""


def suits_interior_point(system: System) -> bool:
    """Below these sizes, warm starts make the simplex method the faster."""
    linked = len(system.batteries) + len(system.chargers)
    if system.reactive_dispatch:
        linked += sum(unit.has_reactive_range for unit in (*system.batteries, *system.renewables))
    wide = linked >= MANY_LINKED or (system.network is not None and bool(system.network.phases))
    cells = min(WIDE_CELLS, LINKED_CELLS) if wide else LINKED_CELLS
    large = system.steps * linked >= cells or system.steps * len(system.assets) >= CELLS
    return large and system.steps <= MAX_STEPS and not any(c.optimised for c in system.controls)


@dataclass(frozen=True, eq=False)
class _Trial:
    """An answer, and what the load flow makes of it. Figures are in the model's units."""

    answer: Answer
    found: Candidate
    flow: LoadFlow
    gradients: Gradients
    diverged: BoolArray
    residual: FloatArray
    """(steps, items)"""
    broken: BoolArray
    error: FloatArray
    """Of each row."""
    unseen: float
    """About what the broken limits without a row will cost."""


class QuadraticSearch:
    """Each round linearises the limits that bind, and adds the curvature of the losses. That
    takes the place of the many cuts and move limits that a linear program needs."""

    def __init__(self, formulation: Formulation, options: Options, simulator: Simulator) -> None:
        self._formulation, self._watch, self._simulator = formulation, options.watch, simulator
        self._system = system = formulation.system
        formulation.program.deadline_s = self._watch.deadline_s
        self._trials = Trials(system, simulator)
        self._at, flow, gradients, _ = self._trials.simulate(self._trials.first_guess)
        supplied = np.flatnonzero(flow.converged & (self._at.roles == Role.SLACK).any(axis=1))
        if not len(supplied):
            raise SolverError("no step has a load flow to measure the curvature in")
        typical = supplied[np.argsort(flow.losses_mw[supplied])[len(supplied) // 2]]
        self._model = model = QuadraticModel(
            formulation, as_given(simulator), self._at[typical[None]]
        )
        self._limits = model.terms.limits
        self._set = WorkingSet(self._limits, model.slopes, system.steps)
        residual = model.terms.residuals(None, self._at, flow)
        broken = (residual > self._limits.tolerance) & ~self._limits.of_source
        self._set.update(residual, broken, broken)
        self._rows = model.rows(self._set.cells, self._at, flow, gradients)
        self._directions = Directions(formulation, model.form)
        self._unshed = model.shedding_step >= 0
        self._weight, self._rounds = np.ones(system.steps), 0
        self._best: Candidate | None = None

    def run(self) -> Plan:
        try:
            notice = self._search()
        except SolverError as error:
            if self._best is None or not (error.timed_out or self._best.safe):
                raise
            notice = CUT_SHORT if error.timed_out else ROUND_LIMIT
        assert self._best is not None
        return Plan(self._best.schedule, self._rounds, None, (notice,) if notice else ())

    def _search(self) -> str | None:
        """Returns the notice, if it ends early."""
        model, watch, steps = self._model, self._watch, self._system.steps
        first_gap, last_gap, before = float(steps), 0.01 * steps, np.inf
        while self._rounds < MAX_ROUNDS:
            self._rounds += 1
            answer = self._solve(first_gap, last_gap)
            trial = self._try(answer)
            found, ending = trial.found, watch.due or self._rounds > MAX_ROUNDS - LAST_ROUNDS
            if self._best is None or not self._best.safe or found.beats(self._best):
                self._best = found
            accuracy = self._trials.accuracy_mw(found.solution) / model.base_mw
            gain = self._choose(answer, accuracy, ending, last_gap <= accuracy)
            # An error is dear where load is shed, but no more of a fault than anywhere else.
            price, moved = np.abs(answer.prices), abs(answer.objective - before)
            unsettled = float(np.minimum(price, 1) @ np.abs(trial.error)) + trial.unseen + gain
            unsettled += min(moved, float(answer.bend.sum())) + answer.gap
            size = max(abs(answer.objective), 0.1 * steps)
            watch.report(self._rounds, unsettled / size)
            if found.safe and unsettled <= accuracy:
                return None
            if found.safe and ending:
                return CUT_SHORT if watch.due else ROUND_LIMIT
            closing = ending or unsettled <= 2 * accuracy
            self._reweigh(trial, accuracy, closing)
            self._relinearise(trial)
            first_gap = max(unsettled, float(price @ np.abs(trial.error)), accuracy / 2)
            last_gap = 0.1 * min(unsettled, 0.1 * steps)
            if ending or unsettled <= 10 * accuracy:
                last_gap = accuracy / 3 / (1 if self._directions.are_kept(answer) else 3)
            before = answer.objective
        return ROUND_LIMIT

    def _solve(self, first_gap: float, last_gap: float) -> Answer:
        """Loads may be shed in a step only once its prices come near that of shedding."""
        model, step = self._model, self._model.shedding_step
        for attempt in count(-SINGLE_ATTEMPTS * (len(self._system.loads) >= MANY_LOADS)):
            held = self._unshed | self._directions.forbidden
            ceiling = np.full(self._system.steps, np.inf)
            np.minimum.at(ceiling, step[self._unshed], 10 * model.form.cost[self._unshed])
            stops = Stops(first_gap, last_gap, ceiling[self._rows.step])
            answer = model.solve(self._rows, self._at, self._weight, held, stops)
            if answer.finished and not (self._unshed & (answer.reduced < 0)).any():
                break
            dear = self._unshed & (answer.reduced < 0.99 * model.form.cost)
            freed = dear if attempt < 0 else np.isin(step, step[dear])
            self._unshed &= ~freed & (attempt < SHEDDING_ATTEMPTS)
            first_gap = self._system.steps * min(model.form.cost[step >= 0].min(), 100.0)
            model.forget()
        return answer

    def _try(self, answer: Answer) -> _Trial:
        model, rows, limits = self._model, self._rows, self._limits
        x, cells = self._directions.netted(answer.x), (rows.step, rows.item)
        solution = model.solution(x, answer.objective)
        schedule = self._formulation.schedule(solution)
        self._at, flow, gradients, diverged = self._trials.simulate(
            self._trials.setpoints(schedule)
        )
        residual = model.terms.residuals(solution.x, self._at, flow)
        error = np.nan_to_num(residual[cells] * rows.per_unit - model.row_values(rows, x))
        beyond, given_up = np.nan_to_num(residual, neginf=0.0), np.zeros_like(self._set.cells)
        beyond[cells] -= answer.excess / rows.per_unit
        given_up[cells] = answer.excess / rows.per_unit > limits.tolerance[rows.item]
        broken = model.terms.unsafe(beyond, flow) & ~self._set.beyond_help(residual, given_up)
        unseen_mw = (broken & ~self._set.cells) * beyond * (UNSEEN * limits.most_mw_per_unit)
        exact = self._directions.are_kept(answer) and answer.feasible
        merit = (answer.objective + float(np.abs(answer.prices) @ np.abs(error))) * model.unit
        found = Candidate(
            solution,
            settled(self._system, self._simulator.topology, schedule, self._at.roles, flow),
            np.inf if diverged.any() else merit,
            safe=exact and not diverged.any() and not broken.any(),
        )
        unseen = float(unseen_mw.max(axis=1).sum()) / model.base_mw
        return _Trial(answer, found, flow, gradients, diverged, residual, broken, error, unseen)

    def _choose(self, answer: Answer, accuracy: float, ending: bool, tight: bool) -> float:
        """Settle directions, and return about what that will do to the objective."""
        if self._rounds < FREE_ROUNDS and not ending:
            return 0.0
        gain = 0.0 if ending else self._directions.turn(answer, accuracy / 2)
        stuck = (ending or tight) and not self._directions.are_kept(answer)
        return gain + self._directions.forbid(answer, everywhere=stuck)

    def _prices(self, answer: Answer, rows: BoolArray | slice = slice(None)) -> FloatArray:
        """The highest of these rows' in each step."""
        highest = np.full(self._system.steps, LEAST_WEIGHT)
        np.maximum.at(highest, self._rows.step[rows], np.abs(answer.prices[rows]))
        return highest

    def _reweigh(self, trial: _Trial, accuracy: float, closing: bool) -> None:
        """The losses cost what the slacks' power does. A step that bent more than that foretells,
        as one at a loading limit may, takes what it was found to need."""
        answer, rows, steps = trial.answer, self._rows, self._system.steps
        highest = self._prices(answer)
        weight = self._prices(answer, self._limits.is_balance[rows.item])
        bent = np.bincount(rows.step, -answer.prices * trial.error, steps)
        bent[bent < accuracy / (100 * steps)] = 0
        needed = bent / np.maximum(answer.bend / self._weight, 1e-30)
        needed = np.maximum(needed, self._weight / 3)
        weight = np.maximum(weight, np.minimum(needed, MOST_DAMPING * highest))
        # Short moves make the linearisation exact.
        if closing:
            weight = np.maximum(weight, 3 * highest)
        shortened = trial.diverged | (closing & trial.broken.any(axis=1))
        most = MOST_DAMPING**2 * np.maximum(highest, 1)
        self._weight = np.where(shortened, np.clip(8 * self._weight, weight, most), weight)

    def _relinearise(self, trial: _Trial) -> None:
        binding = np.zeros_like(trial.broken)
        binding[self._rows.step, self._rows.item] = np.abs(trial.answer.prices) > BINDING_PRICE
        self._set.update(trial.residual, trial.broken, binding)
        self._rows = self._model.rows(self._set.cells, self._at, trial.flow, trial.gradients)
