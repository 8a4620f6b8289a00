"""Joint sizing and dispatch on a copper plate, over the full year or its representative days."""

from collections.abc import Iterator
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
from cosim.planning.sizing.relaxation import FIXED_CHARGING
from cosim.planning.sizing.solver import SizingObjective, SizingSolution, Solver
from cosim.powerflow.topology import Topology


class CopperPlate:
    def __init__(
        self, problem: Problem, topology: Topology, options: Options, settings: SizingSettings
    ) -> None:
        self.problem, self.topology = problem, topology
        self.options, self.settings = options, settings
        self.feedback = Feedback(limits_of(problem))
        wanted = settings.representative_days
        self._day_count = wanted if wanted and wanted + 1 < count_days(problem.system) else None

    @cached_property
    def year(self) -> Solver:
        model = SizingModel(self.problem, self.topology, uncontrolled=self.settings.cascade)
        return Solver(model, self.options, may_fail=self._day_count is not None)

    def on_days(self, count: int) -> Solver:
        days = pick_days(self.problem.system, count, self.feedback.critical)
        margin = self.feedback.load_margin
        model = SizingModel(self.problem, self.topology, days=days, load_margin=margin)
        return Solver(model, self.options)

    def size(self, progress: Progress = silent) -> SizingProposal:
        """Representative days take on those days on which the full year finds a design short."""
        front, feedback = self.settings.front, self.feedback
        if self._day_count is None:
            chosen, points = optimum_and_front(self.year, feedback.limits, front, progress)
            return replace(
                self.proposal(chosen, points), least_value=proved_value(self.year.model, chosen)
            )
        sized = None
        for number in range(1, self.settings.max_rounds + 1):
            solver = self.on_days(self._day_count)
            try:
                chosen, points = optimum_and_front(solver, feedback.limits, front, progress)
            except InputError:
                # A tightened limit may be out of reach; the last design then stands.
                if sized is None:
                    raise
                break
            checked = {point: self.rechecked(point) for point in (chosen, *points)}
            assert solver.model.days is not None
            on_days = len(solver.model.days.chosen), chosen.appraisal
            sized = self.proposal(checked[chosen], [checked[point] for point in points])
            sized = replace(sized, objective=chosen.objective, on_days=on_days, rounds=number)
            short = [year for days, year in checked.items() if sheds_more_than_planned(days, year)]
            if short:
                unserved_mwh = sum(self.unserved_mwh(year) for year in short)
                feedback.add_critical_days(self.problem.system, np.asarray(unserved_mwh))
            missed = feedback.tighten_limits(self.problem, chosen.appraisal, sized.appraisal)
            if not (short or missed):
                break
        assert sized is not None
        return sized

    def least_value(self, objective: SizingObjective) -> float | None:
        """The bound of the full year's LP, for a design that was found on representative days."""
        limits = {**objective.limits, **limits_of(self.problem)}
        found = self.year.solve(replace(objective, limits=limits))
        return None if found is None else proved_value(self.year.model, found)

    def best_with(self, fixed: dict[str, float]) -> SizingSolution:
        """The least-cost design with some sizes held, on the full year and under no limit."""
        point = self.year.solve(SizingObjective(), fixed)
        assert point is not None
        return point

    def rechecked(self, point: SizingSolution) -> SizingSolution:
        """The limits act through their shadow prices, since fixed sizes may not keep them."""
        found = self.year.solve(SizingObjective(point.prices), point.design.sizes)
        assert found is not None
        return replace(found, design=point.design, gap=point.gap)

    def unserved_mwh(self, point: SizingSolution) -> FloatArray:
        total = np.zeros(self.problem.system.steps)
        for block, schedule in zip(self.year.model.blocks, point.schedules, strict=True):
            built = apply_design(block.system, self.problem.components, point.design)
            accounts = account(built, schedule)
            total += accounts.shed_mwh.sum(axis=1) + accounts.uncharged_mwh.sum(axis=1)
        return total * (total > 1e-6 * self.problem.system.scale_mw)

    def proposal(
        self, chosen: SizingSolution, points: list[SizingSolution], model: SizingModel | None = None
    ) -> SizingProposal:
        """From solutions of the full year."""
        model, front = model or self.year.model, self.settings.front if points else None
        points = [point for point in points if point.complete] or points
        rows = [design_row(self.problem.components, p.design.sizes, p.appraisal) for p in points]
        table = pd.DataFrame(rows, dtype=float)
        return SizingProposal(
            design=chosen.design,
            appraisal=chosen.appraisal,
            objective=chosen.objective,
            prices=chosen.prices,
            schedules=None if model.relaxed or self.problem.system.network else chosen.schedules,
            gap=chosen.gap,
            front=front and pareto_rows(table, front.against).reset_index(drop=True),
            against=front.against if front else "emissions",
            left_out=tuple(model.relaxed),
            notices=tuple(model_notices(model)),
        )


def proved_value(model: SizingModel, found: SizingSolution) -> float | None:
    """Its bound, unless the model rules out what a run could do."""
    local = model.surplus is not None and model.surplus.depends_on_sizes
    restricted = local or FIXED_CHARGING in model.relaxed
    # The model only estimates the life that a run counts.
    restricted |= any(part.prices.fades for part in model.problem.components)
    return found.least_value if found.complete and not restricted else None


def model_notices(model: SizingModel) -> Iterator[str]:
    if model.relaxed:
        left_out = ", ".join(model.relaxed)
        yield f"The sizing model leaves out {left_out}; the design's run does not."
    if model.surplus is not None and model.surplus.depends_on_sizes:
        yield "With surplus_only, the sizes are a local optimum, without a proof."


def sheds_more_than_planned(planned: SizingSolution, year: SizingSolution) -> bool:
    """Whether the year sheds clearly more than the days led one to expect."""
    if not planned.complete:
        return False
    expected, found = (figure(point.appraisal, "unserved") for point in (planned, year))
    return found > 1.25 * expected + (0.01 if year.complete and expected else 1e-6)
