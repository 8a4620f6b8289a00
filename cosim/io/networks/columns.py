"""The cells of a network's tables as numbers and flags, without guessing."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cosim.errors import Faults, InputError, listed
from cosim.io.networks.elements import BUS_COLUMNS, NEEDED
from cosim.model.arrays import BoolArray
from cosim.model.network import PandapowerNet

_FLAGS = {"true": True, "1": True, "1.0": True, "false": False, "0": False, "0.0": False}
_DECIDING_FLAGS = ("in_service", "closed")
_UNITS = ("_mw", "_mvar", "_mva", "_mwh", "_kw", "_kvar", "_kva", "_pu", "_percent")
_DEFAULTS = {
    "in_service": True, "closed": True, "current_source": True,
    "scaling": 1.0, "df": 1.0, "parallel": 1, "step": 1, "max_step": 1, "slack_weight": 1.0,
    **dict.fromkeys(("g_us_per_km", "va_degree", "z_ohm", "shift_degree", "q_mvar"), 0.0),
    **dict.fromkeys(("gf_pu", "bf_pu", "gt_pu", "bt_pu"), 0.0),
    **dict.fromkeys(("shift_mv_degree", "shift_lv_degree"), 0.0),
    **{f"const_{law}_{power}_percent": 0.0 for law in "zi" for power in "pq"},
}  # fmt: skip
"""For a whole column that a file lacks."""


class Cells(NamedTuple):
    """One column of a file, untyped."""

    rows: pd.Index
    values: np.ndarray


def integer_index(table: str, index: pd.Index, element: bool) -> pd.Index:
    """The rows of an ``element`` table need distinct whole numbers; other tables may do without."""
    numbers = np.asarray(pd.to_numeric(index.to_numpy(dtype=object), errors="coerce"), dtype=float)
    with np.errstate(invalid="ignore"):
        bad = ~((numbers % 1 == 0) & (numbers >= 0) & (numbers < 2**53))
    if bad.any():
        if not element:
            return index
        cell = index[bad][0]
        shown = "an empty cell" if pd.isna(cell) else f'"{cell!s:.40}"'
        raise InputError(
            f"table {table}: {shown} is not an index. Keep one row of column names at the top, "
            "and start each other row with a whole number of its own."
        )
    whole = pd.Index(numbers.astype(np.int64))
    if element and whole.has_duplicates:
        twice = listed(whole[whole.duplicated()].unique())
        raise InputError(f"table {table}: the index {twice} stands twice. Give each row its own.")
    return whole


def typed(
    table: str, column: str, cells: Cells, standard: Any, declared: Any, element: bool
) -> Any:
    """A column in pandapower's ``standard`` type, or else in the one that its file ``declared``.

    A net has some 700 columns, most of them empty, so this works on arrays and not on Series.
    """

    def refuse(bad: BoolArray, what: str) -> InputError:
        row, cell = cells.rows[bad][0], values[bad][0]
        shown = "an empty cell" if cell is None else f"{cell!r:.40}"
        return InputError(f"{table}.{row}, column {column}: {shown} is not {what}. Fix the cell.")

    empty, values = pd.isna(cells.values), cells.values.copy()
    values[empty] = None
    dtype = str(declared if standard is None else standard).lower()
    if standard is None and element and column.endswith(_UNITS):
        dtype = "float"
    strict = element and (standard is not None or dtype == "float")
    if dtype.startswith("bool"):
        flags = np.array([_FLAGS.get(str(cell).strip().lower(), np.nan) for cell in values], float)
        bad = np.isnan(flags) & (~empty | (column in _DECIDING_FLAGS))
        if not bad.any():
            return flags == 1
        if strict:
            raise refuse(bad, "true or false")
    elif dtype.startswith(("float", "int", "uint")):
        numbers = np.array([_number(cell) for cell in values], dtype=float)
        bad = np.isnan(numbers) & ~empty
        whole = (numbers == np.floor(numbers)) & (np.abs(numbers) < 2**53)
        if element and column in (*BUS_COLUMNS.get(table, ()), "element") and not whole.all():
            raise refuse(~whole, "an index")
        if isinstance(standard, pd.Int64Dtype) and (whole | empty).all():
            return pd.array(numbers, dtype=standard)
        if not bad.any():
            return numbers.astype(np.int64) if "int" in dtype and whole.all() else numbers
        if strict:
            raise refuse(bad, "a number with a decimal point")
    series = pd.Series(values, cells.rows, dtype=object)
    return series if dtype == "object" else series.infer_objects()


def _number(cell: Any) -> float:
    """NaN for what is no number. Python's own conversion keeps the last digit; pandas' does not."""
    try:
        return float(cell)
    except (ValueError, TypeError, OverflowError):
        return np.nan


def _has_old_tap_curves(trafos: pd.DataFrame) -> bool:
    return "tap_dependent_impedance" in trafos and trafos["tap_dependent_impedance"].eq(True).any()


def complete_columns(net: PandapowerNet, empty: PandapowerNet) -> None:
    """Add the columns that have a plain default, and refuse a table that lacks any other."""
    faults = Faults()
    for table in ("bus", *BUS_COLUMNS):
        frame, standard = net[table], empty[table]
        for column in [column for column in standard if column not in frame]:
            needed = column in (*BUS_COLUMNS.get(table, ()), *NEEDED.get(table, ()))
            if not len(frame):
                frame[column] = standard[column]
            elif column == "tap_dependency_table" and _has_old_tap_curves(frame):
                continue  # pandapower only applies those where this column is absent.
            elif column in _DEFAULTS:
                frame[column] = _DEFAULTS[column]
            elif needed or column == "et":
                faults.add(f"table {table}: the column {column} is missing. Add it.")
            else:
                frame[column] = {"b": False, "O": None}.get(standard[column].dtype.kind, np.nan)
    faults.raise_any()
