"""Components that are priced or sized, and a design applied to a System."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from cosim.model.arrays import FloatArray
from cosim.model.assets import (
    Asset,
    Battery,
    Charger,
    Generator,
    GridTie,
    Load,
    RatedAsset,
    Renewable,
)
from cosim.model.fuel import LinearFuel
from cosim.model.system import Columns, System
from cosim.planning.economics.appraisal import UnitCosts

Rating = Literal["power", "energy", "converter"]
"""A converter follows the peak of its plant's available power, or of its load's demand."""


@dataclass(frozen=True, kw_only=True)
class Component:
    """One rating of one asset. Sizes are in MW, or in MWh for an energy."""

    name: str
    asset: str
    """The asset's key, such as ``sgen.0``."""
    rating: Rating = "power"
    prices: UnitCosts = field(default_factory=UnitCosts)
    given: float
    """The size in the study, to which the asset's profile and other ratings belong."""
    low: float = 0.0
    high: float | None = None
    """None if the component is only priced."""
    step: float | None = None
    """The size of a whole unit."""
    buses: tuple[int, ...] = ()
    """Where else the asset may stand."""

    @property
    def sized(self) -> bool:
        return self.high is not None

    @property
    def unit(self) -> str:
        return "MWh" if self.rating == "energy" else "MW"

    def whole_sizes(self) -> FloatArray:
        """The multiples of ``step`` from ``low`` to ``high``."""
        assert self.step is not None and self.high is not None
        first, last = np.ceil(self.low / self.step - 1e-9), np.floor(self.high / self.step + 1e-9)
        return np.round(self.step * np.arange(first, last + 1), 12) + 0.0


@dataclass(frozen=True)
class Design:
    sizes: Mapping[str, float]
    """By the name of each sized component."""
    buses: Mapping[str, int] = field(default_factory=dict)
    """By the key of each asset that is moved."""


def rating_of(asset: Asset, rating: Rating) -> float:
    """NaN if the asset has no such rating."""
    match asset, rating:
        case Battery(), "energy":
            return asset.max_e_mwh
        case Battery(), "power":
            return max(asset.max_charge_mw, asset.max_discharge_mw)
        case Generator(), "power":
            return asset.max_p_mw
        case GridTie(), "power":
            return max(asset.max_import_mw, asset.max_export_mw)
        case Renewable(), "power":
            return np.nan if asset.rated_mw is None else asset.rated_mw
        case Renewable(), "converter":
            return float(asset.available_mw.max())
        case Load(), "converter":
            return float(asset.p_mw.max())
        case Charger(), "converter":
            return float(asset.limit_mw.max())
    return np.nan


def factors(
    components: Sequence[Component], sizes: Mapping[str, Any]
) -> dict[tuple[str, Literal["power", "energy"]], Any]:
    """The factor on each sized rating, by asset key. Sizes are numbers, arrays or variables.

    A battery's power keeps its ratio to the energy, unless it is a component of its own.
    """
    found: dict[tuple[str, Literal["power", "energy"]], Any] = {}
    powered = {part.asset for part in components if part.rating == "power"}
    for part in components:
        if part.sized and part.rating != "converter":
            found[part.asset, part.rating] = sizes[part.name] / part.given
            if part.rating == "energy" and part.asset not in powered:
                found[part.asset, "power"] = found[part.asset, "energy"]
    return found


def resized(asset: Asset, power: float, energy: float = 1.0) -> Asset:
    """The same technology at another size: what grows with a rating is multiplied."""

    def times(*names: str, factor: float = power) -> dict[str, Any]:
        values = {name: getattr(asset, name) for name in names}
        return {
            name: value * factor
            for name, value in values.items()
            if value is not None and np.isfinite(value).all()
        }

    changes: dict[str, Any] = {}
    if isinstance(asset, Generator):
        changes = times(
            "max_p_mw", "min_p_mw", "derated_mw", "p_mw", "q_mvar", "initial_p_mw",
            "ramp_up_mw_per_h", "ramp_down_mw_per_h",
            "cost_per_running_hour", "start_cost", "start_fuel_l",
        )  # fmt: skip
        if isinstance(asset.fuel, LinearFuel):
            changes["fuel"] = replace(asset.fuel, idle_l_per_h=asset.fuel.idle_l_per_h * power)
    elif isinstance(asset, GridTie):
        changes = times("max_import_mw", "max_export_mw", "min_import_mw")
        changes |= times("import_limit_mw", "export_limit_mw")
    elif isinstance(asset, Battery):
        changes = times("max_charge_mw", "max_discharge_mw", "p_mw", "q_mvar")
        changes |= times("max_e_mwh", "auxiliary_mw", factor=energy)
    elif isinstance(asset, Renewable):
        changes = times("available_mw", "rated_mw", "q_mvar", "min_p_mw", "max_p_mw", "saved_p_mw")
    elif isinstance(asset, Load):
        changes = times("p_mw", "q_mvar", "saved_p_mw")
    if isinstance(asset, RatedAsset):
        changes |= times("min_q_mvar", "max_q_mvar", "sn_mva")
        changes["capability"] = asset.capability * power if asset.capability and power else None
    return replace(asset, **changes)


def apply_design(system: System, components: Sequence[Component], design: Design) -> System:
    """The System with the design's ratings and buses. A generator of size zero is left out."""
    factor = factors(components, design.sizes)
    changed: dict[str, Asset | None] = {}
    for asset in system.assets:
        power, energy = (factor.get((asset.key, rating), 1.0) for rating in ("power", "energy"))
        made = asset if power == energy == 1 else resized(asset, power, energy)
        if asset.key in design.buses:
            made = replace(made, bus=design.buses[asset.key])
        changed[asset.key] = None if isinstance(asset, Generator) and not power else made
    forecast = system.forecast and apply_design(system.forecast, components, design)
    return replace(with_assets(system, changed), forecast=forecast)


def with_assets(system: System, changed: Mapping[str, Asset | None]) -> System:
    """Assets replaced by key, or left out for None."""
    kinds: dict[str, Any] = {}
    for kind in Columns._fields:
        assets = (changed.get(asset.key, asset) for asset in getattr(system, kind))
        kinds[kind] = tuple(asset for asset in assets if asset is not None)
    gone = {key for key, asset in changed.items() if asset is None}
    controls = tuple(control for control in system.controls if control.element not in gone)
    return replace(system, **kinds, controls=controls)


def without_curves(system: System, keys: Container[str]) -> System:
    """For inverters whose rating is still open, as a curve is in per unit of that rating."""
    units = (unit for unit in (*system.batteries, *system.renewables) if unit.key in keys)
    return with_assets(system, {unit.key: replace(unit, curves=None) for unit in units})


def with_load(system: System, factor: float) -> System:
    """Every load times ``factor``. EV charging stays as it is."""
    if factor == 1:
        return system
    grown = with_assets(system, {load.key: resized(load, factor) for load in system.loads})
    return replace(grown, forecast=system.forecast and with_load(system.forecast, factor))
