"""The Result's tables about assets."""

from typing import Any

import numpy as np
import pandas as pd

from cosim.model.accounts import Accounts
from cosim.model.arrays import FloatArray, PerStep
from cosim.model.assets import Asset, Battery
from cosim.model.schedule import Schedule, charge_on_arrival_mw
from cosim.model.system import System
from cosim.powerflow.flow import LoadFlow
from cosim.verification.limits import imbalance_mw

_FIELDS = {
    "gen": ("p_mw", "q_mvar", "on"),
    "ext_grid": ("p_mw", "q_mvar"),
    "sgen": ("p_mw", "q_mvar"),
    "storage": ("p_mw", "q_mvar", "soc_percent"),
    "load": ("p_mw", "q_mvar"),
    "asymmetric_sgen": ("p_mw", "q_mvar"),
    "asymmetric_load": ("p_mw", "q_mvar"),
}
ASSET_COLUMNS = (
    "element", "name", "kind", "bus", "rated_mw", "energy_mwh", "peak_mw",
    "fuel_l", "running_hours", "starts", "import_mwh", "export_mwh",
    "available_mwh", "curtailed_mwh", "unserved_mwh",
    "max_e_mwh", "soc_initial_percent", "soc_min_percent", "soc_max_percent",
    "charge_mwh", "discharge_mwh", "cycles", "i_p_percent", "i_e_percent",
)  # fmt: skip


def schedule_table(system: System, schedule: Schedule) -> pd.DataFrame:
    """Elements that are out of service have their columns too, at zero power."""
    series: dict[str, Any] = {}
    for k, asset in enumerate(system.assets):
        for field, matrix in (("p_mw", schedule.p_mw), ("q_mvar", schedule.q_mvar)):
            # Adding zero turns -0.0 into 0.0; a schedule large enough for float32 is not copied.
            values = matrix[:, k]
            series[f"{asset.key}.{field}"] = values if values.itemsize == 4 else values + 0.0
    for unit, on in zip(system.generators, schedule.on.T, strict=True):
        series[f"{unit.key}.on"] = on.astype(np.int64)
    for battery, soc in zip(system.batteries, schedule.soc_percent(system).T, strict=True):
        series[f"{battery.key}.soc_percent"] = soc
    ordered = {}
    for table, fields in _FIELDS.items():
        indices = {asset.index for asset in system.assets if asset.table == table}
        for index in sorted(
            indices.union(system.network.elements[table] if system.network else ())
        ):
            for field in fields:
                name = f"{table}.{index}.{field}"
                ordered[name] = series.get(name, np.nan if field == "soc_percent" else 0)
    for control, setting in zip(system.controls, schedule.control_settings(system).T, strict=True):
        ordered[control.key] = setting
    return pd.DataFrame(ordered, index=system.time.index, copy=False)


def profile_table(system: System) -> pd.DataFrame:
    step_h = system.time.step_h
    series = {
        **{plant.key: plant.available_mw for plant in system.renewables},
        **{load.key: load.p_mw for load in system.loads},
        **{charger.key: charge_on_arrival_mw(charger, step_h) for charger in system.chargers},
    }
    named = {f"{key}.p_mw": values for key, values in series.items()}
    return pd.DataFrame(named, index=system.time.index, copy=False)


def balance_table(
    system: System, schedule: Schedule, accounts: Accounts, flow: LoadFlow | None
) -> pd.DataFrame:
    """``other_mw`` is what the network takes besides its losses: motors, wards and shunts."""
    at, step_h, p_mw = system.columns, system.time.step_h, schedule.p_mw

    def power(energy_mwh: FloatArray) -> FloatArray:
        return energy_mwh.sum(axis=1) / step_h

    nothing = np.zeros(system.steps)
    losses_mw, other_mw = nothing, nothing
    if flow is not None:
        losses_mw, other_mw = flow.losses_mw, np.round(flow.other_mw, 9) + 0.0
    series: dict[str, PerStep] = {
        "demand_mw": system.total_demand_mw,
        "served_mw": p_mw[:, at.loads].sum(axis=1, dtype=float),
        "unserved_mw": power(accounts.shed_mwh),
        "ev_mw": p_mw[:, at.chargers].sum(axis=1),
        "dump_mw": p_mw[:, at.dumps].sum(axis=1),
        "generator_mw": power(accounts.generated_mwh),
        "import_mw": power(accounts.import_mwh),
        "export_mw": power(accounts.export_mwh),
        "charge_mw": power(accounts.charge_mwh),
        "discharge_mw": power(accounts.discharge_mwh),
        "auxiliary_mw": sum(battery.auxiliary_mw for battery in system.batteries) + 0.0,
    }
    for kind, name in (("pv", "pv"), ("wind", "wind"), ("other", "other_renewable")):
        mine = {
            k: x for k, x in enumerate(system.renewables, at.renewables.start) if x.kind == kind
        }
        series[f"{name}_available_mw"] = sum((x.available_mw for x in mine.values()), nothing)
        series[f"{name}_mw"] = sum((p_mw[:, k] for k in mine), nothing)
    series |= {
        "curtailed_mw": power(accounts.curtailed_mwh),
        "losses_mw": losses_mw,
        "other_mw": other_mw,
        "fuel_l": accounts.fuel_l.sum(axis=1),
        "co2_kg": accounts.co2_kg,
        "cost": sum(accounts.costs.values()),
        **{
            f"cost_{name}": cost
            for name, cost in accounts.costs.items()
            if np.any(np.nan_to_num(cost))
        },
    }
    if flow is not None:
        series["imbalance_mw"] = np.round(imbalance_mw(system, schedule, flow), 7) + 0.0
    return pd.DataFrame(series, index=system.time.index)


def asset_table(system: System, schedule: Schedule, accounts: Accounts) -> pd.DataFrame:
    step_h, rows = system.time.step_h, dict[Asset, dict[str, Any]]()

    def total(amounts: FloatArray, k: int) -> float:
        return _sum(amounts[:, k])

    for k, unit in enumerate(system.generators):
        rows[unit] = {
            "kind": "generator",
            "rated_mw": unit.max_p_mw,
            "fuel_l": total(accounts.fuel_l, k) if unit.fuel else np.nan,
            "running_hours": step_h * schedule.on[:, k].sum(),
            "starts": total(accounts.starts, k),
        }
    for k, tie in enumerate(system.grids):
        rows[tie] = {
            "kind": "grid",
            "rated_mw": tie.max_import_mw,
            "import_mwh": total(accounts.import_mwh, k),
            "export_mwh": total(accounts.export_mwh, k),
        }
    for k, battery in enumerate(system.batteries):
        moved_mwh = accounts.charge_mwh[:, k], accounts.discharge_mwh[:, k]
        rows[battery] = _battery_row(battery, *moved_mwh, schedule.initial_energy_mwh[k], step_h)
    for k, plant in enumerate(system.renewables):
        rows[plant] = {
            "kind": plant.kind,
            "rated_mw": plant.rated_mw or np.nan,
            "available_mwh": step_h * plant.available_mw.sum(),
            "curtailed_mwh": total(accounts.curtailed_mwh, k),
        }
    for k, load in enumerate(system.loads):
        rows[load] = {"kind": "load", "unserved_mwh": total(accounts.shed_mwh, k)}
    for k, charger in enumerate(system.chargers):
        rows[charger] = {"kind": "ev", "unserved_mwh": total(accounts.uncharged_mwh, k)}
    for dump in system.dumps:
        rows[dump] = {"kind": "dump", "rated_mw": dump.max_p_mw}
    for asset, p_mw in zip(system.assets, schedule.p_mw.T, strict=True):
        rows[asset] |= {
            "element": asset.key,
            "name": asset.name,
            "bus": f"bus.{asset.bus}" if system.network else "",
            "energy_mwh": step_h * _sum(p_mw),
            "peak_mw": float(np.fmax.reduce(np.abs(p_mw))),
        }
    table = pd.DataFrame(list(rows.values()), columns=list(ASSET_COLUMNS))
    table["rated_mw"] = table["rated_mw"].where(np.isfinite(table["rated_mw"]))
    return table


def _sum(values: FloatArray) -> float:
    """Without the steps that diverged. Most series have none, and are spared a copy."""
    plain = float(values.sum(dtype=float))
    return float(np.nansum(values, dtype=float)) if np.isnan(plain) else plain


def _battery_row(
    battery: Battery,
    charge_mwh: FloatArray,
    discharge_mwh: FloatArray,
    initial_mwh: float,
    step_h: float,
) -> dict[str, Any]:
    """I_P is the peak power over the rating, and I_E the discharge over the usable energy."""
    rated_mw = max(battery.max_charge_mw, battery.max_discharge_mw)
    capacity_mwh = battery.max_e_mwh or np.nan
    usable_mwh = battery.energy_mwh(battery.soc_max_percent - battery.soc_min_percent) or np.nan
    charged, discharged = np.nansum(charge_mwh), np.nansum(discharge_mwh)
    return {
        "kind": "battery",
        "rated_mw": rated_mw,
        "max_e_mwh": battery.max_e_mwh,
        "soc_initial_percent": 100 * initial_mwh / capacity_mwh,
        "soc_min_percent": battery.soc_min_percent,
        "soc_max_percent": battery.soc_max_percent,
        "charge_mwh": charged,
        "discharge_mwh": discharged,
        "cycles": (charged + discharged) / (2 * capacity_mwh),
        "i_p_percent": 100
        * np.fmax.reduce(charge_mwh + discharge_mwh)
        / step_h
        / (rated_mw or np.nan),
        "i_e_percent": 100 * discharged / usable_mwh,
    }
