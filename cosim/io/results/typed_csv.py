"""Tables as CSV files that read back as they were, given the layout that writing returns."""

import csv
from collections import defaultdict
from datetime import timezone, tzinfo
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from cosim.io.results.fixed_decimals import csv_rows
from cosim.io.safe_text import unguarded, write_csv

MAX_EXACT_CELLS = 1_000_000
"""A time series with more cells is rounded, which makes it far smaller and quicker to write."""
_CHUNK_CELLS = 50_000
_FLOAT = np.dtype(float)

Layout = dict[str, Any]
"""``rows``, ``columns``, the ``types`` of the columns that are not floats, and ``zones``."""


def series_layout(frame: pd.DataFrame) -> Layout:
    index = pd.DatetimeIndex(frame.index)
    layout = _layout(frame) | {"unit": index.unit, "frequency": index.freqstr}
    if index.tz is not None:
        layout["zones"]["time"] = _zone_name(index.tz)
    return layout


def write_series(frame: pd.DataFrame, path: Path, decimals: int) -> Layout:
    """Numbers over time, with ``time`` as the first column."""
    index, layout = pd.DatetimeIndex(frame.index), series_layout(frame)
    if frame.size <= MAX_EXACT_CELLS:
        with path.open("w", encoding="utf-8", newline="") as text:
            csv.writer(text, lineterminator="\n").writerow(["time", *frame.columns])
            for stamp, row in zip(index, frame.to_numpy(dtype=object).tolist(), strict=True):
                text.write(",".join(map(str, (stamp, *row))).replace("nan", "") + "\n")
        return layout
    columns = [column.to_numpy() for _, column in frame.items()]
    # Columns are gathered in tall slabs, and then formatted in pieces that fit the cache.
    piece = max(_CHUNK_CELLS // len(columns), 1)
    with path.open("wb") as stream:
        stream.write(",".join(["time", *frame.columns]).encode("utf-8") + b"\n")
        for top in range(0, len(frame), 64 * piece):
            slab = np.array([column[top : top + 64 * piece] for column in columns], dtype=float)
            stamps = iter(index[top : top + 64 * piece])
            for start in range(0, slab.shape[1], piece):
                rows = csv_rows(np.ascontiguousarray(slab[:, start : start + piece].T), decimals)
                stream.writelines(str(next(stamps)).encode() + row + b"\n" for row in rows)
    return layout | {"decimals": decimals}


def read_series(path: Path, layout: Layout) -> pd.DataFrame:
    # The exact parser is slower, and rounded numbers have no need of it.
    parser = "high" if "decimals" in layout else "round_trip"
    types = defaultdict(lambda: "float64", layout["types"], time="str")
    frame = pd.read_csv(path, index_col="time", dtype=types, float_precision=parser)
    return as_laid_out(frame, layout)


def as_laid_out(frame: pd.DataFrame, layout: Layout) -> pd.DataFrame:
    """A time series that was just read, with the index that it was written with."""
    _check_shape(frame, layout)
    times = _times(frame.index, layout["zones"].get("time"), layout["unit"])
    frame.index = pd.DatetimeIndex(times, freq=layout["frequency"], name="time")
    return frame if len(frame.columns) else pd.DataFrame(index=frame.index)


def write_list(frame: pd.DataFrame, path: Path) -> Layout:
    """One row for each thing, with columns of any type."""
    frame = frame.infer_objects()
    write_csv(frame, path)
    return _layout(frame)


def read_list(path: Path, layout: Layout) -> pd.DataFrame:
    with path.open(encoding="utf-8-sig", newline="") as stream:
        headings, *rows = csv.reader(stream)
    cells = pd.DataFrame(rows, columns=[unguarded(name) for name in headings], dtype=object)
    _check_shape(cells, layout)
    columns: dict[str, Any] = {}
    for name, texts in cells.items():
        kind = layout["types"].get(name, "float64")
        if kind == "text":
            columns[name] = texts.map(unguarded)
        elif kind == "bool":
            columns[name] = texts.str.lower() == "true"
        elif kind.startswith("time:"):
            columns[name] = _times(texts, layout["zones"].get(name), kind.removeprefix("time:"))
        else:
            columns[name] = texts.mask(texts == "").astype(kind)
    return pd.DataFrame(columns)


def _layout(frame: pd.DataFrame) -> Layout:
    types, zones = {}, {}
    for name, dtype in zip(frame.columns, frame.dtypes.tolist(), strict=True):
        if dtype.kind == "M":
            types[name] = f"time:{frame[name].dt.unit}"
            if frame[name].dt.tz is not None:
                zones[name] = _zone_name(frame[name].dt.tz)
        elif dtype != _FLOAT:
            types[name] = "text" if dtype.kind == "O" else str(dtype)
    return {"rows": len(frame), "columns": frame.shape[1], "types": types, "zones": zones}


def _zone_name(zone: tzinfo) -> str:
    """A zone without a name or a fixed offset reads back as UTC, at the same instants."""
    offset = zone.utcoffset(None)
    fixed = "UTC" if offset is None else str(timezone(offset))
    return getattr(zone, "key", None) or getattr(zone, "zone", None) or fixed


def _times(texts: Any, zone: str | None, unit: str) -> pd.DatetimeIndex:
    times = pd.DatetimeIndex(pd.to_datetime(texts, format="ISO8601", utc=zone is not None))
    if zone is not None:
        # A study's named zones are zoneinfo's, which pandas 2 tells apart from those of pytz.
        times = times.tz_convert(zone if zone.startswith("UTC") else ZoneInfo(zone))
    return times.as_unit(unit)


def _check_shape(frame: pd.DataFrame, layout: Layout) -> None:
    if frame.shape != (layout["rows"], layout["columns"]):
        raise ValueError(
            f"it has {len(frame)} rows of {frame.shape[1]} columns, and was written with "
            f"{layout['rows']} of {layout['columns']}"
        )
