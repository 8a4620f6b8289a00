"""Study files for 15-minute days of SimBench's future grids, with all their batteries."""

from pathlib import Path
from typing import Any

import pandapower as pp
import pandas as pd
import simbench
import tomli_w

DAY = "2016-05-27"
"""Windy and sunny, so that the rural grids reach their upper voltage limit."""


def write_day(code: str, folder: Path, **limits: float) -> Path:
    """Half-full batteries of 90 % round-trip efficiency, and one price for import and export."""
    net = simbench.get_simbench_net(code)
    # Counted in rows from the new year, so in standard time.
    today = slice(first := 96 * (pd.Timestamp(DAY).dayofyear - 1), first + 96)
    net["profiles"] = {
        name: table.iloc[today] for name, table in net.profiles.items() if len(table)
    }
    series = {
        f"{table}.{index}.{column}": values.to_numpy()
        for table, column in (("load", "p_mw"), ("load", "q_mvar"), ("sgen", "p_mw"))
        for index, values in simbench.get_absolute_profiles_from_relative_profiles(
            net, table, column
        ).items()
    }
    del net["profiles"]
    net.storage["max_p_mw"], net.storage["soc_percent"] = -net.storage["min_p_mw"], 50.0
    pp.to_json(net, str(folder / "network.json"))
    index = pd.date_range(DAY, periods=96, freq="15min", name="time")
    pd.DataFrame(series, index).round(6).to_csv(folder / "profiles.csv")
    settings: dict[str, Any] = {
        "network": {"file": "network.json", "max_loading_percent": 100, **limits},
        "profiles": {"day": {"file": "profiles.csv"}},
        "storage": [{"select": "*", "charge_efficiency": 0.95, "discharge_efficiency": 0.95}],
        "grid": [{"select": "*", "import_price_per_mwh": 100, "export_price_per_mwh": 100}],
        "dispatch": {"objective": "cost"},
    }
    (study := folder / "study.toml").write_text(tomli_w.dumps(settings), encoding="utf-8")
    return study


def ninety_batteries(folder: Path) -> Path:
    return write_day("1-MV-rural--2-sw", folder, vm_min_pu=0.95, vm_max_pu=1.04)
