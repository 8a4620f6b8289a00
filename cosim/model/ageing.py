"""What is known of how a battery's capacity fades."""

from dataclasses import dataclass
from math import inf
from typing import Literal

CellName = Literal["lfp", "nmc"]


@dataclass(frozen=True, kw_only=True)
class Ageing:
    """By a ``cell``'s fitted model, or else by the two lives of a data sheet."""

    end_of_life_percent: float = 80.0
    """Of the capacity when new."""
    cell: CellName | None = None
    temperature_c: float = 25.0
    calendar_life_years: float = inf
    cycle_life: float = inf
    """Cycles of ``cycle_depth_percent``."""
    cycle_depth_percent: float = 100.0
    depth_exponent: float = 1.0
    """A cycle's damage goes with its depth to this power."""
