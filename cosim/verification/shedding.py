"""Why load was shed: the limits that the replayed schedule stands at."""

import numpy as np
import pandas as pd

from cosim.model.accounts import Accounts
from cosim.model.arrays import BoolArray, PerStep
from cosim.model.schedule import Schedule
from cosim.model.system import System
from cosim.model.violations import POWER_TOLERANCE, Rule
from cosim.powerflow.flow import Simulator
from cosim.powerflow.topology import Topology
from cosim.verification.requirements import Requirements
from cosim.verification.shedding_probe import Probe, network_causes

COLUMNS = ("time", "unserved_mwh", "cause")
NOTABLE_SHARE = 0.01
"""Of a load's own peak. A whole house can vanish in the tolerance of a large network."""
MOST_NAMED = 3
NEAR = 10 * POWER_TOLERANCE
"""A power this near to its limit, as a share of the peak demand, stands at it."""


def explain_shedding(
    system: System,
    schedule: Schedule,
    accounts: Accounts,
    topology: Topology,
    simulator: Simulator | None,
) -> pd.DataFrame:
    """One row for each step with unserved energy."""
    at, tolerance_mwh = system.columns, POWER_TOLERANCE * system.scale_mw * system.time.step_h
    unserved_mwh = accounts.shed_mwh.sum(axis=1) + accounts.uncharged_mwh.sum(axis=1)
    peak_mwh = np.array([np.max(load.p_mw) for load in system.loads]) * system.time.step_h
    notable = accounts.shed_mwh > np.maximum(NOTABLE_SHARE * peak_mwh, 1e-3 * tolerance_mwh)
    steps = np.flatnonzero((unserved_mwh > tolerance_mwh) | notable.any(axis=1)).tolist()
    if not steps:
        return pd.DataFrame(np.empty((0, len(COLUMNS)), dtype=object), columns=list(COLUMNS))
    shed = np.zeros((len(steps), len(system.assets)), dtype=bool)
    shed[:, at.loads] = accounts.shed_mwh[steps] > 1e-3 * tolerance_mwh
    shed[:, at.chargers] = accounts.uncharged_mwh[steps] > 1e-3 * tolerance_mwh
    supplied, rules = topology.supplied(system)[steps], _binding_rules(system, schedule, topology)
    member = np.array([np.isin(topology.island, topology.island[row]) for row in shed & supplied])
    spare = _spare_power(system, schedule)[steps] & member
    slack = topology.slacks(system, schedule.on)[steps]
    # A rating is no cause while the slack, or on a single bus any source, could give more.
    first_call = spare[:, : at.grids.stop] & (slack[:, : at.grids.stop] | (simulator is None))
    limits = [list[str]() for _ in steps]
    if simulator is not None and len(rows := np.flatnonzero(member.any(axis=1))):
        probe = Probe(np.array(steps)[rows], (shed & supplied)[rows], spare[rows], member[rows])
        pressed = network_causes(system, schedule, simulator, probe)
        for row, found in zip(rows.tolist(), pressed, strict=True):
            limits[row] = found
    table = []
    for row, step in enumerate(steps):
        causes = ["no source reaches the load"] if (shed[row] & ~supplied[row]).any() else []
        if member[row].any():
            found = [cause for cause, binds in rules.items() if binds[step]]
            if not found and not first_call[row].any():
                found = _rating_causes(system, schedule, step, member[row], spare[row])
                if spare[row, : at.grids.stop].any() and not limits[row]:
                    found.append(_rule_cause(system, schedule, step, shed[row]))
            causes += [*found, *limits[row]] or [_rule_cause(system, schedule, step, shed[row])]
        table.append((system.time.index[step], unserved_mwh[step], "; ".join(causes)))
    return pd.DataFrame(table, columns=list(COLUMNS))


def _spare_power(system: System, schedule: Schedule) -> BoolArray:
    """(steps, assets): the generators, ties and plants that are below their rating."""
    at, most_mw = system.columns, np.full(schedule.p_mw.shape, -np.inf)
    for k, unit in enumerate(system.generators):
        most_mw[:, k] = np.minimum(unit.high_mw, unit.sn_mva or np.inf)
    for k, tie in enumerate(system.grids, at.grids.start):
        most_mw[:, k] = np.where(tie.available, tie.limits_mw[0], 0.0)
    for k, plant in enumerate(system.renewables, at.renewables.start):
        most_mw[:, k] = np.minimum(plant.range_mw[1], plant.sn_mva or np.inf)
    return schedule.p_mw < most_mw - NEAR * system.scale_mw


def _binding_rules(system: System, schedule: Schedule, topology: Topology) -> dict[str, BoolArray]:
    """The steps in which the reserve or the renewable share has no room. Either holds supply back
    while generators idle, so one at its rating is then no cause."""
    binding: dict[str, BoolArray] = {}
    if system.reserve is None and system.min_renewable_percent == 0:
        return binding
    near_mw = NEAR * system.scale_mw
    for rule in Requirements(system, schedule, topology):
        if rule.quantity == Rule.RENEWABLE_SHARE and rule.values[-1] <= rule.low + 0.01:
            cause = f"the minimum renewable share of {system.min_renewable_percent:g} %"
            binding[cause] = np.ones(system.steps, dtype=bool)
        elif rule.quantity in (Rule.RESERVE, Rule.LOSS_RESERVE):
            cause = "too little capacity for both the load and the spinning reserve"
            binds = (rule.values <= rule.low + near_mw) & (np.asarray(rule.low) > 0)
            binding[cause] = binds | binding.get(cause, False)
    return binding


def _rating_causes(
    system: System, schedule: Schedule, step: int, member: BoolArray, spare: BoolArray
) -> list[str]:
    at, full = system.columns, member & ~spare

    def now(limit_mw: PerStep) -> float:
        return float(np.broadcast_to(limit_mw, system.steps)[step])

    causes = [
        f"{unit.label} at its rating of {min(now(unit.high_mw), unit.sn_mva or np.inf):g} MW"
        for k, unit in enumerate(system.generators)
        if full[k]
    ]
    if len(causes) > MOST_NAMED:
        causes = [f"{len(causes)} generators at their ratings"]
    for k, tie in enumerate(system.grids, at.grids.start):
        if member[k] and not np.broadcast_to(tie.available, system.steps)[step]:
            causes.append(f"{tie.label} in an outage")
        elif full[k]:
            causes.append(f"{tie.label} at its import limit of {now(tie.limits_mw[0]):g} MW")
    if not member[: at.grids.stop].any():
        causes.append("no more power from batteries and renewables")
    batteries = [(k, b) for k, b in enumerate(system.batteries, at.batteries.start) if member[k]]
    at_rating = [
        unit.auxiliary_mw - schedule.p_mw[step, k]
        > min(unit.max_discharge_mw, unit.sn_mva or np.inf) - NEAR * system.scale_mw
        for k, unit in batteries
    ]
    if batteries and all(at_rating):
        causes.append("the batteries at their power rating")
    elif batteries:
        causes.append("no stored energy to spare")
    return causes


def _rule_cause(system: System, schedule: Schedule, step: int, shed: BoolArray) -> str:
    """With no rating or network limit reached, the rules that can hold supply back."""
    units = system.generators
    priced = any(
        getattr(system.assets[k], "shed_cost_per_mwh", None) is not None
        for k in np.flatnonzero(shed)
    )
    suspects = {
        "shedding is cheaper than supply": priced and system.objective.cost > 0,
        "too little power earlier in a car's stay": shed[system.columns.chargers].any(),
        "a budget of cycles": any(
            min(b.max_cycles_per_day, b.max_cycles_per_year) < np.inf for b in system.batteries
        ),
        "the spinning reserve": system.reserve is not None,
        "the minimum renewable share": system.min_renewable_percent > 0,
        "a generator's minimum load or minimum time": not schedule.on[step].all(),
        "a generator's ramp limit": any(
            min(unit.ramp_up_mw_per_h, unit.ramp_down_mw_per_h) < np.inf for unit in units
        ),
    }
    causes = ", or ".join(cause for cause, holds in suspects.items() if holds)
    return causes or "no limit is reached, so the method did not find the best schedule"
