"""``cosim compare``"""

from pathlib import Path
from typing import Annotated

import typer

from cosim.cli.common import RESULTS, OutOption


def compare(
    folders: Annotated[
        list[Path], typer.Argument(metavar="DIR...", help="Result folders, of runs or of sweeps.")
    ],
    out: OutOption = RESULTS / "comparison",
    baseline: Annotated[
        str | None,
        typer.Option(
            "--baseline", metavar="NAME", help="The run to take differences from; else the first."
        ),
    ] = None,
    figures: Annotated[
        list[str] | None,
        typer.Option("--figure", metavar="KEY", help="A figure to show, such as losses_mwh."),
    ] = None,
) -> None:
    """Set finished runs side by side, with their differences from a baseline."""
    from cosim.cli.comparison_view import show_comparison
    from cosim.workflow.comparison.compare import compare_runs

    show_comparison(compare_runs(folders, out, baseline, figures or ()), out)
