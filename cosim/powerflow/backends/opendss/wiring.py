"""Which nodes are phases, and which buses have no earth."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from cosim.model.arrays import IntArray
from cosim.powerflow.backends.opendss.feeder import Feeder
from cosim.powerflow.phases.model import EARTH

NEUTRAL_SHARE = 0.3
"""A node under this share of its bus's highest voltage is a neutral."""
NEUTRAL_PU = 0.1
"""So is one under this, whatever its bus has besides."""
OPEN_PU = 1e-9


@dataclass(frozen=True, eq=False)
class Wiring:
    zone: IntArray
    """Of each node, and then of earth. Metal joins the nodes of one zone."""
    circuit: IntArray
    """Of each node. Power can pass between those of one circuit, by more than induction."""
    phases: dict[str, dict[int, int]]
    """By bus and by the node's number."""
    floating: frozenset[str]
    pairs: dict[str, tuple[tuple[int, int], ...]]
    """For a floating bus, the numbers of the phases that its limits apply between."""


@lru_cache(maxsize=4)
def wiring_of(feeder: Feeder) -> Wiring:
    nodes, size = feeder.nodes, len(feeder.nodes.names) + 1
    metal, magnetic = zip(*_joints(feeder), strict=True) if feeder.passives else ((), ())
    sources = [one.source for one in feeder.devices if one.source is not None]
    joints = [pair for part in metal for pair in part]
    fed = [int(node) for source in sources for node in source.first]
    reach = [
        pair for pair in (*joints, *(p for part in magnetic for p in part)) if EARTH not in pair
    ]
    loaded = [t for one in feeder.devices if one.enabled for t in one.terminals]
    reached = _components(reach + [t[:2] for t in loaded if EARTH not in t[:2]], size)
    # A phase that is lost upstream may be fed back through its loads, and is no neutral.
    carries = {t.first for t in loaded if t.rated_pu > 0.5}
    is_fed = np.isin(reached, reached[fed])
    joints += [pair for one in sources for pair in zip(one.first, one.second, strict=True)]
    zone, vm_pu = _components(joints, size), np.abs(nodes.solved_pu)
    phases, floating, pairs = {}, set(), {}
    for bus, own in nodes.of_bus.items():
        live = {number: k for number, k in own.items() if is_fed[k]}
        if not live:
            # Its own source may be out, and another unit may yet supply it.
            phases[bus] = {number: k for number, k in own.items() if number <= 3}
            continue
        if all(zone[k] != zone[EARTH] for k in live.values()):
            floating.add(bus)
            numbers = [number for number in live if number <= 3]
            phases[bus] = {number: live[number] for number in numbers}
            following = zip(numbers, [*numbers[1:], *numbers[:1]], strict=True)
            pairs[bus] = tuple(following)[: len(numbers) - (len(numbers) < 3)]
            continue
        least_pu = max(NEUTRAL_SHARE * vm_pu[list(live.values())].max(), NEUTRAL_PU)
        phases[bus] = {
            number: k for number, k in live.items() if vm_pu[k] > least_pu or k in carries
        }
    return Wiring(zone, reached, phases, frozenset(floating), pairs)


def neutrals_of(feeder: Feeder, bus: str) -> tuple[int, ...]:
    """The nodes besides its phases that metal joins to earth."""
    wiring, nodes = wiring_of(feeder), feeder.nodes.of_bus.get(bus, {})
    others = (number for number in nodes if number not in wiring.phases[bus])
    return tuple(number for number in others if wiring.zone[nodes[number]] == wiring.zone[EARTH])


def phases_of(feeder: Feeder, saved: Feeder, bus: str) -> tuple[int, ...]:
    """With those that a study's edits of the ``saved`` feeder have cut off."""
    return tuple(sorted({n for one in (feeder, saved) for n in wiring_of(one).phases.get(bus, ())}))


def _joints(feeder: Feeder) -> Iterator[tuple[list[tuple[int, int]], list[tuple[int, int]]]]:
    """For each element, the pairs of nodes that metal joins, and those that a core couples."""
    at, y = feeder.conductor_node.tolist(), abs(feeder.y_conductor)
    # The engine leaves an open conductor nothing but a trace on the diagonal.
    is_closed = (y.sum(axis=1) > OPEN_PU * feeder.conductor_kv**2 * 1e-2).tolist()
    for one in feeder.passives:
        metal, magnetic = [], []
        if one.coils:
            closed = [[c for c in winding if is_closed[c[0]]] for winding in one.coils]
            metal = [(at[a], at[b]) for winding in closed for a, b in winding]
            metal += [(at[conductor], EARTH) for conductor in one.earthed]
            for coils in zip(*one.coils, strict=True):
                ends = [at[end] for coil in coils if is_closed[coil[0]] for end in coil]
                ends = [end for end in ends if end != EARTH]
                magnetic += [(ends[0], end) for end in ends[1:]]
        elif len(one.conductors) == 2 and (one.table == "line" or one.name.startswith("reactor.")):
            metal = [
                (at[a], at[b])
                for a, b in one.conductors.T.tolist()
                if all(is_closed[end] or at[end] == EARTH for end in (a, b))
            ]
        yield metal, magnetic


def _components(pairs: Sequence[tuple[int, int]], size: int) -> IntArray:
    first, second = np.array(pairs, dtype=np.int64).reshape(-1, 2).T % size
    graph = sp.csr_array((np.ones(len(first)), (first, second)), shape=(size, size))
    return connected_components(graph, directed=False)[1].astype(np.int64)
