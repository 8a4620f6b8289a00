"""The time axis."""

from dataclasses import dataclass
from functools import cached_property
from math import ceil

import numpy as np
import pandas as pd

from cosim.model.arrays import IntArray

HOURS_PER_YEAR = 8760.0


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """Steps of equal length. Each stamp marks the start of its step."""

    index: pd.DatetimeIndex
    step_h: float

    @classmethod
    def regular(cls, steps: int, step_h: float = 1.0, start: str = "2023-01-01") -> "TimeAxis":
        index = pd.date_range(start, periods=steps, freq=pd.Timedelta(hours=step_h), name="time")
        return cls(index, step_h)

    def __len__(self) -> int:
        return len(self.index)

    def __getitem__(self, steps: slice) -> "TimeAxis":
        return TimeAxis(self.index[steps], self.step_h)

    @cached_property
    def day(self) -> IntArray:
        """The calendar day of each step, counted from the first."""
        dates = self.index.tz_localize(None).normalize()
        return np.asarray((dates - dates[0]).days, dtype=np.int64)

    @cached_property
    def ns(self) -> IntArray:
        """Each stamp in nanoseconds since 1970: in UTC, if the axis has a time zone."""
        return np.asarray(self.index.values.astype("datetime64[ns]").view(np.int64))

    def stamps(self, ns: IntArray) -> pd.DatetimeIndex:
        """The inverse of ``ns``, for any times, in this axis's time zone."""
        stamps = pd.DatetimeIndex(ns.astype("datetime64[ns]"), name="time")
        return stamps.tz_localize("UTC").tz_convert(self.index.tz)

    def steps_in(self, hours: float) -> int:
        """The fewest whole steps that last ``hours``."""
        return max(0, ceil(hours / self.step_h - 1e-9))

    def label(self, step: int) -> str:
        """A step's start for a message; the date is left out of a one-day study."""
        return self.index[step].strftime("%H:%M" if self.day[-1] == 0 else "%Y-%m-%d %H:%M")
