"""The reactive limits of a unit as a function of its active power."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cosim.model.arrays import FloatArray


@dataclass(frozen=True)
class CapabilityCurve:
    """Straight between its points, which rise in ``p_mw``, and level beyond the first and last."""

    p_mw: tuple[float, ...]
    min_q_mvar: tuple[float, ...]
    max_q_mvar: tuple[float, ...]

    def at(self, p_mw: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The least and the most reactive power."""
        return np.interp(p_mw, self.p_mw, self.min_q_mvar), np.interp(
            p_mw, self.p_mw, self.max_q_mvar
        )

    def __mul__(self, factor: float) -> Self:
        """The curve of a unit that is ``factor`` times as large."""
        rows = self.p_mw, self.min_q_mvar, self.max_q_mvar
        return type(self)(*(tuple(factor * value for value in row) for row in rows))
