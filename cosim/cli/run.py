"""``cosim run``"""

from typing import Annotated

import typer

from cosim.cli.common import VIOLATED, OutOption, SetOption, StudyArgument, open_study

JobsOption = Annotated[
    int | None,
    typer.Option("--jobs", metavar="N", help="How many processes; by default one for each core."),
]
SchedulerOption = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler's workers."),
]


def run(study: StudyArgument, out: OutOption, assignments: SetOption = None) -> None:
    """Dispatch a study, check it on the AC network and write the results."""
    from cosim.cli.progress import progress_bar
    from cosim.cli.terminal import show_result
    from cosim.io.folder import check_replaceable
    from cosim.workflow import run as workflow
    from cosim.workflow.output import write_result

    loaded = open_study(study, assignments)
    check_replaceable(out)
    with progress_bar("Dispatching") as progress:
        result = workflow.run(loaded, progress=progress)
    write_result(result, out)
    show_result(result, out)
    if not result.ok:
        raise typer.Exit(VIOLATED)
