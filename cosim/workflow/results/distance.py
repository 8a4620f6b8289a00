"""How far each bus is from its source."""

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra

from cosim.model.arrays import FloatArray
from cosim.model.system import System
from cosim.powerflow.topology import Topology


def distance_km(system: System, keys: list[str]) -> FloatArray:
    """Along the shortest closed path, from a grid tie or else from what holds the island.

    ``keys`` names the network's buses, in order. A bus that no source reaches has NaN.
    """
    assert system.network is not None
    links, distance = system.network.links, np.full(len(keys), np.inf)
    if "length_km" not in links:
        return np.full(len(keys), np.nan)
    # Of parallel links only the shortest stays, since a sparse matrix would add them up.
    links = links[links["closed"].astype(bool)].sort_values("length_km")
    links = links.drop_duplicates(["from_bus", "to_bus"])
    ends = [pd.Index(keys).get_indexer(links[end]) for end in ("from_bus", "to_bus")]
    # A link of no length must still be an entry.
    length_km = np.fmax(links["length_km"].to_numpy(dtype=float), 1e-15)
    graph = sp.csr_array((length_km, np.array(ends, dtype=np.int32)), shape=(len(keys),) * 2)
    slacks = Topology.of_buses(system).slacks(system).any(axis=0)
    holders = [system.sources[k] for k in np.flatnonzero(slacks)]
    for sources in (system.grids, holders):
        if len(roots := system.network.bus.index.get_indexer([one.bus for one in sources])):
            found = dijkstra(graph, directed=False, indices=roots, min_only=True)
            distance = np.where(np.isfinite(distance), distance, found)
    return np.where(np.isfinite(distance), distance.round(9), np.nan)
