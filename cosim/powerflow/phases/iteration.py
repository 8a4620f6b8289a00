"""Fixed points of many independent columns at once."""

from collections.abc import Callable
from typing import cast

import numpy as np

from cosim.model.arrays import BoolArray, ComplexArray, IntArray

PLAIN_SWEEPS = 25
MEMORY = 8
ACCELERATED = ((1.0, 60), (0.3, 150))
"""The mixing and the most sweeps of each attempt by Anderson's method."""
DAMPED = 0.1, 600
"""The last resort, for steep curves whose corners mislead the acceleration."""

ROUGH = 1e-6
"""A move that single precision still resolves well."""

Sweep = Callable[[ComplexArray], ComplexArray]


def fixed_point(
    sweep_of: Callable[[slice | IntArray], Sweep],
    start: ComplexArray,
    tolerance: float,
    slowest: int = 0,
    kinked: bool = False,
    near: ComplexArray | None = None,
) -> tuple[ComplexArray, BoolArray]:
    """The values, and which columns converged. ``sweep_of`` gives the map of some columns, and
    ``slowest`` is the column that is expected to converge last. ``near`` is a better start, for
    the first attempt only."""
    x = start if near is None else near
    x, converged = _plain(sweep_of(slice(None)), x, tolerance, slowest)
    attempts = [(*one, MEMORY) for one in ACCELERATED] + [(*DAMPED, 0)] * kinked
    for mixing, sweeps, memory in attempts:
        if not len(left := np.flatnonzero(~converged)):
            break
        x[:, left], converged[left] = _anderson(
            sweep_of, left, start[:, left], tolerance, mixing, sweeps, memory
        )
    return x, converged


def in_single_precision(x: ComplexArray) -> ComplexArray:
    return cast(ComplexArray, x.astype(np.complex64))


def approach(drop: Sweep, free: ComplexArray, probe: int) -> ComplexArray | None:
    """Sweep ``x = free + drop(x)`` in single precision for as long as its digits last. None unless
    that goes briskly. The last sum is in double precision, as a small drop has digits to spare."""
    x = single = in_single_precision(free)
    moved, before = np.inf, np.zeros(len(x), dtype=complex)
    while True:
        dropped = drop(x)
        earlier, moved = moved, float(np.abs(dropped[:, probe] - before).max())
        if moved < ROUGH:
            return free + dropped
        if not moved < earlier / 2:
            return None
        before, x = dropped[:, probe], single + dropped


def _plain(
    sweep: Sweep, x: ComplexArray, tolerance: float, probe: int
) -> tuple[ComplexArray, BoolArray]:
    """One column is watched, and the rest are tested only once it has converged."""
    moved, left = 0.0, np.full(x.shape[1], np.inf)
    for count in range(1, PLAIN_SWEEPS + 1):
        before, x = x, sweep(x)
        earlier, moved = moved, float(np.abs(x[:, probe] - before[:, probe]).max(initial=0.0))
        # The error shrinks by a steady factor, which tells what is left of it.
        share = min(max(2 * moved / earlier, 0.05), 1.0) if earlier > 0 else 1.0
        stalls = count == PLAIN_SWEEPS or (count > 4 and moved > 0.7 * earlier)
        if stalls or not share * moved >= tolerance:
            left = share * np.abs(x - before).max(axis=0, initial=0.0)
            if stalls or not left.max(where=left == left, initial=0.0) >= tolerance:
                break
            probe = int(np.nanargmax(left))
            moved = float(left[probe] / share)
    return x, left < tolerance


def _anderson(
    sweep_of: Callable[[slice | IntArray], Sweep],
    columns: IntArray,
    x: ComplexArray,
    tolerance: float,
    mixing: float,
    sweeps: int,
    memory: int,
) -> tuple[ComplexArray, BoolArray]:
    """Each step goes to the mix of the last iterates whose residual is least. The maps conjugate,
    so the weights are real."""
    found, converged = x.copy(), np.zeros(len(columns), dtype=bool)
    active, sweep = np.arange(len(columns)), sweep_of(columns)
    residuals, mixes = np.zeros((2, len(columns), memory, 2 * len(x)))
    last = None
    for count in range(sweeps):
        residual = sweep(x) - x
        size = np.abs(residual).max(axis=0, initial=0.0)
        done = active[size < tolerance]
        found[:, done], converged[done] = (x + residual)[:, size < tolerance], True
        now = np.array([residual.T, (x + mixing * residual).T], order="C").view(np.float64)
        if memory and last is not None:
            residuals[:, count % memory], mixes[:, count % memory] = now - last
        if not (going := (size >= tolerance) & (size < 1e6)).all():
            if not going.any():
                break
            active, now = active[going], now[:, going]
            residuals, mixes, sweep = residuals[going], mixes[going], sweep_of(columns[active])
        last, following = now, now[1]
        if memory:
            gram = residuals @ residuals.transpose(0, 2, 1)
            gram += np.eye(memory) * (1e-12 * np.einsum("sii->si", gram)[:, None] + 1e-100)
            weights = np.linalg.solve(gram, residuals @ now[0][:, :, None])
            following = following - (weights.transpose(0, 2, 1) @ mixes)[:, 0]
        x = np.ascontiguousarray(np.ascontiguousarray(following).view(complex).T)
    return found, converged
