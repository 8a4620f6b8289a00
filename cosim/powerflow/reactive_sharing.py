"""How the units that hold one node's voltage share its reactive power."""

import numpy as np

from cosim.model.arrays import BoolArray, FloatArray
from cosim.model.assets import Battery, Source
from cosim.model.system import System
from cosim.powerflow.topology import Topology


def injected_range_mvar(source: Source, p_mw: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The least and the most that a source can inject, at ``p_mw`` in its own sign."""
    if not isinstance(source, Battery):
        return source.reactive_range_mvar(p_mw)
    low, high = source.reactive_range_mvar(p_mw - source.auxiliary_mw)
    return -high, -low


def node_range_mvar(
    system: System, topology: Topology, holds: BoolArray, injected_mw: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """(steps, sources): the joint range of all that hold a voltage at each source's node."""
    node = topology.node[: len(system.sources)]
    ranges = [
        injected_range_mvar(source, source.sign * p_mw)
        for source, p_mw in zip(system.sources, injected_mw.T, strict=True)
    ]
    low, high = (np.where(holds, np.transpose(x), 0.0) for x in zip(*ranges, strict=True))
    for group in (node == shared for shared in np.unique(node)):
        for limit in (low, high):
            limit[:, group] = limit[:, group].sum(axis=1, keepdims=True)
    return low, high


def share_reactive_power(
    system: System, topology: Topology, holds: BoolArray, p_mw: FloatArray, q_mvar: FloatArray
) -> FloatArray:
    """``q_mvar`` with each node's sum split so that no unit leaves its range unless all do.

    The arrays are (steps, sources); ``q_mvar`` is injected, and ``p_mw`` in each source's sign.
    """
    shared_mvar = q_mvar.copy()
    for group in topology.shared_nodes(len(system.sources)):
        steps = np.flatnonzero(holds[:, group].sum(axis=1) > 1)
        cells = np.ix_(steps, group)
        ranges = [injected_range_mvar(system.sources[k], p_mw[steps, k]) for k in group]
        low, high = (
            np.where(holds[cells], np.transpose(x), 0.0) for x in zip(*ranges, strict=True)
        )
        total_mvar = np.where(holds[cells], q_mvar[cells], 0.0).sum(axis=1, keepdims=True)
        parts_mvar = _split(total_mvar, low, high, holds[cells])
        shared_mvar[cells] = np.where(holds[cells], parts_mvar, q_mvar[cells])
    return shared_mvar


def _split(total: FloatArray, low: FloatArray, high: FloatArray, holds: BoolArray) -> FloatArray:
    """Where all ranges are finite, each unit stands at the same fraction of its own, as in
    pandapower. Otherwise all give the same, as far as their ranges allow."""
    with np.errstate(invalid="ignore", divide="ignore"):
        span = (high - low).sum(axis=1, keepdims=True)
        by_range = low + (total - low.sum(axis=1, keepdims=True)) * (high - low) / span
    parts = np.clip(0.0, low, high)
    # Each pass fills at least one unit, or shares out all that is left.
    for _ in range(holds.shape[1]):
        left = total - parts.sum(axis=1, keepdims=True)
        able = np.where(left > 0, parts < high, parts > low)
        parts = np.clip(
            parts + able * left / np.maximum(able.sum(axis=1, keepdims=True), 1), low, high
        )
    parts += holds * (total - parts.sum(axis=1, keepdims=True)) / holds.sum(axis=1, keepdims=True)
    return np.where(np.isfinite(span) & (span > 0), by_range, parts)
