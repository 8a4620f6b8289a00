"""Islands, and which source holds each island's voltage at each step."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from cosim.model.arrays import BoolArray, FloatArray, IntArray, columns
from cosim.model.assets import Battery, Generator, GridTie, Source
from cosim.model.controls import ReactiveLimits
from cosim.model.system import System


class Role(IntEnum):
    """What a source does in the load flow."""

    POWER = 0
    VOLTAGE = 1
    SLACK = 2
    DROOP = 3
    """Forms the grid beside the slack, and shares its active and reactive power."""


class ReactiveGroup(NamedTuple):
    """Sources that hold one voltage together, and so share one reactive power."""

    sources: IntArray
    member: BoolArray
    """(steps, those sources)"""
    in_droop: bool


def rating_of(source: Source, apparent: bool = False) -> float:
    """In MW, or in MVA where the source has such a rating."""
    if apparent and source.sn_mva is not None:
        return source.sn_mva
    if isinstance(source, Battery):
        return max(source.max_discharge_mw, source.max_charge_mw)
    return source.max_import_mw if isinstance(source, GridTie) else source.max_p_mw


def is_grid_forming(source: Source) -> bool:
    return not isinstance(source, GridTie) and source.grid_forming


def _in_service(system: System, chosen: BoolArray) -> BoolArray:
    """Clears, in place, the steps in which a generator's rating puts it out of service."""
    chosen[:, system.columns.generators] &= system.can_run
    return chosen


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

    @classmethod
    def of_buses(cls, system: System) -> "Topology":
        """Without compiling the network: each bus counts as a node, and each island as live."""
        if system.network is None:
            return cls.single_bus(system)
        buses = system.network.bus
        node = buses.index.get_indexer([asset.bus for asset in system.assets])
        return cls(buses["island"].to_numpy(dtype=np.int64)[node], node)

    @property
    def islands(self) -> list[int]:
        return sorted(set(self.island.tolist()) - {-1})

    def formers(self, system: System) -> BoolArray:
        """(steps, sources): the units of which one must run to hold an island without a tie.

        They are its grid-forming units, or on a network that has none there, its generators under
        slack control. One rated at zero, as sizing may leave it, counts only if all are.
        """
        sources, island = system.sources, self.island[: len(system.sources)]
        forming, flagged = self._kinds(system)
        rated = np.array([rating_of(source) > 0 for source in sources], dtype=bool)
        able = forming | (flagged & ~np.isin(island, island[forming]))
        able &= (island >= 0) & (rated | ~np.isin(island, island[able & rated]))
        return _in_service(system, able & ~self._tied(system))

    @staticmethod
    def _kinds(system: System) -> BoolArray:
        """(2, sources): the grid-forming units, and the generators under slack control."""
        sources, wired = system.sources, system.network is not None
        flagged = [wired and isinstance(s, Generator) and s.control == "slack" for s in sources]
        return np.array([list(map(is_grid_forming, sources)), flagged], dtype=bool)

    def _tied(self, system: System) -> BoolArray:
        """(steps, sources): whether a grid tie is connected in the source's island."""
        connected = columns((tie.available for tie in system.grids), system.steps) > 0
        island = self.island[: len(system.sources)]
        return connected @ (island[system.columns.grids, None] == island)

    def _first(self, chosen: BoolArray) -> BoolArray:
        """Of these sources, the first in each island."""
        first, island = chosen.copy(), self.island[: chosen.shape[1]]
        for number in np.unique(island[chosen.any(axis=0)]):
            mine = np.flatnonzero((island == number) & chosen.any(axis=0))
            first[:, mine] &= np.cumsum(chosen[:, mine], axis=1) == 1
        return first

    def first_formers(self, system: System, on: BoolArray | None = None) -> BoolArray:
        """(steps, sources): each island's first running former, generators before batteries.

        Without ``on``, all run. If none does, it is the first of them, and the check reports that.
        """
        formers = self.formers(system)
        if on is not None:
            running = formers.copy()
            running[:, system.columns.generators] &= on
            formers = running | (formers & ~self.reached_by(running, running.shape[1]))
        return self._first(formers)

    def taking_turns(self, system: System) -> BoolArray:
        """(steps, sources): the formers among which commitment decides who is the first."""
        formers = self.formers(system)
        first, sources = self._first(formers), len(system.sources)
        stops = np.array([getattr(s, "committable", False) for s in system.sources], dtype=bool)
        others = self.reached_by(formers & ~first, sources)
        return formers & others & self.reached_by(first & stops, sources)

    def formers_by_island(self, system: System) -> list[list[Source]]:
        """Those that are ``formers`` in any step."""
        ever, island = self.formers(system).any(axis=0), self.island[: len(system.sources)]
        places = (np.flatnonzero(ever & (island == number)) for number in np.unique(island[ever]))
        return [[system.sources[k] for k in mine] for mine in places]

    def slacks(self, system: System, on: BoolArray | None = None) -> BoolArray:
        """(steps, sources): who is a slack, given which generators run. Without ``on``, all do.

        Grid ties are, while connected, and else the ``first_formers``. A second fixed angle would
        force a flow between the two, so only ``Generator.fixes_angle`` gives one.
        """
        sources, island = system.sources, self.island[: len(system.sources)]
        if system.network is None:
            return np.zeros((system.steps, len(sources)), dtype=bool)
        forming, flagged = self._kinds(system)
        fixes = np.array([getattr(source, "fixes_angle", False) for source in sources], dtype=bool)
        fixes &= flagged & ~np.isin(island, island[forming])
        slack = self.first_formers(system, on) | _in_service(system, fixes & self._tied(system))
        slack[:, system.columns.grids] = (
            columns((tie.available for tie in system.grids), system.steps) > 0
        )
        slack[:, island < 0] = False
        # One node takes one slack; the others there follow setpoints.
        for group in self.shared_nodes(len(sources)):
            slack[:, group] &= np.cumsum(slack[:, group], axis=1) == 1
        return slack

    def supplied(self, system: System) -> BoolArray:
        """(steps, assets): whether the asset is in service, in an island that has a slack."""
        if system.network is None:
            return _in_service(system, np.ones((system.steps, len(system.assets)), dtype=bool))
        return _in_service(system, self.reached_by(self.slacks(system)))

    def reached_by(self, slack: BoolArray, assets: int | None = None) -> BoolArray:
        """(steps, assets): whether one of these sources is in the asset's island."""
        islands, which = np.unique(self.island[:assets], return_inverse=True)
        return (slack @ (self.island[: slack.shape[1], None] == islands))[:, which]

    def roles(self, system: System, on: BoolArray) -> IntArray:
        """(steps, sources) of ``Role``, given which generators run."""
        on = on & system.can_run
        slack, (forming, _) = self.slacks(system, on), self._kinds(system)
        node, island = self.node[: len(forming)], self.island[: len(forming)]
        roles = np.full(slack.shape, Role.POWER, dtype=np.int64)
        supplied = self.reached_by(slack, len(system.generators))
        droops = self.formers(system) & forming & (system.network is not None)
        nodes = [len(set(node[droops.any(axis=0) & (island == own)].tolist())) for own in island]
        for k, unit in enumerate(system.generators):
            if unit.control == "power":
                continue
            holds, beside = supplied[:, k], node == node[k]
            if unit.control == "slack" and forming[island == island[k]].any():
                # Displaced by a grid-forming unit, it holds the voltage only beside the slack.
                holds = slack @ beside
            roles[holds & on[:, k], k] = Role.VOLTAGE
            if nodes[k] > 1:
                # The slack may move to its node or away, so it holds no voltage of its own.
                droops[:, k] = droops @ beside
        droops[:, system.columns.generators] &= on
        roles[droops], roles[slack] = Role.DROOP, Role.SLACK
        return roles

    def reactive_groups(self, roles: IntArray) -> Iterator[ReactiveGroup]:
        """An island's slack and its units in droop, and then those that share any other node."""
        holds, sources = roles >= Role.VOLTAGE, roles.shape[-1]
        node, island = self.node[:sources], self.island[:sources]
        for number in np.unique(island[np.nonzero(roles == Role.DROOP)[-1]]):
            mine = np.flatnonzero(island == number)
            droops, slack = (roles[..., mine] == role for role in (Role.DROOP, Role.SLACK))
            beside = holds[..., mine] & (slack @ (node[mine, None] == node[mine]))
            member = (droops | beside) & droops.any(axis=-1, keepdims=True)
            holds[..., mine] &= ~member
            used = np.unique(np.nonzero(member)[-1])
            yield ReactiveGroup(mine[used], member[..., used], True)
        for group in self.shared_nodes(sources):
            yield ReactiveGroup(group, holds[..., group], False)

    def leads(self, roles: IntArray) -> BoolArray:
        """Over ``roles``: the first of the sources that hold each voltage. The load flow gives
        it the reactive power of them all, which ``share_reactive_power`` then splits."""
        leads = roles >= Role.VOLTAGE
        for group, member, _ in self.reactive_groups(roles):
            leads[..., group] &= ~member | (np.cumsum(member, axis=-1) == 1)
        return leads

    def group_sums(self, roles: IntArray, values: FloatArray) -> FloatArray:
        """``values``, over ``roles``, with its group's sum for each member of a ReactiveGroup."""
        sums = values.copy()
        for group, member, _ in self.reactive_groups(roles):
            total = np.where(member, values[..., group], 0.0).sum(axis=-1, keepdims=True)
            sums[..., group] = np.where(member, total, sums[..., group])
        return sums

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
