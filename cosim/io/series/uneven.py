"""Logs with uneven time stamps, brought to equal steps."""

from dataclasses import dataclass

import numpy as np

from cosim.io.series.zones import SECOND_NS
from cosim.model.arrays import FloatArray

_ROUND_STEPS_S = np.array([1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600])
_LONGEST_HOLD = 4
"""In usual intervals. A longer silence is a gap."""


def round_step_ns(usual_ns: float) -> int:
    nearest = np.abs(np.log(_ROUND_STEPS_S * SECOND_NS / usual_ns)).argmin()
    return int(_ROUND_STEPS_S[nearest]) * SECOND_NS


@dataclass(frozen=True)
class Spans:
    """The time that each row stands for, in steps from the first step's start."""

    begins: FloatArray
    ends: FloatArray

    @classmethod
    def between(cls, stamps: FloatArray, mark_ends: bool, counter: bool) -> "Spans":
        """From each rising stamp to the next, or from the one before if they mark ends."""
        # A counter also counts while the logger is silent.
        if counter:
            return cls(stamps, np.append(stamps[1:], stamps[-1]))
        lengths = np.diff(stamps)
        usual = float(np.median(lengths[lengths > 0])) if lengths.any() else 1.0
        broken = lengths > max(_LONGEST_HOLD * usual, 1)
        if mark_ends:
            begins = np.where(broken, stamps[1:] - usual, stamps[:-1])
            return cls(np.append(stamps[0] - usual, begins), stamps)
        ends = np.where(broken, stamps[:-1] + usual, stamps[1:])
        return cls(stamps, np.append(ends, stamps[-1] + usual))

    def whole_steps(self) -> tuple[int, int]:
        """The first step that they reach by more than a sliver, and the count of such steps."""
        first = int(np.floor(self.begins[0] + 0.1))
        return first, max(1, int(np.ceil(self.ends[-1] - 0.1)) - first)

    def on_steps(self, values: FloatArray, steps: int, is_energy: bool) -> FloatArray:
        """Energies are shared out and other values averaged, by time. NaN where no row reaches."""
        known = ~np.isnan(values)
        lengths = np.where(known, self.ends - self.begins, 0)
        covered = self._sums(lengths, steps)
        amounts = np.where(known, values if is_energy else values * lengths, 0)
        share = np.where(covered > 1e-6, 1.0 if is_energy else covered, np.nan)
        return self._sums(amounts, steps) / share

    def _sums(self, amounts: FloatArray, steps: int) -> FloatArray:
        knots = np.column_stack([self.begins, self.ends]).ravel()
        totals = np.repeat(np.append(0, np.cumsum(amounts)), 2)[1:-1]
        # Slivers beyond the first and the last step count with those.
        return np.diff(np.interp(np.arange(1, steps), knots, totals), prepend=0, append=totals[-1])
