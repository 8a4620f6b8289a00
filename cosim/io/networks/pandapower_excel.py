"""pandapower's workbooks, of any version, read as plain data."""

import io
import json
from collections.abc import Container
from contextlib import suppress
from typing import Any

import pandas as pd

from cosim.errors import InputError
from cosim.io.networks.empty import empty_net
from cosim.io.networks.pandapower_json import read_object
from cosim.io.networks.pandapower_tables import net_from_parts
from cosim.io.networks.reading import NetworkReading, check_bus_count

MAX_SHEET_CELLS = 20_000_000
_OBJECT_COLUMNS = ("object", "q_max_characteristic", "q_min_characteristic")


def read_excel(data: bytes) -> NetworkReading:
    sheets = _sheets(data)
    parts: dict[str, Any] = {"std_types": {}}
    dtypes: dict[str, dict[str, str]] = {}
    for name, sheet in sheets.items():
        if name == "parameters":
            # One row of values, or in the oldest files one column.
            values = sheet["parameter"] if "parameter" in sheet else sheet.iloc[0]
            parts |= values.dropna().to_dict()
        elif name == "dtypes":
            for table, column, dtype in sheet[["element", "column", "dtype"]].to_numpy():
                dtypes.setdefault(table, {})[column] = dtype
        elif name == "user_pf_options":
            parts[name] = sheet.iloc[0].dropna().to_dict()
        elif name.endswith("_std_types"):
            parts["std_types"][name.removesuffix("_std_types")] = {
                str(key): {column: _listed(cell) for column, cell in row.dropna().items()}
                for key, row in sheet.iterrows()
            }
        elif name.endswith("_profiles"):
            parts.setdefault("profiles", {})[name.removesuffix("_profiles")] = sheet
        elif name == "line_geodata" and "x0" in sheet:
            points = [
                row.dropna().to_numpy() for _, row in sheet.filter(regex=r"^[xy]\d").iterrows()
            ]
            coords = [list(zip(row[::2], row[1::2], strict=False)) for row in points]
            parts[name] = pd.DataFrame({"coords": coords}, sheet.index)
        else:
            for column in sheet.columns.intersection(_OBJECT_COLUMNS):
                sheet[column] = sheet[column].map(read_object)
            parts[name] = sheet
    return net_from_parts(parts, dtypes, "pandapower workbook")


def _listed(cell: Any) -> Any:
    with suppress(ValueError):
        return json.loads(cell) if isinstance(cell, str) and cell.startswith("[") else cell
    return cell


def _sheets(data: bytes) -> dict[str, pd.DataFrame]:
    import openpyxl

    try:
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        titles = {sheet.title.strip().lower(): sheet for sheet in book.worksheets}
        if "bus" not in titles:
            raise InputError(
                "this is a DGS workbook. Export the network from PowerFactory as ASCII DGS."
                if "elmterm" in titles
                else 'this workbook has no sheet "bus", so it is not a pandapower network. '
                "Save the network with pandapower.to_excel."
            )
        empty = empty_net()
        frames = {
            title: _frame(title, sheet, getattr(empty.get(title), "columns", ()))
            for title, sheet in titles.items()
        }
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise.
        raise InputError(f"the workbook is damaged ({error}). Save it again as .xlsx.") from error
    return {title: frame for title, frame in frames.items() if len(frame)}


def _frame(title: str, sheet: Any, known: Container[str]) -> pd.DataFrame:
    """The first row with a value is the header, and the first column the index."""
    sheet.reset_dimensions()
    rows, cells = [], 0
    for row in sheet.iter_rows(values_only=True):
        cells += len(row) + 1
        if cells > MAX_SHEET_CELLS:
            raise InputError(
                f'the sheet "{title}" has more than {MAX_SHEET_CELLS:,} cells, which is the '
                "limit. Save the network as JSON."
            )
        if any(cell not in (None, "") for cell in row):
            rows.append([None if cell == "" else cell for cell in row])
    if len(rows) < 2:
        return pd.DataFrame()
    check_bus_count(len(rows) - 1 if title == "bus" else 0)
    whole = pd.DataFrame(rows, dtype=object)
    whole = whole.loc[:, whole.notna().any().idxmax() :]
    header = whole.iloc[0, 1:].dropna()
    names = [str(name).strip() for name in header]
    names = [name.lower() if name.lower() in known else name for name in names]
    frame = whole.loc[1:, header.index].set_axis(names, axis=1)
    return frame.set_axis(whole.iloc[1:, 0].tolist())
