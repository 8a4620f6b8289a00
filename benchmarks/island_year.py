"""An island's hourly year: Ouessant's measured one where it is at hand, or else one like it."""

import numpy as np
import pandas as pd

from benchmarks.harness import SHARED

_OUESSANT = SHARED / "data" / "series" / "Ouessant_data_2016.csv"
NAME = "Ouessant" if _OUESSANT.is_file() else "a generated year"


def island_year() -> pd.DataFrame:
    """``Load`` in kW, ``Ppv1k`` in W for a kW of PV, and ``Wind`` in m/s."""
    return pd.read_csv(_OUESSANT, skiprows=1) if _OUESSANT.is_file() else generated_year()


def generated_year() -> pd.DataFrame:
    hour, random = np.arange(8760), np.random.default_rng(0)
    winter, noon = np.cos(2 * np.pi * (hour - 400) / 8760), -np.cos(2 * np.pi * hour / 24)

    def weather(hours: int) -> np.ndarray:
        """Noise of unit spread that changes over about this many hours."""
        smooth = np.convolve(random.normal(size=8760), np.hanning(2 * hours), "same")
        return smooth / smooth.std()

    load_kw = 770 + 280 * winter - 110 * np.cos(2 * np.pi * (hour - 5) / 24) + 70 * weather(6)
    clear = np.maximum(0.6 * noon - 0.28 * winter, 0)
    return pd.DataFrame(
        {
            "Load": load_kw,
            "Ppv1k": 1e3 * clear * np.clip(0.6 + 0.25 * weather(12), 0.1, 1),
            "Wind": (5.8 + 1.3 * winter) * np.hypot(weather(24), weather(24)),
        }
    )
