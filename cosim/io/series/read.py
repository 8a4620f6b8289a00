"""Reading one time series file, whatever its format."""

import re
from collections.abc import Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ValidationError

from cosim.errors import Faults, InputError, did_you_mean
from cosim.io.files import InputFile
from cosim.io.series import text, units, zones
from cosim.io.series.cells import Rows, read_cells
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
from cosim.io.series.settings import ReadSettings
from cosim.io.series.stamps import DAY_S
from cosim.io.series.table import Column, Table, make_table
from cosim.io.series.text import Row
from cosim.io.series.workbook_guard import is_workbook

MAX_FAULTS = 10


def read_series(path: str | Path, **settings: Any) -> pd.DataFrame:
    """Read a time series from a CSV, Excel, meter, market or weather file.

    Parameters
    ----------
    path : str or Path
        The file.
    **settings
        The keys of a ``[profiles.NAME]`` section that say how to read it, such as ``unit``,
        ``timezone``, ``date_order``, ``stamp`` and ``gaps``. See docs/time-series.md.

    Returns
    -------
    pandas.DataFrame
        One row for each step, stamped at its start. Power is in MW, wind in m/s and irradiance
        in W/m2, and each column's name holds its unit. Only values that the format itself marks
        as missing are NaN. ``attrs["notes"]`` tells how the file was understood, and
        ``attrs["notices"]`` what was assumed.

    Raises
    ------
    InputError
        If the file cannot be read, can be read in two ways, or has a gap.

    Examples
    --------
    >>> import cosim
    >>> from pathlib import Path
    >>> text = "time,load (kW)\\n2025-06-01 00:00,500\\n2025-06-01 01:00,750\\n"
    >>> _ = Path("meter.csv").write_text(text, encoding="utf-8")
    >>> cosim.read_series("meter.csv").iloc[:, 0].tolist()
    [0.5, 0.75]
    """
    file = InputFile.read(Path(path))
    return as_frame(read_file(file, Reading(file.name, read_settings(settings))))


def read_table(file: InputFile) -> pd.DataFrame:
    """The columns with their names and numbers as written, and NaN in blank cells.

    The stamps mark starts. ``attrs["dated"]`` tells whether the file gives dates.
    """
    reading = Reading(file.name, ReadSettings(missing=[]), "frame")
    raw = _read_raw(file, reading)
    raw.times.stamp = raw.times.stamp or "start"
    table, faults = make_table(raw, reading, convert=False), Faults()
    absent = np.flatnonzero(table.lines < 0)
    for column in table.columns:
        if len(steps := absent if len(absent) else np.array(list(column.unreadable))):
            faults.add(*table.gap_fault(column, steps).faults)
    for name in table.texts:
        if re.fullmatch(r"\w+\.\d+\.\w+", name):
            faults.add(*table.text_fault(name).faults)
    raise_first(faults)
    values = np.column_stack([column.values for column in table.columns])
    frame = pd.DataFrame(values, table.grid.axis().index, raw.names, copy=False)
    frame.attrs = {"dated": table.dated, "notices": reading.notices}
    return frame


def raise_first(faults: Faults) -> None:
    """A broken row faults each of thousands of columns, and the first few say it all."""
    if (more := len(faults.found) - MAX_FAULTS) > 1:
        raise InputError(*faults.found[:MAX_FAULTS], f"{more} more columns have such faults.")
    faults.raise_any()


def read_settings(settings: Mapping[str, Any]) -> ReadSettings:
    try:
        return ReadSettings.model_validate(dict(settings))
    except ValidationError as error:
        faults = []
        for detail in error.errors():
            key, cause = str(detail["loc"][0]), detail["msg"].removeprefix("Value error, ")
            if detail["type"] == "extra_forbidden":
                cause = f"unknown setting. {did_you_mean(key, ReadSettings.model_fields)}"
            faults.append(f"{key}: {cause.replace('Input should', 'it should')}")
        raise InputError(*faults) from error


def read_file(file: InputFile, reading: Reading) -> Table:
    raw = _read_raw(file, reading)
    table = make_table(raw, reading)
    energy = any(c.unit and c.unit.per_step and c.unit.ours == units.MW for c in table.columns)
    settled = raw.times.stamp or reading.settings.stamp or reading.settings.cumulative
    ends = zones.on_clock(np.array([table.grid.start_ns, table.grid.end_ns]), table.grid.zone)
    if energy and not settled and (ends % zones.DAY_NS).any():
        reading.assume(
            "each stamp is taken as the start of its step, but many meters stamp the end. "
            f"If this one does, set {reading.setting('stamp', 'end')}."
        )
    return table


def _read_raw(file: InputFile, reading: Reading) -> RawTable:
    file = unpack(file, reading)
    refuse_unread(file.data, reading)
    if is_workbook(file):
        rows = workbook_rows(file, reading)
        return _read_rows(Rows(lambda: rows, len(rows)), reading)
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
        return _read_rows(Rows(lambda: rows, len(rows)), reading)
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
    table = _read_rows(Rows(rows_of_text, most_rows + 1, mark), reading)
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


def _read_rows(rows: Rows, reading: Reading) -> RawTable:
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


def shown_name(column: Column) -> str:
    """A name that holds our unit, so that a file written with it reads back the same."""
    if column.element:
        table, index, key = column.element
        if column.unit and column.unit.ours == units.unit_of_key(key):
            return f"{table}.{index}.{key}"
    if column.unit is None:
        return column.header
    own = units.split_header(column.header)[1]
    if own and own[:4] == column.unit[:4] == (column.unit.ours, 1, 0, False):
        return column.header
    return f"{column.name} ({column.unit.ours})"


def as_frame(table: Table) -> pd.DataFrame:
    """All of the table, which may have no gaps but those that its format marks."""
    reading, faults = table.reading, Faults()
    notices, marked = list(reading.notices), []
    columns = kept_columns(table)
    for column in columns:
        missing = np.flatnonzero(np.isnan(column.values))
        if column.fault:
            faults.add(column.fault)
        elif column.declared_gaps and (table.lines[missing] >= 0).all():
            marked += [f'{len(missing)} in "{column.name}"'] * bool(len(missing))
        elif len(missing):
            faults.add(*table.gap_fault(column, missing).faults)
    faults.add(*table.element_faults())
    raise_first(faults)
    if not columns:
        raise reading.fault("no column holds a number. Give one row of numbers for each step.")
    if marked:
        notices.insert(
            0,
            f"{reading.label}: values marked as missing are left empty: {', '.join(marked)}. "
            f"To fill short gaps, set {reading.setting('gaps', 'interpolate')}.",
        )
    if table.grid.step_ns >= zones.DAY_NS:
        notices.append(
            f"{reading.label}: the values are daily or coarser, and an hourly study cannot use "
            "them. For that, get hourly data."
        )
    names = pd.Index([shown_name(column) for column in columns])
    names = names.where(
        ~names.duplicated(keep=False),
        [
            f"{column.header} ({column.unit.ours})" if column.unit else column.header
            for column in columns
        ],
    )
    if names.has_duplicates:
        twice = columns[int(names.duplicated().argmax())].header
        raise reading.fault("two columns have this name. Rename one.", column=twice)
    values = np.stack([column.values for column in columns]).T
    frame = pd.DataFrame(values, table.grid.axis().index, names, copy=False)
    frame.attrs = {"notes": list(reading.notes), "notices": notices}
    return frame


def kept_columns(table: Table) -> list[Column]:
    """Blank columns are left out, unless they name an element."""
    return [c for c in table.columns if c.element or c.unreadable or not np.isnan(c.values).all()]
