"""The command line: thin commands over the Python API.

Each command imports what it needs when it runs, so that ``--help`` answers at once.
"""

import io
import sys
from typing import Annotated

import typer

from cosim import __version__
from cosim.cli import (
    check,
    compare,
    convert,
    export,
    host,
    init,
    read,
    reproduce,
    run,
    schema,
    simulate,
    size,
)
from cosim.cli.common import BAD_INPUT
from cosim.cli.startup import own_process
from cosim.errors import InputError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    run.run,
    simulate.simulate,
    size.size,
    host.host,
    host.envelopes,
    compare.compare,
    reproduce.reproduce,
    init.init,
    check.check,
    schema.schema,
    read.read,
    convert.convert,
    export.export,
):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"cosim {__version__}")
        raise typer.Exit


@app.callback()
def _cosim(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Least-fuel dispatch of microgrids, proved by quasi-dynamic AC load flows.

    Exit status: 0 within limits; 2 bad input; 3 a limit is violated or a load flow diverged.
    """


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:
        own_process()
    for stream in (sys.stdout, sys.stderr):
        # A name that a legacy console cannot show must not stop a run.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    try:
        app(arguments, prog_name="cosim")
    except InputError as error:
        if len(error.faults) > 1:
            print(f"{len(error.faults)} faults in the input:", file=sys.stderr)
        for fault in error.faults:
            print(f"Error: {fault}", file=sys.stderr)
        sys.exit(BAD_INPUT)
    except MemoryError:
        print(
            "Error: the study is too large for this machine's memory. "
            "Take a shorter period, longer steps or fewer assets.",
            file=sys.stderr,
        )
        sys.exit(BAD_INPUT)
