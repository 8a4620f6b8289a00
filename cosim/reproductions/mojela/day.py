"""The day that Mojela's thesis studies: its inputs, hour by hour, and its system."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cosim.model.arrays import FloatArray
from cosim.resources.wind import shifted_cubic_power_pu

LOAD_KW = (
    2200, 2400, 2800, 3200, 3400, 3800, 4000, 4200, 4600, 5000, 5200, 5400,
    5300, 5200, 5000, 4600, 4000, 3700, 3400, 3200, 3000, 2800, 2600, 2400,
)  # fmt: skip
IRRADIANCE_W_M2 = (
    0, 0, 0, 0, 93.5, 212.5, 255, 467.5, 637.5, 680, 816, 850,
    833, 850, 680, 595, 255, 212.5, 153, 68, 42.5, 0, 0, 0,
)  # fmt: skip
TABLE_WIND_M_S = (
    5.7, 6.5, 7.5, 6.9, 8.6, 10.5, 13.6, 10.4, 9.1, 9.3, 7.7, 7,
    5.9, 4.9, 3.5, 3.4, 2.8, 3.1, 2.3, 2.9, 3.5, 3.8, 3.8, 4.8,
)  # fmt: skip
"""Table 4.2, which none of the thesis's results use."""
WIND_M_S = (
    4.3308, 4.2609, 3.9936, 4.6464, 5.4069, 5.8856, 5.6015, 7.0400,
    12.7577, 15.1990, 10.4436, 5.7164, 4.9723, 8.5780, 10.8118, 11.6974,
    12.9833, 8.7926, 5.5660, 9.8117, 11.9219, 13.2215, 10.9030, 4.4837,
)  # fmt: skip
"""The speeds that the results use. They are not printed, and were recovered from Tables 3.1
and 4.5."""
TARIFF_PER_KWH = (
    0.10, 0.10, 0.10, 0.10, 0.10, 0.10, 0.30, 0.30, 0.20, 0.20, 0.20, 0.20,
    0.20, 0.20, 0.20, 0.20, 0.20, 0.40, 0.40, 0.40, 0.10, 0.10, 0.10, 0.20,
)  # fmt: skip
"""A stand-in for the unpublished tariff, under which the published LP schedules are optimal."""
TIMETABLE = (
    0, 0, 0, 1, 1, 1, -1, -1, -1, 1, 1, 1,
    1, 1, 0, 0, 0, -1, -1, -1, -1, 1, 1, 0,
)  # fmt: skip
"""The appendix's battery timetable: 1 charges and -1 discharges."""

GRID_KW = 4000.0
IMPORT_PER_KWH, EXPORT_PER_KWH, WEAR_PER_KWH = 0.18, 0.04, 0.05
PV_PER_KWH, WIND_PER_KWH = 0.005, 0.01


def pv_pu() -> FloatArray:
    """Irradiance over its peak, in the hours 8 to 17 only."""
    hour = np.arange(1, 25)
    return np.array(IRRADIANCE_W_M2) / max(IRRADIANCE_W_M2) * ((hour >= 8) & (hour <= 17))


def wind_pu(speeds_m_s: Sequence[float] = WIND_M_S) -> FloatArray:
    return shifted_cubic_power_pu(np.array(speeds_m_s), 3.0, 12.0, 25.0)


def settings(
    wind_kw: float,
    pv_kw: float,
    battery_kwh: float,
    *,
    prices_per_kwh: Sequence[float] = (IMPORT_PER_KWH,) * 24,
    speeds_m_s: Sequence[float] = WIND_M_S,
    soc_final: str = "free",
) -> dict[str, Any]:
    """The sections of the LP's study. The load has no price, so it is served first, as the
    thesis's 100,000 $/kWh has it, and the cost leaves that penalty out."""
    plants = (
        ("Wind", wind_kw, wind_pu(speeds_m_s), WIND_PER_KWH),
        ("PV", pv_kw, pv_pu(), PV_PER_KWH),
    )
    battery = {
        "name": "Battery",
        "max_e_mwh": battery_kwh / 1e3,
        "max_p_mw": 0.5 * battery_kwh / 1e3,
        "charge_efficiency": 0.95,
        "discharge_efficiency": 0.9,
        "soc_min_percent": 20,
        "soc_max_percent": 95,
        "soc_initial_percent": 50,
        "soc_final": soc_final,
        "charge_cost_per_mwh": 1e3 * WEAR_PER_KWH,
        "discharge_cost_per_mwh": 1e3 * WEAR_PER_KWH,
    }
    tie = {
        "name": "Grid",
        "max_import_mw": GRID_KW / 1e3,
        "max_export_mw": GRID_KW / 1e3,
        "import_price_per_mwh": [1e3 * price for price in prices_per_kwh],
        "export_price_per_mwh": 1e3 * EXPORT_PER_KWH,
    }
    return {
        "time": {"steps": 24},
        "load": [{"name": "Load", "p_mw": [kw / 1e3 for kw in LOAD_KW]}],
        "renewable": [
            {
                "name": name,
                "kind": name.lower(),
                "rated_mw": kw / 1e3,
                "available_mw": (kw / 1e3 * power_pu).tolist(),
                "cost_per_mwh": 1e3 * cost,
            }
            for name, kw, power_pu, cost in plants
            if kw
        ],
        "storage": [battery] if battery_kwh else [],
        "grid": [tie],
        "dispatch": {"objective": "cost"},
    }
