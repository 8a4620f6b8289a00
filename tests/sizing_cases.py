"""Sizing studies that can be solved by hand.

The project lasts one year at no interest, and money is counted over the study's own few hours:
``power(100)`` costs 100 a MW over those hours, and ``spent`` is the total over them.
"""

import numpy as np

import cosim
from tests.builders import feeder, single_bus

ONE_YEAR = {"years": 1, "discount_percent": 0}
DIESEL = {
    "name": "diesel",
    "max_p_mw": 1,
    "fuel_l_per_mwh": 300,
    "fuel_price_per_l": 1,
    "co2_kg_per_l": 2.5,
}
BATTERY = {
    "name": "battery",
    "max_e_mwh": 1,
    "max_p_mw": 1,
    "charge_efficiency": 1,
    "discharge_efficiency": 1,
    "soc_initial_percent": 0,
}


def power(cost, hours=2, **keys):
    return {"max_mw": 10, "capital_per_kw": cost * 8.76 / hours, **keys}


def energy(cost, hours=2, **keys):
    return {"max_mwh": 100, "capital_per_kwh": cost * 8.76 / hours, **keys}


def spent(result):
    summary = result.run.summary
    return result.summary["npc"] * len(result.run.schedule) * summary["step_h"] / 8760


def sizes(result):
    return dict(zip(result.design["component"], result.design["size"], strict=True))


def day_and_night(load_mw=(1, 1), sun_mw=(1, 0), **sections):
    """A sunny hour and a dark one. Diesel costs 300 a MWh, PV 100 a MW and a battery 300 a MWh."""
    defaults = {
        "generator": [DIESEL],
        "renewable": [{"name": "pv", "rated_mw": 1}],
        "storage": [BATTERY],
        "economics": ONE_YEAR,
        "component": {"pv": power(100), "battery": energy(300)},
    }
    return single_bus(load_mw, sun_mw, **(defaults | sections))


def sized(*series, **sections):
    return cosim.size(day_and_night(*series, **sections))


def random_island(seed, days, **sections):
    """Cloudy and clear days, with everything sized. Also gives the load and the sun."""
    random, hour = np.random.default_rng(seed), np.arange(24 * days)
    load_mw = 1 + 0.3 * np.sin(hour * np.pi / 12 + 3) + random.uniform(0, 0.2, len(hour))
    sun_mw = np.maximum(-np.cos(hour * np.pi / 12), 0) * random.uniform(0.1, 1, days).repeat(24)
    store = {"charge_efficiency": 0.9, "discharge_efficiency": 0.9, "soc_final": "cyclic"}
    parts = {"diesel": power(500, 24), "pv": power(500, 24), "battery": energy(90, 24)}
    sections = {"storage": [BATTERY | store], "component": parts} | sections
    return day_and_night(load_mw.tolist(), sun_mw.tolist(), **sections), load_mw, sun_mw


def weak_feeder(battery=None, load_mw=(0.4, 1.5), **sections):
    """A load behind 5 ohm at 10 kV, where 0.95 pu lets 0.95 * 0.05 * 100 / 5 = 0.95 MW through."""
    defaults = {
        "time": {"steps": len(load_mw)},
        "network": {"vm_min_pu": 0.95, "vm_max_pu": 1.05},
        "load": [{"bus": 1, "p_mw": list(load_mw)}],
        "generator": [{"select": "Genset", "fuel_l_per_mwh": 300, "fuel_price_per_l": 1}],
        "storage": [BATTERY | {"bus": 0}],
        "economics": ONE_YEAR,
        "component": {"battery": energy(100, len(load_mw), **(battery or {}))},
    }
    return cosim.build_study(feeder(2, r_ohm=5, x_ohm=1e-4), **(defaults | sections))
