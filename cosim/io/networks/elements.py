"""The tables of a pandapower net, and how messages name their rows."""

from collections.abc import Iterable

import pandas as pd

from cosim.model.network import PandapowerNet, element_label

_AT_ONE_BUS = (
    "load", "sgen", "gen", "ext_grid", "storage", "shunt", "motor", "ward", "xward",
    "asymmetric_load", "asymmetric_sgen", "svc", "ssc", "vsc", "switch",
)  # fmt: skip
BUS_COLUMNS = {
    **dict.fromkeys(("line", "impedance", "tcsc", "dcline"), ("from_bus", "to_bus")),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
    **dict.fromkeys(_AT_ONE_BUS, ("bus",)),
}
SWITCHED_TABLES = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}
"""The table of a switch's ``element``, by its ``et``."""


def label(net: PandapowerNet, table: str, index: int) -> str:
    name = net[table].at[index, "name"] if "name" in net[table] else None
    return element_label(f"{table}.{index}", "" if pd.isna(name) else str(name))


def listed(names: Iterable[object], most: int = 5) -> str:
    texts = [str(name) for name in names]
    more = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def labels(net: PandapowerNet, table: str, indices: Iterable[int], most: int = 5) -> str:
    every = list(indices)
    return listed([*(label(net, table, index) for index in every[:most]), *every[most:]], most)
