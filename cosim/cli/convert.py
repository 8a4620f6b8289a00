"""``cosim convert``"""

from pathlib import Path
from typing import Annotated

import typer


def convert(
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE",
            help="A pandapower, MATPOWER or PowerFactory DGS file, or a bundled network's name.",
        ),
    ],
    out: Annotated[Path, typer.Argument(metavar="OUT.json", help="The file to write.")],
) -> None:
    """Write any supported network as pandapower JSON, and list what was dropped or assumed."""
    from cosim.cli.terminal import say
    from cosim.io.networks.convert import convert_network
    from cosim.model.verdict import reservation

    conversion = convert_network(file, out)
    say(f"{file}: {conversion.kind}", "bold")
    say("  " + ", ".join(f"{table}: {count}" for table, count in conversion.counts.items()))
    say("Dropped or assumed:" if conversion.notes else "Nothing was dropped or assumed.")
    for note in conversion.notes:
        say(f"  - {note}", "yellow")
    if conversion.left_out:
        say(f"A verdict will say that {reservation(conversion.left_out)}.", "bold yellow")
    for finding in conversion.findings:
        say(finding)
    for warning in conversion.warnings:
        say(f"WARNING: {warning}", "bold red")
    say(f"Wrote {out}")
