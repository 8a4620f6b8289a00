"""The bound from nodal prices, which is quick where a good schedule is known.

An LP with the network linearised at the schedule gives the prices. It proves nothing by itself.
But what it leaves out, at those prices, is one quadratic form of each step's voltages, and its
value plus the least of each form is a Lagrangian bound.
"""

from contextlib import suppress
from dataclasses import dataclass
from math import inf
from time import monotonic

import numpy as np
import scipy.sparse as sp

from cosim.model.arrays import ComplexArray, FloatArray, IntArray
from cosim.model.system import System
from cosim.optimisation.bound.assets import Assets, Goal
from cosim.optimisation.bound.effort import Effort
from cosim.optimisation.bound.enclosure import StepNetwork
from cosim.optimisation.bound.injections import Injections
from cosim.optimisation.bound.limits import NodalLimits
from cosim.optimisation.bound.quadratic import OperatingPoint, Prices
from cosim.optimisation.bound.ranges import (
    FULL_ROUNDS,
    StepCost,
    StepRows,
    StepSearch,
    StepVariables,
)
from cosim.optimisation.bound.rows import LinearNetwork, Term
from cosim.optimisation.program import Program, Solution, SolverError
from cosim.powerflow.nodal_model import NodalModel

MAX_ROUNDS = 12
"""LPs solved for the first prices."""
MAX_PRICINGS = 3
"""Sets of prices for which the steps are bounded."""
MANY_VARIABLES = 20_000
"""Unless thorough, an LP of more is too slow to repeat for a small gap."""
MAX_NODES = 1000
"""The search of a step that is not convex takes dense matrices of twice this size."""
FULL_WORK, SHORT_WORK = 6e4, 2e6
"""Unless thorough: the most steps times nodes squared for a full search, and the same times rounds
for a shorter one."""
MOST_WORK = 4e8
"""Unless thorough: the most steps times nodes cubed for any search."""


@dataclass(frozen=True, eq=False)
class _Tangents:
    """Rows that hold ``gradient * change - offset`` below a step's variable for its curvature.
    They only steer the prices: the bound takes them out again."""

    number: IntArray
    step: IntArray
    gradient: ComplexArray
    offset: FloatArray


class PricedNetwork:
    """For one bound, with the integer decisions taken as continuous."""

    @staticmethod
    def covers(system: System, grid: NodalModel, limits: NodalLimits) -> bool:
        """The admittances and the slacks' voltages must be fixed, and no load may follow those."""
        dependent = any(any(load.voltage_dependence) for load in system.loads)
        return limits.fixes_slacks and not (grid.adjustments or dependent)

    def __init__(
        self,
        system: System,
        grid: NodalModel,
        limits: NodalLimits,
        v: ComplexArray,
        shed_mwh: float,
    ) -> None:
        """``v`` is (steps, nodes), of any load flow. The better its schedule, the tighter."""
        self._program = program = Program(system.scale_mw)
        self.assets = Assets(program, system, grid.topology, shed_mwh)
        self._limits = limits
        v = np.where(limits.slack, limits.floor * np.exp(1j * np.angle(v)), v * limits.live)
        self._point = OperatingPoint(grid, v, limits.live & ~limits.slack)
        self._injections = Injections(self.assets.formulation, grid, limits)
        self._network = LinearNetwork(program, self._point, self._injections, limits)
        self._curvature_mw = program.variables(system.steps)
        self._tangents: list[_Tangents] = []
        self._steering = np.zeros(v.shape, dtype=complex)

    def least(self, goal: Goal, reached: float, close: float, effort: Effort) -> float:
        """A lower bound, or minus infinity. Within ``close`` of ``reached`` is enough."""
        program, bound = self._program, -inf
        program.deadline_s = effort.deadline_s
        objective = goal.total + goal.per_mw * self._curvature_mw.sum()
        program.minimise(objective, goal.per_mw)
        if not effort.thorough and len(program.lower) > MANY_VARIABLES:
            close *= 10
        with suppress(SolverError):
            solution = self._settled(goal.per_mw, reached, close)
            close = max(close, reached - solution.objective)
            for number in range(1, MAX_PRICINGS + 1):
                least, secants = self._left_out(solution, close, effort.thorough)
                before, bound = bound, max(bound, solution.objective + float(least.sum()))
                gap = reached - bound
                if number == MAX_PRICINGS:
                    break
                if np.isinf(least).any() and bound == -inf:
                    if not self._network.release_voltages(np.isinf(least)):
                        break
                elif gap > 3 * close and bound - before > 0.2 * gap and secants.any():
                    # With the secants in its objective, the LP prices in what concave steps gain.
                    self._steering += secants
                    steps = np.arange(len(secants))
                    steering = self._injections.priced(self._steering, steps, self._point.s_mva)
                    program.minimise(objective + steering.sum(), goal.per_mw)
                else:
                    break
                solution = program.solve(relaxed=True)
        return bound

    def _settled(self, per_mw: float, reached: float, close: float) -> Solution:
        """The LP's solution, once its value is close or has stopped rising."""
        program, gap = self._program, inf
        for number in range(1, MAX_ROUNDS + 1):
            started_s = monotonic()
            solution = program.solve(relaxed=True)
            before, gap = gap, reached - solution.objective
            # The steps need their time too.
            late = program.deadline_s - monotonic() < 3 * (monotonic() - started_s)
            if gap < 0.9 * close or before - gap < 0.05 * gap or late or number == MAX_ROUNDS:
                break
            if not self._refine(solution, per_mw, gap, close):
                break
        return solution

    def _refine(self, solution: Solution, per_mw: float, gap: float, close: float) -> bool:
        """Show the LP the limits that it passed, and the losses on its way from the schedule."""
        point, injections = self._point, self._injections
        dv = point.voltage_change(injections.value(solution.x) - point.s_mva)
        bent = point.times(self._network.prices(solution), dv) / per_mw
        passed = self._network.add_passed(dv) | self.assets.limit_waste(solution)
        powers = solution[self.assets.formulation.p_mw], solution[self.assets.formulation.q_mvar]
        passed |= self.assets.touch_circles(*powers, beyond=1.0001)
        curvature_mw = (np.conj(dv) * bent).real.sum(axis=1)
        unseen = per_mw * (curvature_mw - solution[self._curvature_mw])
        step = np.flatnonzero(unseen > 0.05 * close / len(unseen))
        if len(step):
            gradient = point.by_injection(2 * bent)
            # The losses undo the gain at about this share of the way.
            even = min(gap / unseen[step].sum(), 1.0)
            for share in sorted({even / 3, even, min(3 * even, 1.0)}):
                offset = share**2 * curvature_mw[step]
                tangent = injections.priced(share * gradient, step, point.s_mva) - offset
                number = self._program.at_most(tangent, self._curvature_mw[step])
                self._tangents.append(_Tangents(number, step, share * gradient[step], offset))
        return passed or len(step) > 0

    def _left_out(
        self, solution: Solution, close: float, thorough: bool
    ) -> tuple[FloatArray, ComplexArray]:
        """The least that each step's form adds to the LP's value, and the secants of those that
        lower it much."""
        point, prices = self._point, self._network.prices(solution)
        offset, secants = np.zeros(len(point.v)), np.zeros_like(point.v)
        prices.power[:] -= self._steering
        for tangents in self._tangents:
            dual = solution.row_duals[tangents.number]
            prices.power[tangents.step] += dual[:, None] * tangents.gradient
            offset[tangents.step] -= dual * tangents.offset
        least = point.least_change(prices, self._limits.ceiling + np.abs(point.v)) + offset
        tolerance = 0.5 * close / max((least < -0.5 * close / len(least)).sum(), 1)
        doubtful = np.flatnonzero(least < -tolerance)
        if rounds := _rounds(len(doubtful), point.grid.nodes, thorough):
            form, slope = point.form(prices), point.times(prices, point.v)
            for done, step in enumerate(doubtful.tolist()):
                if (left_s := self._program.deadline_s - monotonic()) < 0:
                    break
                search = self._search(step, solution, prices, form, slope)
                own_deadline_s = monotonic() + left_s / (len(doubtful) - done)
                found = search.least(-offset[step], tolerance, rounds, own_deadline_s)
                least[step] = max(least[step], found + offset[step])
                if least[step] < -tolerance and rounds == FULL_ROUNDS:
                    secants[step, point.free[step]] = search.secant
        return least, secants

    def _search(
        self, step: int, solution: Solution, prices: Prices, form: sp.csc_array, slope: ComplexArray
    ) -> StepSearch:
        point, injections, grid = self._point, self._injections, self._point.grid
        free = np.flatnonzero(point.free[step])
        by_variable, at_zero = injections.in_step(step), injections.const[step] - point.s_mva[step]
        place = step * grid.nodes + free
        end_node = np.r_[grid.from_node, grid.to_node]
        most_current = np.abs(grid.y_shunt) * self._limits.ceiling[step]
        np.add.at(most_current, end_node, self._limits.max_current[step])
        network = StepNetwork(
            grid.y_bus[free].toarray()[:, free],
            point.v[step, free],
            point.current[step, free],
            self._limits.floor[step, free],
            self._limits.ceiling[step, free],
            most_current[free],
        )

        own = self._network.in_steps(step)
        squared = np.zeros(own.gradient.shape, dtype=complex)
        voltage, current = own.term == Term.SQUARED_VOLTAGE, own.term == Term.SQUARED_CURRENT
        squared[voltage, own.element[voltage]] = 1
        squared[current] = grid.y_end[own.element[current]].toarray()
        dual = solution.row_duals[own.number]
        rows = StepRows(
            (np.conj(own.gradient) @ by_variable).real,
            (np.conj(own.gradient) @ at_zero).real,
            squared[:, free] * np.sqrt(own.scale)[:, None],
            own.gradient[:, free],
            own.low,
            own.high,
            dual,
        )

        cols, low, high = injections.ranges(step)
        reduced, price = solution.reduced_costs[cols], np.conj(prices.power[step])
        sides = np.select([dual > 0, dual < 0], [own.low, own.high])
        const = -float(reduced @ solution.x[cols] + dual @ sides)
        linear, linear_const = reduced + (price @ by_variable).real, const + (price @ at_zero).real
        block = form[:, place][place].toarray()
        cost = StepCost(reduced, const, block, slope[step, free], linear, linear_const)
        variables = StepVariables(by_variable[free], at_zero[free], low, high)
        return StepSearch(network, variables, rows, cost)


def _rounds(steps: int, nodes: int, thorough: bool) -> int:
    """Of the search in each of so many steps. Set by size, so that no machine's speed decides."""
    if not steps or nodes > MAX_NODES:
        return 0
    if thorough or steps * nodes**2 <= FULL_WORK:
        return FULL_ROUNDS
    if steps * nodes**3 > MOST_WORK:
        return 0
    return int(np.clip(SHORT_WORK / (steps * nodes**2), 2, 8))
