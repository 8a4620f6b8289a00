"""The check of a schedule against its assets' rules. It shares no code with the formulation."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from cosim.grid.topology import Topology
from cosim.model.arrays import FloatArray, PerStep
from cosim.model.assets import Asset
from cosim.model.schedule import Schedule
from cosim.model.system import System
from cosim.model.violations import (
    POWER_TOLERANCE,
    SOC_TOLERANCE_PERCENT,
    find_violations,
    join_violations,
)


@dataclass(frozen=True, eq=False)
class Rule:
    """One series that must stay between two bounds. NaN values are not judged."""

    element: Asset | str
    quantity: str
    unit: str
    values: FloatArray
    low: PerStep = -np.inf
    high: PerStep = np.inf


def asset_violations(system: System, schedule: Schedule, topology: Topology) -> pd.DataFrame:
    """Every rule that a schedule, with its slack powers settled, breaks."""
    power_tolerance = POWER_TOLERANCE * system.scale_mw
    tables = []
    for rule in _rules(system, schedule, topology):
        tolerance = SOC_TOLERANCE_PERCENT if rule.unit == "%" else power_tolerance
        named = isinstance(rule.element, Asset)
        key, name = (rule.element.key, rule.element.name) if named else (rule.element, "")  # type: ignore[union-attr]
        sides: tuple[tuple[Literal["min", "max"], PerStep], ...] = (
            ("min", rule.low),
            ("max", rule.high),
        )
        for side, limit in sides:
            beyond = rule.values - limit if side == "max" else limit - rule.values
            if (beyond > tolerance).any():
                tables.append(
                    find_violations(
                        system.time,
                        [str(key)],
                        [name],
                        quantity=rule.quantity,
                        unit=rule.unit,
                        values=rule.values[:, None],
                        side=side,
                        limit=np.reshape(limit, (-1, 1)),
                        tolerance=tolerance,
                    )
                )
    return join_violations(tables)


def _rules(system: System, schedule: Schedule, topology: Topology) -> Iterator[Rule]:
    p_mw = dict(zip(system.assets, schedule.p_mw.T, strict=True))
    q_mvar = dict(zip(system.assets, schedule.q_mvar.T, strict=True))
    supplied = dict(zip(system.assets, topology.supplied(system).T, strict=True))
    if system.network is None:
        yield Rule("bus", "power balance", "MW", schedule.p_mw @ system.signs, 0.0, 0.0)
    for unit, on in zip(system.generators, schedule.on.T, strict=True):
        low, high = np.where(on, unit.min_p_mw, 0.0), np.where(on, unit.max_p_mw, 0.0)
        yield Rule(unit, "power", "MW", p_mw[unit], low, high)
        if system.network is not None:
            reactive = np.where(on, q_mvar[unit], np.nan)
            yield Rule(unit, "reactive power", "Mvar", reactive, unit.min_q_mvar, unit.max_q_mvar)
    for tie in system.grids:
        low, high = (
            np.where(tie.available, x, 0.0) for x in (-tie.max_export_mw, tie.max_import_mw)
        )
        yield Rule(tie, "power", "MW", p_mw[tie], low, high)
    first_percent = schedule.initial_energy_mwh
    for k, (battery, soc) in enumerate(
        zip(system.batteries, schedule.soc_percent(system).T, strict=True)
    ):
        net_mw = p_mw[battery] - battery.auxiliary_mw * supplied[battery]
        yield Rule(battery, "power", "MW", net_mw, -battery.max_discharge_mw, battery.max_charge_mw)
        if not battery.max_e_mwh:
            continue
        yield Rule(battery, "SOC", "%", soc, battery.soc_min_percent, battery.soc_max_percent)
        if battery.soc_final != "free":
            start = 100 * first_percent[k] / battery.max_e_mwh
            target = start if isinstance(battery.soc_final, str) else battery.soc_final
            last = np.r_[np.full(system.steps - 1, np.nan), soc[-1]]
            yield Rule(battery, "final SOC", "%", last, target, target)
    for plant in system.renewables:
        offered = plant.available_mw * supplied[plant]
        low = np.minimum(offered, 0) if plant.curtailable else offered
        yield Rule(plant, "power", "MW", p_mw[plant], low, offered)
    for load in system.loads:
        critical = np.minimum(load.p_mw * load.critical_percent / 100, load.p_mw)
        yield Rule(load, "power served", "MW", p_mw[load], critical, np.maximum(load.p_mw, 0))
