"""A sizing study from Study to SizingResult."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any

from cosim.model.progress import Progress, silent
from cosim.model.schedule import Schedule
from cosim.model.sizing_result import SizingResult
from cosim.planning.design import Design
from cosim.planning.problem import Problem
from cosim.planning.sizing.annual import Approach, CopperPlate
from cosim.planning.sizing.feedback import figure
from cosim.planning.sizing.fronts import Front, aim_near
from cosim.planning.sizing.model import Measure
from cosim.planning.sizing.proposal import SizingProposal
from cosim.planning.sizing.solver import SizingObjective
from cosim.powerflow.simulators import make_simulator, topology_of
from cosim.study.loading import Study
from cosim.workflow.sizing.cautions import cautions
from cosim.workflow.sizing.operate import Operated, operate, operating_options
from cosim.workflow.sizing.problem import sizing_problem
from cosim.workflow.sizing.proof import best_of, corrected, why_none_holds
from cosim.workflow.sizing.tables import Stage, sizing_result

BASELINE_UNSERVED_PERCENT = 1.0
"""A baseline that sheds more unpriced load than this is no alternative to pay back against."""


@dataclass(frozen=True, eq=False)
class _Proposal:
    found: SizingProposal
    stages: list[Stage]
    aim: SizingObjective
    prices: Mapping[Measure, float] | None = None
    schedules: list[Schedule] | None = None
    """Given if the model is the very dispatch that the study asks for."""
    rounds: int = 0
    """Of sizing on representative days."""


def size(
    study: Study,
    *,
    progress: Progress = silent,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> SizingResult:
    """Choose the sizes of a study's components, then run that design and check it on the network.

    Nothing is written: see ``write_sizing``. ``jobs`` and ``scheduler`` apply to the searches,
    and not to the default method, which is a linear program.

    Parameters
    ----------
    study : Study
        With a ``[component.NAME]`` for each rating to size or price. See docs/sizing.md.
    progress : callable, optional
        Called as ``progress(done, total)`` while the work goes on.
    jobs : int, optional
        The number of processes, by default one for each core. 1 stays in the calling process.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers are used in place of local processes.

    Returns
    -------
    SizingResult
        Also when no design holds. ``summary["holds"]`` and ``summary["faults"]`` then say so.

    Raises
    ------
    InputError
        If a component fits no asset, or the settings ask for what the method cannot do.

    Examples
    --------
    The cheapest generator that carries a load of 1 MW:

    >>> import cosim
    >>> study = cosim.build_study(
    ...     time={"start": "2025-06-01", "days": 1},
    ...     load=[{"p_mw": 1.0}],
    ...     generator=[{"name": "Diesel", "max_p_mw": 2.0, "cost_per_mwh": 300}],
    ...     component={"diesel": {"max_mw": 5, "capital_per_kw": 500}},
    ... )
    >>> round(cosim.size(study).summary["sizes"]["diesel.size_mw"], 2)
    1.0
    """
    started, problem, settings = perf_counter(), sizing_problem(study), study.spec.sizing
    system = problem.system
    topology = topology_of(system, make_simulator(system, study.options.simulator))
    approach = Approach(
        representative_days=settings.representative_days,
        front=Front(**settings.front.model_dump()) if settings.front else None,
        cascade=settings.cascade,
        max_rounds=settings.max_rounds,
    )
    plate = CopperPlate(problem, topology, study.options, approach)
    if not problem.candidates and settings.method == "lp" and not _has_aims(study, problem):
        proposal = None
    elif settings.method == "lp":
        proposal = _by_lp(study, problem, plate, progress)
    else:
        proposal = _by_search(study, problem, progress, jobs, scheduler)
    solve_seconds = perf_counter() - started

    def operated(design: Design, prices: Mapping[Measure, float] | None = None) -> Operated:
        return operate(study, problem, design, prices=prices, progress=progress)

    notices = list(proposal.found.notices if proposal else ())
    if proposal is None:
        tried, aim = [operated(Design({}))], SizingObjective()
    else:
        design, aim = proposal.found.design, proposal.aim
        how: dict[str, Any] = {"prices": proposal.prices, "schedules": proposal.schedules}
        tried = [operate(study, problem, design, progress=progress, **how)]
        if system.network is not None:
            planned = proposal.found.appraisal
            tried += corrected(study, problem, aim, planned, tried[0], operated, notices)
    chosen = best_of(tried, aim)
    if chosen.faults and problem.candidates:
        rounds = len(tried) - 1 if system.network else proposal.rounds if proposal else 0
        notices.append(why_none_holds(chosen, rounds >= settings.max_rounds))
    notices += cautions(chosen)

    stages = list(proposal.stages if proposal else ())
    if proposal is None or proposal.schedules is None:
        stages += [
            Stage.of(_stage_name(study, k), one, one is chosen) for k, one in enumerate(tried)
        ]
    else:
        stages[-1] = Stage.of(stages[-1].name, chosen, True)
    baseline = None
    if (sizes := _baseline_sizes(study, problem, plate)) is not None:
        # It is what would be built without the limits, so it is not held to them.
        baseline, unlimited = chosen, replace(problem, limits={})
        if sizes != chosen.design.sizes:
            baseline = operate(study, unlimited, Design(sizes), progress=progress)
        stages.append(Stage.of("baseline", baseline, False))
        shed_percent = figure(baseline.appraisal, "unserved")
        if baseline.faults and shed_percent > BASELINE_UNSERVED_PERCENT:
            notices.append(
                f"No payback is given, as the baseline leaves {shed_percent:.3g} % of the demand "
                "unserved."
            )
            baseline = None
        elif baseline.faults:
            notices.append("The payback is against a baseline that does not hold.")
    seconds = {"solve_seconds": solve_seconds, "total_seconds": perf_counter() - started}
    found = proposal.found if proposal else None
    return sizing_result(study, found, tried, chosen, baseline, stages, seconds, notices)


def _has_aims(study: Study, problem: Problem) -> bool:
    """With nothing to size, the LP is needed only to dispatch for a front, a goal or a limit."""
    return bool(study.spec.sizing.front or problem.limits or problem.goal != "cost")


def _by_lp(study: Study, problem: Problem, plate: CopperPlate, progress: Progress) -> _Proposal:
    sized, settings = plate.size(progress), study.spec.sizing
    point, model, notices = sized.chosen, plate.year.model, []
    stages = [Stage("copper plate", point.design, point.appraisal)]
    if sized.on_days is not None and sized.days is not None:
        name = f"{len(sized.days.chosen)} representative days"
        stages.insert(0, Stage(name, point.design, sized.on_days.appraisal))
    if model.relaxed:
        notices.append(
            f"The sizing model leaves out {', '.join(model.relaxed)}; the design's run does not."
        )
    if model.surplus is not None and model.surplus.depends_on_sizes:
        notices.append("With surplus_only, the sizes are a local optimum, without a proof.")
    options = operating_options(study)
    is_dispatch = (
        problem.system.network is None
        and not model.relaxed
        and options.method == "slp"
        and options.rolling is None
        and "objective" not in study.spec.dispatch.model_fields_set
    )
    found = SizingProposal(
        design=point.design,
        appraisal=point.appraisal,
        front=sized.front,
        against=settings.front.against if settings.front else "emissions",
        summary={"gap": point.gap},
        notices=tuple(notices),
    )
    schedules = point.schedules if is_dispatch else None
    return _Proposal(found, stages, sized.aim, point.prices, schedules, sized.rounds)


def _by_search(
    study: Study, problem: Problem, progress: Progress, jobs: int | None, scheduler: str | None
) -> _Proposal:
    from cosim.workflow.sizing.search import search_sizes

    found = search_sizes(study, problem, progress=progress, jobs=jobs, scheduler=scheduler)
    stages = [Stage("copper plate", found.design, found.appraisal)]
    return _Proposal(found, stages, aim_near(problem, found.appraisal))


def _stage_name(study: Study, number: int) -> str:
    if study.system.network is not None:
        return f"AC network, resized {number}" if number else "AC network"
    return "day by day" if study.spec.sizing.cascade else "operated"


def _baseline_sizes(study: Study, problem: Problem, plate: CopperPlate) -> dict[str, float] | None:
    """Those given, or else no new renewables or storage, with the rest at least cost."""
    given = study.spec.sizing.baseline
    if given is not None:
        return {part.name: given.get(part.name, part.low) for part in problem.candidates}
    new = {p.name: p.low for p in problem.candidates if p.asset.startswith(("sgen", "storage"))}
    if not new or not (problem.system.generators or problem.system.grids):
        return None
    return new if len(new) == len(problem.candidates) else dict(plate.best_with(new).design.sizes)
