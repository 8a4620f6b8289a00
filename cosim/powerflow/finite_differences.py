"""Gradients for a simulator that has none of its own."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cosim.model.arrays import FloatArray, IntArray
from cosim.powerflow.flow import Gradients, LoadFlow, Setpoints, Slopes

CONTROL_DELTA = 1e-4
"""In positions, or in pu."""
BATCH_VALUES = 2_000_000
"""Cases times their setpoints and quantities, in one run."""


def finite_differences(
    run: Callable[[Setpoints], LoadFlow],
    setpoints: Setpoints,
    flow: LoadFlow,
    delta_mw: FloatArray | float,
    control_deltas: FloatArray | float = CONTROL_DELTA,
    alike: IntArray | None = None,
) -> Gradients:
    """Gradients from one more case for each setpoint and each step asked for, run in batches.

    ``alike`` gives for each asset the one that is moved in its place. ``delta_mw`` may be
    (assets,), and ``control_deltas`` (steps, controls). Each step's slopes are found once.
    """
    assets, base = setpoints.p_mw.shape[1], flow.quantities()
    moved_assets, place = np.unique(
        np.arange(assets) if alike is None else alike, return_inverse=True
    )
    count, controls = len(moved_assets), np.arange(setpoints.controls.shape[1])
    inputs = np.r_[moved_assets, assets + moved_assets, 2 * assets + controls]
    deltas = np.empty((len(setpoints), len(inputs)))
    deltas[:, : 2 * count] = np.tile(np.broadcast_to(delta_mw, assets)[moved_assets], 2)
    deltas[:, 2 * count :] = control_deltas
    known: dict[int, FloatArray] = {}

    def quotients(steps: IntArray, moves: IntArray, side: float) -> FloatArray:
        cases, delta = setpoints[steps], side * deltas[steps, moves]
        values = np.hstack([cases.p_mw, cases.q_mvar, cases.controls], dtype=float)
        values[np.arange(len(steps)), inputs[moves]] += delta
        p_mw, q_mvar, settings = np.hsplit(values, [assets, 2 * assets])
        found = run(replace(cases, p_mw=p_mw, q_mvar=q_mvar, controls=settings))
        slopes = (found.quantities() - base[steps]) / delta[:, None]
        # At the edge of collapse, only the other side has a load flow.
        if side > 0 and len(k := np.flatnonzero(~found.converged)):
            slopes[k] = quotients(steps[k], moves[k], -1.0)
        return np.nan_to_num(slopes)

    def slopes(steps: IntArray, quantities: IntArray) -> Slopes:
        new = np.setdiff1d(steps[flow.converged[steps]], list(known)).astype(np.int64)
        together = max(BATCH_VALUES // (len(inputs) * (base.shape[1] + 2 * assets)), 1)
        found = np.zeros((len(steps), len(inputs)))
        for step in known.keys() & set(steps.tolist()):
            found[steps == step] = known[step][:, quantities[steps == step]].T
        for start in range(0, len(new), together):
            part = new[start : start + together]
            moves = np.tile(np.arange(len(inputs)), len(part))
            tables = np.split(quotients(np.repeat(part, len(inputs)), moves, 1.0), len(part))
            for step, table in zip(part.tolist(), tables, strict=True):
                found[steps == step] = table[:, quantities[steps == step]].T
                if len(known) * table.size < 10 * BATCH_VALUES:
                    known[step] = table
        return found[:, place], found[:, count + place], found[:, 2 * count :]

    return Gradients(slopes)
