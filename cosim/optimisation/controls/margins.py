"""Conditions on a load flow, with what it takes to differentiate them."""

from dataclasses import dataclass, fields

import numpy as np

from cosim.model.arrays import FloatArray, IntArray

UNUSED = -1e3
"""The value of a margin that does not apply. Unlike NaN, it contradicts the rows that it had."""


@dataclass(frozen=True, eq=False)
class Margins:
    """Each may not be above zero, and depends on one quantity and on one asset's P."""

    value: FloatArray
    """(steps, margins), as are the slopes."""
    by_quantity: FloatArray
    by_p: FloatArray
    quantity: IntArray
    """(margins,): rows of ``System.quantities``."""
    asset: IntArray

    @classmethod
    def unused(cls, steps: int, count: int) -> "Margins":
        slopes, places = np.zeros((2, steps, count)), np.zeros((2, count), dtype=np.int64)
        return cls(np.full((steps, count), UNUSED), slopes[0], slopes[1], places[0], places[1])

    def __add__(self, other: "Margins") -> "Margins":
        names = (field.name for field in fields(self))
        return Margins(*(np.hstack([getattr(self, name), getattr(other, name)]) for name in names))
