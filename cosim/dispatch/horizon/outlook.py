"""A rough plan of the whole study, which tells each window what lies beyond its look-ahead.

Left to itself, a month's first window would spend fuel and stored energy on shaving a peak that a
later day exceeds anyway, and would spend a battery's cycles on the first days that offer any gain.
"""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from time import monotonic
from typing import Any

import numpy as np

from cosim.model.accounts import billed_peaks_mw
from cosim.model.arrays import FloatArray
from cosim.model.assets import Battery, Load, Renewable
from cosim.model.system import System
from cosim.model.tariff import PeakKey
from cosim.optimisation.formulation import TIE_BREAK_WEIGHT, energy_price, formulate
from cosim.optimisation.program import Program, SolverError
from cosim.powerflow.topology import Topology


@dataclass(frozen=True, eq=False)
class Outlook:
    peaks_mw: dict[PeakKey, float] = field(default_factory=dict)
    """Those that are worth paying for."""
    cycles: dict[str, FloatArray] = field(default_factory=dict)
    """By the key of each battery with a yearly budget: those that it runs in each step."""


def outlook(system: System, time_limit_s: float) -> Outlook:
    """From one LP on a single bus. It knows no losses and commits units in part, so its peaks err
    on the low side, from where a window raises them at their true price."""
    # On a single bus, one tie would stand in for another that the network keeps apart.
    billed = system.objective.cost > 0 and (system.network is None or len(system.grids) == 1)
    billed &= any(tie.demand_charges for tie in system.grids)
    budgeted = [unit for unit in system.batteries if unit.max_cycles_per_year < np.inf]
    if not (billed or budgeted):
        return Outlook()
    pooled, program = _pooled(system), Program(system.scale_mw)
    program.deadline_s = monotonic() + time_limit_s
    formulation = formulate(program, pooled, Topology.single_bus(pooled))
    formulation.balance_single_bus()
    objective = formulation.objective(TIE_BREAK_WEIGHT / 10)
    program.minimise(objective, energy_price(pooled) * pooled.time.step_h)
    try:
        solution = program.solve(relaxed=len(program.integers) > 0)
    except SolverError:
        return Outlook()
    cycles = {
        _kind(unit): solution[terms.charge_mw + terms.discharge_mw]
        * (pooled.time.step_h / (2 * unit.max_e_mwh or np.inf))
        for unit, terms in zip(pooled.batteries, formulation.batteries, strict=True)
    }
    return Outlook(
        billed_peaks_mw(pooled, formulation.schedule(solution)) if billed else {},
        {unit.key: cycles[_kind(unit)] for unit in budgeted},
    )


def _pooled(system: System) -> System:
    """Without the network, and with assets that differ only in size taken as one."""
    loads: dict[Hashable, list[Load]] = defaultdict(list)
    plants: dict[Hashable, list[Renewable]] = defaultdict(list)
    batteries: dict[Hashable, list[Battery]] = defaultdict(list)
    for load in system.loads:
        price = np.asarray(load.shed_cost_per_mwh, dtype=float).tobytes()
        loads[price, load.critical_percent, load.cost_curve and load.key].append(load)
    for x in system.renewables:
        own = (x.cost_curve or x.min_p_mw) and x.key
        plants[x.curtailable, x.cost_per_mwh, x.curtailment_cost_per_mwh, own].append(x)
    for unit in system.batteries:
        batteries[_kind(unit)].append(unit)
    return replace(
        system,
        network=None,
        controls=(),
        forecast=None,
        loads=tuple(
            replace(like[0], p_mw=np.sum([x.p_mw for x in like], axis=0, dtype=float))
            for like in loads.values()
        ),
        renewables=tuple(
            replace(
                like[0],
                available_mw=np.sum([x.range_mw[1] for x in like], axis=0, dtype=float),
                max_p_mw=np.inf,
            )
            for like in plants.values()
        ),
        batteries=tuple(map(_one_battery, batteries.values())),
    )


_ALIKE = (
    "charge_efficiency", "discharge_efficiency", "self_discharge_percent_per_h", "soc_final",
    "charge_cost_per_mwh", "discharge_cost_per_mwh", "surplus_only",
    "max_cycles_per_day", "max_cycles_per_year",
)  # fmt: skip


def _kind(unit: Battery) -> Hashable:
    return *(getattr(unit, name) for name in _ALIKE), unit.cost_curve and unit.key


def _one_battery(units: list[Battery]) -> Battery:
    ratings = "max_e_mwh", "max_charge_mw", "max_discharge_mw", "auxiliary_mw"
    values: dict[str, Any] = {name: sum(getattr(unit, name) for unit in units) for name in ratings}
    for name in ("soc_initial_percent", "soc_min_percent", "soc_max_percent"):
        stored = sum(getattr(unit, name) * unit.max_e_mwh for unit in units)
        values[name] = stored / (values["max_e_mwh"] or 1.0)
    return replace(units[0], **values, care=None)
