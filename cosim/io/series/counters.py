"""Meters' counters: telling them from the energy of each step, and taking their rises."""

import re

import numpy as np

from cosim.model.arrays import FloatArray, IntArray

_COUNTER_WORD = re.compile(
    r"cumul|kumul|counter|register|lifetime|meter.?reading|z(?:ä|ae)hlerstand|meterstand",
    re.IGNORECASE,
)


def resemblance(name: str, values: FloatArray, days: float) -> str | None:
    """How the energies of so many days look like a counter, if they do."""
    known = values[~np.isnan(values)]
    changes = np.diff(known)
    rises, falls = int((changes > 0).sum()), int((changes < 0).sum())
    if not falls:
        named = _COUNTER_WORD.search(name) and len(known) > 2 and known[-1] > 0
        slow = rises and (len(changes) >= 48 or known[-1] < 1.05 * known[0])
        found = named or (len(changes) >= 12 and (rises >= 3 or slow))
        return "never falls, like a meter's register" if found else None
    if rises >= 50 * falls:
        return "hardly ever falls, like a meter's register"
    restarts = int(((changes < 0) & (known[1:] <= known[:-1] / 4)).sum())
    if rises >= max(6, 3 * falls) and falls <= 1.5 * days + 1 and restarts > falls / 2:
        return "rises and then drops at once, like a counter that restarts each day or month"
    return None


def take_rises(readings: FloatArray, hours: FloatArray) -> tuple[FloatArray, IntArray, IntArray]:
    """The energy up to each next reading, the restarts, and the falls that are no restart."""
    energy = np.append(np.diff(readings), np.nan)
    falls = np.flatnonzero(energy < 0)
    if not len(falls):
        return energy, falls, falls
    # A logger that drops out reads 0 too, but then leaps back to where it was.
    rising = np.append(np.flatnonzero(energy > 0), len(energy) - 1)
    resumed = rising[np.searchsorted(rising, falls)]
    usual = np.nanmax(np.delete(energy, resumed), initial=0)
    after = readings[falls + 1]
    restart = (after >= 0) & (after <= readings[falls] / 2) & (after <= 5 * usual)
    restart &= ~(
        (energy[resumed] > 5 * usual) & (readings[resumed] + energy[resumed] >= readings[falls])
    )
    restart[1:] &= np.diff(hours[falls]) >= 12
    energy[falls[restart]] = after[restart]
    return energy, falls[restart], falls[~restart]
