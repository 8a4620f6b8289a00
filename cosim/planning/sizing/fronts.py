"""The chosen design, and the front of cost against another goal."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from cosim.errors import InputError
from cosim.model.arrays import BoolArray, FloatArray
from cosim.model.progress import Progress, silent
from cosim.planning.economics.appraisal import Appraisal
from cosim.planning.problem import FIGURES, Goal, Problem
from cosim.planning.sizing.feedback import limits_of
from cosim.planning.sizing.model import Measure
from cosim.planning.sizing.solver import Point, SizingObjective, Solver

AUGMENTATION = 1e-3
"""The weight left on cost when another goal is minimised, so that no money is wasted."""


@dataclass(frozen=True, kw_only=True)
class Front:
    against: Goal = "emissions"
    method: Literal["epsilon", "weighted"] = "epsilon"
    points: int = 7
    cost_weight: float = 1.0
    """The chosen design minimises the normalised weighted sum with this weight on cost."""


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


def explore(
    solver: Solver,
    limits: Mapping[Measure, float],
    front: Front | None,
    progress: Progress = silent,
) -> tuple[Point, list[Point]]:
    """The chosen design and the front's points, all within ``limits``."""
    problem = solver.model.problem
    service: dict[Measure, float] = {k: v for k, v in limits.items() if k == "unserved"}
    cheapest = solver.solve(SizingObjective(limits=service))
    if cheapest is None:
        raise InputError(
            "[sizing], max_unserved_percent: no design within the components' ranges serves that "
            "much. Raise the limit, or the largest sizes."
        )
    money, worth = _cost_ratios(cheapest.appraisal)
    aim = SizingObjective(limits=limits, worth=worth)
    if len(limits) > len(service):
        cheapest = solver.solve(aim) or _unreachable(solver, aim, cheapest)
    if problem.goal == "cost" and front is None:
        return cheapest, []

    aim = _same_service(solver, aim, cheapest)
    chosen = cheapest if problem.goal == "cost" else _least(solver, aim, problem.goal) or cheapest
    if front is None:
        return chosen, []
    goal = front.against
    progress(1, front.points)
    cleanest = (chosen if goal == problem.goal else _least(solver, aim, goal)) or cheapest
    spans = [
        cleanest.totals["cost"] - cheapest.totals["cost"],
        cheapest.totals[goal] - cleanest.totals[goal],
    ]
    if spans[0] <= 1e-7 * money or spans[1] * worth[goal] <= 1e-7 * money:
        return chosen, [cheapest, cleanest]

    def weighted(w: float) -> Point | None:
        """``w (cost - least) / span + (1 - w) (goal - least) / span``, scaled to money."""
        on_goal = (1 - w) / w * spans[0] / spans[1] if w else np.inf
        cost = min(1.0, worth[goal] / on_goal)
        if cost <= AUGMENTATION:
            return cleanest
        return solver.solve(replace(aim, weights={"cost": cost, goal: cost * on_goal}))

    def capped(share: float) -> Point | None:
        high, low = (getattr(p.appraisal, FIGURES[goal]) for p in (cheapest, cleanest))
        return solver.solve(replace(aim, limits={**aim.limits, goal: low + share * (high - low)}))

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


def aim_near(problem: Problem, appraisal: Appraisal) -> SizingObjective:
    """The problem's goal and limits, scaled by a design that was found in another way."""
    worth = _cost_ratios(appraisal)[1]
    weights: dict[Measure, float] = {"cost": AUGMENTATION, problem.goal: worth[problem.goal]}
    return SizingObjective(weights, limits_of(problem), worth)


def _cost_ratios(appraisal: Appraisal) -> tuple[float, dict[Measure, float]]:
    """A design's yearly cost, and that cost for each unit of its other totals."""
    totals = yearly_totals(appraisal)
    least = max(1e-3 * float(appraisal.served_mwh), 1e-9)
    money = max(abs(totals["cost"]), least)
    return money, {name: money / max(abs(total), least) for name, total in totals.items()}


def yearly_totals(appraisal: Appraisal) -> dict[Measure, float]:
    """What an SizingObjective's weights multiply."""
    finance = appraisal.finance
    made_kg = float(sum(appraisal.embodied_kg.values())) / finance.years
    return {
        "cost": float(appraisal.npc) * finance.capital_recovery,
        "emissions": made_kg + float(appraisal.co2_kg),
        "fuel": float(appraisal.fuel_l),
        "nonrenewable_import": float(appraisal.nonrenewable_import_mwh),
    }


def _same_service(solver: Solver, aim: SizingObjective, cheapest: Point) -> SizingObjective:
    """Shedding priced load would be the cheapest way to be clean, so no more of it is allowed."""
    if all(price is None for price in solver.model.problem.system.shed_prices):
        return aim
    percent = min(cheapest.unserved_percent + 1e-7, aim.limits.get("unserved", 100.0))
    return replace(aim, limits={**aim.limits, "unserved": percent})


def _least(solver: Solver, aim: SizingObjective, goal: Goal) -> Point | None:
    return solver.solve(replace(aim, weights={"cost": AUGMENTATION, goal: aim.worth[goal]}))


def _unreachable(solver: Solver, aim: SizingObjective, cheapest: Point) -> Point:
    """Raise, with the least that each limited figure can be."""
    service: dict[Measure, float] = {k: v for k, v in aim.limits.items() if k == "unserved"}
    free = _same_service(solver, replace(aim, limits=service), cheapest)
    faults = []
    for goal, figure in FIGURES.items():
        if goal in aim.limits:
            best = cheapest if goal == "cost" else _least(solver, free, goal) or cheapest
            if (least := getattr(best.appraisal, figure)) > aim.limits[goal]:
                faults.append(
                    f"[sizing], max_{figure}: no design within the components' ranges gets below "
                    f"{least:.4g}. Raise the limit, or the largest sizes."
                )
    together = "[sizing]: each limit can be kept alone, but not all together. Raise one of them."
    raise InputError(*(faults or [together]))
