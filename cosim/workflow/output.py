"""A Result's folder."""

from pathlib import Path

from cosim.io.folder import whole_folder
from cosim.io.results import write_tables
from cosim.model.result import Result


def write_result(result: Result, out: str | Path) -> None:
    """Write the result folder. It appears whole or not at all, and replaces only results."""
    with whole_folder(Path(out)) as folder:
        write_tables(result, folder)
