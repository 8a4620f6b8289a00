"""Joint sizing and dispatch on a copper plate, over the full year or its representative days."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from cosim.dispatch.options import Options
from cosim.errors import InputError
from cosim.model.accounts import account
from cosim.model.arrays import FloatArray
from cosim.model.progress import Progress, silent
from cosim.planning.design import apply_design
from cosim.planning.problem import Problem, design_row
from cosim.planning.settings import SizingSettings
from cosim.planning.sizing.days import count_days, pick_days
from cosim.planning.sizing.feedback import Feedback, figure, limits_of
from cosim.planning.sizing.fronts import optimum_and_front, pareto_rows
from cosim.planning.sizing.model import SizingModel
from cosim.planning.sizing.proposal import SizingProposal
from cosim.planning.sizing.solver import SizingObjective, SizingSolution, Solver
from cosim.powerflow.topology import Topology


class CopperPlate:
    def __init__(
        self, problem: Problem, topology: Topology, options: Options, settings: SizingSettings
    ) -> None:
        self._problem, self._topology = problem, topology
        self._options, self._settings = options, settings
        self.feedback = Feedback(limits_of(problem))
        wanted = settings.representative_days
        self._day_count = wanted if wanted and wanted + 1 < count_days(problem.system) else None

    @cached_property
    def year(self) -> Solver:
        model = SizingModel(self._problem, self._topology, uncontrolled=self._settings.cascade)
        return Solver(model, self._options, may_fail=self._day_count is not None)

    def _on_days(self) -> Solver:
        assert self._day_count is not None
        days = pick_days(self._problem.system, self._day_count, self.feedback.critical)
        margin = self.feedback.load_margin
        model = SizingModel(self._problem, self._topology, days=days, load_margin=margin)
        return Solver(model, self._options)

    def size(self, progress: Progress = silent) -> SizingProposal:
        """Representative days take on those days on which the full year finds a design short."""
        front, feedback = self._settings.front, self.feedback
        if self._day_count is None:
            chosen, points = optimum_and_front(self.year, feedback.limits, front, progress)
            return self._proposal(chosen, points)
        sized = None
        for number in range(1, self._settings.max_rounds + 1):
            solver = self._on_days()
            try:
                chosen, points = optimum_and_front(solver, feedback.limits, front, progress)
            except InputError:
                # A tightened limit may be out of reach; the last design then stands.
                if sized is None:
                    raise
                break
            checked = {point: self._rechecked(point) for point in (chosen, *points)}
            assert solver.model.days is not None
            on_days = len(solver.model.days.chosen), chosen.appraisal
            sized = self._proposal(checked[chosen], [checked[point] for point in points])
            sized = replace(sized, objective=chosen.objective, on_days=on_days, rounds=number)
            short = [year for days, year in checked.items() if _sheds_more_than_planned(days, year)]
            if short:
                unserved_mwh = sum(self._unserved_mwh(year) for year in short)
                feedback.add_critical_days(self._problem.system, np.asarray(unserved_mwh))
            missed = feedback.tighten_limits(self._problem, chosen.appraisal, sized.appraisal)
            if not (short or missed):
                break
        assert sized is not None
        return sized

    def best_with(self, fixed: dict[str, float]) -> SizingSolution:
        """The least-cost design with some sizes held, on the full year and under no limit."""
        point = self.year.solve(SizingObjective(), fixed)
        assert point is not None
        return point

    def _rechecked(self, point: SizingSolution) -> SizingSolution:
        """The limits act through their shadow prices, since fixed sizes may not keep them."""
        found = self.year.solve(SizingObjective(point.prices), point.design.sizes)
        assert found is not None
        return replace(found, design=point.design, gap=point.gap)

    def _unserved_mwh(self, point: SizingSolution) -> FloatArray:
        total = np.zeros(self._problem.system.steps)
        for block, schedule in zip(self.year.model.blocks, point.schedules, strict=True):
            built = apply_design(block.system, self._problem.components, point.design)
            accounts = account(built, schedule)
            total += accounts.shed_mwh.sum(axis=1) + accounts.uncharged_mwh.sum(axis=1)
        return total * (total > 1e-6 * self._problem.system.scale_mw)

    def _proposal(self, chosen: SizingSolution, points: list[SizingSolution]) -> SizingProposal:
        """From solutions of the full year."""
        model, front, notices = self.year.model, self._settings.front, []
        if model.relaxed:
            left_out = ", ".join(model.relaxed)
            notices.append(f"The sizing model leaves out {left_out}; the design's run does not.")
        if model.surplus is not None and model.surplus.depends_on_sizes:
            notices.append("With surplus_only, the sizes are a local optimum, without a proof.")
        points = [point for point in points if point.complete] or points
        rows = [design_row(self._problem.components, p.design.sizes, p.appraisal) for p in points]
        table = pd.DataFrame(rows, dtype=float)
        return SizingProposal(
            design=chosen.design,
            appraisal=chosen.appraisal,
            objective=chosen.objective,
            prices=chosen.prices,
            schedules=None if model.relaxed or self._problem.system.network else chosen.schedules,
            gap=chosen.gap,
            front=front and pareto_rows(table, front.against).reset_index(drop=True),
            against=front.against if front else "emissions",
            notices=tuple(notices),
        )


def _sheds_more_than_planned(planned: SizingSolution, year: SizingSolution) -> bool:
    """Whether the year sheds clearly more than the days led one to expect."""
    if not planned.complete:
        return False
    expected, found = (figure(point.appraisal, "unserved") for point in (planned, year))
    return found > 1.25 * expected + (0.01 if year.complete and expected else 1e-6)
