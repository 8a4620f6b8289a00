"""A year of running for each design: by a rule for many at once, or by any method for one."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from cosim.dispatch.methods import dispatch
from cosim.dispatch.options import Options
from cosim.dispatch.rules.balance import Block
from cosim.dispatch.rules.controller import Controller
from cosim.dispatch.rules.island import Factors, Island, field_of, total
from cosim.dispatch.rules.options import RuleName, RuleOptions
from cosim.model.accounts import account
from cosim.model.arrays import FloatArray, PerStep, columns
from cosim.model.schedule import charge_on_arrival_mw
from cosim.model.state import State
from cosim.model.system import System
from cosim.model.violations import POWER_TOLERANCE, Rule
from cosim.planning.economics.appraisal import Operation, Value, combined
from cosim.planning.problem import operation_of, year_factor
from cosim.powerflow.topology import Topology
from cosim.verification.assets import asset_violations

_SUMMED = ("generator_mw", "import_mw", "battery_mw", "curtailed_mw", "shed_mw", "dump_mw")


class Year(NamedTuple):
    operation: Operation
    unpriced_mwh: Value
    """Load without a shedding price that was shed."""
    breach_mwh: Value
    """A measure of the limits that were broken, and 0 if none was."""


def dispatched_year(system: System, options: Options) -> Year:
    """One design on a single bus, by the ordinary dispatch, check and accounts."""
    plan, scale = dispatch(system, options, None), year_factor(system)
    broken = asset_violations(system, plan.schedule, Topology.single_bus(system))
    if plan.free_end:
        broken = broken[broken["quantity"] != Rule.FINAL_SOC]
    accounts = account(system, plan.schedule)
    cars_mwh = accounts.uncharged_mwh.sum(axis=0) - _beyond_chargers_mwh(system)
    unserved_mwh = np.r_[accounts.shed_mwh.sum(axis=0), np.maximum(cars_mwh, 0)]
    return Year(
        operation_of(system, plan.schedule),
        scale * float(unserved_mwh @ _unpriced(system)),
        scale * float((broken["excess"] * broken["hours"]).sum()),
    )


def stacked(years: Sequence[Year], counts: Sequence[int]) -> Year:
    """Several as one, each standing for as many designs as ``counts`` says."""

    def joined(values: Sequence[Value]) -> FloatArray:
        return np.concatenate(list(map(np.broadcast_to, values, counts)))

    operations, unpriced_mwh, breach_mwh = zip(*years, strict=True)
    return Year(combined(operations, joined), joined(unpriced_mwh), joined(breach_mwh))


def rule_based_year(system: System, factors: Factors, rule: RuleName, options: RuleOptions) -> Year:
    """What ``dispatched_year`` gives for each design, without ever holding a whole schedule."""
    island = Island.single_bus(system, factors)
    controller = Controller(island, rule, options, State.initial(system))
    totals = _Totals(island, controller.fleet.on)
    for block in controller.blocks():
        totals.add(block)
    return totals.year(controller.bank.capacity_mwh, controller.reserve_missed_mw)


class _Totals:
    """Sums over the steps. Those in ``by_asset`` are (assets, designs)."""

    def __init__(self, island: Island, was_on: Any) -> None:
        system = island.system
        self._island, self._was_on = island, was_on
        self._by_asset: dict[str, Any] = defaultdict(float)
        self._overall: dict[str, Any] = defaultdict(float)
        self._size = island.size(system.generators)
        ties = system.grids
        rates: dict[str, tuple[str, Iterable[PerStep | None]]] = {
            "import": ("import_mw", (tie.import_price_per_mwh for tie in ties)),
            "export": ("export_mw", (-tie.export_price_per_mwh for tie in ties)),
            "co2_kg": ("import_mw", (tie.co2_kg_per_mwh for tie in ties)),
            "nonrenewable": ("import_mw", (1 - tie.renewable_percent / 100 for tie in ties)),
            "shedding": ("shed_mw", system.shed_prices),
        }
        self._rates = {
            name: (power, island.series(0.0 if rate is None else rate for rate in values))
            for name, (power, values) in rates.items()
        }
        self._periods = [
            (k, charge, period)
            for k, tie in enumerate(ties)
            for _, charge, period in tie.billing_periods(system.time)
        ]
        self._peaks_mw: list[Value] = [charge.min_billed_mw for _, charge, _ in self._periods]

    def add(self, block: Block) -> None:
        by_asset, overall, units = self._by_asset, self._overall, self._island.system.generators
        for name in _SUMMED:
            by_asset[name] = by_asset[name] + getattr(block, name).sum(axis=1)
        by_asset["moved_mw"] += np.abs(block.battery_mw).sum(axis=1)
        by_asset["on"] += block.on.sum(axis=1, dtype=np.int32)
        if any(unit.start_cost or unit.start_fuel_l for unit in units):
            before = np.concatenate([self._was_on[:, None], block.on[:, :-1]], axis=1)
            by_asset["starts"] += (block.on > before).sum(axis=1)
            self._was_on = block.on[:, -1]
        burnt = np.zeros(self._was_on.shape)
        for k, unit in enumerate(units):
            if unit.fuel is not None:
                # A unit of another size burns in proportion, at the same loading.
                as_given_mw = block.generator_mw[k] / np.maximum(self._size[k], 1e-300)
                rate = unit.fuel.rate_l_per_h(as_given_mw, unit.max_p_mw)
                burnt[k] = self._size[k] * np.sum(rate * block.on[k], axis=0)
        by_asset["fuel_l_per_h"] += burnt
        for name, (power, rate) in self._rates.items():
            if rate[:, block.steps].any():
                priced = np.einsum("at,atd->d", rate[:, block.steps], getattr(block, power))
                overall[name] = overall[name] + priced
        for number, (k, _, period) in enumerate(self._periods):
            first, last = np.searchsorted(period.steps, [block.steps.start, block.steps.stop])
            if first < last:
                peak_mw = block.import_mw[k, period.steps[first:last] - block.steps.start].max(
                    axis=0
                )
                self._peaks_mw[number] = np.maximum(self._peaks_mw[number], peak_mw)
        overall["breach_mw"] = np.maximum(overall["breach_mw"], block.breach_mw.max(axis=0))
        overall["breaches_mw"] += block.breach_mw.sum(axis=0)

    def year(self, capacity_mwh: FloatArray, reserve_missed_mw: FloatArray) -> Year:
        island, system = self._island, self._island.system
        units, batteries, plants = system.generators, system.batteries, system.renewables
        scale = year_factor(system)
        hours = scale * system.time.step_h
        amount = {name: hours * value for name, value in self._by_asset.items()}
        overall = defaultdict(float, {n: hours * value for n, value in self._overall.items()})

        def priced(quantity: FloatArray, assets: Sequence[object], name: str) -> FloatArray:
            return total(quantity * field_of(assets, name))

        starts = scale * self._by_asset["starts"] * self._size
        fuel_l = amount["fuel_l_per_h"] + starts * field_of(units, "start_fuel_l")
        generated_mwh, curtailed_mwh = amount["generator_mw"], amount["curtailed_mw"]
        discharged_mwh = (amount["moved_mw"] + amount["battery_mw"]) / 2
        offered_mwh = hours * island.available_mw.sum(axis=1)[:, None] * island.size(plants)
        beyond_mwh = scale * _beyond_chargers_mwh(system)
        beyond_cost = beyond_mwh @ [car.shed_cost_per_mwh or 0.0 for car in system.chargers]
        costs = {
            "fuel": priced(fuel_l, units, "fuel_price_per_l"),
            "generation": priced(generated_mwh, units, "cost_per_mwh")
            + priced(amount["on"] * self._size, units, "cost_per_running_hour"),
            "starts": priced(starts, units, "start_cost"),
            "import": overall["import"],
            "export": overall["export"],
            "battery_wear": priced(discharged_mwh, batteries, "discharge_cost_per_mwh")
            + priced(amount["moved_mw"] - discharged_mwh, batteries, "charge_cost_per_mwh"),
            "renewables": priced(offered_mwh - curtailed_mwh, plants, "cost_per_mwh"),
            "curtailment": priced(curtailed_mwh, plants, "curtailment_cost_per_mwh"),
            "dump": priced(amount["dump_mw"], system.dumps, "cost_per_mwh"),
            "shedding": overall["shedding"] + beyond_cost,
        }
        if self._periods:
            costs["demand_charge"] = sum(
                period.per_year * charge.per_mw * peak_mw
                for (_, charge, period), peak_mw in zip(self._periods, self._peaks_mw, strict=True)
            )
        cycles = amount["moved_mw"] / np.where(capacity_mwh > 0, 2 * capacity_mwh, np.inf)
        keys = [asset.key for asset in (*units, *batteries)]
        served_mwh = hours * island.total_wanted_mw.sum() - total(amount["shed_mw"])
        operation = Operation(
            served_mwh=served_mwh,
            unserved_mwh=total(amount["shed_mw"]) + beyond_mwh.sum(),
            costs=costs,
            fuel_l=total(fuel_l),
            co2_kg=priced(fuel_l, units, "co2_kg_per_l")
            + priced(generated_mwh, units, "co2_kg_per_mwh")
            + overall["co2_kg"],
            nonrenewable_import_mwh=overall["nonrenewable"],
            curtailed_mwh=total(curtailed_mwh),
            use=dict(zip(keys, [*amount["on"], *cycles], strict=True)),
        )

        tolerance_mw = POWER_TOLERANCE * system.scale_mw
        breach_mwh = overall["breaches_mw"] * (self._overall["breach_mw"] > tolerance_mw)
        breach_mwh = breach_mwh + hours * reserve_missed_mw
        for unit, run, own_mwh in zip(batteries, cycles, capacity_mwh, strict=True):
            # The days are not kept apart, so only their mean is held to the daily budget.
            budget = min(unit.max_cycles_per_year, 365 * unit.max_cycles_per_day)
            breach_mwh = breach_mwh + 2 * own_mwh * np.maximum(run - budget - 1e-3 * scale, 0)
        if system.min_renewable_percent > 0:
            bought_mwh = total(generated_mwh) + total(amount["import_mw"])
            excess_mwh = bought_mwh - (1 - system.min_renewable_percent / 100) * served_mwh
            breach_mwh = breach_mwh + np.maximum(excess_mwh - hours * tolerance_mw, 0)
        return Year(operation, _unpriced(system) @ amount["shed_mw"], breach_mwh)


def _unpriced(system: System) -> FloatArray:
    return np.array([price is None for price in system.shed_prices], dtype=float)


def _beyond_chargers_mwh(system: System) -> FloatArray:
    """What each charger's cars lack whatever the design, as their stays are too short."""
    step_h, chargers = system.time.step_h, system.chargers
    asked_mwh = [sum(stay.energy_mwh for stay in charger.stays) for charger in chargers]
    given_mw = columns((charge_on_arrival_mw(c, step_h) for c in chargers), system.steps)
    return np.maximum(asked_mwh - step_h * given_mw.sum(axis=0), 0)
