"""What both reports, and the terminal, say alike."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from cosim.model.network import element_label
from cosim.model.summary import Provenance
from cosim.report.page import Block, Listing, Notice, PageTable, Tone
from cosim.report.sizing.page import input_blocks
from cosim.report.text import counted, duration

_MOST_FILES = 8
_LIMITS = {
    ("voltage", "max"): "overvoltage",
    ("voltage", "min"): "undervoltage",
    ("power", "max"): "supply's highest power",
    ("power", "min"): "supply's lowest power",
    ("load flow", ""): "load flow diverges",
    ("max_mw", ""): "largest size asked for",
    ("none", ""): "nothing",
}


def limit_words(table: pd.DataFrame) -> list[str]:
    """For each row of a table with the ``limit`` columns."""
    pairs = zip(table["limit"], table["limit_side"], strict=True)
    return [_LIMITS.get(pair, pair[0]) for pair in pairs]


def limit_places(table: pd.DataFrame) -> list[str]:
    return list(map(element_label, table["limit_element"], table["limit_name"]))


def power_unit(typical_mw: float | None) -> tuple[str, float]:
    """With its factor on MW. A house is better read in kW."""
    return ("kW", 1e3) if typical_mw is not None and typical_mw < 0.5 else ("MW", 1.0)


def tone_of(summary: Mapping[str, Any]) -> Tone:
    if summary["status"] in ("unproved", "diverged"):
        return "bad"
    return "good" if summary["status"] == "ok" and summary["fully_read"] else "warning"


def opening(summary: Mapping[str, Any], tiles: Block) -> list[Block]:
    notes = [Notice("Notes", details=summary["notices"])] if summary["notices"] else []
    return [Notice(summary["verdict"], tone_of(summary)), tiles, *notes]


def subtitle(summary: Mapping[str, Any]) -> str:
    steps = f"{counted(summary['steps'], 'step')} of {duration(summary['step_h'])}"
    period = f"{steps} from {summary['start'][:10]}" if summary["steps"] > 1 else "one load flow"
    return " · ".join(filter(None, (summary["description"], period)))


def broken_before(violations: pd.DataFrame) -> list[Block]:
    if not len(violations):
        return []
    columns = ("quantity", "value", "limit", "unit", "time", "hours")
    frame = violations[list(columns)].rename(columns=str.capitalize)
    frame.insert(0, "Element", list(map(element_label, violations["element"], violations["name"])))
    note = "New power may add no more than the check's tolerance to any of these, in any step."
    return [PageTable(frame.rename(columns={"Time": "Worst at"}), note=note)]


def inputs(provenance: Provenance, study_text: str) -> list[Block]:
    """An OpenDSS model can have a file for each load, and those are folded away."""
    if len(files := provenance["inputs"]) <= _MOST_FILES:
        return input_blocks(provenance, study_text)
    text = "\n".join(f"{entry['sha256']}  {entry['source']}" for entry in files)
    listing = Listing(f"SHA-256 of {len(files):,} files", text)
    return [*input_blocks({**provenance, "inputs": []}, study_text), listing]
