"""``cosim simulate``"""

from pathlib import Path
from typing import Annotated

import typer

from cosim.cli.common import VIOLATED, OutOption, SetOption, StudyArgument, open_study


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
    from cosim.cli.progress import progress_bar
    from cosim.cli.terminal import show_result
    from cosim.io.folder import check_replaceable
    from cosim.workflow import simulate as workflow
    from cosim.workflow.output import write_result

    loaded = open_study(study, assignments)
    check_replaceable(out)
    with progress_bar("Simulating") as progress:
        result = workflow.simulate(loaded, schedule, progress=progress)
    write_result(result, out)
    show_result(result, out)
    if not result.ok:
        raise typer.Exit(VIOLATED)
