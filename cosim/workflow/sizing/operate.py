"""A design put to work: the ordinary run of each simulated year, and what it comes to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cosim.dispatch.horizon.rolling import automatic_windows
from cosim.dispatch.options import Options, Plan, Rolling
from cosim.model.arrays import FloatArray, columns
from cosim.model.progress import Progress, silent
from cosim.model.result import Result
from cosim.model.schedule import Schedule
from cosim.model.system import Objective, System
from cosim.model.violations import POWER_TOLERANCE, describe_violation
from cosim.planning.design import Design
from cosim.planning.economics.appraisal import Appraisal
from cosim.planning.problem import FIGURES, Problem, operation_of
from cosim.planning.sizing.feedback import missed_limits
from cosim.planning.sizing.fronts import AUGMENTATION
from cosim.planning.sizing.model import Measure
from cosim.study.loading import Study
from cosim.workflow.run import evaluate, run
from cosim.workflow.sizing.design_study import design_study

WINDOW_GAP = 0.02
"""For commitment in windows. Proving less takes most of a run's time, and gains under 1 %."""


@dataclass(frozen=True, eq=False)
class OperatedDesign:
    problem: Problem
    design: Design
    systems: list[System]
    results: list[Result]
    """One for each simulated year."""

    @cached_property
    def schedules(self) -> list[Schedule]:
        return [_schedule_of(*pair) for pair in zip(self.systems, self.results, strict=True)]

    @cached_property
    def appraisal(self) -> Appraisal:
        years = [operation_of(*pair) for pair in zip(self.systems, self.schedules, strict=True)]
        return self.problem.appraise(self.design.sizes, years)

    @property
    def peak_load_year(self) -> int:
        """The simulated year with the most load."""
        return int(np.argmax(self.problem.finance.load_factors))

    @cached_property
    def faults(self) -> list[str]:
        """Why the design does not hold; none if it does."""
        found, years = [], (1, self.problem.finance.years)
        for year, system, result in zip(years, self.systems, self.results, strict=False):
            when = f"Year {year}: " if len(self.systems) > 1 else ""
            if len(result.violations):
                worst = result.violations.sort_values("hours", ascending=False, kind="stable")
                found.append(when + describe_violation(next(worst.itertuples())))
            if self.problem.max_unserved_percent is None and _sheds_unpriced(system, result):
                causes = result.shedding.groupby("cause")["unserved_mwh"].sum()
                amount = result.summary["unserved_mwh"]
                found.append(
                    f"{when}{amount:.4g} MWh of load is shed, most of it for: {causes.idxmax()}."
                )
        for measure, value in missed_limits(self.problem, self.appraisal).items():
            key = "unserved_percent" if measure == "unserved" else FIGURES[measure]
            found.append(f"{key} is {value:.4g}, which is above max_{key}.")
        return found

    @property
    def severity_mwh(self) -> FloatArray:
        """For each step, the MWh unserved, and an hour of peak demand for each violation."""
        system = self.problem.system
        total = np.zeros(system.steps)
        for result in self.results:
            shed, broken = result.shedding, result.violations
            for table, amount in ((shed, shed["unserved_mwh"]), (broken, system.scale_mw)):
                if len(table):
                    steps = system.time.index.get_indexer(table["time"])
                    np.add.at(total, steps, np.asarray(amount, dtype=float))
        return total


def operating_options(study: Study) -> Options:
    """The cascade's second stage sees one day at a time. A certificate is made only on request."""
    options = study.options
    if study.spec.sizing.cascade and options.rolling is None:
        options = replace(options, rolling=Rolling(window_h=24.0, lookahead_h=0.0))
    commits = any(unit.committable for unit in study.system.generators)
    in_windows = options.rolling is not None or automatic_windows(study.system) is not None
    if commits and in_windows and "mip_gap" not in study.spec.dispatch.model_fields_set:
        options = replace(options, mip_gap=WINDOW_GAP, window_mip_gap=WINDOW_GAP)
    if options.without_battery == "auto":
        options = replace(options, without_battery="never")
    return replace(options, bound="never") if options.bound == "auto" else options


def operate(
    study: Study,
    problem: Problem,
    design: Design,
    *,
    prices: Mapping[Measure, float] | None = None,
    schedules: Sequence[Schedule] | None = None,
    progress: Progress = silent,
) -> OperatedDesign:
    """Dispatch each year as the study says, or else check the ``schedules`` given."""
    systems, results = problem.systems(design), []
    if prices is not None and "objective" not in study.spec.dispatch.model_fields_set:
        systems = [_with_sizing_weights(system, prices) for system in systems]
    for year, (system, growth) in enumerate(
        zip(systems, problem.finance.load_factors, strict=True)
    ):
        built = design_study(study, problem, design, system, operating_options(study), growth)
        if schedules is None:
            results.append(run(built, progress=progress))
        else:
            how = {"method": "sizing LP", "solve_seconds": 0.0}
            results.append(evaluate(built, Plan(schedules[year], 1), None, how))
    return OperatedDesign(problem, design, systems, results)


def _with_sizing_weights(system: System, prices: Mapping[Measure, float]) -> System:
    """Dispatch weighs fuel and CO2 as the sizing did."""
    cost, fuel, co2 = (prices.get(name, 0.0) for name in ("cost", "fuel", "emissions"))
    objective = Objective(fuel / cost, 1.0, system.objective.emissions + co2 / cost)
    priced = any(price is not None for price in system.shed_prices)
    if cost <= AUGMENTATION and priced and (fuel or co2):
        # With so little weight on cost, shedding would look cheap. Without any, load goes first.
        objective = Objective(fuel, 0.0, co2)
    forecast = system.forecast and replace(system.forecast, objective=objective)
    return replace(system, objective=objective, forecast=forecast)


def _sheds_unpriced(system: System, result: Result) -> bool:
    consumers = (*system.loads, *system.chargers)
    keys = [a.key for a, price in zip(consumers, system.shed_prices, strict=True) if price is None]
    shed_mwh = result.assets.loc[result.assets["element"].isin(keys), "unserved_mwh"].sum()
    tolerance_mwh = POWER_TOLERANCE * system.scale_mw * system.time.step_h
    return bool(len(result.shedding) and shed_mwh > tolerance_mwh)


def _schedule_of(system: System, result: Result) -> Schedule:
    """The schedule as the replay settled it."""

    def series(assets: Sequence, name: str) -> FloatArray:  # type: ignore[type-arg]
        return columns((result.schedule[f"{a.key}.{name}"] for a in assets), system.steps)

    percent = result.assets.set_index("element")["soc_initial_percent"].fillna(0.0)
    return Schedule(
        series(system.assets, "p_mw"),
        series(system.assets, "q_mvar"),
        series(system.generators, "on") > 0,
        np.array([battery.energy_mwh(percent[battery.key]) for battery in system.batteries]),
        columns((result.schedule[control.key] for control in system.controls), system.steps),
    )
