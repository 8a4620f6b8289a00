"""A week of one of the Colombian sites of Espitia-Ibarra et al., as seven separate days."""

import io
from dataclasses import dataclass
from math import ceil
from pathlib import Path

import numpy as np
import pandas as pd

from cosim.dispatch.methods import dispatch
from cosim.dispatch.options import Options
from cosim.errors import Faults, InputError
from cosim.io.files import InputFile
from cosim.model.accounts import account
from cosim.model.arrays import FloatArray
from cosim.model.assets import Battery, BatteryCare, DumpLoad, Generator, Load, Renewable
from cosim.model.system import Objective, System
from cosim.model.time import TimeAxis
from cosim.powerflow.topology import Topology
from cosim.resources.pv import linear_power_pu
from cosim.resources.wind import swept_area_power_mw
from cosim.verification.assets import asset_violations

SITES = {"P": "Providencia", "PN": "Puerto Narino", "SA": "San Andres"}
PV_PER_MWH, WIND_PER_MWH, DIESEL_PER_MWH = 700e3, 450e3, 3000e3
MODULE_MW, TURBINE_MW, RATED_M_S = 0.435e-3, 0.02, 10.5


@dataclass(frozen=True, eq=False)
class Community:
    """Series are (7 days, 24 hours)."""

    code: str
    demand_mw: FloatArray
    wind_m_s: FloatArray
    irradiance_w_m2: FloatArray

    @property
    def peak_mw(self) -> float:
        return float(self.demand_mw.max())

    def modules(self, share: float) -> int:
        sun_pu = linear_power_pu(self.irradiance_w_m2).mean()
        return ceil(share * self.demand_mw.mean() / (MODULE_MW * sun_pu))

    def turbines(self, share: float) -> int:
        return ceil(share * self.demand_mw.mean() / (TURBINE_MW * self.wind_m_s.mean() / RATED_M_S))


@dataclass(frozen=True, kw_only=True)
class Factors:
    """The defaults are the article's base case."""

    demand: float = 1.0
    peak_hour_demand: float = 1.0
    solar_share: float = 0.3
    wind_share: float = 0.3
    battery_mwh: float = 0.5
    charge_mw: float = 0.1
    discharge_mw: float = 0.1
    deep_steps: int = 2
    overcharge_steps: int = 2
    unserved_over_diesel: float = 1.6


def read_sites(data: Path) -> dict[str, Community] | None:
    """From the folder that holds P, PN and SA, or from its parent. None if it is neither."""
    folder = next((f for f in (data, data / "colombia") if (f / "P").is_dir()), None)
    if folder is None:
        return None
    faults, series = Faults(), dict[str, list[FloatArray]]()
    for code in SITES:
        for day in range(1, 8):
            for kind, names in (("DEMAND", ["demand"]), ("FORECAST", ["Wt", "Rt"])):
                with faults.catch():
                    file = InputFile.read(folder / code / f"{code}0{day}{kind}.csv")
                    series.setdefault(code, []).extend(_columns(file, names))
    faults.raise_any()
    weeks = {code: np.reshape(days, (7, 3, 24)) for code, days in series.items()}
    for code, week in weeks.items():
        if not week.any(axis=(0, 2)).all():
            raise InputError(f"{folder / code}: a series is zero all week. Use the authors' files.")
    return {code: Community(code, w[:, 0] / 1e3, w[:, 1], w[:, 2]) for code, w in weeks.items()}


def _columns(file: InputFile, names: list[str]) -> FloatArray:
    fault = InputError(
        f"{file.name}: expected 24 rows with semicolons, and numbers of zero or more under "
        f"{' and '.join(names)}. Use the authors' file unchanged."
    )
    try:
        values = pd.read_csv(io.BytesIO(file.data), sep=";")[names].to_numpy(float).T
    except (KeyError, ValueError) as error:
        raise fault from error
    if values.shape[1] != 24 or not (np.isfinite(values) & (values >= 0)).all():
        raise fault
    return values


def day_system(site: Community, day: int, factors: Factors) -> System:
    demand_mw = factors.demand * site.demand_mw[day]
    demand_mw[demand_mw.argmax()] *= factors.peak_hour_demand
    sun_pu, speed = linear_power_pu(site.irradiance_w_m2[day]), site.wind_m_s[day]
    pv_mw = site.modules(factors.solar_share) * MODULE_MW * sun_pu
    turbine_mw = swept_area_power_mw(speed, 75.4, 0.78 * 0.48, 1.28, 1.85, RATED_M_S, 25)
    wind_mw = site.turbines(factors.wind_share) * turbine_mw
    diesel = Generator(
        min_p_mw=0.2 * site.peak_mw,
        max_p_mw=0.8 * site.peak_mw,
        committable=True,
        cost_per_mwh=DIESEL_PER_MWH,
    )
    battery = Battery(
        max_e_mwh=factors.battery_mwh,
        max_charge_mw=factors.charge_mw,
        max_discharge_mw=factors.discharge_mw,
        charge_efficiency=0.95,
        discharge_efficiency=0.95,
        self_discharge_percent_per_h=5,
        soc_final="free",
        care=BatteryCare(
            # Providencia's 24 starts a day are no limit.
            max_discharge_starts=None if site.code == "P" else 8,
            max_deep_steps=factors.deep_steps,
            max_overcharge_steps=factors.overcharge_steps,
        ),
    )
    return System(
        time=TimeAxis.regular(24, start=f"2019-01-{7 + day:02}"),
        generators=(diesel,),
        batteries=(battery,),
        renewables=(
            Renewable(kind="pv", available_mw=pv_mw, cost_per_mwh=PV_PER_MWH),
            Renewable(index=1, kind="wind", available_mw=wind_mw, cost_per_mwh=WIND_PER_MWH),
        ),
        loads=(
            Load(p_mw=demand_mw, shed_cost_per_mwh=factors.unserved_over_diesel * DIESEL_PER_MWH),
        ),
        dumps=(DumpLoad(index=1, max_p_mw=site.peak_mw),),
        objective=Objective(fuel=0, cost=1),
    )


def solve_week(site: Community, factors: Factors) -> dict[str, float]:
    """The week's figures. Each day starts with the battery half full."""
    totals, broken = np.zeros(5), 0
    for day in range(7):
        system = day_system(site, day, factors)
        schedule = dispatch(system, Options(mip_gap=1e-6), None).schedule
        broken += len(asset_violations(system, schedule, Topology.single_bus(system)))
        accounts = account(system, schedule)
        energies = accounts.generated_mwh.sum(), accounts.discharge_mwh.sum(), accounts.unserved_mwh
        totals += accounts.cost, system.total_demand_mw.sum(), *energies
    cost, demand, diesel, discharged, unserved = totals.tolist()
    return {
        "cost": cost,
        "savings_percent": 100 * (1 - cost / (DIESEL_PER_MWH * demand)),
        "renewable_percent": 100 * max(1 - (diesel + unserved) / demand, 0),
        "battery_percent": 100 * discharged / demand,
        "unserved_percent": 100 * unserved / demand,
        "violations": broken,
    }
