"""Islands, and which source holds each island's voltage at each step."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from cosim.model.arrays import BoolArray, IntArray, columns
from cosim.model.assets import Generator, GridTie
from cosim.model.controls import ReactiveLimits
from cosim.model.system import System


class Role(IntEnum):
    """What a source does in the load flow."""

    POWER = 0
    VOLTAGE = 1
    SLACK = 2
    DROOP = 3
    """Forms the grid beside the slack, and shares its active and reactive power."""


@dataclass(frozen=True, eq=False)
class Topology:
    """Each asset's island and node; both are -1 where no source can ever supply it.

    A node is a set of buses that closed switches fuse.
    """

    island: IntArray
    node: IntArray

    @classmethod
    def single_bus(cls, system: System) -> "Topology":
        everywhere = np.zeros(len(system.assets), dtype=np.int64)
        return cls(everywhere, everywhere)

    @property
    def islands(self) -> list[int]:
        return sorted(set(self.island.tolist()) - {-1})

    def slacks(self, system: System) -> BoolArray:
        """(steps, sources): who is a slack, which no schedule can change.

        Grid ties are, while connected. Whenever none is, the island's first grid-forming unit
        is, or else its first generator under slack control. A second fixed angle would force a
        flow between the two, so only ``Generator.fixes_angle`` gives one.
        """
        sources = system.sources
        slack = np.zeros((system.steps, len(sources)), dtype=bool)
        if system.network is None:
            return slack
        slack[:, system.columns.grids] = (
            columns((tie.available for tie in system.grids), system.steps) > 0
        )
        island = self.island[: len(sources)]
        for number in self.islands:
            members = [(int(k), sources[k]) for k in np.flatnonzero(island == number)]
            formers = [k for k, s in members if not isinstance(s, GridTie) and s.grid_forming]
            units = [
                (k, s) for k, s in members if isinstance(s, Generator) and s.control == "slack"
            ]
            if first := (formers or [k for k, _ in units])[:1]:
                tied = slack[:, island == number].any(axis=1)
                for k, unit in units if not formers else ():
                    slack[:, k] = tied & unit.fixes_angle
                slack[:, first[0]] |= ~tied
        slack[:, island < 0] = False
        # One node takes one slack; the others there follow setpoints.
        for k in range(1, len(sources)):
            slack[:, k] &= ~slack[:, :k][:, self.node[:k] == self.node[k]].any(axis=1)
        return slack

    def supplied(self, system: System) -> BoolArray:
        """(steps, assets): whether the asset's island has a slack."""
        if system.network is None:
            return np.ones((system.steps, len(system.assets)), dtype=bool)
        return self.reached_by(self.slacks(system))

    def reached_by(self, slack: BoolArray, assets: int | None = None) -> BoolArray:
        """(steps, assets): whether one of these sources is in the asset's island."""
        islands, which = np.unique(self.island[:assets], return_inverse=True)
        return (slack @ (self.island[: slack.shape[1], None] == islands))[:, which]

    def roles(self, system: System, on: BoolArray) -> IntArray:
        """(steps, sources) of ``Role``, given which generators run."""
        slack = self.slacks(system)
        roles = np.where(slack, Role.SLACK, Role.POWER).astype(np.int64)
        supplied = self.reached_by(slack, len(system.generators))
        formers = [not isinstance(s, GridTie) and s.grid_forming for s in system.sources]
        formed = set(self.island[np.flatnonzero(formers)].tolist())
        for k, unit in enumerate(system.generators):
            if unit.control == "power":
                continue
            holds = supplied[:, k]
            if unit.control == "slack" and self.island[k] in formed:
                # Displaced by a grid-forming unit, it holds the voltage only beside the slack.
                beside = self.node[: slack.shape[1]] == self.node[k]
                holds = slack @ beside
            roles[holds & on[:, k] & ~slack[:, k], k] = Role.VOLTAGE
        return roles

    def leads(self, roles: IntArray) -> BoolArray:
        """Over ``roles``: the first of the sources that hold a node's voltage. The load flow gives
        it the reactive power of them all, which ``share_reactive_power`` then splits."""
        holds = roles >= Role.VOLTAGE
        leads = holds.copy()
        for group in self.shared_nodes(roles.shape[-1]):
            leads[..., group] &= np.cumsum(holds[..., group], axis=-1) == 1
        return leads

    def unyielding(self, system: System, roles: IntArray) -> BoolArray:
        """The ``leads`` whose reactive power the load flow does not keep within limits itself."""
        leads = self.leads(roles)
        if system.reactive_limits == ReactiveLimits.REPORTED:
            return leads
        node = self.node[: roles.shape[-1]]
        return leads & ((roles >= Role.SLACK) @ (node[:, None] == node))

    def shared_nodes(self, sources: int) -> list[IntArray]:
        """The sources at each node that has several."""
        node = self.node[:sources]
        nodes, counts = np.unique(node[node >= 0], return_counts=True)
        return [np.flatnonzero(node == shared) for shared in nodes[counts > 1]]
