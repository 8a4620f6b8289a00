"""What each column of ``phase_vm_pu`` is."""

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from cosim.model.arrays import IntArray
from cosim.model.network import Network
from cosim.model.quantities import Kind

SERVICE_KV = 1.0
"""Up to here, a single-phase transformer is a service and no part of a bank of regulators."""


def node_table(network: Network | None) -> pd.DataFrame:
    """Empty for a balanced network."""
    if network is None or network.phases is None:
        return pd.DataFrame()
    rows = network.quantities[Kind.VOLTAGE]
    bus, keys = pd.factorize(rows.element)
    service, limited = _service_phase(network, pd.Index(keys))[bus], np.isfinite(rows.high)
    # A voltage between two phases, such as 12, goes with the first of them.
    own = np.where(rows.phase > 10, rows.phase // 10, rows.phase)
    columns = {
        "node": network.phases.node_names,
        "bus": rows.element,
        "limited": limited,
        "phase": np.where(service > 0, service, own) * limited,
    }
    return pd.DataFrame(columns)


def _service_phase(network: Network, buses: pd.Index) -> IntArray:
    """For each bus that hangs on one phase by a service transformer, that phase, and else 0.

    The two halves of a centre-tapped winding are numbered 1 and 2, whichever phase feeds them.
    """
    links = network.links[network.links["closed"].astype(bool)]
    start, end = (buses.get_indexer(links[side]) for side in ("from_bus", "to_bus"))
    wound = links["element"].str.startswith("trafo").to_numpy(dtype=bool)
    graph = sp.csr_array((np.ones((~wound).sum()), (start[~wound], end[~wound])), (len(buses),) * 2)
    count, part = connected_components(graph, directed=False)
    conductors = network.quantities[Kind.LOADING]
    feeds = pd.DataFrame({"element": links["element"][wound], "part": part[end[wound]]}).merge(
        pd.DataFrame({"element": conductors.element, "phase": conductors.phase})
    )
    phases, found = feeds.groupby("part")["phase"].agg(["min", "max"]), np.zeros(count, np.int64)
    found[phases.index] = np.where(phases["min"] == phases["max"], phases["min"], 0)
    return found[part] * (network.bus["vn_kv"].to_numpy(dtype=float) <= SERVICE_KV)
