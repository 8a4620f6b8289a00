"""``cosim export``"""

from pathlib import Path
from typing import Annotated

import typer

from cosim.cli.common import StudyOutOption, default_out


def export(
    result: Annotated[Path, typer.Argument(metavar="RESULT", help="A finished run's folder.")],
    out: StudyOutOption = None,
) -> None:
    """Write a run's schedule as one characteristic file for each element."""
    from cosim.errors import InputError
    from cosim.workflow.results.export import export_characteristics
    from cosim.workflow.results.folder import load_result

    out = out or default_out(str(result), "export")
    if result.resolve().is_relative_to(out.resolve()):
        raise InputError(f"--out {out} would replace the result itself. Choose another folder.")
    export_characteristics(load_result(result), out)
    print(f"The characteristics are in {out}")
