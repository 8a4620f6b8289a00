"""The network's limits and setpoints, for each step, at its nodes and link ends."""

from dataclasses import dataclass

import numpy as np

from cosim.model.arrays import BoolArray, FloatArray, IntArray
from cosim.model.controls import ReactiveLimits
from cosim.model.network import Network
from cosim.model.system import System
from cosim.powerflow.nodal_model import NodalModel
from cosim.powerflow.shares import voltage_setpoints
from cosim.powerflow.topology import Role

HIGHEST_PU = 2.0
"""Stands in for the limit of a node that has none, such as the far side of an open switch."""


@dataclass(frozen=True, eq=False)
class Limits:
    """Arrays over buses and branches, which may have a row for each step."""

    vm_min_pu: FloatArray
    vm_max_pu: FloatArray
    max_loading_percent: FloatArray

    @classmethod
    def of(cls, network: Network) -> "Limits":
        return cls(network.vm_min_pu, network.vm_max_pu, network.max_loading_percent)

    def admitting(self, vm_pu: FloatArray, loading_percent: FloatArray) -> "Limits":
        """Widened wherever these results pass them."""
        return Limits(
            np.fmin(self.vm_min_pu, vm_pu),
            np.fmax(self.vm_max_pu, vm_pu),
            np.fmax(self.max_loading_percent, loading_percent),
        )


@dataclass(frozen=True, eq=False)
class NodalLimits:
    """Arrays are (steps, nodes), and voltages are magnitudes in pu."""

    roles: IntArray
    """(steps, sources), if every generator runs."""
    sets: BoolArray
    """(steps, sources): those that hold their setpoint whenever they run. Units that give way at a
    reactive limit, or that share reactive power by droop, leave the voltage free."""
    live: BoolArray
    slack: BoolArray
    low: FloatArray
    high: FloatArray
    held: BoolArray
    """Whether a unit holds the voltage whatever the commitment."""
    least_set: FloatArray
    """Units that may hold one node at different voltages leave it anywhere between them."""
    most_set: FloatArray
    max_current: FloatArray
    """(steps, ends)"""

    @classmethod
    def of(cls, system: System, grid: NodalModel, limits: Limits) -> "NodalLimits":
        steps, sources = np.arange(system.steps), len(system.sources)
        roles = grid.topology.roles(system, np.ones((len(steps), len(system.generators)), bool))
        island = grid.topology.island[:sources]
        feeds = island[:, None] == grid.node_island
        live = (roles == Role.SLACK).astype(float) @ feeds > 0

        low, high = np.zeros(live.shape), np.full(live.shape, np.inf)
        bus = np.flatnonzero(grid.bus_node >= 0)
        np.fmax.at(low, np.ix_(steps, grid.bus_node[bus]), limits.vm_min_pu[..., bus])
        np.fmin.at(high, np.ix_(steps, grid.bus_node[bus]), limits.vm_max_pu[..., bus])
        high[np.isinf(high)] = HIGHEST_PU

        least, most = np.full((2, *live.shape), np.nan)
        held, slack = np.zeros((2, *live.shape), dtype=bool)
        least[:, grid.held_node] = most[:, grid.held_node] = grid.held_vm_pu
        held[:, grid.held_node] = True
        node, set_pu = grid.asset_node[:sources], _setpoints(system)
        is_slack = roles == Role.SLACK
        beside_slack = is_slack @ (node[:, None] == node)
        # Where others can hold the island, a slack may stop, and its node then has no reference.
        replaceable = grid.topology.taking_turns(system)
        moves = replaceable @ ((island[:, None] == island) & (node[:, None] != node))
        firm = (beside_slack & ~moves) | ~_gives_way(system)
        sets = is_slack | ((roles == Role.VOLTAGE) & firm)
        for k in np.flatnonzero((roles >= Role.VOLTAGE).any(axis=0)):
            # At one node, a setpoint that can move goes before the slack's, and that before others.
            counts = (roles[:, k] >= Role.VOLTAGE) & (
                is_slack[:, k]
                | ~beside_slack[:, k]
                | replaceable[:, k]
                | moves[:, k]
                | (k in system.voltage_control)
            )
            at = counts, node[k]
            least[at] = np.fmin(least[at], set_pu[0, counts, k])
            most[at] = np.fmax(most[at], set_pu[1, counts, k])
            stops = getattr(system.sources[k], "committable", False)
            held[:, node[k]] |= sets[:, k] & ((is_slack[:, k] & ~moves[:, k]) | (not stops))
            slack[:, node[k]] |= is_slack[:, k]
        ranged = least < most
        least[ranged], most[ranged] = np.clip([least, most], low, high)[:, ranged]

        branch, side = np.nonzero((grid.rated_end >= 0) & (grid.percent_per_pu > 0))
        current = np.full((len(steps), 2 * len(grid.from_node)), np.inf)
        rated = limits.max_loading_percent[..., branch] / grid.percent_per_pu[branch, side]
        np.fmin.at(current, np.ix_(steps, grid.rated_end[branch, side]), rated)
        return cls(roles, sets, live, slack, low, high, held, least, most, current)

    @property
    def fixes_slacks(self) -> bool:
        """Whether every schedule gives each slack's node the same voltage."""
        return bool((self.held & (self.least_set == self.most_set))[self.slack].all())

    @property
    def floor(self) -> FloatArray:
        return np.where(self.held, self.least_set, self.low)

    @property
    def ceiling(self) -> FloatArray:
        return np.maximum(np.where(self.held, self.most_set, self.high), self.floor)


def _setpoints(system: System) -> FloatArray:
    """(2, steps, sources): the lowest and the highest voltage that each may be set to."""
    set_pu = np.tile(voltage_setpoints(system, system.control_settings()), (2, 1, 1))
    for k, number in system.voltage_control.items():
        if (control := system.controls[number]).optimised:
            set_pu[0, :, k], set_pu[1, :, k] = control.low, control.high
    return set_pu


def _gives_way(system: System) -> BoolArray:
    """(sources,)"""
    gives_way = np.zeros(len(system.sources), dtype=bool)
    if system.reactive_limits != ReactiveLimits.REPORTED:
        for k, unit in enumerate(system.generators):
            limited = np.isfinite([unit.min_q_mvar, unit.max_q_mvar]).any()
            gives_way[k] = limited or unit.sn_mva is not None or unit.capability is not None
    return gives_way
