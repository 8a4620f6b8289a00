"""A battery's cycles by rainflow counting, its fade, and the life that follows.

The study's use is taken to repeat, with the same energy moved, until the battery is worn out.
"""

from dataclasses import dataclass

import numpy as np
import rainflow

from cosim.model.ageing import Ageing
from cosim.model.arrays import FloatArray, PerStep
from cosim.model.assets import Battery
from cosim.model.time import HOURS_PER_YEAR
from cosim.planning.economics.cells import CELLS, anode_potential_v

LEAST_DEPTH = 1e-6
"""Smaller swings are a solver's rounding."""
LONGEST_YEARS = 1e4
TYPICAL_STROKE_H = 4.0
"""How long a charge or a discharge is taken to last, where no schedule is known."""


@dataclass(frozen=True, eq=False)
class Duty:
    """How a battery is used. SOC and depth are per unit of its capacity."""

    soc: FloatArray
    """Samples, evenly spread in time."""
    depth: FloatArray
    count_per_year: FloatArray
    """Of the cycles of each depth."""
    c_rate: float
    """While it moves: the mean over the energy moved."""

    @property
    def full_cycles_per_year(self) -> float:
        return float(self.depth @ self.count_per_year)


@dataclass(frozen=True, eq=False)
class Fade:
    """The capacity lost, per unit: ``calendar * years^z + cycling * years^p``."""

    calendar: float
    calendar_exponent: float
    cycling: PerStep
    cycle_exponent: float

    def after(self, years: PerStep) -> tuple[PerStep, PerStep]:
        """To age, and to cycles."""
        return (
            self.calendar * years**self.calendar_exponent,
            self.cycling * years**self.cycle_exponent,
        )

    def years_until(self, lost: float) -> FloatArray:
        """Infinite if it hardly fades. Found by bisection of the logarithm."""
        low, high = np.log(1e-4), np.log(LONGEST_YEARS)
        for _ in range(48):
            middle = (low + high) / 2
            worn = np.add(*self.after(np.exp(middle))) >= lost
            low, high = np.where(worn, low, middle), np.where(worn, middle, high)
        return np.where(high < np.log(LONGEST_YEARS), np.exp(high), np.inf)


def count_duty(soc: FloatArray, step_h: float) -> Duty:
    """``soc`` runs from the start of the first step to the end of the last.

    As the period repeats, it is counted from its highest level round to the same. That closes the
    half cycles which ASTM E1049 leaves over, and makes up any charge that the end lacks.
    """
    soc = np.clip(soc, 0.0, 1.0)
    top = int(soc.argmax())
    loop = np.r_[soc[top:], soc[: top + 1]]
    loop = loop[np.r_[True, np.diff(loop) != 0]]
    cycles = [(depth, count) for depth, _, count, *_ in rainflow.extract_cycles(loop.tolist())]
    depth, count = np.array([one for one in cycles if one[0] > LEAST_DEPTH]).reshape(-1, 2).T
    moved = np.abs(np.diff(soc))
    c_rate = float(moved @ moved / (moved.sum() or 1.0)) / step_h
    per_year = HOURS_PER_YEAR / (step_h * len(moved))
    return Duty((soc[:-1] + soc[1:]) / 2, depth, per_year * count, c_rate)


def fade_of(ageing: Ageing, duty: Duty) -> Fade:
    """Under changing stress, a power law goes on from the fade reached so far. Each stress then
    adds its rate to the power of one over the exponent."""
    if ageing.cell is None:
        lost = 1 - ageing.end_of_life_percent / 100
        damage = (100 * duty.depth / ageing.cycle_depth_percent) ** ageing.depth_exponent
        cycling = float(damage @ duty.count_per_year) / ageing.cycle_life
        return Fade(lost / ageing.calendar_life_years, 1.0, lost * cycling, 1.0)
    cell, kelvin = CELLS[ageing.cell], ageing.temperature_c + 273.15
    z, p = cell.calendar_exponent, cell.cycle_exponent
    by_day = cell.calendar_rate(kelvin, anode_potential_v(duty.soc)) ** (1 / z)
    by_cycle = cell.cycle_rate(kelvin, duty.depth, duty.c_rate) ** (1 / p)
    calendar = float(by_day.mean() * HOURS_PER_YEAR / 24) ** z
    return Fade(calendar, z, float(by_cycle * duty.depth @ duty.count_per_year) ** p, p)


def life_years(ageing: Ageing, fade: Fade) -> FloatArray:
    return fade.years_until(1 - ageing.end_of_life_percent / 100)


def duty_of(unit: Battery, initial_mwh: float, energy_mwh: FloatArray, step_h: float) -> Duty:
    return count_duty(np.r_[initial_mwh, energy_mwh] / unit.max_e_mwh, step_h)


def estimated_life_years(unit: Battery, cycles_per_year: PerStep) -> FloatArray:
    """From the energy moved alone, as if each cycle took the whole SOC window."""
    assert unit.ageing is not None
    low, high = unit.soc_min_percent / 100, unit.soc_max_percent / 100
    depth = np.array([max(high - low, LEAST_DEPTH)])
    c_rate = min(unit.max_discharge_mw / (unit.max_e_mwh or np.inf), depth[0] / TYPICAL_STROKE_H)
    one = fade_of(unit.ageing, Duty(np.linspace(low, high, 21), depth, 1 / depth, c_rate))
    cycling = one.cycling * np.maximum(cycles_per_year, 0) ** one.cycle_exponent
    fade = Fade(one.calendar, one.calendar_exponent, cycling, one.cycle_exponent)
    return life_years(unit.ageing, fade)
