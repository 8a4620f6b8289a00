"""Gradients for a simulator that has none of its own."""

import numpy as np

from cosim.model.arrays import FloatArray, IntArray
from cosim.powerflow.flow import Gradients, LoadFlow, Setpoints, Simulator, Slopes

CONTROL_DELTA = 1e-4
"""In positions, or in pu."""


def finite_differences(
    simulator: Simulator, setpoints: Setpoints, flow: LoadFlow, delta_mw: float
) -> Gradients:
    """Gradients from one more run for each setpoint, over all the steps asked for."""

    def slopes(steps: IntArray, quantities: IntArray) -> Slopes:
        used, row = np.unique(steps, return_inverse=True)
        base = flow.quantities()[steps, quantities]

        def by(name: str, delta: float) -> FloatArray:
            found = np.zeros((len(steps), getattr(setpoints, name).shape[1]))
            for column in range(found.shape[1]):
                moved = setpoints[used]
                getattr(moved, name)[:, column] += delta
                value = simulator.run(moved).quantities()[row, quantities]
                found[:, column] = np.nan_to_num((value - base) / delta)
            return found

        return by("p_mw", delta_mw), by("q_mvar", delta_mw), by("controls", CONTROL_DELTA)

    return Gradients(slopes)
