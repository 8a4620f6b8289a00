"""The zero-sequence data of a net, and the net in the form that ``runpp_3ph`` takes."""

import copy
import re

import numpy as np
import pandas as pd

from cosim.model.arrays import FloatArray
from cosim.model.network import PandapowerNet

ZERO_SEQUENCE = {
    "ext_grid": ("s_sc_max_mva", "rx_max", "x0x_max", "r0x0_max"),
    "line": ("r0_ohm_per_km", "x0_ohm_per_km", "c0_nf_per_km"),
    "trafo": ("vk0_percent", "vkr0_percent", "mag0_percent", "mag0_rx", "si0_hv_partial"),
    "impedance": ("rft0_pu", "xft0_pu", "rtf0_pu", "xtf0_pu"),
}
"""The numbers that each row in service needs. A transformer without an earthed star needs none."""
IMPEDANCE_SHUNTS = ("gf0_pu", "bf0_pu", "gt0_pu", "bt0_pu")
EARTHED_SIDES = {
    "dyn": ("lv",), "yzn": ("lv",), "ynyn": ("hv", "lv"), "yy": (), "yd": (), "dy": (), "dd": (),
}  # fmt: skip
"""By the vector groups that ``runpp_3ph`` takes."""
NO_THREE_PHASE_MODEL = ("trafo3w", "xward")
_TRACE = 1e-9


def vector_groups(net: PandapowerNet) -> list[str]:
    """In lower case, and without the clock number, for which ``shift_degree`` stands."""
    cells = net.trafo.get("vector_group", [""] * len(net.trafo))
    return [re.sub(r"[\d\s]+$", "", c).strip().lower() if isinstance(c, str) else "" for c in cells]


def cells(frame: pd.DataFrame, column: str) -> FloatArray:
    """NaN where a cell is no number, or the column is missing."""
    if column not in frame:
        return np.full(len(frame), np.nan)
    return pd.to_numeric(frame[column], errors="coerce").to_numpy(dtype=float, na_value=np.nan)


def sequence_net(saved: PandapowerNet) -> PandapowerNet:
    """Shares the tables that it leaves alone. ``runpp_3ph`` reads the rows out of service too, so
    those get stand-in values, or go."""
    net = copy.copy(saved)
    for table in NO_THREE_PHASE_MODEL:
        net[table] = net[table].iloc[:0]
    net["switch"] = net.switch[net.switch["et"].to_numpy() != "t3"]
    for table in ("line", "impedance"):
        net[table] = _filled(net[table], dict.fromkeys(ZERO_SEQUENCE[table], 1.0))
    net["impedance"] = _filled(net.impedance, dict.fromkeys(IMPEDANCE_SHUNTS, 0.0))
    net["trafo"] = _transformers(net) if len(net.trafo) else net.trafo
    return net


def _filled(frame: pd.DataFrame, values: dict[str, float]) -> pd.DataFrame:
    filled = {name: np.nan_to_num(cells(frame, name), nan=value) for name, value in values.items()}
    return frame.assign(**filled) if len(frame) else frame


def _transformers(net: PandapowerNet) -> pd.DataFrame:
    frame = _filled(net.trafo, dict.fromkeys(ZERO_SEQUENCE["trafo"], 0.0) | {"xn_ohm": 0.0})
    live, groups = frame["in_service"].to_numpy(dtype=bool), np.array(vector_groups(net))
    groups = np.where(live & np.isin(groups, list(EARTHED_SIDES)), groups, "yy")
    vk0, vkr0 = cells(frame, "vk0_percent"), cells(frame, "vkr0_percent")
    # pandapower takes the positive sequence's value where a whole vector group gives 0. That is
    # settled here, so that it does not depend on which of the transformers are compiled together.
    unset = (vk0 == 0) | ~np.isin(groups, groups[vkr0 != 0])
    return frame.assign(
        vector_group=groups,
        vk0_percent=np.where(vk0 == 0, frame["vk_percent"], vk0),
        vkr0_percent=np.where(unset & (vkr0 == 0), frame["vkr_percent"], np.fmax(vkr0, 1e-7)),
        # It divides by each winding's part.
        si0_hv_partial=np.clip(cells(frame, "si0_hv_partial"), _TRACE, 1 - _TRACE),
    )
