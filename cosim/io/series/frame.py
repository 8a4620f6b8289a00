"""A DataFrame from Python, which meets the same checks as a file."""

from typing import Any

import numpy as np
import pandas as pd

from cosim.io.series import zones
from cosim.io.series.limits import check_size
from cosim.io.series.raw import RawTable, Times
from cosim.io.series.reading import Reading, plain_name


def read_frame(frame: pd.DataFrame, reading: Reading) -> RawTable:
    if isinstance(frame, pd.Series):
        frame = frame.to_frame()
    if not isinstance(frame, pd.DataFrame):
        raise reading.fault(
            f"this is a {type(frame).__name__}, not a DataFrame. To read a file, use read_series."
        )
    if not len(frame):
        raise reading.fault("it has no rows. Give one for each step.")
    check_size(reading.label, *frame.shape)
    lines = np.arange(1, len(frame) + 1)
    table = RawTable([], np.empty(frame.shape, order="F"), _times(frame.index, reading), lines)
    for label, column in frame.items():
        name, k = plain_name(str(label)), len(table.names)
        if column.dtype.kind in "fiub":
            numbers = column.to_numpy(float, na_value=np.nan)
        else:
            numbers = pd.to_numeric(column.astype(str), errors="coerce").to_numpy(float)
            bad = np.flatnonzero(np.isnan(numbers) & column.notna().to_numpy())
            if len(bad) == len(column):
                table.texts[name] = 1, str(column.iloc[0])
                continue
            table.unreadable[k] = {int(row): str(column.iloc[row]) for row in bad[:20]}
        table.values[:, k] = np.where(np.isinf(numbers), np.nan, numbers)
        table.names.append(name)
    table.values = table.values[:, : len(table.names)]
    return table


def csv_settings(frame: pd.DataFrame, step_minutes: float | None) -> dict[str, Any]:
    """The settings with which ``frame.to_csv(index_label="time")`` reads as the frame does."""
    dated = frame.index.dtype.kind not in "iu"
    settings: dict[str, Any] = {"header_line": 1, "time_column": "time", "decimal": "."}
    # The frame has passed the checks for codes already.
    settings |= {"missing": [], **({"stamp": "start"} if dated else {})}
    if zones.is_zone(zone := str(getattr(frame.index, "tz", None))):
        settings["timezone"] = zone
    if step_minutes is not None and (not dated or len(frame) == 1):
        settings["step_minutes"] = step_minutes
    return settings


def _times(index: pd.Index, reading: Reading) -> Times:
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if index.dtype.kind in "iu" and index[0] in (0, 1) and (np.diff(index) == 1).all():
        return Times(
            3600 * np.arange(len(index), dtype=np.float64), dated=False, stamp="start", counted=True
        )
    if not isinstance(index, pd.DatetimeIndex) or index.hasnans:
        raise reading.fault(
            "its index does not give a time for each row. Give it a DatetimeIndex, as with "
            'frame.set_index(pd.to_datetime(frame["time"])).'
        )
    seconds = index.as_unit("ms").asi8 / 1000
    if index.tz is None:
        return Times(seconds, stamp="start")
    offsets_s = (index.tz_localize(None).as_unit("ms").asi8 / 1000 - seconds).astype(np.int64)
    # Zones of other libraries have no name that we know, and are found from their offsets.
    name = str(index.tz) if zones.is_zone(str(index.tz)) else None
    return Times(seconds + offsets_s, offsets_s=offsets_s, zone=name, stamp="start")
