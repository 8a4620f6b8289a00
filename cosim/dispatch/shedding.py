"""Why load was shed: the limits that the replayed schedule stands at."""

import numpy as np
import pandas as pd

from cosim.dispatch.requirements import Requirements
from cosim.grid.flow import LoadFlow
from cosim.grid.topology import Role, Topology
from cosim.model.accounts import Accounts
from cosim.model.arrays import BoolArray, IntArray
from cosim.model.network import element_label
from cosim.model.schedule import Schedule
from cosim.model.system import System
from cosim.model.violations import LOADING_TOLERANCE_PERCENT, POWER_TOLERANCE, VM_TOLERANCE_PU

COLUMNS = ("time", "unserved_mwh", "cause")
NOTABLE_SHARE = 0.01
"""Of a load's own peak. A whole house can vanish in the tolerance of a large network."""
MOST_NAMED = 3


def explain_shedding(
    system: System,
    schedule: Schedule,
    accounts: Accounts,
    topology: Topology,
    flow: LoadFlow | None,
) -> pd.DataFrame:
    """One row for each step with unserved energy."""
    at, tolerance_mwh = system.columns, POWER_TOLERANCE * system.scale_mw * system.time.step_h
    unserved_mwh = accounts.shed_mwh.sum(axis=1) + accounts.uncharged_mwh.sum(axis=1)
    peak_mwh = np.array([np.max(load.p_mw) for load in system.loads]) * system.time.step_h
    notable = accounts.shed_mwh > np.maximum(NOTABLE_SHARE * peak_mwh, 1e-3 * tolerance_mwh)
    steps = np.flatnonzero((unserved_mwh > tolerance_mwh) | notable.any(axis=1)).tolist()
    if not steps:
        return pd.DataFrame(columns=list(COLUMNS))
    supplied, shed = topology.supplied(system), np.zeros(len(system.assets), dtype=bool)
    roles, rules = topology.roles(system, schedule.on), _binding_rules(system, schedule, topology)
    rows = []
    for step in steps:
        shed[at.loads] = accounts.shed_mwh[step] > 1e-3 * tolerance_mwh
        shed[at.chargers] = accounts.uncharged_mwh[step] > 1e-3 * tolerance_mwh
        causes = ["no source reaches the load"] if (shed & ~supplied[step]).any() else []
        if (shed & supplied[step]).any():
            member = np.isin(topology.island, topology.island[shed & supplied[step]])
            found = [cause for cause, binds in rules.items() if binds[step]]
            found = found or _rating_causes(system, schedule, step, member)
            if flow is not None:
                found += _network_causes(system, flow, step, roles[step])
            causes += found or [_rule_cause(system, shed)]
        rows.append((system.time.index[step], unserved_mwh[step], "; ".join(causes)))
    return pd.DataFrame(rows, columns=list(COLUMNS))


def _binding_rules(system: System, schedule: Schedule, topology: Topology) -> dict[str, BoolArray]:
    """The steps in which the reserve or the renewable share has no room. Either holds supply back
    while generators idle, so one at its rating is then no cause."""
    binding: dict[str, BoolArray] = {}
    if system.reserve is None and system.min_renewable_percent == 0:
        return binding
    near_mw = 10 * POWER_TOLERANCE * system.scale_mw
    for rule in Requirements(system, schedule, topology):
        if rule.quantity == "renewable share" and rule.values[-1] <= rule.low + 0.01:
            cause = f"the minimum renewable share of {system.min_renewable_percent:g} %"
            binding[cause] = np.ones(system.steps, dtype=bool)
        elif rule.quantity in ("spinning reserve", "reserve against its loss"):
            cause = "too little capacity for both the load and the spinning reserve"
            binds = (rule.values <= rule.low + near_mw) & (np.asarray(rule.low) > 0)
            binding[cause] = binds | binding.get(cause, False)
    return binding


def _rating_causes(system: System, schedule: Schedule, step: int, member: BoolArray) -> list[str]:
    near_mw = 10 * POWER_TOLERANCE * system.scale_mw
    causes = [
        f"{unit.label} at its rating of {unit.max_p_mw:g} MW"
        for k, unit in enumerate(system.generators)
        if member[k] and schedule.p_mw[step, k] > unit.max_p_mw - near_mw
    ]
    if len(causes) > MOST_NAMED:
        causes = [f"{len(causes)} generators at their ratings"]
    for k, unit in enumerate(system.generators):
        if member[k] and schedule.q_mvar[step, k] > unit.max_q_mvar - near_mw:
            causes.append(f"{unit.label} at its reactive limit of {unit.max_q_mvar:g} Mvar")
    for k, tie in enumerate(system.grids, system.columns.grids.start):
        if member[k] and not np.broadcast_to(tie.available, system.steps)[step]:
            causes.append(f"{tie.label} in an outage")
        elif member[k] and schedule.p_mw[step, k] > tie.max_import_mw - near_mw:
            causes.append(f"{tie.label} at its import limit of {tie.max_import_mw:g} MW")
    if not member[: system.columns.grids.stop].any():
        causes.append("no more power from batteries and renewables")
    return causes


def _network_causes(system: System, flow: LoadFlow, step: int, roles: IntArray) -> list[str]:
    network = system.network
    assert network is not None
    held_buses = [system.sources[k].bus for k in np.flatnonzero(roles >= Role.VOLTAGE)]
    causes = []
    for side, sign, limit_pu in (("lower", 1, network.vm_min_pu), ("upper", -1, network.vm_max_pu)):
        room_pu = np.nan_to_num(sign * (flow.vm_pu[step] - limit_pu), nan=np.inf)
        # A voltage that a source holds at the limit holds nothing back.
        room_pu[np.isin(network.net.bus.index, held_buses)] = np.inf
        if room_pu.min() < VM_TOLERANCE_PU:
            k = int(room_pu.argmin())
            bus = element_label(network.bus_keys[k], network.bus_names[k])
            causes.append(f"{bus} at the {side} voltage limit of {limit_pu[k]:g} pu")
    room = np.nan_to_num(network.max_loading_percent - flow.loading_percent[step], nan=np.inf)
    if room.min(initial=np.inf) < LOADING_TOLERANCE_PERCENT:
        k = int(room.argmin())
        branch = element_label(network.branch_keys[k], network.branch_names[k])
        causes.append(f"{branch} at its loading limit of {network.max_loading_percent[k]:g} %")
    return causes


def _rule_cause(system: System, shed: BoolArray) -> str:
    """With no rating or network limit reached, the rules that can hold supply back."""
    units = system.generators
    priced = any(
        getattr(system.assets[k], "shed_cost_per_mwh", None) is not None
        for k in np.flatnonzero(shed)
    )
    suspects = {
        "shedding is cheaper than supply": priced and system.objective.cost > 0,
        "too little power earlier in a car's stay": shed[system.columns.chargers].any(),
        "the spinning reserve": system.reserve is not None,
        "the minimum renewable share": system.min_renewable_percent > 0,
        "a generator's minimum load or minimum time": any(unit.committable for unit in units),
        "a generator's ramp limit": any(
            min(unit.ramp_up_mw_per_h, unit.ramp_down_mw_per_h) < np.inf for unit in units
        ),
    }
    return ", or ".join(cause for cause, holds in suspects.items() if holds) or "the battery limits"
