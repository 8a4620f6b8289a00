"""Fade of two large commercial cells, as ``k * days^z`` plus ``k * full cycles^p``.

The fits are those of NREL's BLAST-Lite 1.1.1, ``Lfp_Gr_250AhPrismatic`` and ``NMC_Gr_50Ah_B1``,
to the tests of doi:10.1016/j.est.2023.109042. Fade, SOC and depth are per unit.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cosim.model.ageing import CellName
from cosim.model.arrays import FloatArray

TESTED_C = (10.0, 45.0)
"""The temperatures at which both were cycled."""


@dataclass(frozen=True)
class Cell:
    calendar_rate: Callable[[float, FloatArray], FloatArray]
    """Of kelvin and the anode's potential."""
    calendar_exponent: float
    cycle_rate: Callable[[float, FloatArray, float], FloatArray]
    """Of kelvin, a cycle's depth and the C-rate."""
    cycle_exponent: float
    tested_c_rate: float
    """The fastest charge in the tests."""


def anode_potential_v(soc: FloatArray) -> FloatArray:
    """Of graphite against lithium, after Safari and Delacourt (2011)."""
    filled = 0.0085 + soc * (0.78 - 0.0085)
    steps = (
        (0.044, 0.1958, 0.1088),
        (0.1978, 1.0571, 0.0854),
        (0.6875, -0.0117, 0.0529),
        (0.0175, 0.5692, 0.0875),
    )
    fall = sum(height * np.tanh((filled - middle) / width) for height, middle, width in steps)
    return 0.6379 + 0.5416 * np.exp(-305.5309 * filled) - fall


def _lfp_calendar(kelvin: float, anode_v: FloatArray) -> FloatArray:
    return 8.37e4 * np.exp(-(5210 + 3560 * anode_v) / kelvin)


def _lfp_cycle(kelvin: float, depth: FloatArray, c_rate: float) -> FloatArray:
    return (4.38e-8 + 1.55e-8 * depth + 1.68e-7 * c_rate) * np.exp(2190 / kelvin)


def _nmc_calendar(kelvin: float, anode_v: FloatArray) -> FloatArray:
    return 36.2 * np.exp(-4.4 * (308.15 / kelvin) ** 3 * np.cbrt(anode_v / 0.123)) / 1e4**0.708


def _nmc_cycle(kelvin: float, depth: FloatArray, c_rate: float) -> FloatArray:
    return 0.844 * (depth**2 * (kelvin / 308.15) ** 3 * c_rate**0.5) ** 0.458 / 1e5**0.467


CELLS: dict[CellName, Cell] = {
    "lfp": Cell(_lfp_calendar, 0.526, _lfp_cycle, 0.828, tested_c_rate=0.65),
    "nmc": Cell(_nmc_calendar, 0.708, _nmc_cycle, 0.467, tested_c_rate=1.75),
}
