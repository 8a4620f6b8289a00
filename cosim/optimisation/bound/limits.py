"""The network's limits and setpoints, for each step, at its nodes and link ends."""

from dataclasses import dataclass

import numpy as np

from cosim.model.arrays import BoolArray, FloatArray, IntArray
from cosim.model.assets import Generator
from cosim.model.network import Network
from cosim.model.system import System
from cosim.powerflow.nodal_model import NodalModel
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
        feeds = grid.topology.island[:sources, None] == grid.node_island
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
        for k in np.flatnonzero((roles >= Role.VOLTAGE).any(axis=0)):
            source, at = system.sources[k], (roles[:, k] >= Role.VOLTAGE, grid.asset_node[k])
            least[at], most[at] = np.fmin(least[at], source.vm_pu), np.fmax(most[at], source.vm_pu)
            held[at] |= not (isinstance(source, Generator) and source.committable)
        for k in np.flatnonzero((roles == Role.SLACK).any(axis=0)):
            at = roles[:, k] == Role.SLACK, grid.asset_node[k]
            least[at] = most[at] = system.sources[k].vm_pu
            held[at] = slack[at] = True

        branch, side = np.nonzero((grid.rated_end >= 0) & (grid.percent_per_pu > 0))
        current = np.full((len(steps), 2 * len(grid.from_node)), np.inf)
        rated = limits.max_loading_percent[..., branch] / grid.percent_per_pu[branch, side]
        np.fmin.at(current, np.ix_(steps, grid.rated_end[branch, side]), rated)
        return cls(roles, live, slack, low, high, held, least, most, current)

    @property
    def floor(self) -> FloatArray:
        return np.where(self.held, self.least_set, self.low)

    @property
    def ceiling(self) -> FloatArray:
        return np.maximum(np.where(self.held, self.most_set, self.high), self.floor)
