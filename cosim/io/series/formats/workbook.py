"""A workbook's sheets as rows of text, so that they are read just as a CSV file is."""

import io
import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from cosim.errors import InputError, did_you_mean
from cosim.io.files import InputFile
from cosim.io.series.layout import HEAD_ROWS, find_layout
from cosim.io.series.limits import MAX_STEPS, MAX_WORKBOOK_CELLS
from cosim.io.series.reading import Reading
from cosim.io.series.text import Row
from cosim.io.series.workbook_guard import OLE_SIGNATURE, check_workbook


class _Sheet(NamedTuple):
    title: str
    visible: bool
    rows: Callable[[], Iterable[Sequence[tuple[Any, str]]]]
    """Each cell's value and number format."""


def workbook_rows(file: InputFile, reading: Reading) -> list[Row]:
    """The rows of the chosen sheet, or of the only one that holds a time series."""
    reading.row_word = "row"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which we do not read
            sheets = (
                _xls_sheets(file) if file.data.startswith(OLE_SIGNATURE) else _xlsx_sheets(file)
            )
            sheet = _choose(sheets, reading)
            reading.notes.append(f'Excel workbook, sheet "{sheet.title}".')
            if len(sheets) > 1:
                reading.label += f', sheet "{sheet.title}"'
                others = [other.title for other in sheets if other is not sheet]
                if reading.settings.sheet is None:
                    reading.assume(
                        f"of {len(sheets)} sheets, this one is read. To change that, set "
                        f"{reading.setting('sheet', others[0])}."
                    )
            return list(_rows(sheet, reading))
    except InputError:
        raise
    except Exception as error:  # neither library has one error class for damage
        raise reading.fault(
            f"the workbook is damaged or has a password ({error!r:.100}). "
            "Save it again as .xlsx, without a password."
        ) from error


def _xlsx_sheets(file: InputFile) -> list[_Sheet]:
    import openpyxl

    check_workbook(file)
    book = openpyxl.load_workbook(
        io.BytesIO(file.data), read_only=True, data_only=True, keep_links=False
    )

    def rows(sheet: Any) -> Iterator[list[tuple[Any, str]]]:
        # The size that a sheet declares is often wrong, and would cut off or pad its rows.
        sheet.reset_dimensions()
        return ([(cell.value, cell.number_format) for cell in row] for row in sheet.iter_rows())

    return [_Sheet(s.title, s.sheet_state == "visible", partial(rows, s)) for s in book.worksheets]


def _xls_sheets(file: InputFile) -> list[_Sheet]:
    import xlrd
    from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel

    book = xlrd.open_workbook(
        file_contents=file.data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )

    def value_of(cell: Any) -> tuple[Any, str]:
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        value, shown = cell.value, (style and style.format_str) or ""
        if cell.ctype == xlrd.XL_CELL_DATE:
            epoch = MAC_EPOCH if book.datemode else WINDOWS_EPOCH
            value = from_excel(value, epoch, timedelta=1 <= value < 2)
        elif cell.ctype == xlrd.XL_CELL_ERROR:
            value = xlrd.error_text_from_code[value]
        return bool(value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else value, shown

    def rows(sheet: Any) -> Iterator[list[tuple[Any, str]]]:
        return (list(map(value_of, row)) for row in sheet.get_rows())

    return [_Sheet(s.name, not s.visibility, partial(rows, s)) for s in book.sheets()]


def _choose(sheets: list[_Sheet], reading: Reading) -> _Sheet:
    wanted, titles = reading.settings.sheet, [sheet.title for sheet in sheets]
    if wanted is not None:
        for sheet in sheets:
            if sheet.title.strip().casefold() == str(wanted).strip().casefold():
                return sheet
        if isinstance(wanted, int) and wanted <= len(sheets):
            return sheets[wanted - 1]
        raise reading.fault(f'there is no sheet "{wanted}". {did_you_mean(str(wanted), titles)}')
    visible = [sheet for sheet in sheets if sheet.visible] or sheets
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


def _rank(sheet: _Sheet, reading: Reading) -> int:
    """2 for a table with times, 1 for any table, 0 for none."""
    try:
        head = list(islice(_rows(sheet, reading), HEAD_ROWS))
        layout = find_layout(head, Reading(reading.label, reading.settings))
    except InputError:
        return 0
    return 1 + bool(layout.time and len(head) - layout.first > 1)


def _rows(sheet: _Sheet, reading: Reading) -> Iterator[Row]:
    cells_seen = 0
    for number, cells in enumerate(sheet.rows(), 1):
        cells_seen += len(cells)
        if cells_seen > MAX_WORKBOOK_CELLS or number > MAX_STEPS:
            raise reading.fault(
                f"the sheet is over the limit of {MAX_WORKBOOK_CELLS:,} cells or {MAX_STEPS:,} "
                "rows. Save the data that you need as CSV."
            )
        texts = [_text(*cell) for cell in cells]
        while texts and not texts[-1]:
            texts.pop()
        if texts:
            yield number, texts


def _text(value: Any, number_format: str) -> str:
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
    percent = "%" in number_format and '"%' not in number_format and "\\%" not in number_format
    sign, digits, exponent = Decimal(repr(value)).scaleb(2 * percent).normalize().as_tuple()
    # With no decimal mark, a true number reads the same beside text cells that have either.
    power = "0" * int(exponent) if int(exponent) >= 0 else f"e{exponent}"
    return "-" * sign + "".join(map(str, digits)) + power + "%" * percent
