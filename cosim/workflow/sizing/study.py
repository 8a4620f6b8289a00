"""A sizing study from Study to SizingResult."""

from dataclasses import replace
from time import perf_counter

from cosim.model.progress import Progress, silent
from cosim.model.sizing_result import SizingResult
from cosim.planning.design import Design
from cosim.planning.problem import Problem
from cosim.planning.sizing.annual import CopperPlate
from cosim.planning.sizing.feedback import figure
from cosim.powerflow.simulators import make_simulator, topology_of
from cosim.study.loading import Study
from cosim.workflow.sizing.cautions import cautions
from cosim.workflow.sizing.operate import operate
from cosim.workflow.sizing.problem import sizing_problem
from cosim.workflow.sizing.proof import why_none_holds
from cosim.workflow.sizing.search import search_sizes
from cosim.workflow.sizing.tables import Stage, sizing_result
from cosim.workflow.sizing.trials import Trials

BASELINE_UNSERVED_PERCENT = 1.0
"""A baseline that sheds more unpriced load than this is no alternative to pay back against."""


def size(
    study: Study,
    *,
    progress: Progress = silent,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> SizingResult:
    """Choose the sizes of a study's components, then run that design and check it on the network.

    Nothing is written: see ``write_sizing``. ``jobs`` and ``scheduler`` apply to the searches,
    and not to the default method, which is a linear or mixed-integer program.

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
    plate, proposal = CopperPlate(problem, topology, study.options, settings), None
    if settings.method != "lp":
        proposal = search_sizes(study, problem, progress=progress, jobs=jobs, scheduler=scheduler)
    elif problem.candidates or settings.front or problem.limits or problem.goal != "cost":
        # Even with nothing to size, it takes the LP to dispatch for a front, a limit or a goal.
        proposal = plate.size(progress)
    trials = Trials(study, plate, proposal, progress)
    solve_seconds = perf_counter() - started

    chosen, proposal = trials.run()
    notices, stages, tried = trials.notices, trials.stages, trials.tried
    if chosen.faults and problem.candidates:
        rounds = len(tried) - 1 if system.network else proposal.rounds if proposal else 0
        notices.append(why_none_holds(chosen, rounds >= settings.max_rounds))
    notices += cautions(chosen)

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
    return sizing_result(study, proposal, tried, chosen, baseline, stages, seconds, notices)


def _baseline_sizes(study: Study, problem: Problem, plate: CopperPlate) -> dict[str, float] | None:
    """Those given, or else no new renewables or storage, with the rest at least cost."""
    given = study.spec.sizing.baseline
    if given is not None:
        return {part.name: given.get(part.name, part.low) for part in problem.candidates}
    new = {p.name: p.low for p in problem.candidates if p.asset.startswith(("sgen", "storage"))}
    if not new or not (problem.system.generators or problem.system.grids):
        return None
    return new if len(new) == len(problem.candidates) else dict(plate.best_with(new).design.sizes)
