"""A pandapower net from the tables of a file: checked, typed and brought up to date."""

import json
import math
import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from cosim.errors import Faults, InputError, listed
from cosim.io.networks.columns import Cells, complete_columns, integer_index, typed
from cosim.io.networks.controls import records
from cosim.io.networks.controls.records import UnbuiltObject
from cosim.io.networks.elements import BUS_COLUMNS
from cosim.io.networks.empty import empty_net
from cosim.io.networks.ledger import catalogue, entries
from cosim.io.networks.ledger.entries import Omission, in_service, notes_of, phrases_of
from cosim.io.networks.reading import MAX_BUS_INDEX, NetworkReading, check_bus_count
from cosim.model.network import PandapowerNet


def net_from_parts(
    parts: dict[str, Any], dtypes: Mapping[str, Mapping[str, Any]], kind: str
) -> NetworkReading:
    """``parts`` holds plain data and untyped tables; ``dtypes`` is what the file declares."""
    import pandapower as pp

    net, found, faults = empty_net(), list[Omission](), Faults()
    parts = {key: part for key, part in parts.items() if not key.startswith("_")}
    version = _take_parameters(net, parts, found)
    geodata = {table: parts.pop(f"{table}_geodata", None) for table in ("bus", "line")}
    curves = parts.pop("characteristic", None)
    series = parts.get("profiles")
    if isinstance(series, dict) and all(isinstance(t, pd.DataFrame) for t in series.values()):
        net["profiles"] = parts.pop("profiles")
    had_capability_curves = "q_capability_characteristic" in parts
    controllers, others = records.split_controllers(parts.pop("controller", None))
    found += [entries.controllers(others)] * bool(others)
    _drop_programs(parts, found)
    for key, part in parts.items():
        known = net.get(key) if isinstance(net.get(key), pd.DataFrame) else None
        if isinstance(part, pd.DataFrame) and (known is not None or key not in net):
            with faults.catch():
                net[key] = _table(key, part, known, dtypes.get(key, {}), found)
        elif known is not None and part not in ({}, [], None):
            faults.add(f'the part "{key}" does not hold a table\'s data. Save the network again.')
        elif key not in net and _is_simple(part):
            net[key] = part
        elif key not in net and part and not catalogue.part_has_no_effect(key):
            found.append(entries.unknown_part(key))
    faults.raise_any()
    _check_buses(net)
    solved = _solved_voltages(net)
    for table in ("bus", "line", "bus_dc", "line_dc"):
        net[table]["geo"] = _geo(net[table], geodata.get(table))
    _ready_for_conversion(net)
    pp.convert_format(net, drop_invalid_geodata=True)
    complete_columns(net, empty_net())
    _restore_curves(net, curves, found)
    if controllers:
        net[records.TABLE] = records.joined(net.get(records.TABLE), controllers)
    if had_capability_curves:
        _restore_capability_curves(net)
    kind = f"{kind} (version {version:.20})"
    return NetworkReading(net, kind, notes_of(found), solved, phrases_of(found))


def _ready_for_conversion(net: PandapowerNet) -> None:
    """pandapower's conversion reads columns that a file may leave out, as of an empty table."""
    if "type" not in net.sgen:
        net.sgen["type"] = None
    for table in ("gen", "sgen"):
        if _version_key(net.format_version)[0] < 2 and not len(net[table]):
            net[table] = net[table].rename(columns={"p_mw": "p_kw", "q_mvar": "q_kvar"})


def _is_simple(part: Any) -> bool:
    return all(
        isinstance(x, str | int | float) for x in (part if isinstance(part, list) else [part])
    )


def _take_parameters(net: PandapowerNet, parts: dict[str, Any], found: list[Omission]) -> str:
    """Move the single values to ``net``, and return the version of pandapower that wrote them."""
    name = parts.pop("name", None)
    net.name = name if isinstance(name, str) else ""
    for key in ("f_hz", "sn_mva", "sn_kva"):
        if key in parts:
            value = parts.pop(key)
            if not (isinstance(value, int | float) and 0 < value < math.inf):
                raise InputError(f"{key}: {value!r:.40} is not valid. Give a positive number.")
            net[key] = value
    in_kw = any("p_kw" in part for part in parts.values() if isinstance(part, pd.DataFrame))
    if "version" not in parts:
        found.append(Omission(f"The file states no version, and is read with {net.f_hz:g} Hz."))
    written = str(parts.pop("version", None) or ("1.6" if in_kw else _version_by_columns(parts)))
    numbers = [
        re.match(r"\d+(\.\d+)*", str(text))
        for text in (written, parts.pop("format_version", written))
    ]
    if not (numbers[0] and numbers[1]):
        raise InputError(f'"{written:.40}" is no version of pandapower. Save the network again.')
    oldest = min((match[0] for match in numbers if match), key=_version_key)
    if _version_key(oldest) > _version_key(net.format_version):
        raise InputError(
            f"the file's format, {oldest}, is newer than the installed pandapower reads "
            f"({net.format_version}). Run: pip install --upgrade pandapower"
        )
    net.version, net.format_version = numbers[0][0], oldest
    types, options = parts.pop("std_types", None), parts.pop("user_pf_options", None)
    for table, named in types.items() if isinstance(types, dict) else ():
        if isinstance(named, dict) and not _object_kinds(named):
            net.std_types[table] = named
        else:
            note = f"The standard types for {table:.40} are left out, as they are not data."
            found.append(Omission(note))
    found += entries.take_options(net, options)
    return written


def _version_key(version: str) -> list[int]:
    return [*map(int, re.findall(r"\d+", version)), 0, 0][:3]


def _version_by_columns(parts: dict[str, Any]) -> str:
    return "3.0.0" if "tap_changer_type" in parts.get("trafo", ()) else "2.14.0"


def _drop_programs(parts: dict[str, Any], found: list[Omission]) -> None:
    for key, part in list(parts.items()):
        if key == "profiles" and parts.pop(key):
            note = "The time series in the file are left out. Give them under [profiles]."
            found.append(Omission(note))
        if not isinstance(part, pd.DataFrame):
            continue
        if not ("object" in part or key in catalogue.DERIVED_TABLES):
            continue
        running = parts.pop(key)[in_service(part)]
        if not len(running) or catalogue.part_has_no_effect(key):
            continue
        if key == "protection":
            found.append(entries.protection(len(running)))
        else:
            found.append(entries.unknown_part(key))


def _object_kinds(value: Any) -> Counter[str]:
    if isinstance(value, UnbuiltObject):
        return Counter([value.kind])
    found = Counter[str]()
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            if isinstance(item, UnbuiltObject | dict | list):
                found += _object_kinds(item)
    return found


def _table(
    key: str,
    raw: pd.DataFrame,
    known: pd.DataFrame | None,
    dtypes: Mapping[str, Any],
    found: list[Omission],
) -> pd.DataFrame:
    if raw.columns.has_duplicates:
        twice = listed(raw.columns[raw.columns.duplicated()])
        raise InputError(f"table {key}: the column {twice} stands twice. Remove one.")
    element = key == "bus" or key in BUS_COLUMNS
    index, faults, columns = integer_index(key, raw.index, element), Faults(), {}
    standards = {} if known is None else dict(zip(known.columns, known.dtypes, strict=True))
    for column, cells in zip(raw.columns, raw.to_numpy(dtype=object).T, strict=True):
        if kinds := _object_kinds(cells.tolist()):
            idle = catalogue.part_has_no_effect(key) or catalogue.column_has_no_effect(key, column)
            note = f"Python objects ({listed(kinds):.80}) in {key}.{column} are left out."
            found.append(Omission(note, "" if idle else f"the objects in {key}.{column}"))
            cells = np.fromiter((None if _object_kinds(c) else c for c in cells), dtype=object)
        with faults.catch():
            types = standards.get(column), dtypes.get(column)
            columns[column] = typed(key, str(column), Cells(index, cells), *types, element)
    faults.raise_any()
    return pd.DataFrame(columns, index)


def _check_buses(net: PandapowerNet) -> None:
    if not len(net.bus):
        raise InputError("the network has no buses. Save it again once it has some.")
    check_bus_count(len(net.bus))
    if net.bus.index.max() > MAX_BUS_INDEX:
        raise InputError(
            f"the highest bus index is {net.bus.index.max():,}, and the limit is "
            f"{MAX_BUS_INDEX:,}. Renumber with pandapower.toolbox.create_continuous_bus_index."
        )


def _solved_voltages(net: PandapowerNet) -> pd.Series | None:
    """pandapower's PowerFactory converter keeps that program's results in ``pf_vm_pu``."""
    for column in ("pf_vm_pu", "vm_pu"):
        if column in net.res_bus and not net.res_bus.index.has_duplicates:
            values = pd.to_numeric(net.res_bus[column], errors="coerce").reindex(net.bus.index)
            if (values > 0).any():
                return values[values > 0]
    return None


def _geo(table: pd.DataFrame, old: Any) -> pd.Series:
    """Coordinates as GeoJSON text, from any of the forms that they have had."""
    shapes = dict(table["geo"].dropna()) if "geo" in table else {}
    if isinstance(old, pd.DataFrame):
        for index, row in zip(old.index, old.to_dict("records"), strict=True):
            place = [row["x"], row.get("y")] if "x" in row else row.get("coords")
            shapes[int(index)] = {"coordinates": place}
    return pd.Series([_geojson(shapes.get(k)) for k in table.index], table.index, dtype=object)


def _geojson(shape: Any) -> str | None:
    try:
        while isinstance(shape, str):
            shape = json.loads(shape)
        points = np.array(shape["coordinates"], dtype=float)
    except (ValueError, TypeError, KeyError):
        return None
    if points.ndim not in (1, 2) or points.shape[-1] < 2 or not np.isfinite(points).all():
        return None
    kind = "Point" if points.ndim == 1 else "LineString"
    return json.dumps({"coordinates": points[..., :2].tolist(), "type": kind})


def _restore_capability_curves(net: PandapowerNet) -> None:
    """pandapower enforces a curve only through objects, here made again from the points."""
    from pandapower.control.util.auxiliary import create_q_capability_characteristics_object

    # On the way it would switch on every curve, whatever the file says.
    units = {table: net[table].copy() for table in ("gen", "sgen")}
    create_q_capability_characteristics_object(net)
    net.update(units)


def _restore_curves(net: PandapowerNet, curves: Any, found: list[Omission]) -> None:
    """Before version 3, tap-dependent impedances were objects, here rebuilt from their points."""
    from pandapower.control import Characteristic, SplineCharacteristic

    if not isinstance(curves, pd.DataFrame) or "object" not in curves:
        return
    for index, curve in curves["object"].items():
        kind = getattr(curve, "kind", "object")
        if kind not in ("Characteristic", "SplineCharacteristic"):
            found.append(Omission(f"Characteristic {index} ({kind:.40}) is left out."))
            continue
        x, y = ([float(v) for v in curve.state[key]] for key in ("x_vals", "y_vals"))
        if kind == "Characteristic":
            Characteristic(net, x, y, index=int(str(index)))
            continue
        settings = {**curve.state, **curve.state.get("kwargs", {})}
        options = {key: settings[key] for key in ("kind", "fill_value") if key in settings}
        if isinstance(options.get("fill_value"), list):
            options["fill_value"] = tuple(options["fill_value"])
        interpolator = "Pchip" if settings.get("interpolator_kind") == "Pchip" else "interp1d"
        SplineCharacteristic(net, x, y, interpolator_kind=interpolator, **options)
        net.characteristic.index = [*net.characteristic.index[:-1], int(str(index))]
