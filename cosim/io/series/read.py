"""Reading one time series file, whatever its format."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ValidationError

from cosim.errors import Faults, InputError, did_you_mean
from cosim.io.files import InputFile
from cosim.io.series import units, zones
from cosim.io.series.detect import read_raw
from cosim.io.series.reading import Reading
from cosim.io.series.settings import ReadSettings
from cosim.io.series.table import Column, Table, make_table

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
    raw = read_raw(file, reading)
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
    raw = read_raw(file, reading)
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
