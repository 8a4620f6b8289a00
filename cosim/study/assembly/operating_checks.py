"""Settings that are valid one by one, but together will not do what their author expects."""

from collections.abc import Iterator, Sequence
from math import inf, isfinite

import numpy as np

from cosim.dispatch.rules.options import RULE_NAMES
from cosim.model.arrays import PerStep
from cosim.model.assets import Asset
from cosim.model.fuel import LinearFuel
from cosim.model.system import System
from cosim.powerflow.topology import Topology, is_grid_forming
from cosim.study.assembly.drafts import Draft
from cosim.study.schema.study import StudySpec


def endless_profit(system: System, spec: StudySpec) -> Iterator[str]:
    """On a single bus, nothing else stops an unlimited source from feeding an unlimited export."""
    if system.network is not None or spec.dispatch.method in RULE_NAMES:
        return
    weights, as_fuel = system.objective, system.objective.fuel * (not system.fuel_in_litres)
    rates: dict[Asset, PerStep] = {}
    for unit in (unit for unit in system.generators if unit.max_p_mw == inf):
        litres = unit.fuel.l_per_mwh if isinstance(unit.fuel, LinearFuel) else 0.0
        rates[unit] = (
            as_fuel
            + weights.fuel * litres
            + weights.cost * (litres * unit.fuel_price_per_l + unit.cost_per_mwh)
            + weights.emissions * (litres * unit.co2_kg_per_l + unit.co2_kg_per_mwh)
        )
    for tie in (tie for tie in system.grids if tie.max_import_mw == inf):
        rate = weights.cost * tie.import_price_per_mwh + weights.emissions * tie.co2_kg_per_mwh
        rates[tie] = np.where(tie.available, as_fuel + rate, inf)
    for tie in (tie for tie in system.grids if tie.max_export_mw == inf):
        earned = np.where(tie.available, weights.cost * tie.export_price_per_mwh, -inf)
        if cheap := [s for s, rate in rates.items() if s is not tie and np.any(rate < earned)]:
            yield (
                f"{tie.label} pays more for exports than the energy of {listed(cheap)} costs, and "
                "neither has a limit. Set max_export_mw."
            )


def operating_notices(system: System, spec: StudySpec) -> Iterator[str]:
    yield from _grid_forming(system)
    for tie in system.grids:
        for charge in (one for one in tie.demand_charges if not one.applies(system.time).any()):
            yield (
                f"No step lies in the time window of the demand charge of {charge.per_mw:g} at "
                f"{tie.label}, so it is not billed."
            )
    if spec.dispatch.method not in RULE_NAMES:
        # Sizing has a default objective of its own.
        chosen = "objective" in spec.dispatch.model_fields_set or bool(spec.component)
        yield from _objective(system, chosen)
        if system.reactive_dispatch:
            yield from _reactive(system)


def listed(assets: Sequence[Asset | Draft]) -> str:
    more = f" and {len(assets) - 3} more" if len(assets) > 3 else ""
    return ", ".join(asset.label for asset in assets[:3]) + more


def _grid_forming(system: System) -> Iterator[str]:
    formers = [s for s in system.sources if is_grid_forming(s)]
    slacks = [unit for unit in system.generators if unit.control == "slack" and system.network]
    topology = Topology.of_buses(system)
    if system.network is not None and any(unit.committable for unit in slacks):
        fixed = np.asarray((topology.slacks(system) & ~topology.taking_turns(system)).all(axis=0))
        held = [u for u, f in zip(system.generators, fixed, strict=False) if f and u.committable]
        if held := [unit for unit in held if not unit.grid_forming]:
            yield (
                f"A slack cannot stop unless another unit takes over, so committable = true does "
                f"not stop {listed(held)}. Set grid_forming = true on it and on a battery or "
                "another generator."
            )
    for units in topology.formers_by_island(system) if len(slacks) > 1 else ():
        if len({unit.bus for unit in units}) > 1 and not is_grid_forming(units[0]):
            yield (
                f"{listed(units)} are slacks of one island, and share it: the first that runs "
                "fixes the angle, and each holds its own voltage. pandapower fixes an angle at "
                "each of them, so its powers differ."
            )
    cut_off = [tie for tie in system.grids if not np.all(tie.available)]
    if system.network and cut_off and len(system.grids) == 1 and not (formers or slacks):
        yield (
            f"Nothing forms the grid while {listed(cut_off)} is out, so each outage is a "
            "blackout. To ride through, set grid_forming = true on a battery or a generator."
        )


def _objective(system: System, chosen: bool) -> Iterator[str]:
    weights, units, ties = system.objective, system.generators, system.grids
    if not chosen and any(np.any(tie.import_price_per_mwh) or tie.demand_charges for tie in ties):
        yield 'The default objective, fuel, ignores the grid\'s prices. Set objective = "cost".'
    if weights.losses and system.network is None:
        yield "Without a network there are no losses for the objective to weigh."
    elif weights.losses and any(any(load.voltage_dependence) for load in system.loads):
        yield "The optimiser counts what loads take beyond their nominal power with the losses."
    if weights.fuel or not (weights.cost or weights.emissions):
        return
    unweighted: list[Asset] = [
        unit
        for unit in units
        if not weights.cost * (unit.fuel_price_per_l + unit.cost_per_mwh)
        and not weights.emissions * (unit.co2_kg_per_l + unit.co2_kg_per_mwh)
    ]
    unweighted += [
        tie
        for tie in ties
        if tie.max_import_mw
        and not np.any(weights.cost * tie.import_price_per_mwh)
        and not np.any(weights.emissions * tie.co2_kg_per_mwh)
    ]
    if unweighted := [asset for asset in unweighted if asset.cost_curve is None]:
        lacking, names = "price" if weights.cost else "CO2 factor", listed(unweighted)
        yield f"Without a {lacking}, the objective takes the energy of {names} as free."


def _reactive(system: System) -> Iterator[str]:
    if system.network is None:
        yield "reactive = true has no effect without a network."
        return
    # What forms the grid of an island gives whatever reactive power that takes.
    batteries = [unit for unit in system.batteries if system.grids or not unit.grid_forming]
    inverters = any(unit.has_reactive_range for unit in (*batteries, *system.renewables))
    generators = any(isfinite(unit.max_q_mvar - unit.min_q_mvar) for unit in system.generators)
    if not (inverters or generators):
        yield (
            "reactive = true has no unit to dispatch. Give sn_mva or min_power_factor to a "
            "[[renewable]] or a [[storage]]."
        )
