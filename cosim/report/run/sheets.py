"""The sheets of a run's workbook."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from cosim.model.result import Result
from cosim.report.workbook import MAX_COLUMNS, MAX_ROWS

MAX_CELLS = 400_000
"""Of the tables together. A cell takes some twenty times as long to write here as in a CSV file."""

_LISTS = (
    "assets",
    "buses",
    "branches",
    "violations",
    "shedding",
    "controls",
    "curves",
    "bill",
    "battery_life",
    "cycles",
    "nodes",
)
_SERIES = (
    "balance",
    "schedule",
    "vm_pu",
    "loading_percent",
    "profiles",
    "prices",
    "phase_vm_pu",
    "unbalance_percent",
    "branch_flows",
)


def run_sheets(
    result: Result, provenance: Mapping[str, Any], series_suffix: str = "csv"
) -> dict[str, pd.DataFrame]:
    """Named and headed as the CSV files are. A table that does not fit is named in the summary."""
    sheets, room = {}, MAX_CELLS
    summary = list(_flattened(result.summary))
    for name in (*_LISTS, *_SERIES):
        if (table := getattr(result, name)) is None:
            continue
        if table.size > room or len(table) > MAX_ROWS or table.shape[1] >= MAX_COLUMNS:
            suffix = series_suffix if name in _SERIES else "csv"
            summary.append(("left out", f"{name}, which is too large: see {name}.{suffix}"))
        elif table.size:
            sheets[name] = table.reset_index(names="time") if name in _SERIES else table
            room -= table.size
    if (zone := result.balance.index.tz) is not None:
        summary.append(("time zone", str(zone)))
    inputs = [(file["file"], f"SHA-256 {file['sha256']}") for file in provenance["inputs"]]
    return {
        "summary": pd.DataFrame(summary, columns=["key", "value"], dtype=object),
        **sheets,
        "inputs": pd.DataFrame(
            [*inputs, *provenance["versions"].items()], columns=["key", "value"]
        ),
    }


def _flattened(value: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from _flattened(item, f"{path}.{key}" if path else key)
    elif isinstance(value, list):
        for item in value:
            yield from _flattened(item, path)
    elif value is not None:
        yield path, value
