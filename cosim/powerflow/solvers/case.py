"""The load-flow problem as the solvers take it. Arrays have the steps on their last axis."""

from dataclasses import dataclass, fields

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from cosim.model.arrays import BoolArray, ComplexArray, FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Boundary:
    """Where angles and voltages are fixed, and who gives the powers that this frees."""

    live: BoolArray
    """(nodes,). The rest keep 1 pu and no power, so that no division fails."""
    angle_node: IntArray
    angle_rad: FloatArray
    angle_voltage: IntArray
    """The place of each of those nodes in ``voltage_node``."""
    active: sp.csr_array
    """(nodes, angles): each column adds up to 1."""
    voltage_node: IntArray
    reactive: sp.csr_array
    """(nodes, voltages)"""


@dataclass(frozen=True, eq=False)
class Case:
    s_mva: ComplexArray
    """(nodes, steps): what is injected whatever the voltage."""
    zip_mva: ComplexArray
    """(2, nodes with such loads, steps): at 1 pu, by constant currents and impedances."""
    asked_mva: ComplexArray
    """(inverters on curves, steps): their setpoints, as injections."""
    vm_pu: FloatArray
    """(voltages, steps)"""
    at_limit: IntArray
    """(voltages, steps): 0 where the voltage is held, and else the side of the reactive limit."""
    limit_mvar: FloatArray
    """What is given there."""
    positions: FloatArray
    """(controls, steps)"""
    y_change: ComplexArray
    """(entries of all Adjustments, steps)"""

    @property
    def steps(self) -> int:
        return self.s_mva.shape[1]

    def __getitem__(self, steps: IntArray | slice) -> "Case":
        parts = (getattr(self, field.name)[..., steps] for field in fields(self))
        return Case(*map(np.ascontiguousarray, parts))

    @classmethod
    def joined(cls, parts: list["Case"]) -> "Case":
        names = (field.name for field in fields(cls))
        return cls(*(np.concatenate([getattr(part, name) for part in parts], -1) for name in names))


def scatter(rows: IntArray, size: int, weights: ArrayLike = 1.0) -> sp.csr_array:
    """The matrix that sums values into these rows. A row of -1 or a weight of 0 drops one."""
    weights = np.broadcast_to(np.asarray(weights, dtype=float), len(rows))
    kept = np.flatnonzero((rows >= 0) & (weights != 0))
    kept = kept[np.argsort(rows[kept], kind="stable")]
    starts = np.searchsorted(rows[kept], np.arange(size + 1))
    return sp.csr_array((weights[kept], kept, starts), shape=(size, len(rows)))
