"""What a schedule delivers, burns, costs and emits."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cosim.model.arrays import FloatArray, columns
from cosim.model.assets import Generator, GridTie
from cosim.model.schedule import Schedule
from cosim.model.state import State
from cosim.model.system import Objective, System
from cosim.model.tariff import PeakKey


@dataclass(frozen=True, eq=False)
class Accounts:
    """Amounts in each step; the matrices have a column for each asset of their kind."""

    generated_mwh: FloatArray
    fuel_l: FloatArray
    starts: FloatArray
    import_mwh: FloatArray
    export_mwh: FloatArray
    charge_mwh: FloatArray
    discharge_mwh: FloatArray
    curtailed_mwh: FloatArray
    shed_mwh: FloatArray
    uncharged_mwh: FloatArray
    """What a car lacks, booked on the last step of its stay."""
    co2_kg: FloatArray
    """(steps,)"""
    costs: dict[str, FloatArray]
    """(steps,) for each component. Export is negative."""
    fuel: float
    """The objective's fuel term: litres, or without fuel curves MWh generated and imported."""
    losses_mwh: float = 0.0
    """Where the objective counts it, all that the assets inject and none of them takes."""

    @property
    def cost(self) -> float:
        return float(sum(np.nansum(part) for part in self.costs.values()))

    @property
    def unserved_mwh(self) -> float:
        return float(self.shed_mwh.sum() + self.uncharged_mwh.sum())

    def objective(self, weights: Objective) -> float:
        """The weighted sum, without the precedence that unpriced load has over it."""
        co2_kg = float(np.nansum(self.co2_kg))
        burnt = weights.fuel * self.fuel + weights.cost * self.cost + weights.emissions * co2_kg
        return burnt + weights.losses * self.losses_mwh


def account(system: System, schedule: Schedule, state: State | None = None) -> Accounts:
    """Book a schedule whose slack powers are those of the load flow."""
    step_h, steps, at = system.time.step_h, system.steps, system.columns
    units, p_mw = system.generators, schedule.p_mw

    def rate(assets: tuple[object, ...], name: str) -> FloatArray:
        values = (getattr(asset, name) for asset in assets)
        return columns((0.0 if value is None else value for value in values), steps)

    def priced(amount: FloatArray, assets: tuple[object, ...], name: str) -> FloatArray:
        prices = enumerate(getattr(asset, name) for asset in assets)
        return sum((amount[:, k] * price for k, price in prices if np.any(price)), np.zeros(steps))

    def withheld_mwh(offered_mw: list[FloatArray], taken_mw: FloatArray) -> FloatArray:
        # Columns that stay zero take no memory, and a large schedule's rounding is no shortfall.
        amounts = np.zeros(taken_mw.shape, order="F")
        for k, offered in enumerate(offered_mw):
            if (short := offered - taken_mw[:, k] > 2e-7 * np.abs(offered)).any():
                amounts[:, k] = step_h * (offered - taken_mw[:, k]) * short
        return amounts

    state = state or State.initial(system)
    was_on = [unit.on for unit in state.generators]
    on = schedule.on.astype(float)
    starts = np.maximum(np.diff(on, axis=0, prepend=np.array([was_on], dtype=float)), 0)
    generated = step_h * p_mw[:, at.generators].astype(float)
    burn_l_per_h = (
        unit.fuel.rate_l_per_h(np.maximum(output_mw, 0), unit.max_p_mw) if unit.fuel else 0.0
        for unit, output_mw in zip(units, p_mw[:, at.generators].T, strict=True)
    )
    fuel_l = step_h * on * columns(burn_l_per_h, steps) + starts * rate(units, "start_fuel_l")

    imported, exported = _directions(step_h * p_mw[:, at.grids].astype(float))
    net_mw = p_mw[:, at.batteries] - rate(system.batteries, "auxiliary_mw")
    charged, discharged = _directions(step_h * net_mw)
    renewable_mw = p_mw[:, at.renewables]
    curtailed = withheld_mwh([plant.available_mw for plant in system.renewables], renewable_mw)
    shed = withheld_mwh([load.needed_mw for load in system.loads], p_mw[:, at.loads])
    uncharged = np.zeros((steps, len(system.chargers)))
    for column, charger in enumerate(system.chargers):
        for stay in charger.stays:
            given = step_h * p_mw[stay.arrive : stay.depart, at.chargers.start + column].sum()
            uncharged[stay.depart - 1, column] = max(stay.energy_mwh - stay.later_mwh - given, 0)

    costs = {
        "fuel": priced(fuel_l, units, "fuel_price_per_l"),
        "generation": priced(generated, units, "cost_per_mwh")
        + priced(step_h * on, units, "cost_per_running_hour"),
        "starts": priced(starts, units, "start_cost"),
        "import": priced(imported, system.grids, "import_price_per_mwh"),
        "export": -priced(exported, system.grids, "export_price_per_mwh"),
        "battery_wear": priced(charged, system.batteries, "charge_cost_per_mwh")
        + priced(discharged, system.batteries, "discharge_cost_per_mwh"),
        "renewables": step_h * priced(renewable_mw, system.renewables, "cost_per_mwh"),
        "curtailment": priced(curtailed, system.renewables, "curtailment_cost_per_mwh"),
        "dump": priced(step_h * p_mw[:, at.dumps], system.dumps, "cost_per_mwh"),
        "shedding": priced(shed, system.loads, "shed_cost_per_mwh")
        + priced(uncharged, system.chargers, "shed_cost_per_mwh"),
    }
    if any(tie.demand_charges for tie in system.grids):
        costs["demand_charge"] = _demand_charges(system, imported / step_h, state)
    for name, cost in _curve_costs(system, schedule):
        costs[name] = costs.get(name, 0.0) + step_h * cost
    if any(control.cost_per_move for control in system.controls):
        moves = np.diff(schedule.control_settings(system), axis=0, prepend=state.settings[None])
        costs["moves"] = priced(np.abs(moves), system.controls, "cost_per_move")
    co2_kg = (
        priced(fuel_l, units, "co2_kg_per_l")
        + priced(generated, units, "co2_kg_per_mwh")
        + priced(imported, system.grids, "co2_kg_per_mwh")
    )
    bought_mwh = np.nansum(generated) + np.nansum(imported)
    return Accounts(
        generated_mwh=generated,
        fuel_l=fuel_l,
        starts=starts,
        import_mwh=imported,
        export_mwh=exported,
        charge_mwh=charged,
        discharge_mwh=discharged,
        curtailed_mwh=curtailed,
        shed_mwh=shed,
        uncharged_mwh=uncharged,
        co2_kg=co2_kg,
        costs=costs,
        fuel=float(np.nansum(fuel_l) if system.fuel_in_litres else bought_mwh),
        losses_mwh=step_h * float(np.nansum(p_mw @ system.signs)) if system.objective.losses else 0,
    )


def _demand_charges(system: System, import_mw: FloatArray, state: State) -> FloatArray:
    """Booked in the steps that raise a peak, so that the windows of a study add up to its bill."""
    cost = np.zeros(system.steps)
    for tie, own_mw in zip(system.grids, np.nan_to_num(import_mw).T, strict=True):
        for key, charge, period in tie.billing_periods(system.time):
            billed_mw = np.maximum(own_mw[period.steps], charge.min_billed_mw)
            so_far_mw = np.maximum.accumulate(np.r_[state.peaks_mw.get(key, 0.0), billed_mw])
            cost[period.steps] += charge.per_mw * np.diff(so_far_mw)
    return cost


def billed_peaks_mw(system: System, schedule: Schedule, start: int = 0) -> dict[PeakKey, float]:
    """What each demand charge bills, of a schedule that begins at step ``start``."""
    ties_mw, peaks_mw = np.nan_to_num(schedule.p_mw[:, system.columns.grids]), {}
    time = system.time[start : start + len(ties_mw)]
    for tie, p_mw in zip(system.grids, ties_mw.T, strict=True):
        for key, charge, period in tie.billing_periods(time):
            peaks_mw[key] = max(float(p_mw[period.steps].max()), charge.min_billed_mw)
    return peaks_mw


def _curve_costs(system: System, schedule: Schedule) -> Iterator[tuple[str, FloatArray]]:
    """The hourly cost on each asset's own curve, with the component that it belongs to."""
    for k, asset in enumerate(system.assets):
        if asset.cost_curve is None:
            continue
        p_mw = schedule.p_mw[:, k].astype(float)
        rate = asset.cost_curve.rate_per_h(p_mw)
        if isinstance(asset, Generator):
            yield "generation", rate * schedule.on[:, k]
        elif isinstance(asset, GridTie):
            yield "import", rate * asset.available * (p_mw >= 0)
            yield "export", rate * asset.available * (p_mw < 0)
        else:
            yield {"sgen": "renewables", "storage": "storage", "load": "demand"}[asset.table], rate


def _directions(signed: FloatArray) -> tuple[FloatArray, FloatArray]:
    return np.maximum(signed, 0), np.maximum(-signed, 0)
