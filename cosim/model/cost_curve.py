"""Cost curves: money an hour, against an asset's own power."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cosim.model.arrays import FloatArray


@dataclass(frozen=True)
class CostCurve:
    """``per_h + per_mwh * p + per_mw2_h * p^2 + sum(rise * max(p - corner, 0))``

    ``p`` has pandapower's sign, so it is what a plant gives, or what a load or a battery draws.
    """

    per_h: float = 0.0
    per_mwh: float = 0.0
    per_mw2_h: float = 0.0
    corners: tuple[tuple[float, float], ...] = ()
    """Each corner in MW, in rising order, with the rise in the price of an MWh there."""

    def __add__(self, other: "CostCurve") -> "CostCurve":
        return CostCurve(
            self.per_h + other.per_h,
            self.per_mwh + other.per_mwh,
            self.per_mw2_h + other.per_mw2_h,
            tuple(sorted(self.corners + other.corners)),
        )

    @property
    def convex(self) -> bool:
        return self.per_mw2_h >= 0 and all(rise >= 0 for _, rise in self.corners)

    def straight_per_h(self, p_mw: FloatArray) -> FloatArray:
        """All but the quadratic term."""
        bends = (rise * np.maximum(p_mw - corner_mw, 0) for corner_mw, rise in self.corners)
        return sum(bends, self.per_h + self.per_mwh * p_mw)

    def rate_per_h(self, p_mw: FloatArray) -> FloatArray:
        return self.straight_per_h(p_mw) + self.per_mw2_h * p_mw**2

    def corners_mw(self, low_mw: float, high_mw: float) -> FloatArray:
        """The ends of a range, and the corners inside it."""
        inner = {mw for mw, _ in self.corners if low_mw + 1e-9 < mw < high_mw - 1e-9}
        return np.array([low_mw, *sorted(inner), high_mw])

    def steepest_per_mwh(self, low_mw: float, high_mw: float) -> float:
        """The largest marginal price in a range, of either sign."""
        prices = (
            self.per_mwh
            + sum(rise for corner_mw, rise in self.corners if corner_mw < sum(ends) / 2)
            + 2 * self.per_mw2_h * end_mw
            for ends in pairwise(self.corners_mw(low_mw, high_mw).tolist())
            for end_mw in ends
        )
        return float(max(map(abs, prices)))

    def scaled(self, size: float) -> "CostCurve":
        """The curve of ``size`` such assets that share their power evenly."""
        corners = tuple((size * corner_mw, rise) for corner_mw, rise in self.corners)
        return CostCurve(size * self.per_h, self.per_mwh, self.per_mw2_h / (size or 1), corners)
