"""The assets that a schedule gives setpoints to.

Powers have pandapower's signs: generators, grid ties and renewables are positive when they
deliver; batteries and all loads are positive when they draw. Money has no fixed currency.
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from math import inf, isfinite
from typing import ClassVar, Literal, NamedTuple, Self

import numpy as np

from cosim.model.ageing import Ageing
from cosim.model.arrays import BoolArray, ComplexArray, FloatArray, PerStep
from cosim.model.capability import CapabilityCurve
from cosim.model.cost_curve import CostCurve
from cosim.model.fuel import FuelCurve
from cosim.model.inverter_curves import InverterCurves
from cosim.model.network import element_label
from cosim.model.tariff import BillingPeriod, DemandCharge, PeakKey
from cosim.model.time import TimeAxis

DROOP_PERCENT = 4.0
"""The fall in frequency from no load to the rating of a grid-forming unit."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Asset:
    """``index`` and ``bus`` are pandapower's. On a single bus, ``bus`` plays no part."""

    table: ClassVar[str]
    sign: ClassVar[float]
    """+1 if positive power flows into the network, -1 if out of it."""

    index: int = 0
    name: str = ""
    bus: int = 0
    phases: tuple[int, ...] = ()
    """Those of its bus that it is on. With none, it is wired as saved, or else is on all.
    The last may be a neutral."""
    cost_curve: CostCurve | None = None
    """The network's own cost of the asset's power, where the objective counts it."""

    def __post_init__(self) -> None:
        # A read-only view, so that no method can change a System by accident.
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray) and value.flags.writeable:
                view = value.view()
                view.flags.writeable = False
                object.__setattr__(self, name, view)

    @property
    def key(self) -> str:
        """The asset's name in tables, such as ``load.3``."""
        return f"{self.table}.{self.index}"

    @property
    def label(self) -> str:
        """The asset's name in messages."""
        return element_label(self.key, self.name)

    def window(self, start: int, stop: int) -> Self:
        """The same asset with its time series cut to these steps."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        cut = {name: v[start:stop] for name, v in values.items() if isinstance(v, np.ndarray)}
        return replace(self, **cut)  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False, kw_only=True)
class RatedAsset(Asset):
    """An asset with limits on its reactive power, in its own sign. All of them hold at once."""

    min_q_mvar: float = -inf
    max_q_mvar: float = inf
    sn_mva: float | None = None
    capability: CapabilityCurve | None = None

    @property
    def has_reactive_range(self) -> bool:
        """Whether its reactive power is limited both ways, so that it can be dispatched."""
        boxed = isfinite(self.max_q_mvar - self.min_q_mvar)
        return boxed or self.sn_mva is not None or self.capability is not None

    def reactive_limits_mvar(self, p_mw: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The least and the most reactive power beside ``p_mw``, the MVA rating aside."""
        low, high = (np.full(np.shape(p_mw), float(x)) for x in (self.min_q_mvar, self.max_q_mvar))
        if self.capability is None:
            return low, high
        least, most = self.capability.at(p_mw)
        return np.fmax(low, least), np.fmin(high, most)

    def reactive_range_mvar(self, p_mw: FloatArray) -> tuple[FloatArray, FloatArray]:
        """As ``reactive_limits_mvar``, and within the MVA rating too."""
        low, high = self.reactive_limits_mvar(p_mw)
        if self.sn_mva is None:
            return low, high
        room_mvar = np.sqrt(np.fmax(self.sn_mva**2 - np.square(p_mw), 0))
        return np.clip(low, -room_mvar, room_mvar), np.clip(high, -room_mvar, room_mvar)


@dataclass(frozen=True, eq=False, kw_only=True)
class Generator(RatedAsset):
    """A fuel-burning unit. Unless ``committable``, it runs all the time."""

    table = "gen"
    sign = 1.0

    max_p_mw: float = inf
    min_p_mw: float = 0.0
    derated_mw: PerStep = inf
    """The rating in each step, where that varies. ``max_p_mw`` is then its highest value."""
    control: Literal["slack", "voltage", "power"] = "power"
    grid_forming: bool = False
    """While no grid tie is connected, it holds its island with the other such units that run."""
    fixes_angle: bool = False
    """Under slack control, it is a slack even beside a grid tie, at an angle of 0. pandapower
    treats a network's own slack generators so."""
    droop_percent: float = DROOP_PERCENT
    slack_weight: float = 0.0
    """Its part in a distributed slack."""
    vm_pu: float = 1.0
    p_mw: PerStep = 0.0
    """The setpoint when nothing is optimised."""
    q_mvar: PerStep = 0.0
    """The setpoint under power control."""

    fuel: FuelCurve | None = None
    fuel_price_per_l: float = 0.0
    co2_kg_per_l: float = 0.0
    co2_kg_per_mwh: float = 0.0
    cost_per_mwh: float = 0.0
    cost_per_running_hour: float = 0.0

    committable: bool = False
    start_cost: float = 0.0
    start_fuel_l: float = 0.0
    min_up_h: float = 0.0
    min_down_h: float = 0.0
    ramp_up_mw_per_h: float = inf
    ramp_down_mw_per_h: float = inf
    initially_on: bool = False
    initial_hours: float = inf
    """How long the unit has been on, or off, when the study starts."""
    initial_p_mw: float | None = None

    @property
    def is_derated(self) -> bool:
        return isinstance(self.derated_mw, np.ndarray)

    @property
    def can_run(self) -> BoolArray:
        """False in a step whose rating is zero or below the minimum load."""
        return np.asarray(self.derated_mw) >= max(self.min_p_mw * (1 - 1e-9), 1e-300)

    @property
    def high_mw(self) -> PerStep:
        """The most that it can give in each step."""
        if not self.is_derated:
            return self.max_p_mw
        return np.where(self.can_run, np.clip(self.derated_mw, self.min_p_mw, self.max_p_mw), 0.0)


@dataclass(frozen=True, eq=False, kw_only=True)
class GridTie(RatedAsset):
    """A connection to a public grid; positive power is import."""

    table = "ext_grid"
    sign = 1.0

    max_import_mw: float = inf
    max_export_mw: float = inf
    import_limit_mw: PerStep = inf
    export_limit_mw: PerStep = inf
    """The limits in each step, where they vary. The two above are then their highest values."""
    min_import_mw: float = 0.0
    """While connected. Above zero, it rules out export."""
    vm_pu: float = 1.0
    va_degree: float = 0.0
    slack_weight: float = 1.0
    import_price_per_mwh: PerStep = 0.0
    export_price_per_mwh: PerStep = 0.0
    co2_kg_per_mwh: PerStep = 0.0
    renewable_percent: PerStep = 0.0
    nuclear_percent: PerStep = 0.0
    """With ``renewable_percent``, the origin of what is imported."""
    available: PerStep = 1.0
    """1 while connected, 0 during an outage."""
    demand_charges: tuple[DemandCharge, ...] = ()

    @property
    def limits_mw(self) -> tuple[PerStep, PerStep]:
        """The most import and the most export in each step, while connected."""
        return (
            np.minimum(self.max_import_mw, self.import_limit_mw),
            np.minimum(self.max_export_mw, self.export_limit_mw),
        )

    @property
    def has_tariff(self) -> bool:
        prices = self.import_price_per_mwh, self.export_price_per_mwh
        return bool(self.demand_charges) or any(np.any(price) for price in prices)

    def billing_periods(
        self, time: TimeAxis
    ) -> Iterator[tuple[PeakKey, DemandCharge, BillingPeriod]]:
        """Each peak that is paid for."""
        for number, charge in enumerate(self.demand_charges):
            for period in charge.periods(time):
                yield (self.key, number, period.label), charge, period


@dataclass(frozen=True, eq=False, kw_only=True)
class Inverter(RatedAsset):
    """What batteries and renewables share."""

    q_mvar: PerStep = 0.0
    min_power_factor: float | None = None
    """Applies to reactive dispatch."""
    curves: InverterCurves | None = None
    """They need ``sn_mva``, and act on top of the setpoints."""

    @property
    def idle_mw(self) -> float:
        """What it draws besides the power that its ratings limit."""
        return float(getattr(self, "auxiliary_mw", 0.0))

    @property
    def has_reactive_range(self) -> bool:
        if self.curves is not None and self.curves.set_reactive_power:
            return False
        return super().has_reactive_range or self.min_power_factor is not None


@dataclass(frozen=True)
class BatteryCare:
    """Counts allowed in each calendar day; None leaves a count free."""

    max_discharge_starts: int | None = None
    min_discharge_mw: float = 1e-4
    """The least power of a discharge, without which an idle battery could bridge two."""
    deep_soc_percent: float = 10.0
    max_deep_steps: int | None = None
    overcharge_soc_percent: float = 90.0
    max_overcharge_steps: int | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Battery(Inverter):
    """Its terminal power is charge - discharge + ``auxiliary_mw``."""

    table = "storage"
    sign = -1.0

    max_e_mwh: float
    max_charge_mw: float
    max_discharge_mw: float
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    soc_initial_percent: float = 50.0
    soc_min_percent: float = 0.0
    soc_max_percent: float = 100.0
    soc_final: Literal["initial", "free", "cyclic"] | float = "initial"
    self_discharge_percent_per_h: float = 0.0
    auxiliary_mw: float = 0.0
    charge_cost_per_mwh: float = 0.0
    discharge_cost_per_mwh: float = 0.0
    surplus_only: bool = False
    care: BatteryCare | None = None
    max_cycles_per_day: float = inf
    max_cycles_per_year: float = inf
    """A cycle is charge plus discharge, over twice the capacity. A shorter study gets its share."""
    ageing: Ageing | None = None
    grid_forming: bool = False
    """While no grid tie is connected, it holds its island with the other such units that run."""
    droop_percent: float = DROOP_PERCENT
    vm_pu: float = 1.0
    p_mw: PerStep = 0.0
    """The setpoint when nothing is optimised."""

    def energy_mwh(self, soc_percent: float) -> float:
        return self.max_e_mwh * soc_percent / 100

    def retention(self, step_h: float) -> float:
        """The share of the stored energy that self-discharge leaves after one step."""
        return float((1 - self.self_discharge_percent_per_h / 100) ** step_h)


@dataclass(frozen=True, eq=False, kw_only=True)
class Renewable(Inverter):
    """A PV plant, wind farm or other static generator."""

    table = "sgen"
    sign = 1.0

    available_mw: FloatArray
    kind: Literal["pv", "wind", "other"] = "other"
    rated_mw: float | None = None
    curtailable: bool = True
    cost_per_mwh: float = 0.0
    curtailment_cost_per_mwh: float = 0.0
    min_p_mw: float = 0.0
    """With a profile, it gives way wherever less is available."""
    max_p_mw: float = inf
    saved_p_mw: float | None = None
    """The setpoint when nothing is optimised, of a plant that has limits and no profile."""

    @property
    def range_mw(self) -> tuple[FloatArray, FloatArray]:
        """The least and the most that a method may ask for in each step."""
        high_mw = np.minimum(self.available_mw, self.max_p_mw)
        return np.minimum(high_mw, self.min_p_mw) if self.curtailable else high_mw, high_mw


@dataclass(frozen=True, eq=False, kw_only=True)
class Load(Asset):
    """Demand, shed at constant power factor. Without a price it is served before all else."""

    table = "load"
    sign = -1.0

    p_mw: FloatArray
    q_mvar: PerStep = 0.0
    shed_cost_per_mwh: PerStep | None = None
    critical_percent: float = 0.0
    """The share that is never shed."""
    voltage_dependence: tuple[float, float, float, float] = (0.0, 0.0, 0.0, 0.0)
    """The shares of constant current in P and in Q, and then those of constant impedance."""
    elective: bool = False
    """Its cost curve decides how much it takes beyond the critical share; the rest is not shed."""
    saved_p_mw: float | None = None
    """The setpoint when nothing is optimised, of a load whose ``p_mw`` comes from its limits."""

    @property
    def needed_mw(self) -> FloatArray:
        """What counts as unserved if it is not given."""
        return self.p_mw * (self.critical_percent / 100) if self.elective else self.p_mw


@dataclass(frozen=True, eq=False, kw_only=True)
class Asymmetric(Asset):
    """Its setpoints are sums over three phases, which share them as these powers do."""

    a_mva: complex | ComplexArray = 0j
    b_mva: complex | ComplexArray = 0j
    c_mva: complex | ComplexArray = 0j

    @property
    def phase_mva(self) -> tuple[complex | ComplexArray, ...]:
        return self.a_mva, self.b_mva, self.c_mva


@dataclass(frozen=True, eq=False, kw_only=True)
class AsymmetricPlant(Renewable, Asymmetric):
    """A plant with a power for each phase. Its powers here are their sums."""

    table = "asymmetric_sgen"


@dataclass(frozen=True, eq=False, kw_only=True)
class AsymmetricLoad(Load, Asymmetric):
    """A load with a power for each phase. Its powers here are their sums."""

    table = "asymmetric_load"


class Stay(NamedTuple):
    """One car at a charger, from step ``arrive`` up to but not including ``depart``."""

    arrive: int
    depart: int
    energy_mwh: float
    later_mwh: float = 0.0
    """What the charger can still deliver after ``depart``, where a window cuts the stay."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Charger(Asset):
    """One EV charging point, whose stays do not overlap.

    ``limit_mw`` is the rating while a car is plugged in if charging is scheduled, and the
    uncontrolled profile if it is not.
    """

    table = "load"
    sign = -1.0

    limit_mw: FloatArray
    stays: tuple[Stay, ...]
    shed_cost_per_mwh: float | None = None

    def window(self, start: int, stop: int) -> Self:
        """Stays are renumbered and clipped; their energies are left to the caller."""
        stays = tuple(
            stay._replace(
                arrive=max(stay.arrive, start) - start, depart=min(stay.depart, stop) - start
            )
            for stay in self.stays
            if stay.arrive < stop and stay.depart > start
        )
        return replace(self, limit_mw=self.limit_mw[start:stop], stays=stays)


@dataclass(frozen=True, eq=False, kw_only=True)
class DumpLoad(Asset):
    """A resistor bank that takes surplus which nothing else can."""

    table = "load"
    sign = -1.0

    max_p_mw: float
    cost_per_mwh: float = 0.0


Source = Generator | GridTie | Battery
"""An asset that can hold a voltage or be a slack."""
