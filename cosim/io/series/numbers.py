"""Numbers in cells, with either decimal mark and any grouping."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache

from cosim.io.series.reading import Reading, quoted
from cosim.io.series.units import parse_unit

_BLANKS = " '\u2019"
_MINUS = str.maketrans(dict.fromkeys("\u2212\u2013", "-"))
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?P<grouped>[1-9]\d{{0,2}}(?:(?:,\d\d)*[{other}{_BLANKS}]\d{{3}})+)|\d+|(?=[{mark}]\d))"
        rf"(?P<fraction>[{mark}]\d*)?(?:[eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_PLAINLY_POINT = re.compile(r"-?(?:0\.[0-9]+|[0-9]+\.(?:[0-9]{1,2}|[0-9]{4,}))")
_SUFFIX = re.compile(r"(.*\d)\s*([^\d\s.,].{0,11})")
_EMPTY = {
    "", "-", "--", "---", "?", "na", "n/a", "#n/a", "n.a.", "nan", "null", "none", "#nv", "#n/d",
    "missing", "n/e", "\u2013", "\u2014", "<na>",
}  # fmt: skip


def is_empty(cell: str) -> bool:
    """Blank, or a word for a missing value."""
    return cell.strip().casefold() in _EMPTY


def _bare(cell: str) -> tuple[str, str]:
    """The number without a spreadsheet's decoration, and any unit after it."""
    text = unicodedata.normalize("NFKC", cell).strip().lstrip("'=").strip('"').translate(_MINUS)
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1]}"
    elif text.endswith("-"):
        text = f"-{text[:-1]}"
    if (match := _SUFFIX.fullmatch(text)) and parse_unit(match[2]):
        return match[1], match[2]
    return text, ""


def unit_in(cell: str) -> str:
    return "" if _PLAINLY_POINT.fullmatch(cell) else _bare(cell)[1]


@lru_cache(maxsize=65_536)
def parse_number(cell: str, mark: str, unit: str = "") -> float:
    """NaN unless the cell is a finite number with this decimal mark, and no unit but ``unit``."""
    text, found = _bare(cell)
    if len(text) > 400 or found not in ("", unit) or not _NUMBER[mark].fullmatch(text):
        return math.nan
    value = float(re.sub(rf"[^-+\deE{mark}]", "", text).replace(",", "."))
    return value if math.isfinite(value) else math.nan


def marks_of(cell: str) -> str:
    """The decimal marks with which the cell is a number."""
    if _PLAINLY_POINT.fullmatch(cell):
        return "."
    text = _bare(cell)[0] if len(cell) <= 400 else ""
    return "".join(mark for mark in ".," if _NUMBER[mark].fullmatch(text))


def is_ambiguous(cell: str) -> bool:
    """Like 1,234, which is a thousand times more with one mark than with the other."""
    return ("," in cell or "." in cell) and len(marks_of(cell)) == 2


def is_plainly_grouped(cell: str, mark: str) -> bool:
    """Like 1,200.5 or 1,200,000, which show what the other mark is for."""
    return marks_of(cell) == mark and ("," if mark == "." else ".") in cell


def find_decimal_mark(
    rows: Iterable[tuple[int, Iterable[str]]], reading: Reading, usual: str | None = None
) -> str:
    """The mark of most of the first cells that leave no doubt, or else the format's usual one."""
    votes, doubtful = Counter[str](), None
    for line, cells in rows:
        for cell in cells:
            if "," in cell or "." in cell:
                marks = marks_of(cell)
                if len(marks) == 1:
                    votes[marks] += 1
                elif marks and doubtful is None:
                    doubtful = line, cell.strip()
        if votes.total() >= 100:
            break
    if votes:
        return votes.most_common(1)[0][0]
    if doubtful and usual:
        reading.assume(
            f'{quoted(doubtful[1])} is read with "{usual}" as the decimal mark, as in this '
            f"format's downloads. To change that, set {reading.setting('decimal', usual)}."
        )
    elif doubtful:
        line, cell = doubtful
        mark = "," if "," in cell else "."
        raise reading.fault(
            f"{quoted(cell)} may have a decimal mark or a thousands separator, and no other cell "
            f'tells. If "{mark}" is the decimal mark, set {reading.setting("decimal", mark)}; '
            "otherwise set the other mark.",
            line,
        )
    return usual or "."
