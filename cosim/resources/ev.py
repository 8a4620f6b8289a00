"""Cars that come to a car park to charge: a seeded arrival model."""

from dataclasses import dataclass
from math import ceil, floor
from typing import NamedTuple

import numpy as np
import pandas as pd

from cosim.model.arrays import FloatArray
from cosim.model.assets import Stay
from cosim.model.time import TimeAxis


@dataclass(frozen=True)
class ExtremeValueLaw:
    """The generalised extreme value law. ``shape`` is xi, which SciPy's ``c`` negates."""

    location: float
    scale: float = 0.0
    shape: float = 0.0

    def quantile(self, probability: FloatArray) -> FloatArray:
        gumbel = -np.log(-np.log(np.clip(probability, 1e-12, 1 - 1e-12)))
        spread = np.expm1(self.shape * gumbel) / self.shape if self.shape else gumbel
        return self.location + self.scale * spread


@dataclass(frozen=True, kw_only=True)
class Fleet:
    """The defaults are the university car park of Agha Kassab (2024). Cars a day are drawn
    evenly from the fewest to the most."""

    points: int = 10
    max_p_mw: float = 0.007
    capacity_mwh: float = 0.05
    soc_min_percent: float = 20.0
    soc_target_percent: float = 100.0
    weekday_cars: tuple[int, int] = (7, 10)
    weekend_cars: tuple[int, int] = (1, 2)
    holiday_cars: tuple[int, int] = (1, 4)
    holiday_months: tuple[int, ...] = (8,)
    arrival_hour: ExtremeValueLaw = ExtremeValueLaw(8.9068, 0.5493, 0.0629)
    arrival_soc_percent: ExtremeValueLaw = ExtremeValueLaw(12.882, 7.9015, 0.0474)
    max_extra_stay_h: float = 3.0
    overnight: bool = False
    """Whether a car may stay past midnight."""


class Visits(NamedTuple):
    stays: list[list[Stay]]
    """For each charging point."""
    turned_away: int
    """Cars that found every point taken."""


def draw_visits(fleet: Fleet, time: TimeAxis, seed: int = 0, stream: int = 0) -> Visits:
    """The stays of the cars that arrive during ``time``, by its local clock.

    A date's cars depend on ``seed``, ``stream`` and the date alone, not on the study's length.
    A stay that midnight or the study's end cuts short asks only for what fits into it.
    """
    clock = time.index.tz_localize(None)
    dates, hours = clock.normalize(), np.asarray(clock.hour + clock.minute / 60)
    stays: list[list[Stay]] = [[] for _ in range(fleet.points)]
    turned_away, step_mwh = 0, fleet.max_p_mw * time.step_h
    firsts = np.flatnonzero(np.diff(time.day, prepend=-1)).tolist()
    for first, end in zip(firsts, [*firsts[1:], len(time)], strict=True):
        for hour, energy_mwh, extra_h in _cars(fleet, dates[first], seed, stream):
            begun = np.flatnonzero(hours[first:end] <= hour)
            if not len(begun) or hour >= hours[end - 1] + time.step_h or energy_mwh <= 0:
                continue
            arrive = first + int(begun[-1])
            steps = ceil(energy_mwh / step_mwh - 1e-9) + floor(extra_h / time.step_h + 0.5)
            depart = min(arrive + steps, len(time) if fleet.overnight else end)
            free = next((point for point in stays if not point or point[-1].depart <= arrive), None)
            if free is None:
                turned_away += 1
            else:
                free.append(Stay(arrive, depart, min(energy_mwh, step_mwh * (depart - arrive))))
    return Visits(stays, turned_away)


def _cars(
    fleet: Fleet, date: pd.Timestamp, seed: int, stream: int
) -> list[tuple[float, float, float]]:
    """The hour, the energy wanted and the hours to spare of a day's cars, in order of arrival."""
    fewest, most = fleet.weekend_cars if date.dayofweek >= 5 else fleet.weekday_cars
    if date.month in fleet.holiday_months:
        fewest, most = fleet.holiday_cars
    # Plain uniform draws only: NumPy may change how it draws from other laws.
    random = np.random.default_rng([seed, stream, date.toordinal()]).random
    draws = random((fewest + int(random() * (most - fewest + 1)), 3))
    hour = np.clip(fleet.arrival_hour.quantile(draws[:, 0]), 0, 24 - 1e-9)
    soc_percent = np.maximum(fleet.arrival_soc_percent.quantile(draws[:, 1]), fleet.soc_min_percent)
    energy_mwh = fleet.capacity_mwh * (fleet.soc_target_percent - soc_percent) / 100
    extra_h = fleet.max_extra_stay_h * draws[:, 2]
    return sorted(zip(hour.tolist(), energy_mwh.tolist(), extra_h.tolist(), strict=True))


def power_limit_mw(
    stays: list[Stay], max_p_mw: float, time: TimeAxis, scheduled: bool
) -> FloatArray:
    """A point's ``Charger.limit_mw``: its rating during each stay if charging is scheduled, and
    otherwise an even power over the fewest steps from arrival."""
    limit_mw = np.zeros(len(time))
    for stay in stays:
        if scheduled:
            limit_mw[stay.arrive : stay.depart] = max_p_mw
        else:
            steps = max(time.steps_in(stay.energy_mwh / max_p_mw), 1)
            limit_mw[stay.arrive : stay.arrive + steps] = stay.energy_mwh / (steps * time.step_h)
    return limit_mw
