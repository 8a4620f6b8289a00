"""What the relaxation proves about one schedule."""

from dataclasses import dataclass
from math import inf

import numpy as np

from cosim.model.accounts import Accounts
from cosim.model.arrays import FloatArray
from cosim.model.system import System
from cosim.model.violations import LOADING_TOLERANCE_PERCENT, POWER_TOLERANCE, VM_TOLERANCE_PU
from cosim.optimisation.bound.network import Limits
from cosim.optimisation.bound.relaxation import Effort, Relaxation
from cosim.optimisation.constraints.demand import shed_rates
from cosim.optimisation.formulation import energy_price
from cosim.powerflow.nodal_model import NodalModel
from cosim.powerflow.topology import Topology

CLOSE_ENOUGH = 1e-4
"""As a share of the demand's energy, a gap that is not worth more work."""
SHED_MARGIN = 1e-5
"""On a network, rivals may shed this share of it more, which leaves the cones an interior."""
NOTHING_SHED = 1e-9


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
    system: System,
    accounts: Accounts,
    flow: tuple[NodalModel, FloatArray, FloatArray] | None,
    effort: Effort,
) -> Bounds:
    """``accounts`` and ``flow``, the voltages and loadings, are of a schedule within limits.

    The network's limits are widened to admit it, so the bound holds for it and for every
    schedule that keeps them exactly.
    """
    exact = admitting = None
    topology = Topology.single_bus(system)
    if flow is not None and system.network is not None:
        grid, vm_pu, loading_percent = flow
        limits, topology = Limits.of(system.network), grid.topology
        exact, admitting = (grid, limits), (grid, limits.admitting(vm_pu, loading_percent))

    at, scale_mwh = system.columns, energy_scale_mwh(system)
    supplied = topology.supplied(system)[:, at.loads]
    rank = shed_rates(system, system.shed_prices)[1]
    shed_mwh = float((np.c_[accounts.shed_mwh * supplied, accounts.uncharged_mwh] * rank).sum())
    sheds, allowed_mwh, unserved_mwh = shed_mwh > NOTHING_SHED * scale_mwh, 0.0, None
    if sheds:
        least_mwh = Relaxation(system, exact, effort).least_shedding(
            shed_mwh - CLOSE_ENOUGH * scale_mwh
        )
        least_mwh = max(least_mwh, 0.0) if least_mwh < inf else 0.0
        margin = NOTHING_SHED if flow is None else SHED_MARGIN
        allowed_mwh = max(shed_mwh, least_mwh) + margin * scale_mwh
        if rank.max() == 1:
            unserved_mwh = least_mwh + float(accounts.shed_mwh[~supplied].sum())

    relaxation = Relaxation(system, admitting, effort)
    relaxation.allow_shedding(allowed_mwh)
    enough = accounts.objective(system.objective) - CLOSE_ENOUGH * scale_mwh * energy_price(system)
    return Bounds(relaxation.least_objective(enough), sheds, unserved_mwh)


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
    return Relaxation(system, network, effort).is_impossible()
