"""A NodalModel in the coordinates of the branch-flow model, in which cones are well conditioned."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from cosim.model.arrays import ComplexArray, FloatArray, IntArray
from cosim.powerflow.nodal_model import NodalModel


@dataclass(frozen=True, eq=False)
class Circuit:
    """Links between the same two nodes form a corridor, whose state is the voltage ``v`` of its
    first node and a current ``i`` of about 1. Every voltage and current in it is ``a v + b i``,
    and is held as ``(a, b)`` on a last axis. So parallel links share their angle.
    """

    first: IntArray
    """(corridors,): a node, as is ``second``."""
    second: IntArray
    far_voltage: ComplexArray
    """(corridors, 2): at the second node."""
    end_corridor: IntArray
    """(ends,), numbered as in ``NodalModel.rated_end``."""
    end_node: IntArray
    end_voltage: ComplexArray
    end_current: ComplexArray

    @classmethod
    def of(
        cls,
        grid: NodalModel,
        node_mva: FloatArray,
        slack_node: IntArray,
        joined: tuple[IntArray, IntArray],
    ) -> "Circuit":
        """``node_mva`` is about how much each node exchanges, and only scales the currents. So do
        the pairs of nodes that something else than a link has ``joined``."""
        here, there = np.r_[grid.from_node, grid.to_node], np.r_[grid.to_node, grid.from_node]
        own, mutual = np.r_[grid.y_ff, grid.y_tt], np.r_[grid.y_ft, grid.y_tf]
        pair = np.minimum(here, there) * grid.nodes + np.maximum(here, there)
        # The strongest link leads, so that the currents of the others are fractions of its own.
        order = np.argsort(-np.abs(np.tile(grid.y_ft, 2)), kind="stable")
        lead = order[np.unique(pair[order], return_index=True)[1]]
        corridor = np.searchsorted(pair[lead], pair)
        first, second = here[lead], there[lead]

        weight = np.abs(mutual[lead])
        weight = np.r_[weight, np.full(len(joined[0]), weight.max(initial=0.0))]
        ends = np.r_[first, joined[0]], np.r_[second, joined[1]]
        typical = _typical_currents(*ends, weight, node_mva, slack_node)[: len(first)]
        # The current is that through the series impedance alone where the link is a plain line.
        ratio = -own[lead] / mutual[lead]
        far = np.stack([ratio, typical / mutual[lead]], axis=1)
        near = np.array([1.0, 0.0])
        voltage, opposite = (
            np.where((node == first[corridor])[:, None], near, far[corridor])
            for node in (here, there)
        )
        current = own[:, None] * voltage + mutual[:, None] * opposite
        current[np.abs(current[:, 0]) < 1e-14 * np.abs(own), 0] = 0
        return cls(first, second, far, corridor, here, voltage, current)


def _typical_currents(
    first: IntArray, second: IntArray, weight: FloatArray, node_mva: FloatArray, slack: IntArray
) -> FloatArray:
    """The flows of a resistor network in which the slacks feed every node."""
    count, nodes = len(first), len(node_mva)
    if not count:
        return np.empty(0)
    places = np.tile(np.arange(count), 2), np.r_[first, second]
    incidence = sp.csr_array((np.repeat([1.0, -1.0], count), places), shape=(count, nodes))
    earth = np.full(nodes, 1e-9 * weight.min())
    earth[slack] = weight.max()
    laplacian = incidence.T @ sp.diags_array(weight) @ incidence + sp.diags_array(earth)
    flow = weight * (incidence @ splu(laplacian.tocsc()).solve(node_mva))
    return np.maximum(np.abs(flow), 0.02 * node_mva.sum())
