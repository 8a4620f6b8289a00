"""A network as nodes and admittances, which is all that the solvers see."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from cosim.model.arrays import ComplexArray, FloatArray, IntArray
from cosim.powerflow.topology import Topology


@dataclass(frozen=True, eq=False)
class Adjustment:
    """How one tap or shunt changes the admittances.

    Each entry adds ``change * v[col]`` to the current that leaves the node ``row``.
    """

    control: int
    """Its place in ``System.controls``."""
    row: IntArray
    col: IntArray
    end: IntArray
    """The link's end at which that current flows; -1 for a shunt."""
    positions: FloatArray
    change: ComplexArray
    """(positions, entries), from the admittances of the NodalModel itself."""


@dataclass(frozen=True, eq=False)
class Terminals:
    """Where each branch's flows are read. Ends are numbered as in ``NodalModel.rated_end``."""

    power_end: IntArray
    """(branches, 2 or 3): its terminals, and -1 for one that it lacks or that is out."""
    current_end: IntArray
    """(branches, 2): its current is the larger of those at these ends."""
    ka_per_pu: FloatArray
    """At each of those."""
    current_only: IntArray
    """The branches that have no power of their own: switches on a line or a transformer."""


@dataclass(frozen=True, eq=False)
class NodalModel:
    """The supplied part of a network. Voltages are in pu and powers in MVA.

    A node is a set of fused buses, or the inside of an element. Links join two nodes. The
    current at a
    link's from end is ``y_ff * v[from_node] + y_ft * v[to_node]``, and likewise at its to end.
    """

    from_node: IntArray
    to_node: IntArray
    y_ff: ComplexArray
    y_ft: ComplexArray
    y_tf: ComplexArray
    y_tt: ComplexArray
    y_shunt: ComplexArray
    """(nodes,)"""
    shift_rad: FloatArray
    """(links,)"""
    fixed_mva: ComplexArray
    """(nodes,): what motors, wards and other elements without a schedule inject."""
    held_node: IntArray
    """Nodes whose voltage an extended ward holds, at ``held_vm_pu``."""
    held_vm_pu: FloatArray
    bus_node: IntArray
    """(buses,), -1 without supply."""
    rated_end: IntArray
    """(branches, 2 or 3): each branch's ends. Link k has k and links + k; -1 if it is out."""
    percent_per_pu: FloatArray
    """The loading that a current of 1 pu at each of those ends makes."""
    asset_node: IntArray
    """(assets,), -1 without supply."""
    adjustments: tuple[Adjustment, ...]
    sensed_node: IntArray
    """(regulators,): each senses ``v[sensed_node] + sensed_z * current[sensed_end]``."""
    sensed_end: IntArray
    sensed_z: ComplexArray
    terminals: Terminals

    def renumbered(self, order: IntArray) -> "NodalModel":
        """The same network, whose node k is this one's ``order[k]``."""
        new = np.r_[np.argsort(order), -1]
        names = "from_node", "to_node", "held_node", "bus_node", "asset_node", "sensed_node"
        return replace(
            self,
            **{name: new[getattr(self, name)] for name in names},
            y_shunt=self.y_shunt[order],
            fixed_mva=self.fixed_mva[order],
            adjustments=tuple(replace(a, row=new[a.row], col=new[a.col]) for a in self.adjustments),
        )

    @property
    def nodes(self) -> int:
        return len(self.y_shunt)

    @cached_property
    def y_bus(self) -> sp.csr_array:
        f, t, n = self.from_node, self.to_node, np.arange(self.nodes)
        values = np.concatenate([self.y_ff, self.y_ft, self.y_tf, self.y_tt, self.y_shunt])
        places = np.concatenate([f, f, t, t, n]), np.concatenate([f, t, f, t, n])
        return sp.csr_array((values, places), shape=(self.nodes, self.nodes))

    @cached_property
    def y_end(self) -> sp.csr_array:
        """(2 * links, nodes): voltages to the currents at all from ends, then all to ends."""
        values = np.r_[np.c_[self.y_ff, self.y_ft], np.c_[self.y_tf, self.y_tt]].ravel()
        nodes = np.tile(np.c_[self.from_node, self.to_node].ravel(), 2)
        starts = np.arange(0, len(values) + 1, 2)
        return sp.csr_array((values, nodes, starts), shape=(len(starts) - 1, self.nodes))

    @cached_property
    def node_island(self) -> IntArray:
        y = self.y_bus
        pattern = sp.csr_array((np.ones(y.nnz), y.indices, y.indptr), shape=y.shape)
        return connected_components(pattern, directed=False)[1].astype(np.int64)

    @cached_property
    def topology(self) -> Topology:
        node = self.asset_node
        return Topology(np.where(node >= 0, self.node_island[node], -1), node)
