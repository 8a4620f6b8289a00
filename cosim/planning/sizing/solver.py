"""The solution of a sizing model, for any weights on its totals and limits on its figures."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from cosim.dispatch.options import Options
from cosim.model.arrays import FloatArray, IntArray
from cosim.model.schedule import Schedule
from cosim.optimisation.expressions import Expr
from cosim.optimisation.formulation import PRIORITY_WEIGHT, TIE_BREAK_WEIGHT
from cosim.optimisation.program import Solution, SolverError
from cosim.planning.design import Design
from cosim.planning.economics.appraisal import Appraisal
from cosim.planning.sizing.cutting_planes import SizeBounds, minimise_by_cuts
from cosim.planning.sizing.model import Measure, SizingModel
from cosim.planning.sizing.network_cuts import settle_network
from cosim.planning.sizing.whole_units import best_whole
from cosim.powerflow.flow import Simulator

CUTS_FROM_STEPS = 2000
"""From this length on, the cutting planes save more than they cost."""
CUTS_TOLERANCE = 1e-3
RESTART_FACTOR = 3.0
"""Times the plausible sizes: renewables that could supply all the energy."""
BREACH_WEIGHT = 30.0
"""A broken limit counts this many times unpriced load."""
EXCESS_WEIGHT = 100.0
"""While a limit may be missed, the excess costs this many times its plausible worth."""
UNSERVED_WEIGHT = 30.0
"""The plausible worth of unserved energy, over that of energy."""


@dataclass(frozen=True)
class SizingObjective:
    """Minimise the weighted yearly totals, with each limited figure at or below its limit."""

    weights: Mapping[Measure, float] = field(default_factory=lambda: {"cost": 1.0})
    limits: Mapping[Measure, float] = field(default_factory=dict)
    unit_prices: Mapping[Measure, float] = field(default_factory=dict)
    """A plausible price of a unit of each limited total, which scales its row."""


@dataclass(frozen=True, eq=False)
class SizingSolution:
    objective: SizingObjective
    objective_value: float
    """With the penalties on whatever is not complete."""
    design: Design
    appraisal: Appraisal
    schedules: list[Schedule]
    """One for each block of the model."""
    totals: dict[Measure, float]
    unserved_percent: float
    prices: dict[Measure, float]
    """The weights, with the limits' shadow prices, under which this dispatch is optimal."""
    gap: float | None
    """To the bound, if whole units or an exclusion made the model more than an LP."""
    least_value: float
    """The weighted totals of no design in the model are lower."""
    complete: bool
    """Whether all load without a price is served, and no rule of an asset is broken."""


class Solver:
    """Keeps the basis from one solution to the next. With a simulator, the network counts."""

    def __init__(
        self,
        model: SizingModel,
        options: Options,
        simulator: Simulator | None = None,
        may_fail: bool = False,
        start: FloatArray | None = None,
    ) -> None:
        self.model, self._options, self._simulator = model, options, simulator
        self._program, self._box = model.program, model.box
        self._size_cols = model.sizes.cols[:, 0]
        self._last = model.box.scale if start is None else start
        self._breach = model.account("breach_mwh")
        self._faults = _columns(self._breach)
        self._limit_rows: dict[Measure, tuple[IntArray, float]] = {}
        self._excess = {name: self._program.variables() for name in model.totals}
        self._held_at_zero: IntArray = np.empty(0, dtype=np.int64)
        self._may_fail = may_fail or simulator is not None
        """Whether unpriced load and broken rules are only penalised, and not ruled out."""
        steps = sum(block.system.steps for block in model.blocks)
        self._long = steps >= CUTS_FROM_STEPS
        if self._long:
            # Devex pricing starts at once, which suits many short warm solves.
            self._program.highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)

    def solve(
        self, objective: SizingObjective, fixed: Mapping[str, float] | None = None
    ) -> SizingSolution | None:
        """None if no design keeps the limits. ``fixed`` holds some of the sizes."""
        model = self.model
        self._set_bounds(self._held_at_zero)
        self._set_objective(objective)
        names = [part.name for part in model.problem.candidates]
        held = np.array([(fixed or {}).get(name, np.nan) for name in names])
        free = np.isnan(held)
        self._box = replace(
            model.box,
            low=np.where(free, model.box.low, held),
            high=np.where(free, model.box.high, held),
            step=model.box.step * free,
        )
        if self._simulator is None:
            found = self._optimum()
        else:
            found = settle_network(model, self._simulator, self._optimum)
        if found is None:
            return None
        solution, bound = self._separated(*found)

        prices = dict(objective.weights)
        for name, (rows, factor) in self._limit_rows.items():
            shadow = -float(solution.row_duals[rows[0]]) * factor
            prices[name] = prices.get(name, 0.0) + max(shadow, 0.0)
        design = model.design(solution)
        schedules = model.schedules(solution, design)
        totals = {name: float(solution[total]) for name, total in model.totals.items()}
        gap, value = None, sum(w * totals[name] for name, w in objective.weights.items())
        if bound is not None:
            gap = max(solution.objective - bound, 0.0) / max(abs(solution.objective), 1e-9)
        return SizingSolution(
            objective=objective,
            objective_value=solution.objective,
            design=design,
            appraisal=model.problem.appraise(design.sizes, model.operations(schedules, design)),
            schedules=schedules,
            totals=totals,
            unserved_percent=totals["unserved"] / (float(solution[model.per["unserved"]]) or 1.0),
            prices=prices,
            gap=gap,
            least_value=value - (gap or 0.0) * abs(solution.objective),
            complete=not self._uses(solution, self._faults),
        )

    def _set_objective(self, objective: SizingObjective) -> None:
        model, program = self.model, self._program
        for rows, _ in self._limit_rows.values():
            program.release(rows)
        self._limit_rows = {}
        total = sum((w * model.totals[name] for name, w in objective.weights.items()), Expr.of(0.0))
        for name, limit in objective.limits.items():
            # Each row reads in MWh of the same worth, so that all have one scale.
            unserved = name == "unserved"
            factor = UNSERVED_WEIGHT if unserved else objective.unit_prices[name] / model.price
            beyond = (model.totals[name] - limit * model.per[name]) * factor
            self._limit_rows[name] = program.at_most(beyond, self._excess[name]), factor
            total += EXCESS_WEIGHT * model.price * self._excess[name]
        faults = BREACH_WEIGHT * self._breach
        if model.problem.max_unserved_percent is None or "unserved" not in objective.limits:
            faults += model.account("priority_mwh")
        self._set_bounds(self._faults)
        self._faults = _columns(faults)
        total += model.price * (
            PRIORITY_WEIGHT * faults + TIE_BREAK_WEIGHT / 10 * model.account("tie_break_mwh")
        )
        weight = float(np.mean([block.weight for block in model.blocks]))
        program.minimise(total, model.price * weight * model.problem.system.time.step_h)

    def _set_bounds(self, cols: IntArray, upper: float | None = None) -> None:
        """Back to those declared, or from zero to ``upper``."""
        low, high = self._program.lower[cols], self._program.upper[cols]
        self._program.set_bounds(cols, low, high if upper is None else np.full(len(cols), upper))

    def _uses(self, solution: Solution, cols: IntArray) -> bool:
        return bool(solution.x[cols].max(initial=0.0) > 1e-6 * self.model.problem.system.scale_mw)

    def _optimum(self) -> tuple[Solution, float | None] | None:
        """First with every shortfall at a penalty, and then, if any is taken, with none."""
        excess = _columns(sum(self._excess.values(), Expr.of(0.0)))
        self._set_bounds(np.r_[self._faults, excess])
        box, surplus = self._box, self.model.surplus
        self._last = box.snapped(self._last)
        near, bound = self._narrowed()
        if surplus is not None:
            surplus.hold_near(self._last)
        solution, found_bound = self._solve_in(near)
        strict = excess if self._may_fail else np.r_[self._faults, excess]
        if self._uses(solution, strict):
            try:
                self._set_bounds(strict, 0.0)
                solution, found_bound = self._solve_in(box)
                bound = None
            except SolverError as error:
                if not error.infeasible:
                    raise
                if self._limit_rows:
                    return None
                self._may_fail = True
                self._set_bounds(strict)
                solution, found_bound = self._solve_in(near)
        self._last = solution[self.model.sizes]
        return solution, found_bound if bound is None else bound

    def _narrowed(self) -> tuple[SizeBounds, float | None]:
        """The sizes that cutting planes leave open where they pay, and any bound they give."""
        box, surplus = self._box, self.model.surplus
        surplus_only = surplus is not None and surplus.depends_on_sizes
        if not ((self._long or surplus_only) and (box.low < box.high).any()):
            return box, None
        whole = bool(box.step.any())
        tolerance = max(self._options.mip_gap, 1e-6) if whole or surplus_only else CUTS_TOLERANCE
        self._last, floor = self._minimise_by_cuts(tolerance, surplus_only)
        bound = floor if whole and not surplus_only and np.isfinite(floor) else None
        return _whole_held(box, self._last), bound

    def _minimise_by_cuts(self, tolerance: float, surplus_only: bool) -> tuple[FloatArray, float]:
        """The best sizes and their bound. The program is left solved at those sizes."""
        best = minimise_by_cuts(self._evaluate, self._box, self._last, tolerance)
        solution, surplus = self._held_at(best.sizes), self.model.surplus
        if surplus_only and surplus and not self._uses(solution, _columns(surplus.charge_mw)):
            # Without a surplus a battery looks useless, and without a battery so does a surplus.
            other = minimise_by_cuts(
                self._evaluate, self._box, RESTART_FACTOR * self._box.scale, tolerance
            )
            best = min(best, other, key=lambda optimum: optimum.value)
            self._held_at(best.sizes)
        return best.sizes, best.bound

    def _held_at(self, sizes: FloatArray) -> Solution:
        self._program.set_bounds(self._size_cols, sizes, sizes)
        if self.model.surplus is not None:
            self.model.surplus.hold_at(sizes)
        return self._program.solve()

    def _evaluate(self, sizes: FloatArray) -> tuple[float, FloatArray]:
        solution, surplus = self._held_at(sizes), self.model.surplus
        slope = solution.reduced_costs[self._size_cols]
        return solution.objective, slope + (surplus.slope(solution, sizes) if surplus else 0.0)

    def _relaxed_in(self, box: SizeBounds) -> Solution:
        self._program.set_bounds(self._size_cols, box.low, box.high)
        return self._program.solve()

    def _solve_in(self, box: SizeBounds) -> tuple[Solution, float | None]:
        """With whole units held at their best, the last LP gives the shadow prices."""

        def relax(part: SizeBounds) -> tuple[float, FloatArray] | None:
            try:
                solution = self._relaxed_in(part)
            except SolverError as error:
                if not error.infeasible:
                    raise
                return None
            return solution.objective, solution[self.model.sizes]

        if not ((box.step > 0) & (box.low < box.high)).any():
            return self._relaxed_in(box), None
        found = best_whole(relax, box, self._options.mip_gap, self._options.time_limit_s)
        if found is None:
            raise SolverError("Infeasible", infeasible=True)
        return self._relaxed_in(_whole_held(box, found[0])), found[1]

    def _separated(self, solution: Solution, bound: float | None) -> tuple[Solution, float | None]:
        """No charging while discharging, and no import while exporting.

        Prices nearly always see to that. Where they do not, a step keeps its net direction,
        which needs no binaries; the gap says what that may have lost.
        """
        exclusive = [pair for block in self.model.blocks for pair in block.exclusive_pairs]
        self._held_at_zero = self._held_at_zero[:0]
        least_mw = 1e-6 * self.model.problem.system.scale_mw
        relaxed_objective = solution.objective
        while True:
            smaller = [np.empty(0, dtype=np.int64)]
            for first, second in exclusive:
                first_mw, second_mw = solution[first], solution[second]
                both = np.minimum(first_mw, second_mw) > least_mw
                smaller.append(
                    np.where(first_mw < second_mw, first.cols[:, 0], second.cols[:, 0])[both]
                )
            if not len(cols := np.concatenate(smaller)):
                break
            self._held_at_zero = np.r_[self._held_at_zero, cols]
            self._set_bounds(cols, 0.0)
            # Burning energy may have been the only way to keep a rule.
            self._set_bounds(_columns(self._breach))
            solution = self._program.solve()
        lost = solution.objective - relaxed_objective > 1e-7 * abs(relaxed_objective)
        return solution, relaxed_objective if bound is None and lost else bound


def _columns(total: Expr) -> IntArray:
    return np.unique(total.cols[total.coefs != 0])


def _whole_held(box: SizeBounds, sizes: FloatArray) -> SizeBounds:
    whole = box.step > 0
    return replace(box, low=np.where(whole, sizes, box.low), high=np.where(whole, sizes, box.high))
