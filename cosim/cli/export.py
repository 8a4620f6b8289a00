"""``cosim export``"""

from pathlib import Path
from typing import Annotated

import typer


def export(
    result: Annotated[Path, typer.Argument(metavar="RESULT", help="A finished run's folder.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the files.")],
) -> None:
    """Write a run's schedule as one characteristic file for each element."""
    from cosim.errors import InputError
    from cosim.workflow.results.export import export_characteristics
    from cosim.workflow.results.folder import load_result

    if result.resolve().is_relative_to(out.resolve()):
        raise InputError(f"--out {out} would replace the result itself. Choose another folder.")
    export_characteristics(load_result(result), out)
    print(f"The characteristics are in {out}")
