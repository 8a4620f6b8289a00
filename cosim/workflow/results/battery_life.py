"""The Result's tables about the batteries that age."""

from dataclasses import dataclass, field
from math import isfinite
from typing import Any

import numpy as np
import pandas as pd

from cosim.model.assets import Battery
from cosim.model.schedule import Schedule
from cosim.model.system import System
from cosim.planning.economics.battery_life import Duty, duty_of, fade_of, life_years
from cosim.planning.economics.cells import CELLS, TESTED_C

BAND_PERCENT = 10


@dataclass(frozen=True, eq=False)
class BatteryLife:
    lives: pd.DataFrame = field(default_factory=pd.DataFrame)
    cycles: pd.DataFrame = field(default_factory=pd.DataFrame)
    notices: tuple[str, ...] = ()

    @property
    def figures(self) -> dict[str, float | None]:
        if self.lives.empty:
            return {}
        shortest = float(self.lives["life_years"].min())
        return {"battery_life_years": shortest if isfinite(shortest) else None}


def battery_life(system: System, schedule: Schedule) -> BatteryLife:
    ageing = {k: unit for k, unit in enumerate(system.batteries) if unit.ageing and unit.max_e_mwh}
    if not ageing:
        return BatteryLife()
    energy_mwh, lives, cycles, notices = schedule.energy_mwh(system), [], [], []
    for k, unit in ageing.items():
        duty = duty_of(unit, schedule.initial_energy_mwh[k], energy_mwh[:, k], system.time.step_h)
        lives.append(_life_row(unit, duty))
        cycles.append(_by_depth(unit, duty))
        notices += _beyond_the_tests(unit, duty)
    return BatteryLife(pd.DataFrame(lives), pd.concat(cycles, ignore_index=True), tuple(notices))


def _life_row(unit: Battery, duty: Duty) -> dict[str, Any]:
    assert unit.ageing is not None
    fade, cycles = fade_of(unit.ageing, duty), duty.full_cycles_per_year
    years = float(life_years(unit.ageing, fade))
    years = years if isfinite(years) else np.nan
    to_age, to_cycles = fade.after(years)
    return {
        "element": unit.key,
        "name": unit.name,
        "model": unit.ageing.cell or "data sheet",
        "cycles_per_year": cycles,
        "mean_depth_percent": 100 * float(duty.depth**2 @ duty.count_per_year) / (cycles or np.nan),
        "mean_soc_percent": 100 * float(duty.soc.mean()),
        "c_rate": duty.c_rate,
        "first_year_fade_percent": 100 * float(sum(fade.after(1.0))),
        "life_years": years,
        "calendar_fade_percent": 100 * to_age,
        "cycle_fade_percent": 100 * to_cycles,
    }


def _by_depth(unit: Battery, duty: Duty) -> pd.DataFrame:
    lows = np.arange(0, 100, BAND_PERCENT)
    band = np.clip(np.ceil(100 * duty.depth / BAND_PERCENT - 1e-6).astype(int) - 1, 0, None)
    table = {
        "element": unit.key,
        "name": unit.name,
        "depth_above_percent": lows,
        "depth_to_percent": lows + BAND_PERCENT,
        "count_per_year": np.bincount(band, duty.count_per_year, len(lows)).astype(float),
    }
    return pd.DataFrame(table)


def _beyond_the_tests(unit: Battery, duty: Duty) -> list[str]:
    if unit.ageing is None or unit.ageing.cell is None:
        return []
    beyond, tested = [], CELLS[unit.ageing.cell].tested_c_rate
    if duty.c_rate > tested:
        beyond.append(
            f"it runs at {duty.c_rate:.2f} C, and the cell was charged at up to {tested} C"
        )
    if not TESTED_C[0] <= unit.ageing.temperature_c <= TESTED_C[1]:
        beyond.append("the cell was cycled only from {:g} to {:g} °C".format(*TESTED_C))
    return [f"The life of {unit.label} is an extrapolation: {why}." for why in beyond]
