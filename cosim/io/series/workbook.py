"""A workbook's sheets as rows of text, so that they are read just as a CSV file is."""

import io
import math
import warnings
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from itertools import islice
from typing import Any

from cosim.errors import InputError, did_you_mean
from cosim.io.files import InputFile
from cosim.io.series.layout import HEAD_ROWS, find_layout
from cosim.io.series.limits import MAX_STEPS, MAX_WORKBOOK_CELLS
from cosim.io.series.reading import Reading
from cosim.io.series.text import Row
from cosim.io.series.workbook_guard import check_workbook


def workbook_rows(file: InputFile, reading: Reading) -> list[Row]:
    """The rows of the chosen sheet, or of the only one that holds a time series."""
    import openpyxl

    check_workbook(file)
    reading.row_word = "row"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which we do not read
            book = openpyxl.load_workbook(
                io.BytesIO(file.data), read_only=True, data_only=True, keep_links=False
            )
            sheet = _choose(book.worksheets, reading)
            reading.notes.append(f'Excel workbook, sheet "{sheet.title}".')
            if len(book.worksheets) > 1:
                reading.label += f', sheet "{sheet.title}"'
            return list(_rows(sheet, reading))
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error class of its own for damage
        raise reading.fault(
            f"the workbook is damaged ({error!r:.100}). Save it again as .xlsx."
        ) from error


def _choose(sheets: list[Any], reading: Reading) -> Any:
    wanted, titles = reading.settings.sheet, [sheet.title for sheet in sheets]
    if wanted is not None:
        for sheet in sheets:
            if sheet.title.strip().casefold() == str(wanted).strip().casefold():
                return sheet
        if isinstance(wanted, int) and wanted <= len(sheets):
            return sheets[wanted - 1]
        raise reading.fault(f'there is no sheet "{wanted}". {did_you_mean(str(wanted), titles)}')
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    if len(visible) == 1:
        return visible[0]
    ranks = [_rank(sheet, reading) for sheet in visible]
    best = [sheet for sheet, rank in zip(visible, ranks, strict=True) if rank == max(ranks)]
    if len(best) > 1 and max(ranks):
        listed = ", ".join(f'"{sheet.title}"' for sheet in best[:12])
        raise reading.fault(
            f"several sheets hold a table: {listed}. "
            f"Choose one with {reading.setting('sheet', best[0].title)}."
        )
    return best[0]


def _rank(sheet: Any, reading: Reading) -> int:
    """2 for a table with times, 1 for any table, 0 for none."""
    try:
        head = list(islice(_rows(sheet, reading), HEAD_ROWS))
        layout = find_layout(head, Reading(reading.label, reading.settings))
    except InputError:
        return 0
    return 1 + bool(layout.time and len(head) - layout.first > 1)


def _rows(sheet: Any, reading: Reading) -> Iterator[Row]:
    # The size that a sheet declares is often wrong, and would cut off or pad its rows.
    sheet.reset_dimensions()
    cells_seen = 0
    for number, cells in enumerate(sheet.iter_rows(), 1):
        cells_seen += len(cells)
        if cells_seen > MAX_WORKBOOK_CELLS or number > MAX_STEPS:
            raise reading.fault(
                f"the sheet is over the limit of {MAX_WORKBOOK_CELLS:,} cells or {MAX_STEPS:,} "
                "rows. Save the data that you need as CSV."
            )
        texts = [_text(cell) for cell in cells]
        while texts and not texts[-1]:
            texts.pop()
        if texts:
            yield number, texts


def _text(cell: Any) -> str:
    value = cell.value
    if value is None or isinstance(value, bool | str):
        return "" if value is None else str(value)
    if isinstance(value, datetime) and value.year == 1900:
        value = value - datetime(1899, 12, 31)  # 24:00 in a column of clock times
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, date | time):
        return value.isoformat()
    if not math.isfinite(value):
        return str(value)
    percent = "%" in cell.number_format and not {'"%', "\\%"} & _pairs(cell.number_format)
    sign, digits, exponent = Decimal(repr(value)).scaleb(2 * percent).normalize().as_tuple()
    # With no decimal mark, a true number reads the same beside text cells that have either.
    power = "0" * int(exponent) if int(exponent) >= 0 else f"e{exponent}"
    return "-" * sign + "".join(map(str, digits)) + power + "%" * percent


def _pairs(text: str) -> set[str]:
    return {text[k : k + 2] for k in range(len(text))}
