"""The LP's design, improved with the commitment and the directions that the LP relaxes."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from cosim.model.arrays import FloatArray, PerStep
from cosim.model.schedule import Schedule
from cosim.model.system import System
from cosim.optimisation.directions import rewarding_steps
from cosim.optimisation.expressions import Expr
from cosim.optimisation.formulation import Formulation
from cosim.optimisation.program import SolverError
from cosim.planning.problem import Problem
from cosim.planning.sizing.annual import (
    CopperPlate,
    model_notices,
    proved_value,
    sheds_more_than_planned,
)
from cosim.planning.sizing.days import Days, count_days, pick_days
from cosim.planning.sizing.feedback import limits_of
from cosim.planning.sizing.mixed import MixedSolver
from cosim.planning.sizing.model import SizingModel
from cosim.planning.sizing.proposal import SizingProposal
from cosim.planning.sizing.relaxation import MIXED_RULES
from cosim.planning.sizing.solver import SizingObjective, SizingSolution, Solver

NOTABLE_GAP = 0.005
"""The LP's design stands if holding each step to one direction has cost less than this."""
WHOLE_STEPS = 400
"""The most that the MILP takes in one piece. A longer study is sized on typical days."""
DAY_STEPS = 200
"""In those typical days together, besides the days that stand alone."""
LEAST_DAYS = 4


def lp_may_mislead(plate: CopperPlate, first: SizingProposal) -> bool:
    """Whether it has left out something that may change the sizes."""
    relaxed = set(MIXED_RULES) & set(first.left_out) or (first.gap or 0.0) > NOTABLE_GAP
    return bool(relaxed) and any(part.low != part.high for part in plate.problem.candidates)


def typical_days(problem: Problem) -> int | None:
    """How many the MILP takes, or None if it takes the whole study."""
    system, years = problem.system, len(problem.finance.load_factors)
    count = max(DAY_STEPS // (years * system.time.steps_in(24)), LEAST_DAYS)
    return count if years * system.steps > WHOLE_STEPS and count + 1 < count_days(system) else None


def size_exactly(
    plate: CopperPlate, first: SizingProposal, load_margin: float = 0.0
) -> SizingProposal | None:
    """None if the MILP finds no design in its time, or would be no help. ``load_margin`` is a
    share that is added to the load."""
    if (count := typical_days(plate.problem)) is not None:
        plate.feedback.load_margin = max(plate.feedback.load_margin, load_margin)
        # For directions alone, the LP of all days is nearer than a MILP of a few.
        return _on_days(plate, first, count) if set(MIXED_RULES) & set(first.left_out) else None
    limits = {**first.objective.limits, **limits_of(plate.problem)}
    model, found = _solved(plate, first, replace(first.objective, limits=limits), None, load_margin)
    if found is None:
        return None
    proposal, least = plate.proposal(found, [], model), proved_value(model, found)
    return replace(proposal, front=first.front, against=first.against, least_value=least)


def _on_days(plate: CopperPlate, first: SizingProposal, count: int) -> SizingProposal | None:
    """The LP, which is quick, first finds the days that decide whether the load is served."""
    system, feedback, sized = plate.problem.system, plate.feedback, None
    objective = replace(first.objective, limits={**first.objective.limits, **feedback.limits})

    def falls_short(found: SizingSolution) -> bool:
        year = plate.rechecked(found)
        if short := sheds_more_than_planned(found, year):
            feedback.add_critical_days(system, plate.unserved_mwh(year))
        return short

    for _ in range(plate.settings.max_rounds):
        if (found := plate.on_days(count).solve(objective)) is None or not falls_short(found):
            break
    for _ in range(plate.settings.max_rounds):
        days = pick_days(system, count, feedback.critical)
        model, found = _solved(plate, first, objective, days, feedback.load_margin)
        if found is None:
            break
        sized = replace(
            first,
            design=found.design,
            appraisal=found.appraisal,
            prices=found.prices,
            schedules=None,
            on_days=(len(days.chosen), found.appraisal),
            left_out=tuple(model.relaxed),
            notices=tuple(model_notices(model)),
        )
        if not falls_short(found):
            break
    return sized


def size_for_pattern(
    plate: CopperPlate, last: SizingProposal, runs: Sequence[tuple[System, Schedule]]
) -> SizingProposal | None:
    """The best sizes over the whole study, with the on-times and directions of each year's run.

    It is an LP that admits those runs, so it can only improve on them. None if the model leaves
    out a rule, as its schedules would then not hold.
    """
    model = SizingModel(plate.problem, plate.topology, exact=True)
    if model.relaxed:
        return None
    for block, (system, schedule) in zip(model.blocks, runs, strict=True):
        _hold_pattern(block.formulation, system, schedule)
    model.program.integers = model.program.integers[:0]
    limits = {**last.objective.limits, **limits_of(plate.problem)}
    solver = Solver(model, plate.options, start=_sizes(plate.problem, last))
    with suppress(SolverError):
        if found := solver.solve(replace(last.objective, limits=limits)):
            return replace(plate.proposal(found, [], model), front=last.front, against=last.against)
    return None


def _hold_pattern(formulation: Formulation, system: System, schedule: Schedule) -> None:
    """``system`` lacks the generators that were sized to zero."""
    program, at, rewarding = formulation.program, system.columns, rewarding_steps(system)

    def hold(variables: Expr, values: PerStep) -> None:
        cols = variables.cols[:, 0]
        program.lower[cols] = program.upper[cols] = values
        program.set_bounds(cols, program.lower[cols], program.upper[cols])

    on = {unit.key: runs for unit, runs in zip(system.generators, schedule.on.T, strict=True)}
    for unit, terms in zip(formulation.system.generators, formulation.generators, strict=True):
        if unit.committable:
            hold(terms.on, on.get(unit.key, program.lower[terms.on.cols[:, 0]]))
    pairs = [(tie.import_mw, tie.export_mw) for tie in formulation.ties]
    pairs += [(unit.charge_mw, unit.discharge_mw) for unit in formulation.batteries]
    idle_mw = [0.0] * len(system.grids) + [unit.auxiliary_mw for unit in system.batteries]
    net_mw = schedule.p_mw[:, at.grids.start : at.batteries.stop] - idle_mw
    for (inward, outward), p_mw in zip(pairs, net_mw.T / system.scale_mw, strict=True):
        hold(outward[rewarding & (p_mw > 1e-6)], 0.0)
        hold(inward[rewarding & (p_mw < -1e-6)], 0.0)


def _sizes(problem: Problem, proposal: SizingProposal) -> FloatArray:
    return np.array([proposal.design.sizes[part.name] for part in problem.candidates])


def _solved(
    plate: CopperPlate,
    first: SizingProposal,
    objective: SizingObjective,
    days: Days | None,
    load_margin: float,
) -> tuple[SizingModel, SizingSolution | None]:
    model = SizingModel(
        plate.problem,
        plate.topology,
        days=days,
        uncontrolled=plate.settings.cascade,
        load_margin=load_margin,
        exact=True,
    )
    start = _sizes(plate.problem, first)
    with suppress(SolverError):
        return model, MixedSolver(model, plate.options, start).solve(objective)
    return model, None
