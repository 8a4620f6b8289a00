"""Islands, and which source holds each island's voltage at each step."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from cosim.model.arrays import BoolArray, FloatArray, IntArray, columns
from cosim.model.assets import Generator, GridTie
from cosim.model.system import System


class Role(IntEnum):
    """What a source does in the load flow."""

    POWER = 0
    VOLTAGE = 1
    SLACK = 2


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

        Grid ties are, while connected, and so are generators under slack control. A
        grid-forming unit displaces such generators, and is the slack whenever no tie is.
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
            if formers:
                slack[:, formers[0]] = ~slack[:, island == number].any(axis=1)
                continue
            for k, source in members:
                slack[:, k] |= isinstance(source, Generator) and source.control == "slack"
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

    def reached_by(self, slack: BoolArray) -> BoolArray:
        """(steps, assets): whether one of these sources is in the asset's island."""
        islands, which = np.unique(self.island, return_inverse=True)
        return (slack @ (self.island[: slack.shape[1], None] == islands))[:, which]

    def roles(self, system: System, on: BoolArray) -> IntArray:
        """(steps, sources) of ``Role``, given which generators run."""
        slack = self.slacks(system)
        roles = np.where(slack, Role.SLACK, Role.POWER).astype(np.int64)
        for k, unit in enumerate(system.generators):
            if unit.control == "power":
                continue
            holds = self.reached_by(slack)[:, k]
            if unit.control == "slack":
                # Displaced, it holds the voltage only as one of a power station's units.
                beside = self.node[: slack.shape[1]] == self.node[k]
                holds = slack @ beside
            roles[holds & on[:, k] & ~slack[:, k], k] = Role.VOLTAGE
        return roles

    def reactive_shares(self, system: System, roles: IntArray) -> FloatArray:
        """Each source's share of its node's reactive power, for one step's roles.

        Units that hold one node's voltage share by their reactive range, or else equally.
        """
        spans = np.array(
            [
                source.max_q_mvar - source.min_q_mvar
                if isinstance(source, Generator | GridTie)
                else np.inf
                for source in system.sources
            ]
        )
        node, shares = self.node[: len(roles)], np.zeros(len(roles))
        for held in set(node[roles >= Role.VOLTAGE].tolist()):
            units = np.flatnonzero((node == held) & (roles >= Role.VOLTAGE))
            weights = spans[units] if 0 < spans[units].sum() < np.inf else np.ones(len(units))
            shares[units] = weights / weights.sum()
        return shares
