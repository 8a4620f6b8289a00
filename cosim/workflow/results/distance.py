"""How far each bus is from its source."""

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra

from cosim.model.arrays import FloatArray
from cosim.model.system import System
from cosim.powerflow.topology import Topology


def distances(system: System, keys: list[str]) -> dict[str, FloatArray]:
    """Along the shortest closed path, from a grid tie or else from what holds the island.

    ``keys`` names the network's buses, in order. A bus that no source reaches has NaN.
    """
    distance_km, count = np.full((2, len(keys)), np.nan)
    if keys and (network := system.network) is not None:
        links = network.links[network.links["closed"].astype(bool)]
        ends = [pd.Index(keys).get_indexer(links[end]) for end in ("from_bus", "to_bus")]
        slacks = np.flatnonzero(Topology.of_buses(system).slacks(system).any(axis=0))
        roots = [
            network.bus.index.get_indexer([one.bus for one in sources])
            for sources in (system.grids, [system.sources[k] for k in slacks])
        ]
        length_km = links["length_km"].to_numpy(dtype=float)
        is_line = links["element"].str.startswith("line").to_numpy(dtype=bool)
        count = _shortest(len(keys), ends, 1.0 * is_line, roots)
        # A few lines without a unit of length are jumpers, but most are not.
        if 2 * np.isnan(length_km).sum() <= is_line.sum():
            distance_km = _shortest(len(keys), ends, length_km, roots)
    return {"distance_km": distance_km, "lines_from_source": count}


def _shortest(
    buses: int, ends: list[np.ndarray], length: FloatArray, roots: list[np.ndarray]
) -> FloatArray:
    """Each set of ``roots`` serves the buses that no earlier one reaches."""
    # Of parallel links only the shortest stays, since a sparse matrix would add them up.
    order = np.argsort(length)
    kept = order[np.unique((ends[0] * buses + ends[1])[order], return_index=True)[1]]
    # A link of no length must still be an entry.
    entries = np.fmax(length[kept], 1e-15), np.array(ends, dtype=np.int32)[:, kept]
    graph, distance = sp.csr_array(entries, shape=(buses, buses)), np.full(buses, np.inf)
    for own in filter(len, roots):
        found = dijkstra(graph, directed=False, indices=own, min_only=True)
        distance = np.where(np.isfinite(distance), distance, found)
    return np.where(np.isfinite(distance), distance.round(9), np.nan)
