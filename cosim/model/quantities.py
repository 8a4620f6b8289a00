"""The index of quantities: one row for each value that a load flow gives and a limit can hold."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cosim.model.arrays import FloatArray, IntArray


class Kind(IntEnum):
    """In the order of the rows."""

    SOURCE_P = 0
    SOURCE_Q = 1
    VOLTAGE = 2
    LOADING = 3
    UNBALANCE = 4
    """Each three-phase bus's negative-sequence voltage, in percent of the positive."""
    REGULATED_VOLTAGE = 5
    """What each regulator senses."""
    INVERTER_P = 6
    """What each inverter with curves injects."""
    INVERTER_Q = 7
    SENSED = 8
    """On three phases: the regulators' further inputs, and then each such inverter's voltage."""


@dataclass(frozen=True, eq=False)
class Quantities:
    """Solvers, cuts, the check and the tables all number their values by these rows."""

    kind: IntArray
    element: NDArray[np.object_]
    """Its key, such as ``bus.11``."""
    name: NDArray[np.object_]
    phase: IntArray
    """0 for a balanced value, and such as 12 for a voltage between two phases."""
    low: FloatArray
    high: FloatArray

    @classmethod
    def of(
        cls,
        kind: Kind,
        elements: Sequence[str],
        names: Sequence[str],
        low: ArrayLike = -np.inf,
        high: ArrayLike = np.inf,
        phase: ArrayLike = 0,
    ) -> "Quantities":
        columns = zip((kind, elements, names, phase, low, high), "iOOidd", strict=True)
        return cls(*(np.full(len(elements), values, dtype) for values, dtype in columns))

    def __len__(self) -> int:
        return len(self.kind)

    def __add__(self, other: "Quantities") -> "Quantities":
        if not len(other):
            return self
        names = (field.name for field in fields(self))
        return Quantities(*(np.r_[getattr(self, name), getattr(other, name)] for name in names))

    def __getitem__(self, kind: Kind) -> "Quantities":
        rows = self.rows(kind)
        return Quantities(*(getattr(self, field.name)[rows] for field in fields(self)))

    def rows(self, kind: Kind) -> slice:
        return slice(self._starts[kind], self._starts[kind + 1])

    def count(self, kind: Kind) -> int:
        return self._starts[kind + 1] - self._starts[kind]

    @cached_property
    def _starts(self) -> list[int]:
        return np.searchsorted(self.kind, range(len(Kind) + 1)).tolist()

    def locate(self, rows: IntArray, kind: Kind) -> tuple[IntArray, IntArray]:
        """Which of ``rows`` are of this kind, and the place of each among all of its kind."""
        chosen = np.flatnonzero(self.kind[rows] == kind)
        return chosen, rows[chosen] - self.rows(kind).start
