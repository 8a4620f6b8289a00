"""Gradients for a simulator that has none of its own."""

import numpy as np

from cosim.model.arrays import FloatArray, IntArray
from cosim.powerflow.flow import Gradients, LoadFlow, Setpoints, Simulator


def finite_differences(
    simulator: Simulator, setpoints: Setpoints, flow: LoadFlow, delta_mw: float
) -> Gradients:
    """Gradients from one more run for each asset's P and Q, over all the steps asked for."""

    def gradients(steps: IntArray, quantities: IntArray) -> tuple[FloatArray, FloatArray]:
        used, row = np.unique(steps, return_inverse=True)
        base = flow.quantities()[steps, quantities]
        slopes = np.zeros((2, len(steps), setpoints.p_mw.shape[1]))
        for reactive, asset in np.ndindex(2, slopes.shape[2]):
            moved = setpoints[used]
            (moved.q_mvar if reactive else moved.p_mw)[:, asset] += delta_mw
            value = simulator.run(moved).quantities()[row, quantities]
            slopes[reactive, :, asset] = np.nan_to_num((value - base) / delta_mw)
        return slopes[0], slopes[1]

    return gradients
