"""A Result's summary and tables as files, and back."""

import csv
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from cosim.errors import InputError
from cosim.io.results import parquet, typed_csv
from cosim.model.result import FORMAT, Result

SERIES = {"schedule": 9, "profiles": 9, "balance": 9, "vm_pu": 7, "loading_percent": 4}
"""With the decimals that are kept of a table too large to write exactly."""
OPTIONAL_SERIES = {"phase_vm_pu": 7, "unbalance_percent": 4, "branch_flows": 9, "prices": 9}
"""Written only if they have columns."""
LISTS = ("assets", "buses", "branches", "links", "violations", "shedding")
OPTIONAL_LISTS = ("controls", "curves", "bill", "battery_life", "cycles", "nodes")
"""Written only if they have rows."""
LAYOUTS = "tables.json"
LARGE_CSV_BYTES = 300_000_000

SeriesFormat = Literal["csv", "parquet"]


def write_json(data: Any, path: Path) -> None:
    text = json.dumps(data, indent=2, ensure_ascii=False, allow_nan=False)
    path.write_text(text + "\n", encoding="utf-8", errors="replace", newline="\n")


def write_tables(result: Result, folder: Path, series: SeriesFormat = "csv") -> None:
    """Fill a folder that exists."""
    write_json(result.summary, folder / "summary.json")
    layouts = {}
    for name, decimals in (SERIES | OPTIONAL_SERIES).items():
        frame, path = getattr(result, name), folder / f"{name}.{series}"
        if name in OPTIONAL_SERIES and (frame is None or frame.empty):
            continue
        if series == "parquet":
            layouts[name] = parquet.write_series(frame, path)
        else:
            layouts[name] = typed_csv.write_series(frame, path, decimals)
    for name in (*LISTS, *(name for name in OPTIONAL_LISTS if len(getattr(result, name)))):
        layouts[name] = typed_csv.write_list(getattr(result, name), folder / f"{name}.csv")
    write_json(layouts, folder / LAYOUTS)


def size_notices(series: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    """For time series that are to be written as CSV."""
    decimals = SERIES | OPTIONAL_SERIES
    csv_bytes = sum(frame.size * (decimals[name] + 3) for name, frame in series.items())
    if csv_bytes > LARGE_CSV_BYTES:
        yield (
            f"As CSV, the time series take up to {csv_bytes / 1e6:,.0f} MB. Parquet is smaller, "
            'exact, and much quicker to write and read: set series = "parquet" under [output].'
        )


def read_summary(folder: Path) -> dict[str, Any]:
    path = folder / "summary.json"
    if not path.is_file():
        raise InputError(
            f"{folder} is not a result folder, as it has no summary.json. "
            "Name a folder that cosim wrote with --out."
        )
    with _reading(path):
        summary = dict(json.loads(path.read_text(encoding="utf-8-sig")))
        newer = summary["format"] > FORMAT
    if newer:
        raise InputError(
            f"{path}: the results have format {summary['format']}, and this release of cosim reads "
            f"up to format {FORMAT}. Upgrade with: pip install --upgrade cosim-grid"
        )
    with _reading(path):
        # Only the summary of one run has no kind.
        needed = {"name", "status"} | (set() if "kind" in summary else {"step_h"})
        if missing := needed - summary.keys():
            raise ValueError(f"it lacks {', '.join(sorted(missing))}")
    return summary


def read_tables(folder: Path) -> dict[str, pd.DataFrame]:
    """Each of a Result's tables by name."""
    with _reading(folder / LAYOUTS):
        layouts = json.loads((folder / LAYOUTS).read_text(encoding="utf-8-sig"))
    tables = {}
    with _reading(folder / LAYOUTS):
        optional = [name for name in (*OPTIONAL_SERIES, *OPTIONAL_LISTS) if name in layouts]
    for name in (*SERIES, *LISTS, *optional):
        read, path = typed_csv.read_list, folder / f"{name}.csv"
        with _reading(folder / LAYOUTS):
            over_time = name in SERIES or name in OPTIONAL_SERIES
            if over_time and dict(layouts[name]).get("format") == "parquet":
                parquet.check_installed()
                read, path = parquet.read_series, path.with_suffix(parquet.SUFFIX)
            elif over_time:
                read = typed_csv.read_series
        with _reading(path):
            tables[name] = read(path, layouts[name])
    return tables


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, ValueError, LookupError, TypeError, NotImplementedError, csv.Error) as error:
        cause = getattr(error, "strerror", None) or str(error).partition("\n")[0][:120]
        raise InputError(
            f"{path} is missing or is not as cosim wrote it ({cause}). "
            "Restore the file, or run the study again."
        ) from error
