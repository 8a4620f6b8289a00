"""Which buses hang together, from the tables alone. Buses are counted by position."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from cosim.io.networks.elements import BUS_COLUMNS, SWITCHED_TABLES, numbers
from cosim.model.arrays import IntArray
from cosim.model.network import PandapowerNet


def positions(net: PandapowerNet, table: str, column: str) -> IntArray:
    return net.bus.index.get_indexer(net[table][column].to_numpy())


def nodes_and_islands(net: PandapowerNet) -> tuple[IntArray, IntArray]:
    """For each bus, the node that closed switches fuse it into, and its island."""
    live, switch = net.bus["in_service"].to_numpy(dtype=bool), net.switch
    kind, closed = switch["et"].to_numpy(), switch["closed"].to_numpy(dtype=bool)
    element, at = switch["element"].to_numpy(dtype=np.int64), positions(net, "switch", "bus")

    def components(links: list[tuple[IntArray, IntArray]]) -> IntArray:
        a, b = (np.concatenate(side) for side in zip(*links, strict=True))
        keep = live[a] & live[b]
        graph = sp.csr_array((np.ones(keep.sum()), (a[keep], b[keep])), shape=(len(live),) * 2)
        return connected_components(graph, directed=False)[1].astype(np.int64)

    couples = (kind == "b") & closed
    far = net.bus.index.get_indexer(element)
    solid = couples & ~(numbers(switch, "z_ohm") > 0)
    links = [(at[couples], far[couples])]
    for table in ("line", "trafo", "trafo3w", "impedance", "tcsc"):
        if not len(frame := net.get(table, ())):
            continue
        ends = np.array([positions(net, table, column) for column in BUS_COLUMNS[table]])
        joined = np.tile(frame["in_service"].to_numpy(dtype=bool), (len(ends), 1))
        opened = ~closed & np.isin(kind, [et for et, t in SWITCHED_TABLES.items() if t == table])
        for row, bus in zip(frame.index.get_indexer(element[opened]), at[opened], strict=True):
            joined[:, row] &= ends[:, row] != bus
        for side in range(len(ends)):
            both = joined[side] & joined[side - 1]
            links.append((ends[side][both], ends[side - 1][both]))
    return components([(at[solid], far[solid])]), components(links)
