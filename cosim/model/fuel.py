"""Fuel curves: litres an hour of a running generator, against its output."""

from dataclasses import dataclass

import numpy as np

from cosim.model.arrays import FloatArray


@dataclass(frozen=True)
class LinearFuel:
    """``litres/h = idle_l_per_h + l_per_mwh * p``."""

    l_per_mwh: float
    idle_l_per_h: float = 0.0

    def rate_l_per_h(self, p_mw: FloatArray, rated_mw: float) -> FloatArray:
        return self.idle_l_per_h + self.l_per_mwh * p_mw

    def corners_mw(self, low_mw: float, rated_mw: float) -> FloatArray:
        """Outputs between which the curve may be taken as straight."""
        return np.array([low_mw, rated_mw])


@dataclass(frozen=True)
class YieldTable:
    """Yield against loading, interpolated linearly and held level beyond the table's ends."""

    loading_pu: tuple[float, ...]
    kwh_per_l: tuple[float, ...]

    def rate_l_per_h(self, p_mw: FloatArray, rated_mw: float) -> FloatArray:
        return 1e3 * p_mw / np.interp(p_mw / rated_mw, self.loading_pu, self.kwh_per_l)

    def corners_mw(self, low_mw: float, rated_mw: float) -> FloatArray:
        """Outputs between which the optimiser takes the curve as straight."""
        points = rated_mw * np.array(self.loading_pu)
        inner = points[(points > low_mw + 1e-9) & (points < rated_mw - 1e-9)]
        return np.r_[low_mw, inner, rated_mw]


FuelCurve = LinearFuel | YieldTable
