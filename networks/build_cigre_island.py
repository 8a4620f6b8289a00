"""Rebuild cigre-island.json and the profiles cigre-s1.csv to cigre-s3.csv.

The source is Tricarico et al., "Steady-State Operation of Islanded Distribution Network with PV
and Wind Generation". Its one-line diagram and hourly curves were not available, so whatever is
marked RECONSTRUCTED is a choice made here. Curves are fitted to published inputs, never to results.

Usage: python networks/build_cigre_island.py [FOLDER], which gains networks/ and profiles/.
"""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandapower as pp
import pandas as pd
from demandlib.bdew import ElecSlp
from pandapower.networks import create_cigre_network_mv
from scipy.optimize import brentq


class Day(NamedTuple):
    date: str  # RECONSTRUCTED: a winter, a transition and a summer weekday of the BDEW calendar
    load_mwh: float
    pv_mwh: float
    pv_peak_mw: float
    pv_hours: tuple[int, int]
    wind_mwh: float
    wind_range_mw: tuple[float, float] | None = None
    calm_hours: int = 0


DAYS = {
    "s1": Day("2023-01-18", 60.3, 44.0, 5.3, (6, 20), 20.1),
    "s2": Day("2023-04-19", 63.0, 43.0, 5.4, (6, 20), 5.3, wind_range_mw=(0.023, 0.558)),
    "s3": Day("2023-07-19", 61.9, 27.9, 4.0, (6, 19), 1.3, calm_hours=9),
}
PV_MW = 7.8
WIND_MW = {3: 0.28, 11: 0.34, 14: 0.22}  # RECONSTRUCTED: residential peaks in 20 kW turbines
WINDIEST_HOUR = 14  # RECONSTRUCTED: the afternoon, as is usual on a coast


def island() -> pp.pandapowerNet:
    net = create_cigre_network_mv()
    # RECONSTRUCTED: without the loads at buses 1 and 12, the ratings sum to the published peak.
    net.load = net.load[~net.load.bus.isin([1, 12])].copy()
    to_peak = net.load.sn_mva / net.load.p_mw
    net.load["p_mw"], net.load["q_mvar"] = net.load.sn_mva, net.load.q_mvar * to_peak
    net.load["sn_mva"] = np.hypot(net.load.p_mw, net.load.q_mvar)
    for bus, peak_mw in net.load.groupby("bus").p_mw.sum().items():
        rated_mw = round(PV_MW * peak_mw / net.load.p_mw.sum(), 6)
        pp.create_sgen(net, bus, rated_mw, name=f"PV {bus}", type="PV")
    for bus, rated_mw in WIND_MW.items():
        pp.create_sgen(net, bus, rated_mw, name=f"Wind {bus}", type="WP")
    # RECONSTRUCTED: both positions are inferred from the published losses.
    net.ext_grid = net.ext_grid.iloc[:0]
    pp.create_gen(net, 0, 0.0, 1.03, name="Biofuel", slack=True, min_p_mw=0.0, max_p_mw=3.4)
    pp.create_storage(
        net, 1, 0.0, 28.0, soc_percent=50.0, name="Battery", min_p_mw=-7.0, max_p_mw=7.0
    )
    net.name = "CIGRE MV island"
    return net


def _with_mean(bell: np.ndarray, mean: float) -> np.ndarray:
    """A bell between 0 and 1, raised to the power that gives it this mean."""
    return bell ** brentq(lambda power: (bell**power).mean() - mean, 0.05, 50)


def pv_mw(day: Day) -> np.ndarray:
    rise, sunset = day.pv_hours
    bell = np.sin(np.pi * np.clip((np.arange(24) + 0.5 - rise) / (sunset - rise), 0, 1)).round(12)
    return day.pv_peak_mw * _with_mean(bell / bell.max(), day.pv_mwh / 24 / day.pv_peak_mw)


def wind_mw(day: Day) -> np.ndarray:
    wave = (1 + np.cos(2 * np.pi * (np.arange(24) - WINDIEST_HOUR) / 24)) / 2
    if day.wind_range_mw:
        low, high = day.wind_range_mw
        return low + (high - low) * _with_mean(wave, (day.wind_mwh / 24 - low) / (high - low))
    shape = np.ones(24)
    if day.calm_hours:
        shape = np.maximum(wave - np.sort(wave)[day.calm_hours - 1], 0).round(12)
    return day.wind_mwh * shape / shape.sum()


def profiles(net: pp.pandapowerNet, day: Day, standard: pd.DataFrame) -> pd.DataFrame:
    shapes = standard.loc[day.date]
    loads = {
        f"load.{index}.p_mw": load.p_mw
        * shapes["h0" if load["name"].startswith("Load R") else "g0"]
        for index, load in net.load.iterrows()
    }
    table = pd.DataFrame(loads)
    table *= day.load_mwh / table.to_numpy().sum()
    for kind, total_mw in (("PV", pv_mw(day)), ("WP", wind_mw(day))):
        rated_mw = net.sgen.p_mw[net.sgen.type == kind]
        for index, share in (rated_mw / rated_mw.sum()).items():
            table[f"sgen.{index}.p_mw"] = share * total_mw
    return table.rename_axis("time").round(6)


def main(root: Path) -> None:
    for name in ("networks", "profiles"):
        (root / name).mkdir(parents=True, exist_ok=True)
    net = island()
    text = pp.to_json(net)
    (root / "networks" / "cigre-island.json").write_text(text, encoding="utf-8", newline="\n")
    hourly = ElecSlp(2023).get_profiles("h0", "g0").resample("h").mean()
    for name, day in DAYS.items():
        table = profiles(net, day, hourly / hourly.max())
        path = root / "profiles" / f"cigre-{name}.csv"
        table.to_csv(path, date_format="%Y-%m-%d %H:%M", float_format="%.6f", lineterminator="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).resolve().parent.parent)
