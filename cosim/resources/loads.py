"""The BDEW standard load profiles, from demandlib."""

import warnings
from datetime import date
from functools import lru_cache

import numpy as np
import pandas as pd

from cosim.model.arrays import FloatArray


def bdew_year_pu(profile: str, year: int, holidays: tuple[date, ...] = ()) -> FloatArray:
    """Each quarter-hour of the year by the clock, over the year's peak. Holidays are Sundays."""
    holidays = tuple(sorted(day for day in holidays if day.year == year))
    if profile.endswith("25"):
        values = _revised(profile, year, holidays)
    else:
        values = _classic(year, holidays)[profile].to_numpy(float)
    return values / values.max()


@lru_cache(maxsize=8)
def _classic(year: int, holidays: tuple[date, ...]) -> pd.DataFrame:
    from demandlib.bdew import ElecSlp

    # ElecSlp turns all warnings into errors, for the whole process.
    with warnings.catch_warnings():
        return ElecSlp(year, holidays=list(holidays) or None).get_profiles()


@lru_cache(maxsize=16)
def _revised(profile: str, year: int, holidays: tuple[date, ...]) -> FloatArray:
    from demandlib import bdew

    index = pd.date_range(str(year), str(year + 1), freq="15min", inclusive="left")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        return np.array(getattr(bdew, profile.upper())(index, list(holidays) or None), dtype=float)
