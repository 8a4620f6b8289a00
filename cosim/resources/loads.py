"""The BDEW standard load profiles, from demandlib."""

import warnings
from datetime import date
from functools import lru_cache

import numpy as np
import pandas as pd

from cosim.model.arrays import FloatArray

_SATURDAY = 5


def bdew_year_pu(profile: str, year: int, holidays: tuple[date, ...] = ()) -> FloatArray:
    """A year of a BDEW standard load profile.

    Holidays count as Sundays. 24 and 31 December count as Saturdays, unless they are Sundays or
    holidays (VDEW, Repräsentative VDEW-Lastprofile, 1999). demandlib lacks that rule.

    Parameters
    ----------
    profile : str
        Such as ``"h0"``, ``"h0_dyn"``, ``"g1"`` or ``"h25"``.
    year : int
    holidays : tuple of date, optional
        Those of other years are ignored.

    Returns
    -------
    array
        Each quarter-hour of the year, by the clock. [per unit of the year's peak]
    """
    holidays = tuple(sorted(day for day in holidays if day.year == year))
    values = _by_day(profile, year, holidays)
    for eve in date(year, 12, 24), date(year, 12, 31):
        if eve.weekday() < _SATURDAY and eve not in holidays:
            row = eve.timetuple().tm_yday - 1
            saturday = row - eve.weekday() - 2
            # That Saturday may be a holiday itself, and demandlib scales each year by its sum.
            others = tuple(day for day in holidays if day.timetuple().tm_yday - 1 != saturday)
            plain, trend = _by_day(profile, year, others), _dynamisation(profile, year)
            scale = values[row].sum() / plain[row].sum()
            values[row] = scale * plain[saturday] * trend[row] / trend[saturday]
    return values.ravel() / values.max()


def _by_day(profile: str, year: int, holidays: tuple[date, ...]) -> FloatArray:
    if profile.endswith("25"):
        values = _revised(profile, year, holidays)
    else:
        values = _classic(year, holidays)[profile].to_numpy(float)
    return values.reshape(-1, 96).copy()


def _dynamisation(profile: str, year: int) -> FloatArray:
    """The factor by which a household's profile drifts through the year."""
    from demandlib.bdew import H25, elec_slp

    index = _quarter_hours(year)
    factors = np.ones(len(index))
    if profile == "h0_dyn":
        factors = elec_slp.dynamisation_function(index).to_numpy(float)
    elif profile in ("h25", "p25", "s25"):
        factors = H25.dynamisation_function(index).to_numpy(float)
    return factors.reshape(-1, 96)


def _quarter_hours(year: int) -> pd.DatetimeIndex:
    return pd.date_range(str(year), str(year + 1), freq="15min", inclusive="left")


@lru_cache(maxsize=8)
def _classic(year: int, holidays: tuple[date, ...]) -> pd.DataFrame:
    from demandlib.bdew import ElecSlp

    # ElecSlp turns all warnings into errors, for the whole process.
    with warnings.catch_warnings():
        return ElecSlp(year, holidays=list(holidays) or None).get_profiles()


@lru_cache(maxsize=16)
def _revised(profile: str, year: int, holidays: tuple[date, ...]) -> FloatArray:
    from demandlib import bdew

    index = _quarter_hours(year)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        return np.array(getattr(bdew, profile.upper())(index, list(holidays) or None), dtype=float)
