"""What the commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cosim.cli.startup import loading

if TYPE_CHECKING:
    from cosim.study.loading import Study

BAD_INPUT = 2
VIOLATED = 3
RESULTS = Path("results")

StudyArgument = Annotated[
    str, typer.Argument(metavar="STUDY", help="A study file, or the name of a bundled study.")
]
OutOption = Annotated[
    Path, typer.Option("--out", metavar="DIR", help="The folder for the results.")
]
StudyOutOption = Annotated[
    Path | None,
    typer.Option(
        "--out", metavar="DIR", help="The folder for the results; by default one in ./results."
    ),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Change a setting, such as storage.max_e_mwh=20."
    ),
]


def default_out(study: str, command: str = "") -> Path:
    """Named after the study's file, or after its folder if that is just study.toml."""
    path = Path(study).resolve()
    if path.name.lower() == "study.toml":
        path = path.parent
    name = (path.name if path.is_dir() else path.stem) or "study"
    out = RESULTS / "-".join(filter(None, (name, command)))
    # A result folder that is run again is an input, and stays.
    return out.with_name(f"{out.name}-again") if out.resolve() == path else out


def open_study(name: str, assignments: list[str] | None) -> "Study":
    with loading():
        from cosim.study.loading import load_study
        from cosim.study.settings import parse_overrides

        return load_study(name, parse_overrides(assignments or ()))
