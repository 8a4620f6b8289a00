"""The time that a solve may take, and what it reports meanwhile."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import inf
from time import monotonic

SEARCH_SHARE = 0.6
"""Of the time left. The rest is for making the best schedule so far safe."""

CUT_SHORT = "The search was cut short to keep total_time_limit_s, so a better schedule may exist."


class OutOfTimeError(Exception):
    """The deadline came before any schedule."""


@dataclass(frozen=True)
class Watch:
    """Times are those of ``time.monotonic``."""

    deadline_s: float = inf
    """All solving stops."""
    wrap_up_s: float = inf
    """A search stops improving, and ends at its first safe schedule."""
    describe: Callable[[str], None] | None = None

    @property
    def left_s(self) -> float:
        return max(self.deadline_s - monotonic(), 0.0)

    @property
    def search_left_s(self) -> float:
        return max(self.wrap_up_s - monotonic(), 0.0)

    @property
    def due(self) -> bool:
        return not self.search_left_s

    def share(self, fraction: float) -> "Watch":
        """For a solve that is this fraction of the work left. What it saves goes to the rest."""
        return replace(self, wrap_up_s=monotonic() + self.left_s * min(fraction, SEARCH_SHARE))

    def report(self, round_number: int, gap: float | None = None) -> None:
        """``gap`` is a MILP's, or else the share of the objective that is not yet settled."""
        if self.describe is not None:
            known = "" if gap is None else f", gap {100 * min(gap, 1.0):.3f} %"
            self.describe(f"round {round_number}{known}")
