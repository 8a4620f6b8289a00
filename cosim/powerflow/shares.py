"""Which sources give the powers that a load flow decides, under one assignment of roles."""

from dataclasses import dataclass

import numpy as np

from cosim.model.arrays import FloatArray, IntArray
from cosim.model.assets import Generator, Source
from cosim.model.system import System
from cosim.powerflow.reactive_sharing import reactive_weight
from cosim.powerflow.topology import Role, Topology, is_grid_forming, rating_of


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
    """(sources, voltages): who gives each such power, while no unit is at a reactive limit."""
    reported: FloatArray
    """(sources, voltages): all of it at the source that stands for it, ``Topology.leads``."""

    @classmethod
    def of(cls, system: System, topology: Topology, roles: IntArray) -> "Shares":
        node, island = topology.node[: len(roles)], topology.island[: len(roles)]
        slack, held = np.flatnonzero(roles == Role.SLACK), np.flatnonzero(topology.leads(roles))
        places = np.arange(len(roles))[:, None]
        active, reported = 1.0 * (places == slack), 1.0 * (places == held)
        for number, k in enumerate(slack.tolist() if not system.single_slack else ()):
            mine = np.where(island == island[k], roles, Role.POWER)
            if (mine == Role.SLACK).sum() > 1 or (mine >= Role.VOLTAGE).sum() == 1:
                continue
            if (weight := _weights(system, mine, system.sources[k])).sum() > 0:
                active[:, number] = weight / weight.sum()
        reactive, held_node = reported.copy(), node[held]
        for group, _, in_droop in topology.reactive_groups(roles):
            if in_droop:
                voltage = np.searchsorted(held, group[0])
                weight = np.array([reactive_weight(system.sources[k]) for k in group])
                reactive[group, voltage] = weight / weight.sum()
                held_node[voltage] = node[group[roles[group] == Role.SLACK][0]]
        # At one node, a setpoint that can move goes before the others, and then the slack's.
        rank = np.isin(roles, (Role.SLACK, Role.VOLTAGE)) * (
            1 + (roles == Role.SLACK) + 2 * np.isin(places[:, 0], list(system.voltage_control))
        )
        holder = np.array([np.argmax(rank * (node == at)) for at in held_node], dtype=np.int64)
        return cls(slack, active, holder, reactive, reported)

    @property
    def shared(self) -> np.ndarray:
        """For each angle, whether any source but its slack takes a part."""
        return self.active[self.slack, np.arange(len(self.slack))] != 1


def _ratings(system: System, members: np.ndarray) -> FloatArray:
    """Units without a rating share equally, and leave nothing to those with one."""
    rating = np.where(members, [rating_of(source) for source in system.sources], 0.0)
    if np.isinf(rating).any():
        return 1.0 * np.isinf(rating)
    return rating if rating.any() else 1.0 * members


def droop_weights(system: System, running: np.ndarray) -> FloatArray:
    """(sources,): the rating over the droop, for the grid-forming units among these."""
    droop = [getattr(source, "droop_percent", 1.0) for source in system.sources]
    return _ratings(system, running & list(map(is_grid_forming, system.sources))) / droop


def _weights(system: System, roles: IntArray, slack: Source) -> FloatArray:
    """Of the sources of one island, in its imbalance."""
    sources, holds = system.sources, roles >= Role.VOLTAGE
    if (roles == Role.DROOP).any():
        return droop_weights(system, roles >= Role.SLACK)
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
