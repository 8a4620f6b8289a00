"""The chosen design, and the front of cost against another goal."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from cosim.errors import InputError
from cosim.model.arrays import BoolArray, FloatArray
from cosim.model.progress import Progress, silent
from cosim.planning.economics.appraisal import Appraisal
from cosim.planning.problem import FIGURES, Problem
from cosim.planning.settings import FrontSettings, Goal
from cosim.planning.sizing.feedback import limits_of
from cosim.planning.sizing.model import Measure
from cosim.planning.sizing.solver import SizingObjective, SizingSolution, Solver

AUGMENTATION = 1e-3
"""The weight left on cost when another goal is minimised, so that no money is wasted."""


def undominated(values: FloatArray, tolerance: float = 1e-7) -> BoolArray:
    """Of rows of two figures to be minimised, those that no other beats. Of equal rows, one."""
    first, second = values.T
    slack = tolerance * np.abs(np.where(np.isfinite(values), values, 0)).max(axis=0, initial=0.0)
    order = np.lexsort((second, first))
    lowest_before = np.minimum.accumulate(np.r_[np.inf, second[order]])[:-1]
    order = order[second[order] < lowest_before - slack[1]]
    kept = np.zeros(len(values), dtype=bool)
    kept[order] = np.diff(first[order], append=np.inf) > slack[0]
    return kept


def pareto_rows(designs: pd.DataFrame, against: Goal) -> pd.DataFrame:
    """The rows that no other beats in both cost and ``against``, the cheapest first."""
    figures = designs[[FIGURES["cost"], FIGURES[against]]].to_numpy()
    return designs[undominated(figures)].sort_values(FIGURES["cost"])


def optimum_and_front(
    solver: Solver,
    limits: Mapping[Measure, float],
    front: FrontSettings | None,
    progress: Progress = silent,
) -> tuple[SizingSolution, list[SizingSolution]]:
    """The chosen design and the front's points, all within ``limits``."""
    problem = solver.model.problem
    service: dict[Measure, float] = {k: v for k, v in limits.items() if k == "unserved"}
    cheapest = solver.solve(SizingObjective(limits=service))
    if cheapest is None:
        raise InputError(
            "[sizing], max_unserved_percent: no design within the components' ranges serves that "
            "much. Raise the limit, or the largest sizes."
        )
    money, unit_prices = _cost_ratios(cheapest.appraisal)
    objective = SizingObjective(limits=limits, unit_prices=unit_prices)
    if len(limits) > len(service):
        cheapest = solver.solve(objective) or _unreachable(solver, objective, cheapest)
    if problem.goal == "cost" and front is None:
        return cheapest, []

    objective = _same_service(solver, objective, cheapest)
    chosen = cheapest
    if problem.goal != "cost":
        chosen = _least(solver, objective, problem.goal) or cheapest
    if front is None:
        return chosen, []
    goal = front.against
    progress(1, front.points)
    cleanest = (chosen if goal == problem.goal else _least(solver, objective, goal)) or cheapest
    spans = [
        cleanest.totals["cost"] - cheapest.totals["cost"],
        cheapest.totals[goal] - cleanest.totals[goal],
    ]
    if spans[0] <= 1e-7 * money or spans[1] * unit_prices[goal] <= 1e-7 * money:
        return chosen, [cheapest, cleanest]

    def weighted(w: float) -> SizingSolution | None:
        """``w (cost - least) / span + (1 - w) (goal - least) / span``, scaled to money."""
        on_goal = (1 - w) / w * spans[0] / spans[1] if w else np.inf
        cost = min(1.0, unit_prices[goal] / on_goal)
        if cost <= AUGMENTATION:
            return cleanest
        return solver.solve(replace(objective, weights={"cost": cost, goal: cost * on_goal}))

    def capped(share: float) -> SizingSolution | None:
        high, low = (getattr(p.appraisal, FIGURES[goal]) for p in (cheapest, cleanest))
        cap = low + share * (high - low)
        return solver.solve(replace(objective, limits={**objective.limits, goal: cap}))

    points = [cleanest]
    for share in np.linspace(0, 1, front.points)[1:-1].tolist():
        progress(len(points) + 1, front.points)
        if point := (capped if front.method == "epsilon" else weighted)(share):
            points.append(point)
    if front.cost_weight < 1:
        chosen = weighted(front.cost_weight) or cheapest
        points.append(chosen)
    progress(front.points, front.points)
    return chosen, [*points, cheapest]


def objective_scaled_by(problem: Problem, appraisal: Appraisal) -> SizingObjective:
    """The problem's goal and limits, scaled by a design that was found in another way."""
    unit_prices = _cost_ratios(appraisal)[1]
    weights: dict[Measure, float] = {"cost": AUGMENTATION, problem.goal: unit_prices[problem.goal]}
    return SizingObjective(weights, limits_of(problem), unit_prices)


def _cost_ratios(appraisal: Appraisal) -> tuple[float, dict[Measure, float]]:
    """A design's yearly cost, and that cost for each unit of its other totals."""
    totals = yearly_totals(appraisal)
    least = max(1e-3 * float(appraisal.served_mwh), 1e-9)
    money = max(abs(totals["cost"]), least)
    return money, {name: money / max(abs(total), least) for name, total in totals.items()}


def yearly_totals(appraisal: Appraisal) -> dict[Measure, float]:
    """What a SizingObjective's weights multiply."""
    finance = appraisal.finance
    made_kg = float(sum(appraisal.embodied_kg.values())) / finance.years
    return {
        "cost": float(appraisal.npc) * finance.capital_recovery,
        "emissions": made_kg + float(appraisal.co2_kg),
        "fuel": float(appraisal.fuel_l),
        "nonrenewable_import": float(appraisal.nonrenewable_import_mwh),
    }


def _same_service(
    solver: Solver, objective: SizingObjective, cheapest: SizingSolution
) -> SizingObjective:
    """Shedding priced load would be the cheapest way to be clean, so no more of it is allowed."""
    if all(price is None for price in solver.model.problem.system.shed_prices):
        return objective
    percent = min(cheapest.unserved_percent + 1e-7, objective.limits.get("unserved", 100.0))
    return replace(objective, limits={**objective.limits, "unserved": percent})


def _least(solver: Solver, objective: SizingObjective, goal: Goal) -> SizingSolution | None:
    return solver.solve(
        replace(objective, weights={"cost": AUGMENTATION, goal: objective.unit_prices[goal]})
    )


def _unreachable(
    solver: Solver, objective: SizingObjective, cheapest: SizingSolution
) -> SizingSolution:
    """Raise, with the least that each limited figure can be."""
    service: dict[Measure, float] = {k: v for k, v in objective.limits.items() if k == "unserved"}
    free = _same_service(solver, replace(objective, limits=service), cheapest)
    faults = []
    for goal, figure in FIGURES.items():
        if goal in objective.limits:
            best = cheapest if goal == "cost" else _least(solver, free, goal) or cheapest
            if (least := getattr(best.appraisal, figure)) > objective.limits[goal]:
                faults.append(
                    f"[sizing], max_{figure}: no design within the components' ranges gets below "
                    f"{least:.4g}. Raise the limit, or the largest sizes."
                )
    together = "[sizing]: each limit can be kept alone, but not all together. Raise one of them."
    raise InputError(*(faults or [together]))
