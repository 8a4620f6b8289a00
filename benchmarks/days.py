"""Seven days to dispatch: the paper's three, and four in which the network or the fuel binds.

Those four are made here from pandapower's and SimBench's networks.
"""

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import simbench

import cosim
from cosim.model.network import PandapowerNet

PAPER_DAYS = ("cigre-s1", "cigre-s2", "cigre-s3")
_BATTERY = {
    "select": "*",
    "charge_efficiency": 0.95,
    "discharge_efficiency": 0.93,
    "soc_min_percent": 15,
    "soc_max_percent": 85,
}


def _study(
    name: str,
    net: PandapowerNet,
    profiles: pd.DataFrame,
    batteries: list[tuple[int, float, float]],
    **limits: object,
) -> cosim.Study:
    """``batteries`` are each one's bus, MWh and MW."""
    net.storage = net.storage.iloc[:0]
    for bus, mwh, mw in batteries:
        pp.create_storage(net, bus, 0, mwh, soc_percent=50, max_p_mw=mw, min_p_mw=-mw)
    return cosim.build_study(net, profiles, name=name, network=limits, storage=[_BATTERY])


def _summer_day(net: PandapowerNet, steps: int, load_mw: float, sun_mw: float) -> pd.DataFrame:
    """Peaks at noon and in the evening under a clear sky, with 5 % of noise on each element."""
    hour, random = np.arange(steps) * 24 / steps, np.random.default_rng(0)
    noon, evening = (np.exp(-(((hour - at) / width) ** 2)) for at, width in ((10.5, 4), (19, 2.2)))
    demand = 0.3 + 0.43 * noon + 0.7 * evening
    sun = np.maximum(np.cos((hour - 12) * np.pi / 13), 0) ** 1.5
    series = {}
    for table, shape, peak_mw in (("load", demand, load_mw), ("sgen", sun, sun_mw)):
        for index, row in net[table].iterrows():
            factor = shape * random.normal(1, 0.05, steps) * peak_mw / net[table]["p_mw"].sum()
            for column in ("p_mw", "q_mvar") if table == "load" else ("p_mw",):
                series[f"{table}.{index}.{column}"] = factor * row[column]
    return pd.DataFrame(
        series, pd.date_range("2023-06-20", periods=steps, freq=f"{1440 // steps}min")
    )


def _cigre() -> PandapowerNet:
    net = cosim.read_network("cigre-island")
    net.gen["vm_pu"] = 1.0
    net.sgen = net.sgen[net.sgen["type"] == "PV"]
    return net


def cigre_voltage() -> cosim.Study:
    net, batteries = _cigre(), [(1, 8, 2), (10, 6, 1.5)]
    profiles = _summer_day(net, 24, 3.9, 7)
    return _study(
        "CIGRE, tight voltages", net, profiles, batteries, vm_min_pu=0.962, vm_max_pu=1.015
    )


def cigre_meshed() -> cosim.Study:
    net, batteries = _cigre(), [(1, 16, 4), (6, 5, 1.5)]
    net.switch["closed"] = True
    profiles = _summer_day(net, 48, 4, 7)
    return _study("CIGRE, meshed and congested", net, profiles, batteries, max_loading_percent=30)


def baran_wu() -> cosim.Study:
    net = pn.case33bw()
    net.poly_cost = net.poly_cost.iloc[:0]
    net.line["max_i_ka"] = 0.4
    for bus in (13, 17, 24, 32):
        pp.create_sgen(net, bus, 0.6, type="PV")
    return _study(
        "Baran-Wu, short of power",
        net,
        _summer_day(net, 24, 2.85, 1.9),
        [(29, 3, 0.8)],
        vm_min_pu=0.93,
        vm_max_pu=1.05,
        island={"max_p_mw": 1.5},
    )


def simbench_rural() -> cosim.Study:
    net = simbench.get_simbench_net("1-MV-rural--0-sw")
    absolute = simbench.get_absolute_values(net, profiles_instead_of_study_cases=True)
    june_20 = slice(171 * 96, 172 * 96)
    series = {
        f"{table}.{index}.{column}": values.to_numpy()[june_20]
        for (table, column), frame in absolute.items()
        if table in ("load", "sgen")
        for index, values in frame.items()
    }
    del net["profiles"]
    return _study(
        "SimBench, rural MV",
        net,
        pd.DataFrame(series, pd.date_range("2016-06-20", periods=96, freq="15min")),
        [(bus, 3, 1) for bus in (6, 53, 54)],
        vm_min_pu=0.965,
        vm_max_pu=1.055,
        island={"max_p_mw": 8, "vm_pu": 1.02},
    )


def seven_days() -> list[cosim.Study]:
    made = (cigre_voltage, cigre_meshed, baran_wu, simbench_rural)
    return [*map(cosim.load_study, PAPER_DAYS), *(make() for make in made)]
