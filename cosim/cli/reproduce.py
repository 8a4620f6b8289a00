"""``cosim reproduce``"""

from pathlib import Path
from typing import Annotated

import typer

from cosim.cli.common import RESULTS, OutOption


def reproduce(
    out: OutOption = RESULTS / "reproductions",
    name: Annotated[
        str | None,
        typer.Argument(
            metavar="[NAME]",
            help="tricarico, espitia, mojela, cadena or agha-kassab. Without it, all of them.",
        ),
    ] = None,
    data: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A folder with data that cannot be shipped with cosim."),
    ] = None,
) -> None:
    """Set a publication's figures beside ours."""
    from rich.console import Console

    from cosim.cli.terminal import show_reproduction
    from cosim.reproductions import reproduce as reproduce_all

    with Console(stderr=True).status("Solving the publication's cases, which can take minutes"):
        reproductions = reproduce_all(name, out, data)
    for reproduction in reproductions:
        show_reproduction(reproduction)
    print(f"Results are in {out}")
