"""The voltage angle that transformers' vector groups give each bus."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order

from cosim.io.networks.connectivity import joined_buses
from cosim.model.network import PandapowerNet


def angle_between_degree(net: PandapowerNet, reference_bus: int, bus: int) -> float | None:
    """How far ``bus`` leads ``reference_bus`` at no load; None if nothing joins them."""
    first, second, lag_degree = joined_buses(net)
    start, at = net.bus.index.get_indexer([reference_bus, bus]).tolist()
    graph = sp.csr_array((np.ones(len(first)), (first, second)), shape=(len(net.bus),) * 2)
    before = breadth_first_order(graph, start, directed=False)[1]
    lead = dict(zip(zip(first.tolist(), second.tolist(), strict=True), -lag_degree, strict=True))
    angle_degree = 0.0
    while at != start:
        if before[at] < 0:
            return None
        pair = int(before[at]), at
        angle_degree += lead[pair] if pair in lead else -lead[pair[::-1]]
        at = pair[0]
    return float(angle_degree)
