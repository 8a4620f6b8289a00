"""The tables of a pandapower net, and how messages name their rows."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from cosim.errors import listed
from cosim.model.arrays import FloatArray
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
NEEDED = {
    "bus": ("vn_kv",),
    "line": (
        "length_km", "r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km", "g_us_per_km", "parallel",
    ),
    "trafo": (
        "sn_mva", "vn_hv_kv", "vn_lv_kv", "vk_percent", "vkr_percent", "pfe_kw", "i0_percent",
        "shift_degree", "parallel",
    ),
    "trafo3w": (
        *(f"sn_{side}_mva" for side in ("hv", "mv", "lv")),
        *(f"vn_{side}_kv" for side in ("hv", "mv", "lv")),
        *(f"{vk}_{side}_percent" for vk in ("vk", "vkr") for side in ("hv", "mv", "lv")),
        "pfe_kw", "i0_percent", "shift_mv_degree", "shift_lv_degree",
    ),
    "impedance": ("rft_pu", "xft_pu", "rtf_pu", "xtf_pu", "sn_mva"),
    "shunt": ("p_mw", "q_mvar", "step"),
    "motor": ("pn_mech_mw", "cos_phi", "efficiency_percent", "loading_percent", "scaling"),
    "ward": ("ps_mw", "qs_mvar", "pz_mw", "qz_mvar"),
    "xward": ("ps_mw", "qs_mvar", "pz_mw", "qz_mvar", "r_ohm", "x_ohm", "vm_pu"),
    "switch": ("element",),
}  # fmt: skip
"""The numbers without which there is no load flow, and which a study's assets do not bring."""
SWITCHED_TABLES = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}
"""The table of a switch's ``element``, by its ``et``."""


def numbers(frame: pd.DataFrame, column: str) -> FloatArray:
    """NaN where a cell is no number, or the column is missing."""
    if column not in frame:
        return np.full(len(frame), np.nan)
    cells = frame[column]
    if cells.dtype == object:
        cells = pd.to_numeric(cells, errors="coerce")
    if isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "biuf":
        return cells.to_numpy().astype(float)
    return cells.to_numpy(dtype=float, na_value=np.nan)


def label(net: PandapowerNet, table: str, index: int) -> str:
    name = net[table].at[index, "name"] if "name" in net[table] else None
    return element_label(f"{table}.{index}", "" if pd.isna(name) else str(name))


def labels(net: PandapowerNet, table: str, indices: Iterable[int], most: int = 5) -> str:
    every = list(indices)
    return listed([*(label(net, table, index) for index in every[:most]), *every[most:]], most)
