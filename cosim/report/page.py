"""A self-contained HTML page, described as plain data. All text is escaped."""

import base64
import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, Literal
from urllib.parse import quote

import numpy as np
import pandas as pd
from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template

from cosim.report.charts.description import Chart, Titled, Traces
from cosim.report.payload import Payload
from cosim.report.text import cell_text, column_decimals, is_missing, is_numeric, plain

Tone = Literal["good", "warning", "bad", "plain"]
MAX_TABLE_ROWS = 2000
_WEB = Path(__file__).parent / "web"
_SCRIPTS = (
    "drawing", "frame", "lines", "traces", "bars", "scatter", "heat", "network", "table", "start",
)  # fmt: skip


@dataclass(frozen=True)
class Notice:
    text: str
    tone: Tone = "plain"
    details: Sequence[str] = ()


@dataclass(frozen=True)
class Tile:
    """A headline figure. Format ``value`` with ``text.number``."""

    label: str
    value: str
    unit: str = ""
    detail: str = ""
    tone: Tone = "plain"


@dataclass(frozen=True)
class Tiles:
    tiles: Sequence[Tile]


@dataclass(frozen=True)
class Facts:
    """Labels and their values."""

    rows: Sequence[tuple[str, str]]
    title: str = ""
    half: bool = False


@dataclass(frozen=True)
class Listing:
    """Preformatted text, folded away under its title."""

    title: str
    text: str


@dataclass(frozen=True, eq=False)
class PageTable:
    """Sorts by any column. The frame's column names are the headings; its index is left out."""

    frame: pd.DataFrame
    title: str = ""
    note: str = ""
    decimals: Mapping[str, int] = field(default_factory=dict)
    """By column. The others get about four significant digits."""
    tones: Sequence[Tone] = ()
    """One for each row."""
    links: Sequence[str] = ()
    """A relative path for each row's first cell, or an empty string."""
    shown: int = 12
    """The rows that show until the reader asks for all. A table of up to 60 prints whole."""
    half: bool = False


Block = str | Notice | Tiles | Facts | Listing | PageTable | Chart | Traces
"""A string is a paragraph."""


@dataclass(frozen=True)
class PageSection:
    """Left out if it has no blocks. Without a title, it has no heading and no link."""

    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Page:
    title: str
    sections: Sequence[PageSection]
    subtitle: str = ""
    kind: str = "Report"
    """Stands above the title."""


def write_page(page: Page, path: Path) -> None:
    payload = Payload()
    sections = [
        {"title": section.title, "blocks": [_view(block, payload) for block in section.blocks]}
        for section in page.sections
        if section.blocks
    ]
    script = _script()
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode("ascii")
    html = _template().render(
        page=page, sections=sections, data=payload.data(), script=script, script_hash=digest
    )
    path.write_text(html, encoding="utf-8", errors="replace", newline="\n")


@cache
def _template() -> Template:
    environment = Environment(
        loader=FileSystemLoader(_WEB),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["plain"] = plain
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.get_template("page.html")


@cache
def _script() -> str:
    parts = ((_WEB / f"{name}.js").read_text(encoding="utf-8") for name in _SCRIPTS)
    return '"use strict";\n' + "\n".join(parts)


def _view(block: Block, payload: Payload) -> dict[str, Any]:
    if isinstance(block, Titled):
        return {"kind": "chart", "it": block, "number": payload.add(block)}
    if isinstance(block, PageTable):
        return {"kind": "table", "it": block, **_table(block)}
    return {"kind": type(block).__name__.lower(), "it": block}


def _table(table: PageTable) -> dict[str, Any]:
    frame = table.frame.head(MAX_TABLE_ROWS).infer_objects()
    headings, columns = [], []
    for name, column in frame.items():
        numeric = is_numeric(column)
        decimals = table.decimals.get(name, column_decimals(column)) if numeric else None
        headings.append((name, numeric))
        columns.append([(cell_text(v, decimals), _sort_key(v), numeric) for v in column])
    rows = [
        {
            "cells": cells,
            "tone": table.tones[k] if len(table.tones) else "plain",
            "link": f"./{quote(table.links[k])}" if len(table.links) and table.links[k] else "",
        }
        for k, cells in enumerate(zip(*columns, strict=True))
    ]
    return {"headings": headings, "rows": rows, "total": len(table.frame)}


def _sort_key(value: Any) -> str:
    """A number at full precision; text sorts as it reads."""
    if isinstance(value, int | float | np.number) and not is_missing(value):
        return f"{float(value):.12g}".replace("inf", "Infinity")
    return ""
