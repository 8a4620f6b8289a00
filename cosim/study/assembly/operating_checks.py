"""Settings that are valid one by one, but together will not do what their author expects."""

from collections.abc import Iterator, Sequence
from math import inf, isfinite

import numpy as np

from cosim.dispatch.rules.options import RULE_NAMES
from cosim.model.arrays import PerStep
from cosim.model.assets import Asset, GridTie
from cosim.model.fuel import LinearFuel
from cosim.model.system import System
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
    formers = [s for s in system.sources if not isinstance(s, GridTie) and s.grid_forming]
    slacks = [unit for unit in system.generators if unit.control == "slack" and system.network]
    if not formers and (held := [unit for unit in slacks if unit.committable]):
        yield (
            f"A slack cannot stop, so committable = true does not stop {listed(held)}. Set "
            "grid_forming = true on a battery or another generator."
        )
    if len([unit for unit in system.generators if unit.grid_forming and unit.committable]) > 1:
        yield (
            "Of several grid-forming generators in one island, the first forms the grid and runs "
            "whenever no grid tie is connected. They do not take turns."
        )
    cut_off = [tie for tie in system.grids if not np.all(tie.available)]
    if system.network and cut_off and len(system.grids) == 1 and not (formers or slacks):
        yield (
            f"Nothing forms the grid while {listed(cut_off)} is out, so each outage is a "
            "blackout. To ride through, set grid_forming = true on a battery or a generator."
        )


def _objective(system: System, chosen: bool) -> Iterator[str]:
    weights, units, ties = system.objective, system.generators, system.grids
    if not chosen and any(np.any(tie.import_price_per_mwh) for tie in ties):
        yield 'The default objective, fuel, ignores the grid\'s prices. Set objective = "cost".'
    if weights.fuel:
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
