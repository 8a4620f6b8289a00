"""The figures of ``summary.json``."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cosim.model.accounts import Accounts
from cosim.model.summary import Status
from cosim.model.system import System
from cosim.model.violations import Rule


def status_of(violations: pd.DataFrame) -> Status:
    if (violations["quantity"] == Rule.LOAD_FLOW).any():
        return "diverged"
    return "violated" if len(violations) else "ok"


def headline_figures(
    system: System,
    accounts: Accounts,
    balance: pd.DataFrame,
    assets: pd.DataFrame,
    buses: pd.DataFrame,
    branches: pd.DataFrame,
) -> dict[str, Any]:
    """Plain numbers and text; a figure that does not apply is None. Diverged steps add nothing."""
    step_h = system.time.step_h
    mwh = step_h * balance.sum()
    cars_mwh = sum(stay.energy_mwh for charger in system.chargers for stay in charger.stays)
    served_mwh = mwh["served_mw"] + mwh["ev_mw"]
    bought_mwh = mwh["generator_mw"] + mwh["import_mw"]
    batteries = assets[assets["kind"] == "battery"]
    usable_mwh = (
        batteries.max_e_mwh * (batteries.soc_max_percent - batteries.soc_min_percent)
    ).sum() / 100
    peak_battery_mw = (balance["charge_mw"] - balance["discharge_mw"]).abs().max()

    def percent(part: float, whole: float) -> float | None:
        return 100 * part / whole if whole > 0 else None

    figures = {
        "start": system.time.index[0].isoformat(),
        "steps": system.steps,
        "step_h": step_h,
        "demand_mwh": mwh["demand_mw"] + cars_mwh,
        "generator_energy_mwh": mwh["generator_mw"],
        "unserved_mwh": accounts.unserved_mwh,
        "curtailed_mwh": mwh["curtailed_mw"],
        "losses_mwh": mwh["losses_mw"],
        "other_mwh": mwh["other_mw"],
        "renewable_mwh": mwh["pv_mw"] + mwh["wind_mw"] + mwh["other_renewable_mw"],
        "renewable_percent": percent(max(served_mwh - bought_mwh, 0), served_mwh),
        "import_mwh": mwh["import_mw"],
        "export_mwh": mwh["export_mw"],
        "dumped_mwh": mwh["dump_mw"],
        "charge_mwh": mwh["charge_mw"],
        "discharge_mwh": mwh["discharge_mw"],
        "i_p_percent": percent(peak_battery_mw, batteries["rated_mw"].sum()),
        "i_e_percent": percent(mwh["discharge_mw"], usable_mwh),
        "fuel_l": balance["fuel_l"].sum() if system.fuel_in_litres else None,
        "running_hours": assets["running_hours"].sum(),
        "starts": int(assets["starts"].sum()),
        "co2_kg": balance["co2_kg"].sum(),
        "cost": accounts.cost,
        "objective": replace(accounts, losses_mwh=mwh["losses_mw"]).objective(system.objective),
        **_extreme(buses, "vm_min", "pu", lowest=True),
        **_extreme(buses, "vm_max", "pu"),
        **_extreme(branches, "loading_max", "percent"),
    }
    return {key: v.item() if isinstance(v, np.generic) else v for key, v in figures.items()}


def _extreme(table: pd.DataFrame, stem: str, unit: str, lowest: bool = False) -> dict[str, Any]:
    values = table[f"{stem}_{unit}"].dropna()
    found: tuple[Any, ...] = None, None, None
    if len(values):
        row = table.loc[values.idxmin() if lowest else values.idxmax()]
        found = row[f"{stem}_{unit}"], row["element"], row[f"{stem}_time"].isoformat()
    return dict(zip((f"{stem}_{unit}", f"{stem}_element", f"{stem}_time"), found, strict=True))
