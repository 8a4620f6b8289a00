"""Demand charges: a price on the highest import of each billing period."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from cosim.model.arrays import BoolArray, IntArray
from cosim.model.time import TimeAxis

PeakKey = tuple[str, int, str]
"""A grid tie's key, the place of one of its charges, and a billing period such as ``2024-03``."""


class BillingPeriod(NamedTuple):
    label: str
    steps: IntArray
    """Those that count towards the peak."""
    per_year: float
    """How often a year has such a period, if the study stands for the year."""


@dataclass(frozen=True, kw_only=True)
class DemandCharge:
    """A period is billed whole if any step of the study lies in the charge's time window."""

    per_mw: float
    name: str = ""
    period: Literal["month", "year"] = "month"
    hours: tuple[float, float] = (0.0, 24.0)
    """From and until, on the study's clock. The window may pass midnight."""
    weekdays: tuple[int, ...] = tuple(range(7))
    """Monday is 0."""
    months: tuple[int, ...] = tuple(range(1, 13))
    min_billed_mw: float = 0.0

    def applies(self, time: TimeAxis) -> BoolArray:
        """The steps that overlap the time window."""
        index, (first_h, last_h) = time.index, self.hours
        since_h = (np.asarray(index.hour + index.minute / 60 + index.second / 3600) - first_h) % 24
        lasts_h = (last_h - first_h) % 24 or 24.0
        inside = (since_h < lasts_h - 1e-9) | (since_h + time.step_h > 24 + 1e-9)
        return inside & np.isin(index.weekday, self.weekdays) & np.isin(index.month, self.months)

    def periods(self, time: TimeAxis) -> Iterator[BillingPeriod]:
        """In ``per_year``, a period that the study covers in part counts for that part."""
        index, applies, monthly = time.index, self.applies(time), self.period == "month"
        number = np.asarray(12 * index.year + (index.month - 1) * monthly)
        found, first, count = np.unique(number, return_index=True, return_counts=True)
        starts: pd.DatetimeIndex = index[first]
        covered = count / np.asarray(starts.days_in_month if monthly else 365 + starts.is_leap_year)
        per_year = (12 if monthly else 1) * covered / covered.sum()
        for one, start, times in zip(found, starts, per_year.tolist(), strict=True):
            if len(steps := np.flatnonzero(applies & (number == one))):
                yield BillingPeriod(f"{start:%Y-%m}" if monthly else f"{start:%Y}", steps, times)
