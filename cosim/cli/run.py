"""``cosim run``"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cosim.cli.common import (
    BAD_INPUT,
    VIOLATED,
    SetOption,
    StudyArgument,
    StudyOutOption,
    default_out,
    open_study,
)
from cosim.cli.startup import figure_process, loading
from cosim.errors import InputError
from cosim.report.charts.second_process import FigureProcess

if TYPE_CHECKING:
    from cosim.study.loading import Study

BUG = 1
INTERRUPTED = 130

JobsOption = Annotated[
    int | None,
    typer.Option("--jobs", metavar="N", help="How many processes; by default one for each core."),
]
SchedulerOption = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler's workers."),
]


def run(
    study: StudyArgument,
    out: StudyOutOption = None,
    assignments: SetOption = None,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
    reports: Annotated[
        bool, typer.Option("--reports", help="Give each scenario its own report and figures too.")
    ] = False,
) -> None:
    """Dispatch a study, check it on the AC network and write the results.

    A study with scenarios runs them all and compares them. Run it again to resume.
    """
    out = out or default_out(study)
    with figure_process() as second:
        with loading():
            from cosim.workflow.parallel import check_execution
            from cosim.workflow.scenarios.expand import has_scenarios

        check_execution(jobs, scheduler)
        loaded = open_study(study, assignments)
        if not has_scenarios(loaded):
            if scheduler is not None:
                raise InputError(
                    "--scheduler: the study has no scenarios to share out. Leave it out."
                )
            raise typer.Exit(_run_one(loaded, out, second))
    refuse_swept(loaded, assignments or [])
    raise typer.Exit(_run_many(loaded, out, jobs, scheduler, reports))


def _run_one(study: "Study", out: Path, second: FigureProcess | None) -> int:
    from cosim.cli.progress import progress_bar
    from cosim.cli.terminal import show_result
    from cosim.io.results.folder import claim_folder
    from cosim.workflow import run as workflow
    from cosim.workflow.results.folder import fill_folder

    with claim_folder(out) as output:
        with progress_bar("Dispatching") as progress:
            result = workflow.run(study, progress=progress)
        with output.replacement() as folder:
            fill_folder(result, folder, second=second)
    show_result(result, out)
    return 0 if result.ok else VIOLATED


def _run_many(
    study: "Study", out: Path, jobs: int | None, scheduler: str | None, reports: bool
) -> int:
    from cosim.cli.comparison_view import show_comparison
    from cosim.cli.progress import progress_bar
    from cosim.cli.terminal import say
    from cosim.workflow.scenarios.batch import run_batch

    try:
        with progress_bar("Scenarios") as progress:
            batch = run_batch(study, out, jobs, scheduler, reports, progress)
    except KeyboardInterrupt:
        say("Stopped. The finished scenarios are kept: run the same command again to go on.")
        return INTERRUPTED
    statuses = batch.overview.table["status"]
    if batch.reused:
        say(f"{batch.reused:,} of {len(statuses):,} scenarios were finished already.")
    show_comparison(batch.overview, out)
    if (statuses == "failed").any():
        return BUG if batch.crashed else BAD_INPUT
    return VIOLATED if statuses.isin(["violated", "diverged"]).any() else 0


def refuse_swept(study: "Study", assignments: list[str]) -> None:
    from cosim.study.overrides import flattened
    from cosim.study.settings import parse_overrides

    swept = flattened(study.spec.sweep)
    if faults := [
        f'--set {path}: [sweep] would undo it. To fix its value, write --set "sweep.{path}=[...]".'
        for path in parse_overrides(assignments)
        if path in swept
    ]:
        raise InputError(*faults)
