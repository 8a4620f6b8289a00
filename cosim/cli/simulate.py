"""``cosim simulate``"""

from pathlib import Path
from typing import Annotated

import typer

from cosim.cli.common import (
    VIOLATED,
    SetOption,
    StudyArgument,
    StudyOutOption,
    default_out,
    open_study,
)
from cosim.cli.startup import figure_process, loading
from cosim.errors import ControllerError
from cosim.report.charts.second_process import FigureProcess


def simulate(
    study: StudyArgument,
    out: StudyOutOption = None,
    schedule: Annotated[
        Path | None,
        typer.Option(
            metavar="CSV", help="Setpoints as in schedule.csv; the rest follows the profiles."
        ),
    ] = None,
    controllers: Annotated[
        list[str] | None,
        typer.Option(
            "--controller",
            metavar="FILE.py:NAME",
            help="A function that gives each step's setpoints, a FILE.fmu, or the word optimiser. "
            "The file is run as a program. Repeat the option for several.",
        ),
    ] = None,
    assignments: SetOption = None,
) -> None:
    """Run the load flows of given setpoints, or with a controller in the loop."""
    out = out or default_out(study, "simulate")
    with figure_process() as second:
        raise typer.Exit(_simulate(study, out, schedule, controllers or [], assignments, second))


def _simulate(
    study: str,
    out: Path,
    schedule: Path | None,
    controllers: list[str],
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
        from cosim.workflow.stepping.files import named_controllers

    with claim_folder(out) as output:
        # For a long study on a large network, the files take longer than the load flows.
        with Console(stderr=True).status("Reading"):
            loaded = open_study(study, assignments)
        stopped = None
        with (
            named_controllers(controllers, loaded) as named,
            progress_bar("Simulating") as progress,
        ):
            try:
                result = workflow.simulate(loaded, schedule, controller=named, progress=progress)
            except ControllerError as error:
                if error.result is None:
                    raise
                result, stopped = error.result, error
        with Console(stderr=True).status("Writing the results"), output.replacement() as folder:
            fill_folder(result, folder, second=second)
    if stopped is not None:
        done, steps = len(result.schedule), loaded.system.steps
        say(f"The run stopped after {done:,} of {steps:,} steps. Those are in {out}.")
        raise stopped
    show_result(result, out)
    if not result.ok and result.summary["method"] == "profiles":
        say("Nothing was dispatched. To look for setpoints within the limits, use cosim run.")
    return 0 if result.ok else VIOLATED
