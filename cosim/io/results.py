"""A Result as files."""

import json
from pathlib import Path

from cosim.model.result import Result

SERIES = ("schedule", "profiles", "balance", "vm_pu", "loading_percent")
LISTS = ("assets", "buses", "branches", "links", "violations", "shedding")


def write_tables(result: Result, folder: Path) -> None:
    """Fill a folder that exists."""
    text = json.dumps(result.summary, indent=2, ensure_ascii=False, allow_nan=False)
    (folder / "summary.json").write_text(text + "\n", encoding="utf-8")
    for name in (*SERIES, *LISTS):
        getattr(result, name).to_csv(folder / f"{name}.csv", index=name in SERIES, encoding="utf-8")
