"""An unbalanced network as its solver sees it. A back end makes one.

A node's voltage is per unit of its bus's voltage to earth, and powers are in MVA.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import connected_components

from cosim.model.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from cosim.powerflow.phases.branches import BranchMeter
from cosim.powerflow.phases.laws import CONSTANT_POWER, Law
from cosim.powerflow.phases.meters import Meters
from cosim.powerflow.phases.shares import UNTIMED, Timed
from cosim.powerflow.topology import Topology

EARTH = -1
STIFF_PU = 1e-8
"""The voltage drop, at the study's own scale of power, of a source without impedance."""


class Terminal(NamedTuple):
    """A part of an asset, between two nodes."""

    first: int
    second: int = EARTH
    p_share: float = 1.0
    q_share: float = 1.0
    rated_pu: float = 1.0
    law: Law = CONSTANT_POWER
    steadying_mva: complex = 0j
    """A typical power drawn. Where nothing else joins its nodes, this keeps Y regular."""


class VoltageSource(NamedTuple):
    """Voltages behind an admittance matrix, each between two nodes."""

    first: IntArray
    second: IntArray
    y: ComplexArray
    emf: ComplexArray
    """At a setpoint of 1 pu."""

    @classmethod
    def stiff(cls, nodes: IntArray, emf: ComplexArray, scale_mw: float) -> "VoltageSource":
        y = np.diag(np.full(len(nodes), -1j * scale_mw / STIFF_PU, dtype=complex))
        return cls(nodes, np.full(len(nodes), EARTH), y, emf)


class Change(Protocol):
    def at(self, positions: FloatArray) -> ComplexArray:
        """(positions, k, k): what an element's admittance matrix gains over the one in Y."""


class TapChange(NamedTuple):
    """A transformer's matrix is a quadratic in the inverse of one winding's ratio."""

    step_pu: float
    neutral_pu: float
    """The ratio at position 0."""
    terms: ComplexArray
    """(3, k, k), by the power of that inverse."""

    def at(self, positions: FloatArray) -> ComplexArray:
        x = 1 / (self.neutral_pu + self.step_pu * positions)[:, None, None]
        return self.terms[0] + x * (self.terms[1] + x * self.terms[2])


class SteppedChange(NamedTuple):
    """Straight between whole positions."""

    table: ComplexArray
    """(positions, k, k)"""
    lowest: float = 0.0

    def at(self, positions: FloatArray) -> ComplexArray:
        row = np.clip(np.floor(positions - self.lowest), 0, len(self.table) - 2).astype(np.int64)
        part = (positions - self.lowest - row)[:, None, None]
        return (1 - part) * self.table[row] + part * self.table[row + 1]


class SmoothChange:
    """Exact at whole positions, and a spline between them. ``table`` is (positions, k, k)."""

    def __init__(self, positions: FloatArray, table: ComplexArray) -> None:
        from scipy.interpolate import CubicSpline

        self._spline = CubicSpline(positions, table)

    def at(self, positions: FloatArray) -> ComplexArray:
        return self._spline(positions)


class MovingElement(NamedTuple):
    control: int
    """Its place in ``System.controls``."""
    conductors: IntArray
    change: Change


@dataclass(frozen=True, eq=False)
class PhaseModel:
    """A conductor is one connection of one branch or shunt, and its current flows into that."""

    nodes: int
    conductor_node: IntArray
    y_conductor: sp.csr_array
    """(conductors, nodes): from the voltages to the currents."""
    in_branch: BoolArray
    """For each conductor, whether its power counts as losses, and not as a shunt's."""
    moving: Sequence[MovingElement]
    terminals: Sequence[Sequence[Terminal]]
    """Of each asset. A slack's are not used."""
    sources: Mapping[int, VoltageSource]
    """By their place in ``System.sources``, of all that may be a slack."""
    meters: Meters
    branch_meter: BranchMeter | None = None
    timed: Timed = UNTIMED

    @cached_property
    def node_island(self) -> IntArray:
        """Nodes that any admittance or asset joins have one number."""
        across = [t for own in self.terminals for t in own if EARTH not in t[:2]]
        joined = incidence([t.first for t in across], [t.second for t in across], self.nodes)
        graph = incidence(self.conductor_node, EARTH, self.nodes).T @ abs(self.y_conductor)
        for source in self.sources.values():
            ends = np.r_[source.first, source.second]
            joined = sp.vstack([joined, incidence(ends, ends[0], self.nodes)], "csr")
        graph = sp.csr_array(graph + abs(joined).T @ abs(joined))
        graph.eliminate_zeros()
        return connected_components(graph, directed=False)[1].astype(np.int64)

    def live(self, slacks: Sequence[VoltageSource]) -> BoolArray:
        """The nodes that these reach."""
        return np.isin(self.node_island, [self.node_island[one.first[0]] for one in slacks])

    @cached_property
    def topology(self) -> Topology:
        """Assets have one ``node`` if their powers act on the network alike."""
        reached = np.where(self.live([*self.sources.values()]), self.node_island, -1).tolist()
        island = [
            max((reached[t.first] for t in own if t.first != EARTH), default=-1)
            for own in self.terminals
        ]
        sites: dict[tuple[Terminal, ...], int] = {}
        node = [sites.setdefault(tuple(own), len(sites)) for own in self.terminals]
        islands = np.array(island, dtype=np.int64)
        return Topology(islands, np.where(islands < 0, -1, node))


def incidence(first: ArrayLike, second: ArrayLike, nodes: int) -> sp.csr_array:
    """(pairs, nodes): from the nodes' voltages to those between each pair."""
    ends = np.array([first, np.broadcast_to(second, np.shape(first))], dtype=np.int64)
    side, pair = np.nonzero(ends != EARTH)
    return sp.csr_array((1.0 - 2 * side, (pair, ends[side, pair])), shape=(ends.shape[1], nodes))


def new_terminals(nodes: Sequence[int], floating: bool) -> list[Terminal]:
    """Of a constant power, spread evenly over these phases. With no earth, it lies between them."""
    if not floating or len(nodes) < 2:
        return [Terminal(node, EARTH, 1 / len(nodes), 1 / len(nodes)) for node in nodes]
    pairs = list(pairwise(nodes if len(nodes) == 2 else [*nodes, nodes[0]]))
    return [Terminal(*pair, 1 / len(pairs), 1 / len(pairs), 3**0.5) for pair in pairs]


def inverter_meters(
    watched: Sequence[Sequence[Terminal]], width: int
) -> tuple[sp.csr_array, sp.csr_array]:
    """``Meters.inverter_probes`` and ``inverter_mean``, for the mean over each one's terminals."""
    terminals = [t for own in watched for t in own]
    owner = np.repeat(np.arange(len(watched)), [len(own) for own in watched])
    weights = 1 / (np.bincount(owner)[owner] * [t.rated_pu for t in terminals])
    mean = sp.csr_array((weights, (owner, np.arange(len(owner)))), shape=(len(watched), len(owner)))
    return incidence([t.first for t in terminals], [t.second for t in terminals], width), mean
