"""Which sources give the powers that a load flow decides, under one assignment of roles."""

from dataclasses import dataclass

import numpy as np

from cosim.model.arrays import FloatArray, IntArray
from cosim.model.assets import Battery, Generator, GridTie, Source
from cosim.model.system import System
from cosim.powerflow.topology import Role, Topology


@dataclass(frozen=True, eq=False)
class Shares:
    """Each fixed angle frees one active power, and each fixed voltage one reactive power."""

    slack: IntArray
    """The source that fixes each angle."""
    active: FloatArray
    """(sources, angles): the parts of each such power, which add to the sources' setpoints."""
    holder: IntArray
    """The source whose setpoint gives each voltage."""
    reactive: FloatArray
    """(sources, voltages). A node's part goes to its first holder: ``Topology.leads``."""

    @classmethod
    def of(cls, system: System, topology: Topology, roles: IntArray) -> "Shares":
        node, island = topology.node[: len(roles)], topology.island[: len(roles)]
        slack, leads = np.flatnonzero(roles == Role.SLACK), topology.leads(roles)
        sets_voltage = (roles == Role.SLACK) | (roles == Role.VOLTAGE)
        held = np.flatnonzero(leads & np.isin(node, node[sets_voltage]))
        places = np.arange(len(roles))[:, None]
        active, reactive = 1.0 * (places == slack), 1.0 * (places == held)
        for number, k in enumerate(slack.tolist()):
            mine = np.where(island == island[k], roles, Role.POWER)
            if (mine == Role.SLACK).sum() > 1 or (mine >= Role.VOLTAGE).sum() == 1:
                continue
            weight = _weights(system, mine, system.sources[k])
            if weight.sum() > 0 and not system.single_slack:
                active[:, number] = weight / weight.sum()
            if (mine == Role.DROOP).any():
                # A unit at a node whose voltage another holds shares with that one.
                sharing = (mine >= Role.SLACK) & ((node == node[k]) | ~np.isin(node, node[held]))
                rating = _ratings(system, sharing, apparent=True)
                at_node = leads * ((node[:, None] == node) @ rating)
                reactive[:, np.flatnonzero(node[held] == node[k])[0]] = at_node / at_node.sum()
        # At one node, a setpoint that can move goes before the others, and then the slack's.
        rank = sets_voltage * (
            1 + (roles == Role.SLACK) + 2 * np.isin(places[:, 0], list(system.voltage_control))
        )
        holder = np.array([np.argmax(rank * (node == at)) for at in node[held]], dtype=np.int64)
        return cls(slack, active, holder, reactive)

    @property
    def shared(self) -> np.ndarray:
        """For each angle, whether any source but its slack takes a part."""
        return self.active[self.slack, np.arange(len(self.slack))] != 1


def rating_of(source: Source, apparent: bool = False) -> float:
    """In MW, or in MVA where the source has such a rating."""
    if apparent and source.sn_mva is not None:
        return source.sn_mva
    if isinstance(source, Battery):
        return max(source.max_discharge_mw, source.max_charge_mw)
    return source.max_import_mw if isinstance(source, GridTie) else source.max_p_mw


def _ratings(system: System, members: np.ndarray, apparent: bool = False) -> FloatArray:
    """Units without a rating share equally, and leave nothing to those with one."""
    rating = np.where(members, [rating_of(source, apparent) for source in system.sources], 0.0)
    if np.isinf(rating).any():
        return 1.0 * np.isinf(rating)
    return rating if rating.any() else 1.0 * members


def _weights(system: System, roles: IntArray, slack: Source) -> FloatArray:
    """Of the sources of one island, in its imbalance."""
    sources, holds = system.sources, roles >= Role.VOLTAGE
    if (roles == Role.DROOP).any():
        droop = [getattr(source, "droop_percent", 1.0) for source in sources]
        return _ratings(system, roles >= Role.SLACK) / droop
    if system.distributed_slack:
        return holds * np.array([getattr(source, "slack_weight", 0.0) for source in sources])
    flagged = holds & [isinstance(s, Generator) and s.control == "slack" for s in sources]
    if isinstance(slack, Generator) and slack.control == "slack":
        return _ratings(system, flagged)
    return np.zeros(len(sources))


def voltage_setpoints(system: System, controls: FloatArray) -> FloatArray:
    """(steps, sources)"""
    vm_pu = np.tile([source.vm_pu for source in system.sources], (len(controls), 1)).astype(float)
    vm_pu[:, list(system.voltage_control)] = controls[:, list(system.voltage_control.values())]
    return vm_pu
