"""Copies of a pandapower net, of which a sweep makes hundreds."""

import copy
from typing import Any

import pandas as pd

from cosim.model.network import PandapowerNet

_HOLD_OBJECTS = frozenset(("object", "coords", "geometry"))
_IMMUTABLE = frozenset((str, int, float, bool, type(None)))


def copy_net(net: PandapowerNet) -> PandapowerNet:
    """As ``copy.deepcopy``, in a fraction of the time: most of a net is empty tables."""
    tables = (part for part in net.values() if isinstance(part, pd.DataFrame))
    if any(len(table) and not _HOLD_OBJECTS.isdisjoint(table.columns) for table in tables):
        return copy.deepcopy(net)
    twin = copy.copy(net)
    memo = {id(net): twin}
    for key, part in net.items():
        twin[key] = _copied(part, memo)
    return twin


def _copied(part: Any, memo: dict[int, Any]) -> Any:
    if isinstance(part, pd.DataFrame):
        return part.copy()
    if type(part) is dict:
        return {k: v if type(v) in _IMMUTABLE else _copied(v, memo) for k, v in part.items()}
    return copy.deepcopy(part, memo)
