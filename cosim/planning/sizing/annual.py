"""Joint sizing and dispatch on a copper plate, over the full year or its representative days."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from cosim.dispatch.options import Options
from cosim.errors import InputError
from cosim.model.accounts import account
from cosim.model.arrays import FloatArray
from cosim.model.progress import Progress, silent
from cosim.planning.design import apply_design
from cosim.planning.problem import FIGURES, Problem, design_row
from cosim.planning.sizing.days import Days, count_days, pick_days
from cosim.planning.sizing.feedback import Feedback, figure, limits_of
from cosim.planning.sizing.fronts import Front, explore, undominated
from cosim.planning.sizing.model import SizingModel
from cosim.planning.sizing.solver import Point, SizingObjective, Solver
from cosim.powerflow.topology import Topology


@dataclass(frozen=True, kw_only=True)
class Approach:
    representative_days: int | None = None
    front: Front | None = None
    cascade: bool = False
    max_rounds: int = 6


@dataclass(frozen=True, eq=False)
class Sized:
    """Every point but ``on_days`` is one of the full year."""

    chosen: Point
    aim: SizingObjective
    front: pd.DataFrame | None
    on_days: Point | None
    """The chosen design as the representative days saw it."""
    days: Days | None
    rounds: int
    """Of sizing on representative days."""


class CopperPlate:
    def __init__(
        self, problem: Problem, topology: Topology, options: Options, approach: Approach
    ) -> None:
        self._problem, self._topology = problem, topology
        self._options, self._approach = options, approach
        self.feedback = Feedback(limits_of(problem))
        wanted = approach.representative_days
        self._day_count = wanted if wanted and wanted + 1 < count_days(problem.system) else None

    @cached_property
    def year(self) -> Solver:
        model = SizingModel(self._problem, self._topology, uncontrolled=self._approach.cascade)
        return Solver(model, self._options, may_fail=self._day_count is not None)

    def _on_days(self) -> Solver:
        assert self._day_count is not None
        days = pick_days(self._problem.system, self._day_count, self.feedback.critical)
        margin = self.feedback.load_margin
        model = SizingModel(self._problem, self._topology, days=days, load_margin=margin)
        return Solver(model, self._options)

    def size(self, progress: Progress = silent) -> Sized:
        """Representative days take on those days on which the full year finds a design short."""
        front, feedback = self._approach.front, self.feedback
        if self._day_count is None:
            chosen, points = explore(self.year, feedback.limits, front, progress)
            return Sized(chosen, chosen.aim, self._table(points), None, None, 0)
        sized = None
        for number in range(1, self._approach.max_rounds + 1):
            solver = self._on_days()
            try:
                chosen, points = explore(solver, feedback.limits, front, progress)
            except InputError:
                # A tightened limit may be out of reach; the last design then stands.
                if sized is None:
                    raise
                break
            checked = {point: self._rechecked(point) for point in (chosen, *points)}
            table = self._table([checked[point] for point in points])
            sized = Sized(checked[chosen], chosen.aim, table, chosen, solver.model.days, number)
            short = [
                year for planned, year in checked.items() if _sheds_more_than_planned(planned, year)
            ]
            if short:
                trouble = sum(self._unserved_mwh(year) for year in short)
                feedback.add_critical_days(self._problem.system, np.asarray(trouble))
            missed = feedback.tighten_limits(
                self._problem, chosen.appraisal, checked[chosen].appraisal
            )
            if not (short or missed):
                break
        assert sized is not None
        return sized

    def best_with(self, fixed: dict[str, float]) -> Point:
        """The least-cost design with some sizes held, on the full year and under no limit."""
        point = self.year.solve(SizingObjective(), fixed)
        assert point is not None
        return point

    def _rechecked(self, point: Point) -> Point:
        """The limits act through their shadow prices, since fixed sizes may not keep them."""
        found = self.year.solve(SizingObjective(point.prices), point.design.sizes)
        assert found is not None
        return replace(found, design=point.design, gap=point.gap)

    def _unserved_mwh(self, point: Point) -> FloatArray:
        total = np.zeros(self._problem.system.steps)
        for block, schedule in zip(self.year.model.blocks, point.schedules, strict=True):
            built = apply_design(block.system, self._problem.components, point.design)
            accounts = account(built, schedule)
            total += accounts.shed_mwh.sum(axis=1) + accounts.uncharged_mwh.sum(axis=1)
        return total * (total > 1e-6 * self._problem.system.scale_mw)

    def _table(self, points: list[Point]) -> pd.DataFrame | None:
        if self._approach.front is None:
            return None
        points = [point for point in points if point.complete] or points
        rows = [design_row(self._problem.components, p.design.sizes, p.appraisal) for p in points]
        table = pd.DataFrame(rows, dtype=float).sort_values(FIGURES["cost"], kind="stable")
        figures = table[[FIGURES["cost"], FIGURES[self._approach.front.against]]].to_numpy()
        return table[undominated(figures)].reset_index(drop=True)


def _sheds_more_than_planned(planned: Point, year: Point) -> bool:
    """Whether the year sheds clearly more than the days led one to expect."""
    if not planned.complete:
        return False
    expected, found = (figure(point.appraisal, "unserved") for point in (planned, year))
    return found > 1.25 * expected + (0.01 if year.complete and expected else 1e-6)
