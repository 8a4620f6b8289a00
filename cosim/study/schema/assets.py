"""The asset sections. A key that is named like a field of the model sets that field."""

from datetime import date, datetime
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from cosim.io.sections import Count, NonNegative, Percent, Positive, Section, Share, expecting
from cosim.model.ageing import CellName
from cosim.study.schema.base import BusRef, Select, Series
from cosim.study.schema.controls import (
    PowerFactor,
    VoltageSetpoint,
    VoltVarCurve,
    VoltWattCurve,
    WattVarCurve,
)
from cosim.study.schema.series import LoadSource, RenewableSource

Droop = Annotated[float, Field(ge=0.01, le=100)]
Limit = Annotated[
    NonNegative | list[NonNegative] | str,
    expecting(
        "a number of 0 or more, a list with one for each step or hour of the day, or a column's "
        "name"
    ),
]


class Entry(Section):
    """With ``select``, an entry changes elements that exist. Without, it adds one."""

    select: Select | None = None
    name: str | None = None
    bus: BusRef | None = None
    in_service: bool | None = None
    scale: NonNegative | None = None


class InverterEntry(Entry):
    q_mvar: Series | None = None
    min_q_mvar: float | None = None
    max_q_mvar: float | None = None
    sn_mva: Positive | None = None
    min_power_factor: Share | None = None
    volt_var: VoltVarCurve | None = None
    volt_watt: VoltWattCurve | None = None
    watt_var: WattVarCurve | None = None
    power_factor: PowerFactor | None = None
    priority: Literal["reactive", "active"] | None = None
    separate_phases: bool | None = None


class YieldSection(Section):
    loading_percent: list[Percent] = Field(min_length=1)
    kwh_per_l: list[Positive] = Field(min_length=1)

    @model_validator(mode="after")
    def _is_a_table(self) -> Self:
        if len(self.loading_percent) != len(self.kwh_per_l):
            raise ValueError("Give one kwh_per_l for each loading_percent.")
        if sorted(set(self.loading_percent)) != self.loading_percent:
            raise ValueError("List loading_percent in rising order, each value once.")
        return self


class GeneratorEntry(Entry):
    max_p_mw: Limit | None = None
    min_p_mw: float | None = None
    min_load_percent: Percent | None = None
    min_q_mvar: float | None = None
    max_q_mvar: float | None = None
    sn_mva: Positive | None = None
    control: Literal["slack", "voltage", "power"] | None = None
    grid_forming: bool | None = None
    droop_percent: Droop | None = None
    vm_pu: VoltageSetpoint | None = None
    p_mw: Series | None = None
    q_mvar: Series | None = None
    fuel_l_per_mwh: Positive | None = None
    fuel_idle_l_per_h: NonNegative | None = None
    fuel_yield: YieldSection | None = None
    fuel_price_per_l: NonNegative | None = None
    co2_kg_per_l: NonNegative | None = None
    co2_kg_per_mwh: NonNegative | None = None
    cost_per_mwh: NonNegative | None = None
    cost_per_running_hour: NonNegative | None = None
    committable: bool | None = None
    start_cost: NonNegative | None = None
    start_fuel_l: NonNegative | None = None
    min_up_h: NonNegative | None = None
    min_down_h: NonNegative | None = None
    ramp_up_mw_per_h: NonNegative | None = None
    ramp_down_mw_per_h: NonNegative | None = None
    initially_on: bool | None = None
    initial_hours: NonNegative | None = None
    initial_p_mw: NonNegative | None = None


def _stamp(value: object) -> object:
    """Left to itself, pydantic would read "18" as seconds since 1970."""
    return datetime.fromisoformat(str(value)) if isinstance(value, str | date) else value


Moment = Annotated[
    NonNegative | Annotated[datetime, BeforeValidator(_stamp)],
    expecting('a date and time such as "2024-03-01 18:00", or hours from the start'),
]


class Outage(Section):
    start: Moment
    end: Moment


Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
Days = Annotated[
    Literal["all", "weekdays", "weekends"] | Annotated[list[Weekday], Field(min_length=1)],
    expecting('"all", "weekdays", "weekends", or a list such as ["mon", "sat"]'),
]
Hours = Annotated[
    list[Annotated[float, Field(ge=0, le=24)]],
    Field(min_length=2, max_length=2),
    expecting("the hours from and until, such as [16, 21]"),
]


class DemandChargeSection(Section):
    per_mw: NonNegative
    name: str = ""
    period: Literal["month", "year"] = "month"
    hours: Hours = Field(default=[0.0, 24.0])
    days: Days = "all"
    months: list[Annotated[int, Field(ge=1, le=12)]] = Field(
        default=list(range(1, 13)), min_length=1
    )
    min_billed_mw: NonNegative = 0.0

    @model_validator(mode="after")
    def _has_a_window(self) -> Self:
        if self.hours[0] == self.hours[1] or self.hours == [24, 0]:
            raise ValueError("hours ends when it begins. For the whole day, leave it out.")
        return self


class GridEntry(Entry):
    max_import_mw: Limit | None = None
    max_export_mw: Limit | None = None
    min_q_mvar: float | None = None
    max_q_mvar: float | None = None
    vm_pu: VoltageSetpoint | None = None
    import_price_per_mwh: Series | None = None
    export_price_per_mwh: Series | None = None
    demand_charge_per_mw: NonNegative | None = None
    demand_charges: list[DemandChargeSection] | None = None
    co2_kg_per_mwh: Series | None = None
    renewable_percent: Series | None = None
    nuclear_percent: Series | None = None
    outages: list[Outage] | None = None


class CareSection(Section):
    max_discharge_starts: Count | None = None
    min_discharge_mw: Positive | None = None
    deep_soc_percent: Percent | None = None
    max_deep_steps: Count | None = None
    overcharge_soc_percent: Percent | None = None
    max_overcharge_steps: Count | None = None


class AgeingSection(Section):
    cell: CellName | None = None
    temperature_c: Annotated[float, Field(ge=-20, le=60)] | None = None
    end_of_life_percent: Annotated[float, Field(ge=40, le=99)] | None = None
    calendar_life_years: Annotated[float, Field(ge=1)] | None = None
    cycle_life: Annotated[float, Field(ge=100)] | None = None
    cycle_depth_percent: Annotated[float, Field(ge=10, le=100)] | None = None
    depth_exponent: Annotated[float, Field(ge=0.5, le=5)] | None = None


FinalSoc = Annotated[
    Literal["initial", "free", "cyclic"] | Percent,
    expecting('"initial", "free", "cyclic" or a percentage'),
]


class StorageEntry(InverterEntry):
    max_e_mwh: NonNegative | None = None
    max_p_mw: NonNegative | None = None
    max_charge_mw: NonNegative | None = None
    max_discharge_mw: NonNegative | None = None
    charge_efficiency: Share | None = None
    discharge_efficiency: Share | None = None
    soc_initial_percent: Percent | None = None
    soc_min_percent: Percent | None = None
    soc_max_percent: Percent | None = None
    soc_final: FinalSoc | None = None
    self_discharge_percent_per_h: Annotated[float, Field(ge=0, lt=100)] | None = None
    auxiliary_mw: NonNegative | None = None
    charge_cost_per_mwh: NonNegative | None = None
    discharge_cost_per_mwh: NonNegative | None = None
    surplus_only: bool | None = None
    care: CareSection | None = None
    max_cycles_per_day: NonNegative | None = None
    max_cycles_per_year: NonNegative | None = None
    ageing: AgeingSection | None = None
    grid_forming: bool | None = None
    droop_percent: Droop | None = None
    vm_pu: VoltageSetpoint | None = None
    p_mw: Series | None = None


class RenewableEntry(InverterEntry, RenewableSource):
    kind: Literal["pv", "wind", "other"] | None = None
    rated_mw: NonNegative | None = None
    available_mw: Series | None = None
    curtailable: bool | None = None
    cost_per_mwh: NonNegative | None = None
    curtailment_cost_per_mwh: NonNegative | None = None


class LoadEntry(Entry, LoadSource):
    p_mw: Series | None = None
    q_mvar: Series | None = None
    power_factor: Share | None = None
    shed_cost_per_mwh: Series | None = None
    critical_percent: Percent | None = None


class Law(Section):
    """A generalised extreme value law; a scale of zero always gives the location."""

    location: float
    scale: NonNegative = 0.0
    shape: Annotated[float, Field(gt=-1, lt=1)] = 0.0


Spread = Annotated[
    float | Law, expecting("a number, or a table such as { location = 9, scale = 0.5 }")
]
Cars = Annotated[
    Count | Annotated[list[Count], Field(min_length=2, max_length=2)],
    expecting("a whole number, or the fewest and the most as [7, 10]"),
]


class EvEntry(Section):
    """A car park. Keys that are left out take the defaults of ``resources.ev.Fleet``."""

    name: str = "EV"
    bus: BusRef | None = None
    charging: Literal["uncontrolled", "scheduled"] = "uncontrolled"
    shed_cost_per_mwh: NonNegative | None = None
    seed: Count | None = None
    points: Annotated[int, Field(ge=1, le=10_000)] | None = None
    max_p_mw: Positive | None = None
    capacity_mwh: Positive | None = None
    soc_min_percent: Percent | None = None
    soc_target_percent: Percent | None = None
    weekday_cars: Cars | None = None
    weekend_cars: Cars | None = None
    holiday_cars: Cars | None = None
    holiday_months: list[Annotated[int, Field(ge=1, le=12)]] | None = None
    arrival_hour: Spread | None = None
    arrival_soc_percent: Spread | None = None
    max_extra_stay_h: NonNegative | None = None
    overnight: bool | None = None


class DumpEntry(Section):
    name: str = "Dump load"
    bus: BusRef | None = None
    max_p_mw: NonNegative
    cost_per_mwh: NonNegative = 0.0
