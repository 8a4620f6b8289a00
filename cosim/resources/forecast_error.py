"""Seeded forecast errors."""

import numpy as np

from cosim.model.arrays import FloatArray


def error_factors(
    steps: int, step_h: float, deviation_pu: float, correlation_h: float, seed: int, stream: int = 0
) -> FloatArray:
    """``max(0, 1 + deviation * z)``, where z is standard normal at every step and its correlation
    over a lag falls as ``exp(-lag / correlation_h)``."""
    z = np.random.default_rng([seed, stream]).standard_normal(steps).tolist()
    kept = float(np.exp(-step_h / correlation_h)) if correlation_h else 0.0
    for step in range(1, steps):
        z[step] = kept * z[step - 1] + (1 - kept**2) ** 0.5 * z[step]
    return np.maximum(1 + deviation_pu * np.array(z), 0)
