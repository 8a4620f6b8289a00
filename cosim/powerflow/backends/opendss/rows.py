"""A feeder's rows in the index of quantities, and the probes behind them."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from cosim.model.arrays import ComplexArray
from cosim.powerflow.backends.opendss.feeder import Feeder, Passive
from cosim.powerflow.backends.opendss.wiring import wiring_of
from cosim.powerflow.phases.meters import ROTATION
from cosim.powerflow.phases.model import EARTH

NEGLIGIBLE = 1e-5
"""A line's charging current, as a share of its rating, under which one end stands for both."""


class VoltageRow(NamedTuple):
    name: str
    phase: int
    is_limited: bool
    first: int = EARTH
    second: int = EARTH
    scale: float = 1.0


def voltage_rows(feeder: Feeder, bus: str) -> list[VoltageRow]:
    """Each node to earth, and on a floating bus each pair of phases too."""
    wiring, nodes = wiring_of(feeder), feeder.nodes.of_bus.get(bus)
    if not nodes:
        return [VoltageRow(f"{bus}.1", 1, True)]
    limited = () if bus in wiring.floating else wiring.phases[bus]
    rows = [VoltageRow(f"{bus}.{n}", n, n in limited, node) for n, node in nodes.items()]
    for a, b in wiring.pairs.get(bus, ()):
        rows.append(VoltageRow(f"{bus}.{a}-{b}", 10 * a + b, True, nodes[a], nodes[b], 3**-0.5))
    return rows


def three_phases(feeder: Feeder, bus: str) -> list[int] | None:
    """Its nodes in the order in which the phases follow each other, if it has three."""
    nodes = list(wiring_of(feeder).phases.get(bus, {}).values())
    if len(nodes) != 3:
        return None
    v = feeder.nodes.solved_pu[nodes]
    positive, negative = (abs(v @ turn ** np.arange(3)) for turn in (ROTATION, ROTATION**2))
    return nodes if positive >= negative else nodes[::-1]


def loading_phases(feeder: Feeder, branch: Passive) -> list[int]:
    """For each of its rows, the number of its node at the first terminal."""
    if not branch.conductors.size:
        return [1]
    nodes = feeder.conductor_node[branch.conductors[0]].tolist()
    nodes = nodes[: branch.phases] if branch.coils else nodes
    return [0 if k == EARTH else int(feeder.nodes.names[k].partition(".")[2]) for k in nodes]


def loading_probes(feeder: Feeder, branches: list[tuple[Passive, float]]) -> list[sp.csr_array]:
    """Each branch comes with a factor on its rating."""
    nodes, entries, row = len(feeder.nodes.names), list[tuple[int, int, int, float]](), 0
    kv, taken = feeder.conductor_kv.tolist(), _saved_ka(feeder).tolist()
    for branch, factor in branches:
        count = branch.phases if branch.coils else max(branch.conductors.shape[1], 1)
        ends = branch.conductors[:, :count].tolist()
        for end, (own, rated_ka) in enumerate(zip(ends, branch.rated_ka, strict=False)):
            for k, conductor in enumerate(own if factor * rated_ka > 0 else ()):
                charging_ka = abs(taken[conductor] + taken[ends[0][k]])
                if not end or branch.coils or charging_ka > NEGLIGIBLE * factor * rated_ka:
                    percent = 100 / (factor * rated_ka * kv[conductor])
                    entries.append((end, row + k, nodes + conductor, percent))
        row += count
    layer, rows, columns, values = np.reshape(entries, (-1, 4)).T
    places = np.array([rows, columns], dtype=np.int64)
    return [
        sp.csr_array(
            (values[layer == k], tuple(places[:, layer == k])), shape=(row, nodes + len(kv))
        )
        for k in range(int(layer.max(initial=0)) + 1)
    ]


def _saved_ka(feeder: Feeder) -> ComplexArray:
    """Each conductor's current in the saved state. The sum over a line's ends is its charging."""
    return (feeder.y_conductor @ feeder.nodes.solved_pu) / feeder.conductor_kv
