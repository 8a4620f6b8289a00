"""``cosim size`` by a search over sizes, with the study's dispatch method inside."""

from typing import cast

import numpy as np
import pandas as pd

from cosim.errors import InputError
from cosim.model.arrays import FloatArray
from cosim.model.progress import Progress, silent
from cosim.model.sizing_summary import SearchSummary
from cosim.planning.problem import FIGURES, Problem, size_column
from cosim.planning.search.designs import DesignRunner, DesignScorer
from cosim.planning.search.driver import default_settings, search, table_size
from cosim.planning.search.years import Year
from cosim.planning.settings import Goal, SearchName, SearchSettings
from cosim.planning.sizing.fronts import objective_scaled_by, pareto_rows
from cosim.planning.sizing.proposal import SizingProposal
from cosim.study.loading import Study
from cosim.workflow.parallel import Workers, check_execution

WITH_FRONT = ("exhaustive", "nsga2")
_POPULATIONS = ("nsga2", "pso", "apso", "gwo", "daoa")
_READERS = {
    **dict.fromkeys(("seed", "agents", "iterations", "patience"), _POPULATIONS),
    **dict.fromkeys(("levels", "max_designs"), ("exhaustive",)),
    **dict.fromkeys(("pull", "scatter"), ("apso",)),
    **dict.fromkeys(("against", "cost_weight"), WITH_FRONT),
    "a0": ("gwo",),
}
"""The searches that use each key."""
PARALLEL_FROM_SIZE = 5e7
"""Designs times steps of a rule's table, from which on worker processes repay their start."""


def search_sizes(
    study: Study,
    problem: Problem,
    *,
    progress: Progress = silent,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> SizingProposal:
    """The best design that the study's search finds on a single bus."""
    name = cast(SearchName, study.spec.sizing.method)
    given = (study.spec.sizing.search or SearchSettings()).given()
    settings = default_settings(name).model_copy(update=given)
    check_execution(jobs, scheduler)
    if not problem.candidates:
        raise InputError(
            f"[sizing]: {name} has nothing to search. Give a [component.NAME] max_mw or max_mwh."
        )
    if settings.cost_weight < 1 and problem.goal != "cost":
        raise InputError("[sizing]: cost_weight and objective both choose the design. Remove one.")
    runner = DesignRunner.of(problem, study.options)
    count = table_size(runner.space, settings) if name == "exhaustive" else None
    if count and count > settings.max_designs:
        raise InputError(
            f"[sizing]: the table would hold {count:,} designs. Widen the steps, choose a search "
            'such as method = "gwo", or raise max_designs under [sizing.search].'
        )
    if jobs is None and scheduler is None and runner.by_rule:
        jobs = None if (count or 0) * problem.system.steps > PARALLEL_FROM_SIZE else 1

    against = settings.against or _default_second_goal(problem)
    goals: list[Goal] = [problem.goal, "cost" if problem.goal == against else against]
    with Workers(runner, jobs, scheduler) as workers:
        done = 0

        def run_all(batches: list[FloatArray]) -> list[list[Year]]:
            """The table has few iterations, so its progress is counted in designs."""
            nonlocal done

            def in_designs(finished: int, _: int) -> None:
                if count:
                    progress(min(done + finished * runner.batch, count), count)

            years = workers.map(batches, in_designs)
            done += sum(map(len, batches))
            return years

        scorer = DesignScorer(runner, goals, run_all)
        trials = search(name, scorer, runner.space, settings, silent if count else progress)

    table, row, front = scorer.table(), trials.best, None
    if name in WITH_FRONT and not table["fails"][row]:
        front = pareto_rows(table[table["fails"] == ""], against)
        if settings.cost_weight < 1:
            row = _compromise(front, against, settings.cost_weight)
        front = front.drop(columns="fails").reset_index(drop=True)
    design, fails = runner.design(trials.points[row]), table["fails"][row]
    notices = [
        f"[sizing.search] {key} has no effect on {name}."
        for key in given
        if name not in _READERS[key]
    ]
    if fails:
        notices.append(
            f"None of the {len(table):,} designs tried meets every requirement. The nearest fails "
            f"on {fails}. Widen the components' ranges, or ease that requirement."
        )
    summary: SearchSummary = {
        "method": name,
        "dispatch": study.options.method,
        "seed": None if count else settings.seed,
        "designs": len(table),
        "feasible_designs": int((table["fails"] == "").sum()),
        "feasible": not fails,
        "figure": FIGURES[problem.goal],
        "against": FIGURES[against],
        "chosen": {size_column(part): design.sizes[part.name] for part in problem.candidates},
    }
    appraisal = scorer.appraisal(row, design)
    return SizingProposal(
        design=design,
        appraisal=appraisal,
        objective=objective_scaled_by(problem, appraisal),
        front=front,
        against=against,
        tables={"designs": table} | ({} if count else {"convergence": trials.history}),
        search=summary,
        notices=tuple(notices),
    )


def _default_second_goal(problem: Problem) -> Goal:
    """What to set against cost: the goal, or else the first figure that the study has data for."""
    system = problem.system
    if problem.goal != "cost":
        return problem.goal
    emitters = [
        *(unit.co2_kg_per_l or unit.co2_kg_per_mwh for unit in system.generators),
        *(np.any(tie.co2_kg_per_mwh) for tie in system.grids),
        *(part.prices.co2_kg for part in problem.components),
    ]
    if any(emitters):
        return "emissions"
    return "nonrenewable_import" if system.grids and not system.fuel_in_litres else "fuel"


def _compromise(front: pd.DataFrame, against: Goal, cost_weight: float) -> int:
    """The row with the least weighted sum, each figure running from 0 to 1 along the front."""
    figures = front[[FIGURES["cost"], FIGURES[against]]]
    scaled = (figures - figures.min()) / (figures.max() - figures.min()).replace(0, 1)
    return int((scaled @ [cost_weight, 1 - cost_weight]).idxmin())
