"""Where to draw each bus."""

from collections.abc import Sequence

import networkx as nx
import numpy as np

from cosim.model.arrays import FloatArray
from cosim.report.charts.description import Link

_MOST_RELAXED = 200
"""The buses of the largest meshed island that is worth the quadratic cost of relaxing."""
_ASPECT = 1.6
_FEWEST_PLACES = 20


def bus_places(given: FloatArray, links: Sequence[Link], roots: Sequence[int]) -> FloatArray:
    """The ``given`` (buses, 2) coordinates, completed; or a schematic if too many are missing.

    In a schematic, each island starts at the first of ``roots`` that it holds.
    """
    graph = nx.Graph()
    graph.add_nodes_from(range(len(given)))
    if not has_coordinates(given):
        graph.add_edges_from((link.start, link.end) for link in links if link.closed)
        return _schematic(graph, roots)
    graph.add_edges_from((link.start, link.end) for link in links)
    return _completed(given, graph)


def has_coordinates(given: FloatArray) -> bool:
    known = given[np.isfinite(given).all(axis=1)]
    # Some files give every bus the same point.
    places = len(np.unique(known, axis=0))
    # A utility's feeder has places for its primary, and none for its many services.
    enough = 2 * len(known) > len(given) or places >= max(_FEWEST_PLACES, len(given) / 10)
    return enough and places > 1


def _completed(given: FloatArray, graph: nx.Graph) -> FloatArray:
    """A bus without a place goes beside its neighbours, or else in a row below the rest."""
    xy, known = given.copy(), np.isfinite(given.sum(axis=1))
    gap = min(0.04, 0.15 / np.sqrt(len(xy))) * np.ptp(xy[known], axis=0).max()
    corner = xy[known].min(axis=0)
    for layer in list(nx.bfs_layers(graph, np.flatnonzero(known).tolist()))[1:]:
        for bus in layer:
            placed = [other for other in graph[bus] if known[other]]
            aside = gap * np.array([np.cos(2.4 * bus), np.sin(2.4 * bus)])
            xy[bus], known[bus] = xy[placed].mean(axis=0) + aside, True
    for k, bus in enumerate(np.flatnonzero(~known)):
        xy[bus] = corner + gap * np.array([k % 25, -2 - k // 25])
    return xy


def _schematic(graph: nx.Graph, roots: Sequence[int]) -> FloatArray:
    """Islands one below the other, and buses without any link in rows at the foot."""
    xy, top = np.zeros((len(graph), 2)), 0.0
    for island in nx.connected_components(graph):
        if len(island) == 1:
            continue
        part = graph.subgraph(island).copy()
        places = _tree(part, next((bus for bus in roots if bus in island), min(island)))
        if len(island) <= min(part.number_of_edges(), _MOST_RELAXED):
            start = {bus: (x, y + 0.1 * np.sin(bus)) for bus, (x, y) in places.items()}
            places = nx.kamada_kawai_layout(part, pos=start, scale=np.sqrt(len(island)))
        points = np.array(list(places.values()), dtype=float)
        xy[list(places)] = points - points.min(axis=0) + (0, top)
        top += np.ptp(points[:, 1]) + 1.5
    per_row = max(int(xy[:, 0].max()) + 1, 8)
    for k, bus in enumerate(bus for bus in graph if set(graph[bus]) <= {bus}):
        xy[bus] = k % per_row, top + k // per_row
    # A few long feeders stay flat; many short ones are pressed into the page's shape.
    width, height = np.ptp(xy, axis=0)
    return xy * (1, -min(width / (_ASPECT * height), 2.0) if width and height else -1)


def _tree(graph: nx.Graph, root: int) -> dict[int, tuple[float, float]]:
    """Distance from the root runs across. The longest feeder goes straight on at each fork, and
    each other one takes the first lane below that is free along its length.
    """
    tree = nx.bfs_tree(graph, root)
    length: dict[int, int] = {}
    for bus in reversed(list(tree)):
        length[bus] = 1 + max((length[child] for child in tree[bus]), default=0)
    lowest = np.full(length[root] + 1, -1)
    places: dict[int, tuple[float, float]] = {}
    waiting = [(root, 0)]
    while waiting:
        bus, depth = waiting.pop()
        stretch = slice(max(depth - 1, 0), depth + length[bus])
        lane = lowest[stretch].max() + 1
        lowest[stretch] = lane
        for column in range(depth, depth + length[bus]):
            places[bus] = column, lane
            children = sorted(tree[bus], key=lambda child: -length[child])
            waiting += [(child, column + 1) for child in reversed(children[1:])]
            bus = children[0] if children else bus
    return places
