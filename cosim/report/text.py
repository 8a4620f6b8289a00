"""Numbers and names as documents show them."""

import math
import re
from typing import Any

import numpy as np
import pandas as pd

from cosim.model.arrays import FloatArray

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def plain(text: object, longest: int | None = None) -> str:
    """One line without control characters, which XML forbids, cut to ``longest`` characters."""
    line = _UNPRINTABLE.sub(" ", str(text))
    return line if longest is None or len(line) <= longest else line[: longest - 1] + "…"


def decimals_for(size: float) -> int:
    """The decimals that give a number of this size four significant digits."""
    if not math.isfinite(size) or abs(size) < 5e-7:
        return 0
    return min(max(3 - math.floor(math.log10(abs(size))), 0), 6)


def column_decimals(column: pd.Series) -> int:
    """One count for a whole column, so that its decimal points line up."""
    values = column.to_numpy(dtype=float, na_value=np.nan)
    values = values[np.isfinite(values)]
    if not len(values) or (values == np.round(values)).all():
        return 0
    return decimals_for(np.abs(values).max())


def distinguishing_decimals(values: FloatArray) -> int:
    """One count for all, with up to two more than usual where they differ only that far in."""
    finite = values[np.isfinite(values)]
    if (finite == np.round(finite)).all():
        return 0
    usual = decimals_for(np.abs(finite).max())
    return min(max(usual, decimals_for(np.ptp(finite)) - 1), usual + 2)


def number(value: float, decimals: int | None = None) -> str:
    decimals = decimals_for(value) if decimals is None else decimals
    return f"{round(value, decimals) + 0.0:,.{decimals}f}"


def is_numeric(column: pd.Series) -> bool:
    return column.dtype.kind in "iuf"


def is_missing(value: Any) -> bool:
    return bool(pd.api.types.is_scalar(value) and pd.isna(value))


def cell_text(value: Any, decimals: int | None = None) -> str:
    """Any cell of a table. A missing value is empty."""
    if is_missing(value):
        return ""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, int | np.integer):
        return f"{value:,}"
    if isinstance(value, float | np.floating):
        return number(float(value), decimals)
    if isinstance(value, pd.Timestamp):
        return f"{value:%Y-%m-%d %H:%M}"
    return plain(value)


def duration(hours: float) -> str:
    if hours >= 48 and hours % 24 == 0:
        return f"{hours / 24:g} days"
    return f"{round(hours, 2):,g} h" if hours >= 1 else f"{60 * hours:g} min"


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
