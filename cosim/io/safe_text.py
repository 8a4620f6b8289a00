"""Users' text in CSV cells and file names, where it must stay text."""

import csv
import io
import re
import unicodedata
from pathlib import Path
from typing import Any

import pandas as pd

_FORMULA = re.compile(r"['\t\r]|\s*[=+\-@]")
_RESERVED = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)
_LONGEST_NAME = 60


def guarded(cell: Any) -> Any:
    """Text that a spreadsheet would take for a formula gets an apostrophe in front.

    So does text that starts with one, which lets ``unguarded`` restore any text.
    """
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def unguarded(cell: Any) -> Any:
    return cell.removeprefix("'") if isinstance(cell, str) else cell


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """A table without its index, with its headings and text cells guarded."""
    cells = frame.to_numpy(dtype=object, copy=True)
    cells[pd.isna(cells)] = None
    stream = io.StringIO(newline="")
    # With this line ending, a cell that holds either of its characters is quoted.
    writer = csv.writer(stream, lineterminator="\r\n")
    writer.writerows(map(guarded, row) for row in (frame.columns, *cells.tolist()))
    text = stream.getvalue()
    # Excel reads UTF-8 only after a byte order mark.
    path.write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig", errors="replace"))


def safe_name(text: str, taken: set[str], suffix: str = "") -> str:
    """A file or folder name that is valid everywhere, stays in its folder and is not yet taken.

    It is added to ``taken``, in lower case, since Windows and macOS ignore case.
    """
    words = re.sub(r"[^\w.-]+", "-", unicodedata.normalize("NFC", text))
    stem = re.sub(r"\.\.+", ".", words).strip(".-")[:_LONGEST_NAME].strip(".-") or "unnamed"
    if _RESERVED.match(stem):
        stem = f"_{stem}"
    name, count = stem + suffix, 1
    while name.casefold() in taken:
        count += 1
        name = f"{stem}-{count}{suffix}"
    taken.add(name.casefold())
    return name
