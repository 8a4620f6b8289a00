"""A sizing problem, and the appraisal of its designs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from cosim.model.accounts import account
from cosim.model.arrays import FloatArray, columns
from cosim.model.schedule import Schedule
from cosim.model.system import Objective, System
from cosim.model.time import HOURS_PER_YEAR
from cosim.planning.design import Component, Design, apply_design, factors, with_load
from cosim.planning.economics.appraisal import (
    Appraisal,
    Finance,
    Operation,
    Purchase,
    Value,
    appraise,
)
from cosim.planning.economics.battery_life import duty_of, fade_of, life_years
from cosim.planning.settings import Goal

FIGURES: dict[Goal, str] = {
    "cost": "lcoe_per_kwh",
    "emissions": "co2_kg_per_kwh",
    "fuel": "fuel_l",
    "nonrenewable_import": "nonrenewable_import_mwh",
}
"""The field of an Appraisal that measures each goal."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    system: System
    """With each asset at its ``given`` size, and the first year's load."""
    components: tuple[Component, ...]
    finance: Finance = field(default_factory=Finance)
    goal: Goal = "cost"
    limits: Mapping[Goal, float] = field(default_factory=dict)
    """The most that a goal's figure may be."""
    max_unserved_percent: float | None = None

    @property
    def candidates(self) -> tuple[Component, ...]:
        """The components whose size is to be found."""
        return tuple(part for part in self.components if part.sized)

    @property
    def per_year(self) -> float:
        return year_factor(self.system)

    def systems(self, design: Design) -> list[System]:
        """The design in each simulated year."""
        built = apply_design(self.system, self.components, design)
        return [with_load(built, factor) for factor in self.finance.load_factors]

    def all_sizes(self, sizes: Mapping[str, Value]) -> dict[str, Value]:
        """The candidates' sizes, and with them those of the components that are only priced."""
        factor = factors(self.components, sizes)
        grown = {load.key: max(self.finance.load_factors) for load in self.system.loads}
        return {
            part.name: sizes[part.name]
            if part.sized
            else part.given
            * grown.get(part.asset, 1.0)
            * (factor.get((part.asset, "power"), 1.0) if part.rating == "converter" else 1.0)
            for part in self.components
        }

    def appraise(self, sizes: Mapping[str, Value], operations: Sequence[Operation]) -> Appraisal:
        """For one design or for arrays of many, with an Operation for each simulated year."""
        size = self.all_sizes(sizes)
        bought = [Purchase(c.name, c.prices, size[c.name], c.asset) for c in self.components]
        return appraise(bought, operations, self.finance)


def year_factor(system: System) -> float:
    """What turns a total over the study's steps into a year's."""
    return HOURS_PER_YEAR / (system.steps * system.time.step_h)


def yearly_demand_charges(system: System, import_mw: FloatArray) -> float:
    """Of (steps, ties) from the study's start. A peak is not scaled as energy is: the months that
    the study touches stand for the twelve of a year."""
    time = system.time[: len(import_mw)]
    return sum(
        period.per_year * charge.per_mw * max(float(p_mw[period.steps].max()), charge.min_billed_mw)
        for tie, p_mw in zip(system.grids, np.nan_to_num(import_mw).T, strict=True)
        for _, charge, period in tie.billing_periods(time)
    )


def least_cost(system: System, finance: Finance) -> System:
    """The System dispatched for the running costs that an appraisal counts."""
    return replace(system, objective=Objective(0.0, 1.0, finance.carbon_price_per_t / 1e3))


def operation_of(system: System, schedule: Schedule, weight: float | None = None) -> Operation:
    """A schedule's totals, scaled to a year or else by ``weight``."""
    accounts, at, step_h = account(system, schedule), system.columns, system.time.step_h
    scale = year_factor(system) if weight is None else weight

    def total(amounts: Value) -> float:
        return scale * float(np.nansum(amounts))

    use = {
        u.key: total(np.where(schedule.on[:, k], step_h, 0.0))
        for k, u in enumerate(system.generators)
    }
    for k, battery in enumerate(system.batteries):
        moved_mwh = total(accounts.charge_mwh[:, k] + accounts.discharge_mwh[:, k])
        use[battery.key] = moved_mwh / (2 * battery.max_e_mwh or np.inf)
    renewable = columns((tie.renewable_percent / 100 for tie in system.grids), system.steps)
    costs = {name: total(cost) for name, cost in accounts.costs.items()}
    if "demand_charge" in costs:
        costs["demand_charge"] = yearly_demand_charges(system, accounts.import_mwh / step_h)
    return Operation(
        served_mwh=total(step_h * schedule.p_mw[:, at.loads.start : at.chargers.stop]),
        unserved_mwh=scale * accounts.unserved_mwh,
        costs=costs,
        fuel_l=total(accounts.fuel_l),
        co2_kg=total(accounts.co2_kg),
        nonrenewable_import_mwh=total(accounts.import_mwh * (1 - renewable)),
        curtailed_mwh=total(accounts.curtailed_mwh),
        losses_mwh=total(step_h * schedule.p_mw @ system.signs) if system.network else 0.0,
        use=use,
        faded=_faded(system, schedule) if weight is None else {},
    )


def _faded(system: System, schedule: Schedule) -> dict[str, Value]:
    found: dict[str, Value] = {}
    if any(unit.ageing for unit in system.batteries):
        levels = schedule.initial_energy_mwh, schedule.energy_mwh(system).T
        for unit, initial_mwh, energy_mwh in zip(system.batteries, *levels, strict=True):
            if unit.ageing and unit.max_e_mwh:
                duty = duty_of(unit, initial_mwh, energy_mwh, system.time.step_h)
                found[unit.key] = 1 / float(life_years(unit.ageing, fade_of(unit.ageing, duty)))
    return found


def design_row(
    components: Sequence[Component], sizes: Mapping[str, Value], appraisal: Appraisal
) -> dict[str, Value]:
    """A design's sizes and figures as a row of a table, or many designs' as its columns."""
    figures = ("npc", *FIGURES.values(), "unserved_mwh")
    return {
        **{size_column(part): sizes[part.name] for part in components if part.sized},
        **{name: getattr(appraisal, name) for name in figures},
    }


def size_column(part: Component) -> str:
    return f"{part.name}.size_{part.unit.lower()}"
