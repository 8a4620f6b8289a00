"""Which buses hang together, from the tables alone. Buses are counted by position."""

from itertools import combinations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from cosim.io.networks.elements import BUS_COLUMNS, SWITCHED_TABLES, numbers
from cosim.model.arrays import BoolArray, FloatArray, IntArray
from cosim.model.network import PandapowerNet


def positions(net: PandapowerNet, table: str, column: str) -> IntArray:
    buses = net[table][column].to_numpy()
    # pandas is slow to match numbers of two types, and pandapower's buses are unsigned.
    return net.bus.index.get_indexer(buses.astype(np.int64) if buses.dtype.kind == "u" else buses)


def nodes_and_islands(net: PandapowerNet) -> tuple[IntArray, IntArray]:
    """For each bus, the node that closed switches fuse it into, and its island."""

    def components(first: IntArray, second: IntArray) -> IntArray:
        graph = sp.csr_array((np.ones(len(first)), (first, second)), shape=(len(net.bus),) * 2)
        return connected_components(graph, directed=False)[1].astype(np.int64)

    solid = ~(numbers(net.switch, "z_ohm") > 0)
    return components(*_couplers(net, solid)), components(*joined_buses(net)[:2])


def joined_buses(
    net: PandapowerNet, tables: tuple[str, ...] = ("line", "trafo", "trafo3w", "impedance", "tcsc")
) -> tuple[IntArray, IntArray, FloatArray]:
    """The pairs of buses that a branch or switch joins, and how far the second lags in degrees."""
    live, switch = net.bus["in_service"].to_numpy(dtype=bool), net.switch
    kind, closed = switch["et"].to_numpy(), switch["closed"].to_numpy(dtype=bool)
    element, at = switch["element"].to_numpy(dtype=np.int64), positions(net, "switch", "bus")
    first, second = _couplers(net, np.ones(len(switch), dtype=bool))
    links = [(first, second, np.zeros(len(first)))]
    for table in tables:
        if not len(frame := net.get(table, ())):
            continue
        ends = np.array([positions(net, table, column) for column in BUS_COLUMNS[table]])
        joined = frame["in_service"].to_numpy(dtype=bool) & live[ends]
        opened = ~closed & np.isin(kind, [et for et, t in SWITCHED_TABLES.items() if t == table])
        for row, bus in zip(frame.index.get_indexer(element[opened]), at[opened], strict=True):
            joined[:, row] &= ends[:, row] != bus
        shifts = ("shift_mv_degree", "shift_lv_degree") if len(ends) == 3 else ("shift_degree",)
        lag = np.nan_to_num([np.zeros(len(frame)), *(numbers(frame, name) for name in shifts)])
        for one, other in combinations(range(len(ends)), 2):
            both = joined[one] & joined[other]
            links.append((ends[one][both], ends[other][both], (lag[other] - lag[one])[both]))
    first, second, lag = (np.concatenate(part) for part in zip(*links, strict=True))
    return first, second, lag


def _couplers(net: PandapowerNet, chosen: BoolArray) -> tuple[IntArray, IntArray]:
    """The buses of those of the chosen switches that join two live buses."""
    live, switch = net.bus["in_service"].to_numpy(dtype=bool), net.switch
    chosen = chosen & (switch["et"].to_numpy() == "b") & switch["closed"].to_numpy(dtype=bool)
    first = positions(net, "switch", "bus")[chosen]
    second = net.bus.index.get_indexer(switch["element"].to_numpy(dtype=np.int64)[chosen])
    return first[live[first] & live[second]], second[live[first] & live[second]]
