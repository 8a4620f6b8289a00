"""A net's controllers as plain records, in a table that any saved copy of the net keeps."""

import copy
import json
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cosim.io.networks.ledger.entries import in_service
from cosim.model.network import PandapowerNet

TABLE = "saved_control"
_TAP = ("element", "element_index", "side")
SETTINGS = {
    "DiscreteTapControl": (*_TAP, "vm_lower_pu", "vm_upper_pu"),
    "ContinuousTapControl": (*_TAP, "vm_set_pu", "check_tap_bounds"),
    "DiscreteShuntController": (
        "shunt_index", "controlled_bus", "vm_set_pu", "tol", "increment", "reset_at_init",
        "check_step_bounds",
    ),
    "DERController": (
        "element", "element_index", "q_model", "pqv_area", "sn_mva", "saturate_sn_mva", "q_prio",
        "data_source",
    ),
}  # fmt: skip
"""pandapower's classes that are run, and the attributes that bear on a steady state."""
_FORMER_NAMES = {
    "tid": "element_index", "gid": "element_index", "trafotable": "element",
    "u_set": "vm_set_pu", "u_lower": "vm_lower_pu", "u_upper": "vm_upper_pu",
}  # fmt: skip
_DEEPEST = 4


@dataclass(frozen=True)
class UnbuiltObject:
    """Where a file holds a Python object, which is never built."""

    kind: str
    state: Any = None


def record(kind: str, settings: Mapping[str, Any], active: bool = True) -> dict[str, Any]:
    """A row of the table."""
    return {"kind": kind, "settings": json.dumps(settings), "in_service": active}


def split_controllers(controllers: Any) -> tuple[list[dict[str, Any]], Counter[str]]:
    """pandapower's table as records, and a count by class of the other controllers in service."""
    records, others = list[dict[str, Any]](), Counter[str]()
    if not isinstance(controllers, pd.DataFrame):
        return records, others
    for row, active in zip(controllers.to_dict("records"), in_service(controllers), strict=True):
        kind, state = _opened(row.get("object"))
        if kind in SETTINGS and isinstance(state, dict):
            state = {_FORMER_NAMES.get(name, name): value for name, value in state.items()} | state
            settings = {name: _data(state[name]) for name in SETTINGS[kind] if name in state}
            records.append(record(kind, settings | {"level": _data(row.get("level"))}, active))
        elif active:
            others[kind] += 1
    return records, others


def joined(table: Any, records: Iterable[dict[str, Any]]) -> pd.DataFrame:
    earlier = table.to_dict("records") if isinstance(table, pd.DataFrame) else []
    return pd.DataFrame([*earlier, *records], columns=["kind", "settings", "in_service"])


def with_records(net: PandapowerNet) -> PandapowerNet:
    """A shallow copy to save. pandapower itself would write only the name of a Q model."""
    if not (records := split_controllers(net.get("controller"))[0]):
        return net
    net = copy.copy(net)
    net[TABLE] = joined(net.get(TABLE), records)
    opened = map(_opened, net.controller["object"])
    net["controller"] = net.controller[[k not in SETTINGS or state is None for k, state in opened]]
    return net


def _opened(thing: Any) -> tuple[str, Any]:
    """A user's own class may behave in any way, so only pandapower's give their state."""
    if isinstance(thing, UnbuiltObject):
        return thing.kind, thing.state
    if thing is None or isinstance(thing, str | float):
        return "of unknown kind", None
    own = type(thing).__module__.startswith("pandapower.")
    return type(thing).__name__, getattr(thing, "__dict__", None) if own else None


def _data(value: Any, depth: int = 0) -> Any:
    if isinstance(value, np.ndarray | np.generic | pd.Series | pd.Index):
        value = value.tolist()
    if value is None or isinstance(value, str | int | float):
        return value
    if depth > _DEEPEST:
        return None
    if isinstance(value, list | tuple | range):
        return [_data(item, depth + 1) for item in value]
    kind, state = _opened(value)
    if isinstance(state, list):
        return _data(state, depth)
    parts = state.items() if isinstance(state, dict) else ()
    return {name: _data(part, depth + 1) for name, part in parts} | {"kind": kind}
