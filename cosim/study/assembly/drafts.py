"""Assets in the making: what the net supplies, before the study adds the rest."""

import re
from dataclasses import dataclass, field
from itertools import compress
from typing import Any, Literal

import pandas as pd

from cosim.model.arrays import FloatArray
from cosim.model.network import PandapowerNet, element_label, element_names
from cosim.study.assembly.network_edits import ISLAND_GENERATOR

TABLES = {
    "generator": "gen",
    "grid": "ext_grid",
    "storage": "storage",
    "renewable": "sgen",
    "load": "load",
}
"""The pandapower table behind each section."""
ASYMMETRIC = {"sgen": "asymmetric_sgen", "load": "asymmetric_load"}
"""The further table that a section's ``select`` reaches."""
ASSET_TABLES = (*TABLES.values(), *ASYMMETRIC.values())


@dataclass(eq=False)
class Draft:
    table: str
    index: int
    name: str = ""
    bus: int = 0
    phases: tuple[int, ...] = ()
    type: str = ""
    in_service: bool = True
    scaling: float = 1.0
    """pandapower's factor on the setpoints."""
    scale: float = 1.0
    """The study's factor on the whole asset, ratings included."""
    nominal_mw: float = float("nan")
    """What a per-unit profile multiplies."""
    profiled: bool = False
    voltage: FloatArray | Literal["optimised"] | None = None
    """Its voltage setpoint, where that is not constant."""
    values: dict[str, Any] = field(default_factory=dict)
    """By study key."""
    given: set[str] = field(default_factory=set)
    """The keys that the study sets itself."""

    @property
    def family(self) -> str:
        """The table, with an asymmetric element counted among the balanced ones."""
        return self.table.removeprefix("asymmetric_")

    @property
    def label(self) -> str:
        return element_label(f"{self.table}.{self.index}", self.name)


Drafts = dict[str, dict[int, Draft]]


def drafts_from_net(net: PandapowerNet | None) -> Drafts:
    drafts: Drafts = {table: {} for table in ASSET_TABLES}
    if net is None:
        return drafts
    for table in drafts:
        if not len(frame := net[table]):
            continue
        cells, columns = frame.to_numpy(dtype=object), frame.columns.tolist()
        rows = zip(frame.index, element_names(frame), cells, pd.notna(cells), strict=True)
        for index, name, values, given in rows:
            pairs = compress(zip(columns, values, strict=True), given)
            row = {key: value for key, value in pairs if pd.api.types.is_scalar(value)}
            for total in ("p_mw", "q_mvar") if table in ASYMMETRIC.values() else ():
                row[total] = sum(row.get(total.replace("_", f"_{x}_"), 0.0) for x in "abc")
            drafts[table][int(index)] = Draft(
                table,
                int(index),
                name,
                bus=int(row["bus"]),
                type=str(row.get("type", "")),
                in_service=bool(row.get("in_service", True)),
                scaling=float(row.get("scaling", 1.0)),
                nominal_mw=float(row.get("p_mw", "nan")),
                values=_values(table.removeprefix("asymmetric_"), name, row),
            )
            for x in "abc" if table in ASYMMETRIC.values() else ():
                mva = complex(row.get(f"p_{x}_mw", 0.0), row.get(f"q_{x}_mvar", 0.0))
                drafts[table][int(index)].values[f"{x}_mva"] = mva
    for load in (
        () if net.user_pf_options.get("voltage_depend_loads", True) else drafts["load"].values()
    ):
        del load.values["voltage_dependence"]
    return drafts


def _values(table: str, name: str, row: dict[str, Any]) -> dict[str, Any]:
    def copied(*keys: str, **renamed: str) -> dict[str, Any]:
        pairs = {**{key: key for key in keys}, **renamed}
        return {key: float(row[column]) for key, column in pairs.items() if column in row}

    reactive_limits = "min_q_mvar", "max_q_mvar"
    if table == "gen":
        values = copied(
            "p_mw", "vm_pu", "min_p_mw", "max_p_mw", "sn_mva", "slack_weight", *reactive_limits
        )
        values["control"] = "slack" if row.get("slack") else "voltage"
        values["fixes_angle"] = bool(row.get("slack")) and row.get("type") != ISLAND_GENERATOR
    elif table == "ext_grid":
        values = copied(
            "vm_pu", "va_degree", "slack_weight", *reactive_limits, max_import_mw="max_p_mw"
        )
        if "min_p_mw" in row:
            values["max_export_mw"] = max(-float(row["min_p_mw"]), 0.0)
    elif table == "storage":
        values = copied(
            "p_mw", "q_mvar", "sn_mva", "max_e_mwh", *reactive_limits,
            max_charge_mw="max_p_mw", soc_initial_percent="soc_percent",
        )  # fmt: skip
        if "min_p_mw" in row:
            values["max_discharge_mw"] = -float(row["min_p_mw"])
        if row.get("min_e_mwh") and row.get("max_e_mwh"):
            values["soc_min_percent"] = 100 * row["min_e_mwh"] / row["max_e_mwh"]
    elif table == "sgen":
        values = copied("q_mvar", "sn_mva", *reactive_limits, available_mw="p_mw", rated_mw="p_mw")
        values["kind"] = _plant_kind(f"{row.get('type', '')} {name}")
    else:
        values = copied("p_mw", "q_mvar")
        shares = (row.get(f"const_{law}_{power}_percent", 0.0) for law in "iz" for power in "pq")
        values["voltage_dependence"] = tuple(float(percent) / 100 for percent in shares)
        if row.get("p_mw"):
            values["mvar_per_mw"] = values.pop("q_mvar", 0.0) / row["p_mw"]
    if values.get("sn_mva", 1.0) <= 0:
        del values["sn_mva"]
    return values


def _plant_kind(words: str) -> str:
    """This only groups plants in tables and plots; the study's ``kind`` overrides it."""
    if re.search(r"(?<![a-z])pv|solar|photovolt", words, re.IGNORECASE):
        return "pv"
    return (
        "wind"
        if re.search(r"wind|(?<![a-z])w(p|t|ka|tg)(?![a-z])", words, re.IGNORECASE)
        else "other"
    )
