"""Tables as an Excel workbook, in which text is never a formula."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font, PatternFill
from openpyxl.utils import get_column_letter

from cosim.report.text import cell_text, is_missing, plain

MAX_ROWS, MAX_COLUMNS, _MAX_TEXT = 1_048_575, 16_384, 32_000
"""What a sheet holds below its headings."""


def write_workbook(sheets: Mapping[str, pd.DataFrame], path: Path) -> None:
    """A sheet for each frame, without its index. Times are on their own zone's clock."""
    book, taken = Workbook(write_only=True), set[str]()
    book.properties.creator = "cosim"
    for name, frame in sheets.items():
        sheet = book.create_sheet(_sheet_name(name, taken))
        sheet.freeze_panes = "B2"
        for k, (heading, column) in enumerate(frame.items(), 1):
            texts = [] if column.dtype.kind in "iuf" else map(cell_text, column.head(200))
            width = max(8, len(str(heading)) + 2, *map(len, texts), 0)
            sheet.column_dimensions[get_column_letter(k)].width = min(width, 70) + 3
        if frame.size:
            sheet.auto_filter.ref = f"A1:{get_column_letter(frame.shape[1])}{len(frame) + 1}"
        headings = [_text(sheet, heading) for heading in frame.columns]
        for cell in headings:
            cell.font, cell.fill = Font(bold=True), PatternFill("solid", fgColor="E6EBF0")
        sheet.append(headings)
        for row in frame.itertuples(index=False, name=None):
            sheet.append([_cell(sheet, value) for value in row])
    book.save(path)


def _sheet_name(name: str, taken: set[str]) -> str:
    stem = re.sub(r"[\[\]:*?/\\']", " ", plain(name)).strip()[:26] or "Sheet"
    names = (stem if n == 1 else f"{stem} {n}" for n in range(1, len(taken) + 2))
    free = next(name for name in names if name.casefold() not in taken)
    taken.add(free.casefold())
    return free


def _text(sheet: Any, text: object) -> Any:
    cell = WriteOnlyCell(sheet, plain(text, _MAX_TEXT))
    if cell.data_type != "s":
        # The prefix keeps it text even after the reader edits the cell.
        cell.data_type, cell.quotePrefix = "s", True
    return cell


def _cell(sheet: Any, value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, int | float):
        return value if math.isfinite(value) else None
    if is_missing(value):
        return None
    if isinstance(value, pd.Timestamp):
        cell = WriteOnlyCell(sheet, value.tz_localize(None).to_pydatetime())
        cell.number_format = "yyyy-mm-dd hh:mm"
        return cell
    return _text(sheet, value)
