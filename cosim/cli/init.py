"""``cosim init``"""

from pathlib import Path
from typing import Annotated

import typer


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
    example: Annotated[
        str, typer.Option(metavar="NAME", help="The bundled study to copy.")
    ] = "cigre-s1",
) -> None:
    """Write a commented study to edit."""
    from cosim.workflow.examples import copy_example

    study = copy_example(example, folder)
    print(f"Wrote {study}. Run it with: cosim run {study} --out {folder / 'out'}")
