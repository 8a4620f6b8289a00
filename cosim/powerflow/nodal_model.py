"""A network as nodes and admittances, which is all that the solvers see."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from cosim.model.arrays import ComplexArray, FloatArray, IntArray
from cosim.powerflow.topology import Topology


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
