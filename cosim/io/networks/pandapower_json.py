"""pandapower's JSON, read as plain data.

pandapower's own reader imports the modules and calls the classes that a file names, and takes a
table's text for a path. Here a class name only chooses among the few decoders below.
"""

import json
from typing import Any

import numpy as np
import pandas as pd

from cosim.errors import InputError
from cosim.io.networks.controls.records import SETTINGS, UnbuiltObject, with_records
from cosim.io.networks.pandapower_tables import net_from_parts
from cosim.io.networks.reading import NetworkReading, check_bus_count
from cosim.model.network import PandapowerNet

_NOT_A_NET = (
    "this JSON file is not a pandapower network. Save the network with pandapower.to_json, "
    "or export it from PowerFactory as ASCII DGS."
)


def read_json(text: str) -> NetworkReading:
    try:
        parts = _unwrapped(json.loads(text))
    except json.JSONDecodeError as error:
        raise InputError(
            f"line {error.lineno}, column {error.colno}: the JSON is damaged or cut short "
            f"({error.msg}). Save the network again."
        ) from error
    if not isinstance(parts, dict) or "bus" not in parts or "baseMVA" in parts:
        raise InputError(_NOT_A_NET)
    if "parameters" in parts:
        parts |= parts.pop("parameters")["parameter"]
    decoded, dtypes = {}, {}
    for key in sorted(parts, key=lambda key: key != "bus"):
        part = parts[key]
        try:
            decoded[key] = _table(key, part)
        except (ValueError, TypeError, KeyError, AttributeError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(
                f'the part "{key:.40}" does not hold a table\'s data. Save the network again.'
            ) from error
        if isinstance(part, dict) and isinstance(part.get("dtype"), dict):
            dtypes[key] = part["dtype"]
    return net_from_parts(decoded, dtypes, "pandapower JSON")


def _unwrapped(top: Any) -> Any:
    """Up to version 2.0 the net is JSON within a string."""
    if isinstance(top, dict) and top.get("_class") == "pandapowerNet":
        inner = top.get("_object")
        return json.loads(inner) if isinstance(inner, str) else inner
    return top


def _table(key: str, part: Any) -> Any:
    if not isinstance(part, dict):
        return _plain(part)
    if key == "profiles" and "_class" not in part:
        return {name: _time_series(table) for name, table in part.items()}
    if part.get("_class") == "GeoDataFrame":
        return _geo_frame(json.loads(part["_object"])["features"])
    if part.get("_class") == "DataFrame":
        content = part["_object"]
        content = json.loads(content) if isinstance(content, str) else content
        if part.get("orient", "split") == "split":
            check_bus_count(len(content["index"]) if key == "bus" else 0)
            rows = [[_plain(cell) for cell in row] for row in content["data"]]
            if any(len(row) != len(content["columns"]) for row in rows):
                raise ValueError("ragged rows")
            # pandas would make each column of an empty list by itself.
            cells = rows or np.empty((len(content["index"]), len(content["columns"])), dtype=object)
            return pd.DataFrame(cells, content["index"], content["columns"], dtype=object)
        return _by_columns(content)
    # The oldest files hold each table as a bare mapping of columns.
    bare = "_class" not in part and key not in ("std_types", "user_pf_options") and part
    if bare and all(isinstance(c, dict) and all(map(str.isdigit, c)) for c in part.values()):
        return _by_columns(part)
    return _plain(part)


def _time_series(part: Any) -> Any:
    """One of SimBench's tables, whose millions of numbers are not looked at one by one."""
    form = (part.get("_class"), part.get("orient")) if isinstance(part, dict) else None
    if form != ("DataFrame", "split"):
        return _table("", part)
    content = json.loads(part["_object"]) if isinstance(part["_object"], str) else part["_object"]
    return pd.DataFrame(content["data"], content["index"], content["columns"])


def _by_columns(columns: dict[str, Any]) -> pd.DataFrame:
    return pd.DataFrame({name: _plain(cells) for name, cells in columns.items()}, dtype=object)


def _geo_frame(features: list[dict[str, Any]]) -> pd.DataFrame:
    rows = {}
    for feature in features:
        row, geometry = _plain(feature["properties"]), feature.get("geometry") or {}
        if geometry.get("type") == "Point":
            row = dict(zip("xy", geometry["coordinates"], strict=False)) | row
        elif geometry.get("type") == "LineString":
            row = {"coords": geometry["coordinates"]} | row
        rows[feature["id"]] = row
    return pd.DataFrame.from_dict(rows, orient="index", dtype=object)


def _plain(value: Any) -> Any:
    """Numbers, text, lists and mappings. Any other object becomes a ``UnbuiltObject``."""
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "_class" not in value and "_module" not in value:
        return {key: _plain(item) for key, item in value.items()}
    kind = str(value.get("_class"))
    content: Any = value.get("_object", value.get("_state"))
    if value.get("_module") in ("numpy", "builtins"):
        if kind.startswith("bool"):
            return str(content).lower() == "true"
        if kind.startswith(("int", "uint")):
            return int(content)
        if kind.startswith("float"):
            return float(content)
        if kind in ("array", "ndarray", "tuple", "set", "frozenset") and isinstance(content, list):
            return _plain(content)
    if kind == "Series" or kind.endswith("Index") or kind in SETTINGS:
        return UnbuiltObject(kind, _state(kind, str(value.get("_module")), content))
    if kind.endswith("Characteristic") and isinstance(content, str):
        content = json.loads(content)
    return UnbuiltObject(kind, _plain(content) if kind.endswith("Characteristic") else None)


def _state(kind: str, module: str, content: Any) -> Any:
    """The attributes of one of pandapower's controllers, or the values of a pandas object."""
    try:
        content = json.loads(content) if isinstance(content, str) else content
        if kind not in SETTINGS:
            return _plain(content["data"] if kind == "Series" else content)
        return _plain(dict(content)) if module.startswith("pandapower.") else None
    except (KeyError, TypeError, ValueError):
        return None


def read_object(text: Any) -> Any:
    """An object as pandapower writes it into a workbook's cell."""
    try:
        return _plain(json.loads(text))
    except (ValueError, TypeError):
        return UnbuiltObject("object")


def json_of(net: PandapowerNet) -> bytes:
    import pandapower as pp

    return pp.to_json(with_records(net)).encode("utf-8")
