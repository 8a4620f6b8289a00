"""The colours of pages and figures, chosen to stay apart for colour-blind readers."""

from dataclasses import dataclass

import numpy as np

from cosim.model.arrays import FloatArray

INK = "#1d2733"
GREY = "#8a94a0"
ALARM = "#d0102f"
MISSING = "#c9ced4"
CYCLE = ("#2a6fb0", "#e08a1e", "#2f9c7a", "#9a5ba6", "#5bb4dd", "#8c6239", "#d66a8e", "#6b7785")
PHASES = ("#c8501e", "#dfa800", "#2a6fb0")
"""The customary red, yellow and blue."""

DIVERGING = ("#9a4a06", "#e9a64f", "#f4f2ec", "#72aed3", "#17497f")
SEQUENTIAL = ("#d9e4a6", "#7fc79c", "#35999f", "#39599c", "#371659")


def nth(position: int, chosen: str = "") -> str:
    return chosen or CYCLE[position % len(CYCLE)]


@dataclass(frozen=True)
class Scale:
    """Evenly spaced colours from ``low`` to ``high``."""

    low: float
    high: float
    stops: tuple[str, ...] = SEQUENTIAL

    @classmethod
    def fitted(cls, values: FloatArray, centre: float | None = None) -> "Scale":
        """Over the values' range; with a ``centre``, diverging and symmetric about it."""
        finite = values[np.isfinite(values)]
        low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 1.0)
        if centre is None:
            return cls(low, high if high > low else low + (abs(low) or 1.0))
        reach = max(high - centre, centre - low) or 1.0
        return cls(centre - reach, centre + reach, DIVERGING)
