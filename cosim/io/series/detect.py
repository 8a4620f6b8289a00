"""Which format a file has, told by its content, and so which reader it gets."""

from collections.abc import Iterator
from itertools import islice

from cosim.io.files import InputFile
from cosim.io.series import text
from cosim.io.series.cells import CellRows, read_cells
from cosim.io.series.day_rows import find_day_steps, unfold
from cosim.io.series.formats import markets, nem12, weather
from cosim.io.series.formats.archive import unpack
from cosim.io.series.formats.green_button import is_green_button, read_green_button
from cosim.io.series.formats.html_table import html_rows, is_html_table
from cosim.io.series.formats.unread import refuse_markup, refuse_unread
from cosim.io.series.formats.workbook import workbook_rows
from cosim.io.series.limits import MAX_WHOLE_BYTES, check_size
from cosim.io.series.long_table import find_series, widen
from cosim.io.series.raw import RawTable
from cosim.io.series.reading import Reading
from cosim.io.series.stamps import DAY_S
from cosim.io.series.text import Row
from cosim.io.series.workbook_guard import is_workbook


def read_raw(file: InputFile, reading: Reading) -> RawTable:
    file = unpack(file, reading)
    refuse_unread(file.data, reading)
    if is_workbook(file):
        rows = workbook_rows(file, reading)
        return _read_rows(CellRows(lambda: rows, len(rows)), reading)
    data, encoding = file.data, text.find_encoding(file.data, reading)
    start = data[:20_000].decode(encoding, "ignore").lstrip("\ufeff \t\r\n")

    def whole() -> str:
        if len(data) > MAX_WHOLE_BYTES:
            raise reading.fault(
                f"a file of this format may have {MAX_WHOLE_BYTES / 1e6:g} MB, and this one has "
                f"{len(data) / 1e6:.0f} MB. Take a shorter period."
            )
        return data.decode(encoding).lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")

    if is_green_button(start):
        return read_green_button(whole(), reading)
    if is_html_table(start):
        rows = html_rows(whole(), reading)
        return _read_rows(CellRows(lambda: rows, len(rows)), reading)
    refuse_markup(start, reading)
    if start[:1] == "{" or (start[:1] == "[" and start[1:].lstrip()[:1] in '{["]'):
        return weather.read_json(whole(), reading)
    if kind := weather.station_format(start):
        return weather.read_station(kind, whole(), reading)
    if weather.is_pvgis_csv(start) and (table := weather.read_pvgis_csv(whole(), reading)):
        return table
    if weather.is_open_meteo_csv(start):
        whole()
    newlines, returns = data.count(b"\n"), data.count(b"\r")
    check_size(reading.label, max(newlines, returns) - 1)
    separator = text.find_separator(text.lines_of(data, encoding, reading), reading)
    name = encoding.removesuffix("-sig").upper()
    reading.notes.append(f"Text in {name}, separated by {text.SEPARATORS[separator]}.")

    def rows_of_text() -> Iterator[Row]:
        return text.rows_of(text.lines_of(data, encoding, reading), separator)

    # Between commas and without quotes, only a point can be the decimal mark.
    mark = "." if separator == "," and b'"' not in data else None
    # Lines end in either character or in both, and one file may mix the three.
    most_rows = newlines + returns - data.count("\r\n".encode(encoding)[-_pair_bytes(encoding) :])
    table = _read_rows(CellRows(rows_of_text, most_rows + 1, mark), reading)
    foreign = [name for name in table.names if not name.isascii()]
    if foreign and encoding in ("cp1252", "latin-1") and not reading.settings.encoding:
        reading.assume(
            f'the text is not UTF-8, and is read as Western European. If "{foreign[0]}" is '
            f"garbled, set its code page, such as {reading.setting('encoding', 'cp1250')}."
        )
    return table


def _pair_bytes(encoding: str) -> int:
    """The length of two characters, without any byte-order mark."""
    return len("\r\n\r\n".encode(encoding)) - len("\r\n".encode(encoding))


def _read_rows(rows: CellRows, reading: Reading) -> RawTable:
    """Text or a sheet: by its format's own reader, or else as any table."""
    head = list(islice((row for row in rows.again() if any(row[1])), 10))
    if nem12.is_nem12(head):
        return nem12.read_nem12(rows.again(), reading)
    if (column := markets.entsoe_column(head)) is not None:
        return markets.read_entsoe(rows, column, reading)
    if mark := markets.smard_mark(head):
        return markets.read_smard(rows, mark, reading)
    place = None
    if weather.is_open_meteo_csv("\n".join(",".join(cells) for _, cells in head)):
        block, place = weather.open_meteo_block(list(rows.again()), reading)
        rows = rows._replace(again=lambda: block)
    table, layout = read_cells(rows, reading)
    series = find_series(table, reading)
    day = find_day_steps(table.names, reading)
    if day and table.times.dated and not (table.times.seconds % DAY_S).any():
        table, days = unfold(table, day, reading)
        series = series and series.take(days)
    if series:
        table = widen(table, series, reading)
    return weather.recognise(table, layout, place, reading)
