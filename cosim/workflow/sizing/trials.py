"""A method's design put to the test, with the designs that improve on it."""

from dataclasses import replace

from cosim.dispatch.options import Rolling
from cosim.model.progress import Progress
from cosim.planning.design import Design
from cosim.planning.problem import least_cost
from cosim.planning.sizing.annual import CopperPlate
from cosim.planning.sizing.exact import lp_may_mislead, size_exactly, size_for_pattern, typical_days
from cosim.planning.sizing.fronts import yearly_totals
from cosim.planning.sizing.proposal import SizingProposal
from cosim.planning.sizing.solver import SizingObjective
from cosim.study.loading import Study
from cosim.workflow.sizing.operate import OperatedDesign, operate, operating_options
from cosim.workflow.sizing.proof import best_of, corrected, value_of
from cosim.workflow.sizing.tables import Stage

CLOSE_GAP = 0.02
LOSS_QUANTILE = 0.9
"""Of the steps' losses over their load. The last tenth may have hardly any load."""


class Trials:
    """Building it solves any MILP that is to follow the LP; ``run`` then runs the designs."""

    def __init__(
        self, study: Study, plate: CopperPlate, first: SizingProposal | None, progress: Progress
    ) -> None:
        self._study, self._plate, self._progress = study, plate, progress
        self._problem, self._settings = plate.problem, study.spec.sizing
        self._first, self._exact = first, None
        self.stages, self.tried, self.notices = list[Stage](), list[OperatedDesign](), list[str]()
        self._origins: list[SizingProposal] = []
        """Of each design tried."""
        by_lp = first is not None and self._settings.method == "lp"
        self._doubtful = first is not None and by_lp and lp_may_mislead(plate, first)
        self._refined = self._doubtful and self._settings.mixed_integer
        if first is not None and self._refined:
            self._exact = size_exactly(plate, first)

    def run(self) -> tuple[OperatedDesign, SizingProposal | None]:
        """The best design, and the proposal behind it."""
        if (first := self._first) is None:
            self.tried.append(
                operate(self._study, self._problem, Design({}), progress=self._progress)
            )
            self.stages.append(Stage.of(self._run_name(0), self.tried[0], True))
            return self.tried[0], None
        if first.on_days is not None:
            days, appraisal = first.on_days
            self.stages.append(Stage(f"{days} representative days", first.design, appraisal))
        self.stages.append(Stage("copper plate", first.design, first.appraisal))
        if self._exact is not None:
            name = f"MILP on {self._exact.on_days[0]} days" if self._exact.on_days else "MILP"
            self.stages.append(Stage(name, self._exact.design, self._exact.appraisal))
        last = self._exact or first
        if self._problem.system.network is None:
            self._on_one_bus(first, last)
        else:
            self._on_the_network(first, last)

        chosen = best_of(self.tried, last.objective)
        self.stages[:] = [replace(s, chosen=s.appraisal is chosen.appraisal) for s in self.stages]
        proposal = self._origins[self.tried.index(chosen)]
        self.notices[:0] = proposal.notices
        return chosen, self._with_gap(first, proposal, chosen) if self._doubtful else proposal

    def _on_the_network(self, first: SizingProposal, proposal: SizingProposal) -> None:
        self._try(proposal, self._run_name(0))
        resized = corrected(self._study, proposal, self.tried[0], self._progress, self.notices)
        for number, operated in enumerate(resized, 1):
            self._record(proposal, operated, self._run_name(number))
        if proposal is first or self._is_near(proposal):
            return
        # A unit that the MILP sized to carry a load exactly cannot carry the losses too.
        balance = self.tried[0].results[self.tried[0].peak_load_year].balance
        served_mw = balance["served_mw"].where(balance["served_mw"] > 0)
        if (share := (balance["losses_mw"] / served_mw).quantile(LOSS_QUANTILE)) > 0:
            resized_exactly = size_exactly(self._plate, first, load_margin=float(share))
            if resized_exactly is not None and resized_exactly.design != proposal.design:
                self._try(resized_exactly, "AC network, MILP with the losses")
        if first.design != proposal.design and not self._is_near(proposal):
            self._try(first, "AC network, the LP's design")

    def _is_near(self, proposal: SizingProposal) -> bool:
        """Whether a design that holds does about as well as the model promised."""
        best, weights = best_of(self.tried, proposal.objective), proposal.objective.weights
        totals = yearly_totals(proposal.appraisal)
        promised = sum(weight * totals[name] for name, weight in weights.items())
        excess = value_of(best, proposal.objective) - promised
        return not best.faults and excess <= CLOSE_GAP / 2 * abs(promised)

    def _on_one_bus(self, first: SizingProposal, last: SizingProposal) -> None:
        alike, long = self._dispatches_as_the_model(), typical_days(self._problem) is not None
        if self._refined and alike and long:
            study = self._study
            if last is first:
                # The LP's directions are a guess, and a MILP of so many steps would not end.
                study = replace(study, options=replace(study.options, rolling=Rolling()))
            run = operate(
                study, self._problem, last.design, prices=last.prices, progress=self._progress
            )
            self._record(last, run, self._run_name(0))
            runs = list(zip(run.systems, run.schedules, strict=True))
            if (resized := size_for_pattern(self._plate, last, runs)) is not None:
                self._check(resized, "resized for that run")
        elif alike and last.schedules is not None:
            self._check(last, self.stages.pop().name)
        else:
            self._try(last, self._run_name(0))
        # Another way of operating may have misled the MILP in its turn.
        settled = alike and not best_of(self.tried, last.objective).faults
        if not settled and first.design != last.design:
            self._try(first, f"{self._run_name(0)}, the LP's design")

    def _try(self, proposal: SizingProposal, name: str) -> None:
        design, prices = proposal.design, proposal.prices
        run = operate(self._study, self._problem, design, prices=prices, progress=self._progress)
        self._record(proposal, run, name)

    def _check(self, proposal: SizingProposal, name: str) -> None:
        """The model's own schedules, in place of a run."""
        design, prices, schedules = proposal.design, proposal.prices, proposal.schedules
        run = operate(self._study, self._problem, design, prices=prices, schedules=schedules)
        self._record(proposal, run, name)

    def _record(self, proposal: SizingProposal, operated: OperatedDesign, name: str) -> None:
        self.tried.append(operated)
        self._origins.append(proposal)
        self.stages.append(Stage.of(name, operated, False))

    def _dispatches_as_the_model(self) -> bool:
        """Whether running a design would only find the model's own schedules again."""
        study, problem = self._study, self._problem
        options, own_objective = (
            operating_options(study),
            "objective" in study.spec.dispatch.given(),
        )
        if (
            self._refined
            and problem.goal == "cost"
            and not (problem.limits or self._settings.front)
        ):
            least = least_cost(problem.system, problem.finance).objective
            own_objective = problem.system.objective != least
        return options.method == "slp" and options.rolling is None and not own_objective

    def _run_name(self, number: int) -> str:
        if self._problem.system.network is not None:
            return f"AC network, resized {number}" if number else "AC network"
        return "day by day" if self._settings.cascade else "operated"

    def _with_gap(
        self, first: SizingProposal, proposal: SizingProposal, chosen: OperatedDesign
    ) -> SizingProposal:
        """Between the design's own run and the best bound, with a notice."""
        models = (one for one in (first, self._exact) if one is not None)
        least = max((m.least_value for m in models if m.least_value is not None), default=None)
        if least is None and first.on_days is not None and not chosen.faults:
            least = self._plate.least_value(first.objective)
        value = value_of(chosen, first.objective)
        # A run below the bound has had a freedom that the model lacks, such as a rule's final SOC.
        if least is None or chosen.faults or value < least - 1e-3 * abs(least):
            if not chosen.faults:
                self.notices.append("It is not proved how far this design is from the best one.")
            return replace(proposal, gap=None)
        least = min(least, value)
        gap = (value - least) / max(abs(value), 1e-9)
        claim = f"No design that holds can do more than {100 * gap + 0.005:.2f} % better."
        if first.objective.weights == SizingObjective().weights:
            npc = least / self._problem.finance.capital_recovery
            # Where earnings nearly cancel the costs, a share of their sum says nothing.
            share = f" (gap {100 * gap:.2f} %)" * (gap < 1)
            claim = f"No design that holds has a net present cost below {npc // 1:,.0f}{share}."
        self.notices.append(claim if gap <= CLOSE_GAP else f"{claim} {self._why_wide(gap)}")
        return replace(proposal, gap=gap)

    def _why_wide(self, gap: float) -> str:
        if not self._refined:
            return "To get nearer, remove mixed_integer = false under [sizing]."
        if typical_days(self._problem) is not None:
            return "In a study this long the bound is the LP's, and may be far below any design."
        if self._exact is None or (self._exact.gap or 0.0) > gap / 2:
            return "A longer time_limit_s under [dispatch] may narrow that."
        return "The bound is for the optimiser with perfect foresight, on a copper plate."
