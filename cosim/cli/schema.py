"""``cosim schema``"""

from pathlib import Path
from typing import Annotated

import typer


def schema(
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write it to this file instead.")
    ] = None,
) -> None:
    """Print the study file's JSON Schema, for an editor."""
    from cosim.study.schema.json_schema import schema_text

    if out is None:
        print(schema_text(), end="")
        return
    from cosim.errors import InputError
    from cosim.io.results.folder import write_whole_file

    if out.suffix.lower() != ".json":
        raise InputError(f"--out {out}: the schema is JSON. Name a file such as study.schema.json.")
    write_whole_file(out, schema_text().encode("utf-8"))
    print(f"Wrote {out}")
