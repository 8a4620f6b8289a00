"""What the relaxation proves about one schedule."""

from dataclasses import dataclass
from math import inf
from time import monotonic

import numpy as np

from cosim.model.accounts import Accounts
from cosim.model.arrays import ComplexArray, FloatArray
from cosim.model.schedule import Schedule
from cosim.model.system import System
from cosim.model.violations import LOADING_TOLERANCE_PERCENT, POWER_TOLERANCE, VM_TOLERANCE_PU
from cosim.optimisation.bound.assets import Assets
from cosim.optimisation.bound.effort import Effort
from cosim.optimisation.bound.limits import Limits, NodalLimits
from cosim.optimisation.bound.prices import PricedNetwork
from cosim.optimisation.bound.relaxation import Relaxation
from cosim.optimisation.constraints.demand import shed_rates
from cosim.optimisation.formulation import energy_price
from cosim.powerflow.nodal_model import NodalModel
from cosim.powerflow.topology import Topology

CLOSE_ENOUGH = 1e-4
"""As a share of the demand's energy, a gap that is not worth more work."""
WORTH_CONES = 2e-4
"""Likewise, a gap that is not worth a second relaxation."""
SHED_MARGIN = 1e-6
"""On a network, rivals may shed this share of it more, which leaves the cones an interior."""
NOTHING_SHED = 1e-9


@dataclass(frozen=True, eq=False)
class SolvedNetwork:
    """A schedule's load flows. Arrays have a row for each step."""

    grid: NodalModel
    schedule: Schedule
    vm_pu: FloatArray
    loading_percent: FloatArray
    v: ComplexArray | None
    """At the nodes. Without it, only the cones give a bound."""

    @property
    def exchanged_mw(self) -> FloatArray:
        """(nodes,): the mean of what its assets give or take."""
        node, mean_mw = self.grid.asset_node, np.abs(self.schedule.p_mw).mean(axis=0)
        return np.bincount(node[node >= 0], mean_mw[node >= 0], self.grid.nodes).astype(float)


@dataclass(frozen=True)
class Bounds:
    """As proved, so a schedule that leans on the check's tolerances may lie just below them."""

    objective: float
    """Of all schedules that shed no more of the load that goes before the objective."""
    sheds: bool
    """Whether this schedule sheds any such load."""
    unserved_mwh: float | None
    """Of all schedules; None unless it sheds, and all such load ranks equally."""


def energy_scale_mwh(system: System) -> float:
    """The demand's energy, or a stand-in where there is hardly any."""
    demand_mw = max(np.abs(system.demand_mw).sum(), 0.1 * system.scale_mw * system.steps)
    return float(demand_mw * system.time.step_h)


def lower_bounds(
    system: System, accounts: Accounts, flow: SolvedNetwork | None, effort: Effort
) -> Bounds:
    """``accounts`` and ``flow`` are of a schedule within limits.

    The network's limits are widened to admit it, so the bound holds for it and for every
    schedule that keeps them exactly.
    """
    topology = Topology.single_bus(system) if flow is None else flow.grid.topology
    at, scale_mwh = system.columns, energy_scale_mwh(system)
    supplied = topology.supplied(system)[:, at.loads]
    rank = shed_rates(system, system.shed_prices)[1]
    shed_mwh = float((np.c_[accounts.shed_mwh * supplied, accounts.uncharged_mwh] * rank).sum())
    sheds, allowed_mwh, unserved_mwh = shed_mwh > NOTHING_SHED * scale_mwh, 0.0, None
    if sheds:
        least_mwh = _least(system, flow, effort, None, shed_mwh, scale_mwh)
        least_mwh = max(least_mwh, 0.0) if least_mwh < inf else 0.0
        margin = NOTHING_SHED if flow is None else SHED_MARGIN
        allowed_mwh = max(shed_mwh, least_mwh) + margin * scale_mwh
        if rank.max() == 1:
            unserved_mwh = least_mwh + float(accounts.shed_mwh[~supplied].sum())
    reached, scale = accounts.objective(system.objective), scale_mwh * energy_price(system)
    return Bounds(_least(system, flow, effort, allowed_mwh, reached, scale), sheds, unserved_mwh)


def _least(
    system: System,
    flow: SolvedNetwork | None,
    effort: Effort,
    shed_mwh: float | None,
    reached: float,
    scale: float,
) -> float:
    """Bound the objective of those that shed at most ``shed_mwh``, or without that, the shedding.
    Prices come first, since they are quick, and cones where they leave a gap."""
    goal = Assets.shedding if shed_mwh is None else Assets.objective
    allowed_mwh, close = inf if shed_mwh is None else shed_mwh, CLOSE_ENOUGH * scale
    bound, network = -inf, None
    if monotonic() > effort.deadline_s:
        return bound
    if flow is not None and system.network is not None:
        limits = Limits.of(system.network)
        if shed_mwh is not None:
            limits = limits.admitting(flow.vm_pu, flow.loading_percent)
        network = flow.grid, limits
        nodal = NodalLimits.of(system, flow.grid, limits)
        if flow.v is not None and PricedNetwork.covers(system, flow.grid, nodal):
            priced = PricedNetwork(system, flow.grid, nodal, flow.v, allowed_mwh)
            priced.assets.touch_circles(flow.schedule.p_mw, flow.schedule.q_mvar, beyond=0.98)
            bound = priced.least(goal(priced.assets), reached, close, effort)
        out_of_reach = not effort.cones or monotonic() > effort.deadline_s
        if reached - bound < WORTH_CONES * scale or out_of_reach:
            return bound
    exchanged_mw = 0.0 if flow is None else flow.exchanged_mw
    relaxation = Relaxation(system, network, effort, allowed_mwh, exchanged_mw)
    return max(bound, relaxation.least(goal(relaxation.assets), reached - close))


def proved_impossible(system: System, grid: NodalModel | None, effort: Effort) -> bool:
    """Whether no schedule keeps the limits, even if it sheds all that it may and uses up the
    check's tolerances on voltage and loading."""
    network = None
    if grid is not None and system.network is not None:
        critical_mw = system.demand_mw * [load.critical_percent / 100 for load in system.loads]
        cut_off = ~grid.topology.supplied(system)[:, system.columns.loads]
        if (critical_mw[cut_off] > POWER_TOLERANCE * system.scale_mw).any():
            return True
        limits = Limits(
            system.network.vm_min_pu - VM_TOLERANCE_PU,
            system.network.vm_max_pu + VM_TOLERANCE_PU,
            system.network.max_loading_percent + LOADING_TOLERANCE_PERCENT,
        )
        network = grid, limits
        if not effort.cones:
            return False
    return Relaxation(system, network, effort).is_impossible()
