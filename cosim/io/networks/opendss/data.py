"""Files of numbers, names and coordinates. No message here repeats what a file holds."""

import math
import re
from collections.abc import Callable

import numpy as np

from cosim.errors import InputError
from cosim.io.files import InputFile
from cosim.io.networks.opendss.tokens import split
from cosim.io.networks.reading import decode

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


def text_columns(
    file: InputFile,
    columns: range,
    most_rows: int | None,
    note: Callable[[str], None],
    header: bool = False,
) -> list[list[str]]:
    """Columns of numbers, as they are written. As in the engine, an empty cell is zero."""
    lines = decode(file.data)[0].rstrip().split("\n")[header:][:most_rows]
    if lines in ([], [""]):
        raise InputError(f"{file.name} holds no numbers. Check that it is the file meant.")
    if columns == range(1) and all(map(_NUMBER.fullmatch, cells := [s.strip() for s in lines])):
        return [cells]
    table: list[list[str]] = [[] for _ in columns]
    rows = [split(line) for line in lines]
    if any(";" in cell.value for cell in rows[-1]):
        raise InputError(f"{file.name} has semicolons. Save it with commas and decimal points.")
    if columns == range(1) and all(re.fullmatch(r"\s*-?\d+(,\d+)?\s*", line) for line in lines):
        note(f"{file.name} may have decimal commas. As in OpenDSS, a comma ends the number.")
    if max(map(len, rows)) < columns.stop:
        raise InputError(f"{file.name} has no column {columns.stop}. Check its layout.")
    for number, row in enumerate(rows, 1 + header):
        for cells, column in zip(table, columns, strict=True):
            cell = row[column].value.strip() if column < len(row) else ""
            if cell and not _NUMBER.fullmatch(cell):
                raise InputError(
                    f"{file.name}, line {number}: column {column + 1} is not a number. Correct "
                    "it, or for a heading, write (file=..., header=yes)."
                )
            cells.append(cell)
    if not all(map(all, table)):
        note(f"{file.name} has empty cells or lines. As in OpenDSS, they count as zero.")
    return [[cell or "0" for cell in cells] for cells in table]


def binary_columns(
    file: InputFile, bytes_each: int, columns: int, most_rows: int | None
) -> list[list[str]]:
    rows = len(file.data) // (bytes_each * columns)
    values = np.frombuffer(file.data, f"<f{bytes_each}", rows * columns)
    table = values.reshape(rows, columns)[:most_rows]
    is_text = re.fullmatch(rb"[ -~\s]{16,}", file.data)
    if is_text or not table.size or len(file.data) % bytes_each or not np.isfinite(table).all():
        raise InputError(
            f"{file.name} is not a file of {bytes_each}-byte numbers. "
            "Check whether it is a sngfile, a dblfile or text."
        )
    return [list(map(repr, column)) for column in table.T.tolist()]


def names(file: InputFile) -> list[str]:
    rows = map(split, decode(file.data)[0].split("\n"))
    return [row[0].value for row in rows if row and row[0].value]


def coordinates(file: InputFile) -> dict[str, tuple[float, float]]:
    """By bus. Empty unless most lines are a name and two numbers."""
    rows = [row for line in decode(file.data)[0].split("\n") if (row := split(line))]
    places = [(row[0].value.lower(), point(row[1].value, row[2].value)) for row in rows if row[2:]]
    found = [(bus, place) for bus, place in places if place is not None]
    return dict(found) if 2 * len(found) >= len(rows) else {}


def point(x: str, y: str) -> tuple[float, float] | None:
    if _NUMBER.fullmatch(x) and _NUMBER.fullmatch(y) and math.isfinite(float(x) + float(y)):
        return float(x), float(y)
    return None
