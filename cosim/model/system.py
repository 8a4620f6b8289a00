"""The System: everything that a method needs to know."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cosim.model.arrays import BoolArray, FloatArray, PerStep, columns
from cosim.model.assets import (
    Asset,
    Battery,
    Charger,
    DumpLoad,
    Generator,
    GridTie,
    Inverter,
    Load,
    Renewable,
    Source,
)
from cosim.model.controls import Control, ReactiveLimits
from cosim.model.handover import Handover
from cosim.model.network import Network
from cosim.model.quantities import Kind, Quantities
from cosim.model.time import TimeAxis

NO_LIMIT_MW = 1e6
"""Files say "no limit" with ratings from here up."""


@dataclass(frozen=True)
class Objective:
    """Weights on fuel, money, kg of CO2 and MWh of the network's losses.

    Fuel is in litres if the generators have fuel curves. If they have none it is the MWh
    generated or imported.
    """

    fuel: float = 1.0
    cost: float = 0.0
    emissions: float = 0.0
    losses: float = 0.0


@dataclass(frozen=True)
class Reserve:
    """Spinning reserve, held in each island.

    It covers ``load_percent`` of the demand plus ``renewable_percent`` of the renewable output
    and, with ``largest_unit``, also the loss of any one generator. A battery counts for no more
    than it can keep up for ``duration_h``. The ``down_`` shares ask for room to take a surplus.
    """

    load_percent: float = 0.0
    renewable_percent: float = 0.0
    largest_unit: bool = False
    duration_h: float = 0.25
    down_load_percent: float = 0.0
    down_renewable_percent: float = 0.0

    @property
    def downward(self) -> bool:
        return bool(self.down_load_percent or self.down_renewable_percent)


class Columns(NamedTuple):
    """Where each kind of asset stands in ``System.assets`` and in a Schedule's matrices."""

    generators: slice
    grids: slice
    batteries: slice
    renewables: slice
    loads: slice
    chargers: slice
    dumps: slice


@dataclass(frozen=True, eq=False, kw_only=True)
class System:
    """The assets in service, the time axis and the rules. Without a network it is one bus."""

    time: TimeAxis
    generators: tuple[Generator, ...] = ()
    grids: tuple[GridTie, ...] = ()
    batteries: tuple[Battery, ...] = ()
    renewables: tuple[Renewable, ...] = ()
    loads: tuple[Load, ...] = ()
    chargers: tuple[Charger, ...] = ()
    dumps: tuple[DumpLoad, ...] = ()
    network: Network | None = None
    controls: tuple[Control, ...] = ()
    """Those that can move."""
    reactive_limits: ReactiveLimits = ReactiveLimits.REPORTED
    distributed_slack: bool = False
    """Whatever holds a voltage shares its island's imbalance, by ``slack_weight``."""
    single_slack: bool = False
    """The schedule sets every unit's power, so one unit takes the little that is left."""
    objective: Objective = Objective()
    reserve: Reserve | None = None
    min_renewable_percent: float = 0.0
    """Generators and imports may supply at most the rest of the energy served."""
    reactive_dispatch: bool = False
    handover: Handover | None = None
    """Set if this System is a window of a study that goes on."""
    forecast: "System | None" = None
    """What the operator plans on, if that is not the System itself."""
    repeats: bool = False
    """As a typical day does: a unit that runs in the last step need not start for the first."""
    least_reach_mw: float = 0.0
    """Raises the stand-ins for "no limit", where a dispatch has shown them to be too low."""

    @property
    def steps(self) -> int:
        return len(self.time)

    @cached_property
    def assets(self) -> tuple[Asset, ...]:
        return tuple(asset for kind in Columns._fields for asset in getattr(self, kind))

    @property
    def sources(self) -> tuple[Source, ...]:
        """The first of ``assets``: those that can hold a voltage."""
        return (*self.generators, *self.grids, *self.batteries)

    @cached_property
    def columns(self) -> Columns:
        ends = np.cumsum([len(getattr(self, kind)) for kind in Columns._fields]).tolist()
        return Columns(*map(slice, [0, *ends[:-1]], ends))

    @cached_property
    def quantities(self) -> Quantities:
        """A source's limits depend on its schedule, so its rows here have none."""
        sources = [source.key for source in self.sources], [source.name for source in self.sources]
        rows = Quantities.of(Kind.SOURCE_P, *sources) + Quantities.of(Kind.SOURCE_Q, *sources)
        if self.network is None:
            return rows
        regulated = [self.controls[k] for k in self.regulated]
        sensed = [one.element for one in regulated], [one.name for one in regulated]
        rows = rows + self.network.quantities + Quantities.of(Kind.REGULATED_VOLTAGE, *sensed)
        units = [self.assets[k] for k in self.on_curves]
        inverters = [unit.key for unit in units], [unit.name for unit in units]
        rows += Quantities.of(Kind.INVERTER_P, *inverters)
        rows += Quantities.of(Kind.INVERTER_Q, *inverters)
        if self.network.phases is None:
            return rows
        for one in regulated:
            count = one.regulator.timing.inputs if one.regulator and one.regulator.timing else 0
            rows += Quantities.of(Kind.SENSED, [one.element] * count, [one.name] * count)
        return rows + Quantities.of(Kind.SENSED, *inverters)

    def curve_voltage_row(self, number: int) -> int:
        """The row of ``quantities`` that this one of ``on_curves`` responds to."""
        assert self.network is not None
        if self.network.phases is not None:
            return self.quantities.rows(Kind.SENSED).stop - len(self.on_curves) + number
        place = self.network.bus.index.get_loc(self.assets[self.on_curves[number]].bus)
        return int(self.quantities.rows(Kind.VOLTAGE).start + place)

    @cached_property
    def regulated(self) -> list[int]:
        """The places in ``controls`` of those with a regulator."""
        return [k for k, control in enumerate(self.controls) if control.regulator is not None]

    @cached_property
    def on_curves(self) -> list[int]:
        """The places in ``assets`` of the inverters that follow curves."""
        units = enumerate((*self.batteries, *self.renewables), self.columns.batteries.start)
        return [k for k, unit in units if unit.curves is not None and self.network is not None]

    @cached_property
    def voltage_control(self) -> dict[int, int]:
        """For the place of each source whose voltage setpoint can move, that of its control."""
        place = {source.key: k for k, source in enumerate(self.sources)}
        voltages = ((k, c.element) for k, c in enumerate(self.controls) if c.is_voltage)
        return {place[element]: k for k, element in voltages if element in place}

    @cached_property
    def phase_offsets(self) -> dict[int, tuple[list[int], list[int]]]:
        """For the place of each asset that sets its phases separately, those of its controls for
        active and for reactive power, in the order of its phases."""
        found: dict[str, tuple[list[int], list[int]]] = {}
        for k, control in enumerate(self.controls):
            if control.phase:
                found.setdefault(control.element, ([], []))[control.is_reactive].append(k)
        assets = enumerate(self.assets if found else ())
        return {k: found[asset.key] for k, asset in assets if asset.key in found}

    def control_settings(self) -> FloatArray:
        """(steps, controls), before any regulator or optimiser has acted."""
        return columns((control.setting for control in self.controls), self.steps)

    @cached_property
    def signs(self) -> FloatArray:
        """The factor that turns each asset's power into an injection."""
        return np.array([asset.sign for asset in self.assets])

    @cached_property
    def demand_mw(self) -> FloatArray:
        """(steps, loads)"""
        return columns((load.p_mw for load in self.loads), self.steps)

    @cached_property
    def total_demand_mw(self) -> FloatArray:
        """(steps,). Spares a large study the matrix of ``demand_mw``."""
        return sum((load.p_mw for load in self.loads), np.zeros(self.steps))

    @cached_property
    def available_mw(self) -> FloatArray:
        """(steps, renewables)"""
        return columns((plant.available_mw for plant in self.renewables), self.steps)

    @cached_property
    def can_run(self) -> BoolArray:
        """(steps, generators): False while a unit's rating puts it out of service."""
        able = np.ones((self.steps, len(self.generators)), dtype=bool)
        for k, unit in enumerate(self.generators):
            if unit.is_derated:
                able[:, k] = unit.can_run
        return able

    @cached_property
    def scale_mw(self) -> float:
        """The power that tolerances are relative to: peak demand, where there is any."""
        demand = sum((np.abs(load.p_mw) for load in self.loads), np.zeros(self.steps))
        demand = sum((charger.limit_mw for charger in self.chargers), demand)
        return float(demand.max() or np.abs(self.available_mw).sum(axis=1).max() or 1.0)

    @cached_property
    def reach_mw(self) -> float:
        """Far above what demand, renewables and minimum outputs bring about."""
        forced_mw = [
            *(max(unit.min_p_mw, 0.0) for unit in self.generators),
            *(tie.min_import_mw for tie in self.grids),
            *(unit.auxiliary_mw for unit in self.batteries),
        ]
        peaks_mw = self.scale_mw + np.abs(self.available_mw).sum(axis=1).max() + sum(forced_mw)
        return max(float(100 * peaks_mw), self.least_reach_mw)

    @cached_property
    def ample_mw(self) -> float:
        """A finite stand-in for "no limit", well above what all limited assets could give or take.

        A dispatch that comes near it even so is repeated with a larger ``least_reach_mw``.
        """
        ends_mw = np.abs([power_range_mw(asset) for asset in (*self.sources, *self.dumps)])
        return self.reach_mw + 3 * float(ends_mw[ends_mw < NO_LIMIT_MW].sum())

    @property
    def shed_prices(self) -> list[PerStep | None]:
        """Of each load and then each charger, for an MWh unserved."""
        loads = [load.shed_cost_per_mwh for load in self.loads]
        return [*loads, *(charger.shed_cost_per_mwh for charger in self.chargers)]

    @cached_property
    def curve_price_per_mwh(self) -> float:
        """About the largest marginal price on any asset's cost curve."""
        usual_mw = self.reach_mw / 50
        prices = (
            asset.cost_curve.steepest_per_mwh(*np.clip(power_range_mw(asset), -usual_mw, usual_mw))
            for asset in self.assets
            if asset.cost_curve is not None
        )
        return max(prices, default=0.0)

    @property
    def fuel_in_litres(self) -> bool:
        return any(generator.fuel is not None for generator in self.generators)

    def window(self, start: int, stop: int) -> "System":
        """The same System over these steps only."""
        cut = {
            kind: tuple(asset.window(start, stop) for asset in getattr(self, kind))
            for kind in Columns._fields
        }
        cut["controls"] = tuple(control.window(start, stop) for control in self.controls)
        forecast = self.forecast and self.forecast.window(start, stop)
        return replace(self, time=self.time[start:stop], forecast=forecast, **cut)  # type: ignore[arg-type]


def phase_range_mw(unit: Inverter) -> tuple[float, float]:
    """The least and the most power, of which each of an inverter's phases may give its share."""
    if isinstance(unit, Battery):
        return -unit.max_discharge_mw, unit.max_charge_mw
    assert isinstance(unit, Renewable)
    return 0.0, unit.sn_mva or max(unit.rated_mw or 0.0, float(unit.available_mw.max()))


def power_range_mw(asset: Asset) -> tuple[float, float]:
    """The least and the most power of an asset in any step, zero included."""
    low_mw = high_mw = 0.0
    match asset:
        case Generator():
            low_mw, high_mw = asset.min_p_mw, asset.max_p_mw
        case GridTie():
            low_mw, high_mw = -asset.max_export_mw, asset.max_import_mw
        case Battery():
            low_mw, high_mw = -asset.max_discharge_mw, asset.max_charge_mw + asset.auxiliary_mw
        case Renewable():
            least_mw, most_mw = asset.range_mw
            low_mw, high_mw = least_mw.min(), most_mw.max()
        case Load():
            low_mw, high_mw = min(asset.p_mw.min(), asset.needed_mw.min()), asset.p_mw.max()
        case Charger():
            high_mw = asset.limit_mw.max()
        case DumpLoad():
            high_mw = asset.max_p_mw
    return min(float(low_mw), 0.0), max(float(high_mw), 0.0)
