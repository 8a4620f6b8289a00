"""The village of Cadena Zarate's thesis: its plant and prices, and a surrogate for its year."""

from importlib.resources import as_file, files
from math import gamma, sqrt
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import ndtr

from cosim.model.arrays import FloatArray
from cosim.resources.wind import cubic_power_pu

TURBINE_MW = 3.02
FUEL_PRICE_PER_L = 2.0
LOAD, WIND, PV = "load.0.p_mw", "sgen.0.p_mw", "sgen.1.p_mw"
"""The year's columns: the load, the one turbine, and 1 MW of PV."""


def surrogate_year(seed: int = 0) -> pd.DataFrame:
    """The thesis's series are private. These have the means and seasons that it states."""
    from pvlib.iotools import read_tmy3

    random, hour = np.random.default_rng(seed), np.arange(8760)

    def noise(correlation: float) -> FloatArray:
        """Of unit variance."""
        shocks = random.standard_normal(len(hour))
        shocks[1:] *= sqrt(1 - correlation**2)
        return lfilter([1.0], [1.0, -correlation], shocks)

    season, day = np.cos(2 * np.pi * (hour - 360) / 8760), np.cos(2 * np.pi * (hour - 15) / 24)
    load_kw = 521 + 100 * season + 50 * day + 25 * noise(0.8)
    # Weibull with shape 2 and a mean of 8.8 m/s.
    wind_pu = cubic_power_pu(8.8 / gamma(1.5) * np.sqrt(-np.log(ndtr(-noise(0.93)))))
    # The typical year of Sand Point, Alaska (NREL), which comes with pvlib.
    with as_file(files("pvlib") / "data" / "703165TY.csv") as path:
        sun = read_tmy3(path)[0]["ghi"].to_numpy(dtype=float)
    columns = {
        LOAD: load_kw / 1e3,
        WIND: TURBINE_MW * 0.33 * wind_pu / wind_pu.mean(),
        PV: 0.12 * sun / sun.mean(),
    }
    return pd.DataFrame(columns, pd.date_range("2023-01-01", periods=8760, freq="h", name="time"))


def gensets(*ratings_kw: float) -> list[dict[str, Any]]:
    """The yields are not published; these follow the mean yields of Table 2.12."""
    return [
        {
            "name": f"g{number}",
            "max_p_mw": kw / 1e3,
            "min_load_percent": 30,
            "committable": True,
            "fuel_yield": {
                "loading_percent": [30, 44, 63, 74, 90],
                "kwh_per_l": [3.45, 3.68, 3.84, 3.90, 3.93],
            },
            "fuel_price_per_l": FUEL_PRICE_PER_L,
            "co2_kg_per_l": 2.5,
        }
        for number, kw in enumerate(ratings_kw, 1)
    ]


def settings(wind_capital_per_kw: float = 16_500, capital_share: float = 1.0) -> dict[str, Any]:
    """Tables 2.7 and 2.10, without the year. The reserve share of 25 % is not published. Reserve
    is held for delivered and not available power, the reading that comes nearer to Table 2.12."""

    def costs(unit: str, capital: float, om: float) -> dict[str, float]:
        return {
            f"max_m{unit}": 7.0,
            f"capital_per_k{unit}": capital_share * capital,
            f"om_per_k{unit}_year": om,
        }

    return {
        "generator": gensets(560, 855),
        "load": [{"name": "village"}],
        "renewable": [
            {"name": "wind", "kind": "wind", "rated_mw": TURBINE_MW},
            {"name": "pv", "kind": "pv", "rated_mw": 1.0},
        ],
        "storage": [
            {
                "name": "battery",
                "max_e_mwh": 0.9,
                "max_p_mw": 0.9,
                "auxiliary_mw": 0.018,
                "charge_efficiency": 1.0,
                "discharge_efficiency": 1.0,
                "soc_initial_percent": 50,
                "soc_final": "free",
            }
        ],
        "dispatch": {
            "method": "genset_table",
            "rules": {
                "max_load_percent": 90,
                "turbines": 1,
                "renewable_reserve_percent": 25,
                "battery_reserve_mw": 0.9,
            },
        },
        "economics": {"years": 25, "discount_percent": 4, "carbon_price_per_t": 50},
        "component": {
            "wind": costs("w", wind_capital_per_kw, 250),
            "pv": costs("w", 1700, 35),
            "battery": costs("wh", 800, 5),
            "g1": {"om_per_kw_year": 50},
            "g2": {"om_per_kw_year": 50},
        },
    }
