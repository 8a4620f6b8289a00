"""``cosim init``"""

import re
from pathlib import Path
from typing import Annotated

import typer

from cosim.errors import InputError


def init(
    folder: Annotated[
        Path | None, typer.Argument(metavar="DIR", help="A new or empty folder.")
    ] = None,
    example: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The bundled study to copy; cigre-s1 if none is named."),
    ] = None,
    network: Annotated[
        str | None,
        typer.Option(
            metavar="FILE", help="Start from a network file, or a bundled network's name."
        ),
    ] = None,
    show: Annotated[bool, typer.Option("--list", help="List the examples and exit.")] = False,
) -> None:
    """Write a commented study to edit."""
    from cosim.cli.terminal import say
    from cosim.study.starter.examples import copy_example, describe_examples

    if show:
        examples = describe_examples()
        for name, description in examples.items():
            say(f"{name:<{max(map(len, examples)) + 2}}{description}")
        return
    if folder is None:
        raise InputError("Name a new folder, as in: cosim init my-study. Or see --list.")
    if example is not None and network is not None:
        raise InputError("Give either --example or --network, not both.")
    if network is None:
        study = copy_example(example or "cigre-s1", folder)
    else:
        from cosim.workflow.starter import start_from_network

        study, notes = start_from_network(network, folder)
        for note in notes:
            say(f"Note: {note}", "yellow")
    path, out = (f'"{p}"' if " " in str(p) else p for p in (study, folder / "out"))
    named = re.search(r"(?m)^# Run it with: cosim (\w+)", study.read_text(encoding="utf-8"))
    command = named[1] if named else "run"
    say(f"Wrote {study}. Run it with: cosim {command} {path} --out {out}")
