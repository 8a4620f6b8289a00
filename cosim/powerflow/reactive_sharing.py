"""How the units that hold one voltage share its reactive power."""

import numpy as np

from cosim.model.arrays import BoolArray, FloatArray, IntArray
from cosim.model.assets import Battery, Source
from cosim.model.system import NO_LIMIT_MW, System
from cosim.powerflow.topology import Role, Topology, rating_of


def injected_range_mvar(source: Source, p_mw: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The least and the most that a source can inject, at ``p_mw`` in its own sign."""
    if not isinstance(source, Battery):
        return source.reactive_range_mvar(p_mw)
    low, high = source.reactive_range_mvar(p_mw - source.auxiliary_mw)
    return -high, -low


def reactive_weight(source: Source) -> float:
    """Its rating, kept finite and above zero so that every unit in droop has some share."""
    return float(np.clip(rating_of(source, apparent=True), 1 / NO_LIMIT_MW, NO_LIMIT_MW))


def group_range_mvar(
    system: System, topology: Topology, roles: IntArray, injected_mw: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """(steps, sources): the joint range of all that hold a voltage together with each source."""
    ranges = [
        injected_range_mvar(source, source.sign * p_mw)
        for source, p_mw in zip(system.sources, injected_mw.T, strict=True)
    ]
    low, high = (
        topology.group_sums(roles, np.where(roles >= Role.VOLTAGE, np.transpose(x), 0.0))
        for x in zip(*ranges, strict=True)
    )
    return low, high


def share_reactive_power(
    system: System, topology: Topology, roles: IntArray, p_mw: FloatArray, q_mvar: FloatArray
) -> FloatArray:
    """``q_mvar`` with each group's sum split so that no unit leaves its range unless all do.

    Units in droop share by rating. Others stand at the same fraction of their own ranges, as in
    pandapower, or give equal parts if a range is open. The arrays are (steps, sources); ``q_mvar``
    is injected, and ``p_mw`` in each source's sign.
    """
    shared_mvar = q_mvar.copy()
    for group, member, in_droop in topology.reactive_groups(roles):
        steps = np.flatnonzero(member.sum(axis=1) > 1)
        cells, holds = np.ix_(steps, group), member[steps]
        ranges = [injected_range_mvar(system.sources[k], p_mw[steps, k]) for k in group]
        low, high = (np.where(holds, np.transpose(x), 0.0) for x in zip(*ranges, strict=True))
        total = np.where(holds, q_mvar[cells], 0.0).sum(axis=1, keepdims=True)
        weight = np.array([reactive_weight(system.sources[k]) if in_droop else 1.0 for k in group])
        parts = split_within_limits(total, weight, low, high)
        parts += (total - parts.sum(axis=1, keepdims=True)) * _fractions(weight, holds)
        if not in_droop:
            with np.errstate(invalid="ignore", divide="ignore"):
                span = (high - low).sum(axis=1, keepdims=True)
                by_range = low + (total - low.sum(axis=1, keepdims=True)) * (high - low) / span
            parts = np.where(np.isfinite(span) & (span > 0), by_range, parts)
        shared_mvar[cells] = np.where(holds, parts, shared_mvar[cells])
    return shared_mvar


def _fractions(weight: FloatArray, holds: BoolArray) -> FloatArray:
    return holds * weight / (holds * weight).sum(axis=1, keepdims=True)


def split_within_limits(
    total: FloatArray, weight: FloatArray, low: FloatArray, high: FloatArray
) -> FloatArray:
    """``clip(level * weight, low, high)``, at the level that comes nearest to ``total``.

    ``total`` is (steps, 1), ``weight`` is (units,) and positive, and the limits are (steps, units).
    """
    ends = np.hstack([low, high])
    ample = np.abs(total) + np.abs(np.where(np.isinf(ends), 0.0, ends)).sum(axis=1, keepdims=True)
    low, high = np.hsplit(ends := np.clip(ends, -ample, ample), 2)
    # The parts are straight between the levels at which some unit meets a limit.
    levels = np.sort(ends / np.tile(weight, 2), axis=1)
    parts = np.clip(levels[:, :, None] * weight, low[:, None], high[:, None])
    above = np.clip((parts.sum(axis=2) < total).sum(axis=1), 1, levels.shape[1] - 1)
    least, most = (parts[np.arange(len(parts)), k] for k in (above - 1, above))
    span = (most - least).sum(axis=1, keepdims=True)
    left = np.clip(total - least.sum(axis=1, keepdims=True), 0, span)
    return least + (most - least) * left / np.where(span > 0, span, 1.0)
