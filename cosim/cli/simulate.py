"""``cosim simulate``"""

from pathlib import Path
from typing import Annotated

import typer

from cosim.cli.common import VIOLATED, OutOption, SetOption, StudyArgument, open_study
from cosim.cli.startup import figure_process, loading
from cosim.report.charts.second_process import FigureProcess


def simulate(
    study: StudyArgument,
    out: OutOption,
    schedule: Annotated[
        Path | None,
        typer.Option(
            metavar="CSV", help="Setpoints as in schedule.csv; the rest follows the profiles."
        ),
    ] = None,
    assignments: SetOption = None,
) -> None:
    """Run the load flows of given setpoints, with no optimisation."""
    with figure_process() as second:
        raise typer.Exit(_simulate(study, out, schedule, assignments, second))


def _simulate(
    study: str,
    out: Path,
    schedule: Path | None,
    assignments: list[str] | None,
    second: FigureProcess | None,
) -> int:
    with loading():
        from rich.console import Console

        from cosim.cli.progress import progress_bar
        from cosim.cli.terminal import say, show_result
        from cosim.io.results.folder import claim_folder
        from cosim.workflow import simulate as workflow
        from cosim.workflow.results.folder import fill_folder

    with claim_folder(out) as output:
        # For a long study on a large network, the files take longer than the load flows.
        with Console(stderr=True).status("Reading"):
            loaded = open_study(study, assignments)
        with progress_bar("Simulating") as progress:
            result = workflow.simulate(loaded, schedule, progress=progress)
        with Console(stderr=True).status("Writing the results"), output.replacement() as folder:
            fill_folder(result, folder, second=second)
    show_result(result, out)
    if not result.ok and schedule is None:
        say("Nothing was dispatched. To look for setpoints within the limits, use cosim run.")
    return 0 if result.ok else VIOLATED
