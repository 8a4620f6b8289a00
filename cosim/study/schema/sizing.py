"""The [economics], [component.NAME] and [sizing] sections."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from cosim.io.sections import NonNegative, Positive, Section, expecting
from cosim.study.schema.base import BusRef, Percent
from cosim.study.schema.search import SearchSection

Rate = Annotated[float, Field(gt=-50, le=100)]
Weight = Annotated[float, Field(ge=0, le=1)]
Against = Literal["emissions", "fuel", "nonrenewable_import"]
SizingMethod = Literal["lp", "exhaustive", "nsga2", "pso", "apso", "gwo", "daoa"]


class EconomicsSection(Section):
    years: Annotated[int, Field(ge=1, le=100)] = 25
    discount_percent: Rate = 5.0
    escalation_percent: Rate = 0.0
    load_growth_percent: Rate = 0.0
    carbon_price_per_t: NonNegative = 0.0
    fixed_capital: NonNegative = 0.0
    fixed_cost_per_year: NonNegative = 0.0
    grid_fee_per_year: NonNegative = 0.0
    fixed_co2_kg: NonNegative = 0.0
    currency: Annotated[str, Field(max_length=12)] = ""


class ComponentSection(Section):
    """Keys in kW and MW describe a power, and those in kWh and MWh a battery's energy."""

    asset: str | None = None
    converter: bool = False
    margin_percent: NonNegative = 0.0
    buses: list[BusRef] = Field(default_factory=list)

    min_mw: NonNegative | None = None
    max_mw: NonNegative | None = None
    step_mw: Positive | None = None
    capital_per_kw: NonNegative | None = None
    replacement_per_kw: NonNegative | None = None
    om_per_kw_year: NonNegative | None = None
    co2_kg_per_kw: NonNegative | None = None

    min_mwh: NonNegative | None = None
    max_mwh: NonNegative | None = None
    step_mwh: Positive | None = None
    capital_per_kwh: NonNegative | None = None
    replacement_per_kwh: NonNegative | None = None
    om_per_kwh_year: NonNegative | None = None
    co2_kg_per_kwh: NonNegative | None = None

    om_percent: Percent = 0.0
    installation_percent: NonNegative = 0.0
    grant_percent: Percent = 0.0
    salvage_percent: Percent | None = None
    life_years: Annotated[float, Field(ge=0.25)] | None = None
    life_running_hours: Annotated[float, Field(ge=100)] | None = None
    life_cycles: Annotated[float, Field(ge=10)] | None = None

    @property
    def is_energy(self) -> bool:
        return any("wh" in key for key in self.given())

    def value(self, stem: str) -> float | None:
        """The key ``stem``, in which {} stands for "w" or "wh"."""
        return getattr(self, stem.format("wh" if self.is_energy else "w"))

    @model_validator(mode="after")
    def _is_one_rating(self) -> Self:
        power = [k for k in self.given() if k.endswith(("_mw", "_kw", "_kw_year"))]
        if self.is_energy and power:
            raise ValueError(
                f"{power[0]} is for a power, but other keys here are for an energy. "
                "Give a battery's power a component of its own."
            )
        unit = "mwh" if self.is_energy else "mw"
        low, high, step = (self.value(f"{end}_m{{}}") for end in ("min", "max", "step"))
        if high is None and (low is not None or step is not None or self.buses):
            raise ValueError(f"A component is sized only if it has max_{unit}. Add that key.")
        if high is not None and (low or 0) > high:
            raise ValueError(f"min_{unit} is above max_{unit}. Change one of them.")
        if self.converter and (high is not None or self.is_energy):
            raise ValueError(
                "A converter follows its asset's peak, and is priced per kW. "
                "Remove its sizes and any key in kWh."
            )
        if self.margin_percent and not self.converter:
            raise ValueError("margin_percent is for a converter. Set converter = true.")
        return self


class FrontSection(Section):
    against: Against = "emissions"
    method: Literal["epsilon", "weighted"] = "epsilon"
    points: Annotated[int, Field(ge=2, le=200)] = 7
    cost_weight: Weight = 1.0


Baseline = Annotated[
    dict[str, NonNegative], expecting("a size for each component, such as { diesel = 1.8 }")
]


class SizingSection(Section):
    method: SizingMethod = "lp"
    objective: Literal["cost", "emissions", "fuel", "nonrenewable_import"] = "cost"
    max_lcoe_per_kwh: Positive | None = None
    max_co2_kg_per_kwh: NonNegative | None = None
    max_fuel_l: NonNegative | None = None
    max_nonrenewable_import_mwh: NonNegative | None = None
    max_unserved_percent: Percent | None = None
    representative_days: Annotated[int, Field(ge=1)] | None = None
    cascade: bool = False
    max_rounds: Annotated[int, Field(ge=1, le=50)] = 6
    baseline: Baseline | None = None
    front: FrontSection | None = None
    search: SearchSection | None = None

    @model_validator(mode="after")
    def _keys_suit_the_method(self) -> Self:
        if self.method == "lp" and self.search is not None:
            raise ValueError(
                '[sizing.search] has no effect on the LP. Set a method such as "exhaustive".'
            )
        if self.method != "lp" and (self.front or self.representative_days):
            raise ValueError(
                "[sizing.front] and representative_days are the LP's. "
                'Remove them, or set method = "lp".'
            )
        if self.front and self.front.cost_weight < 1 and self.objective != "cost":
            raise ValueError("cost_weight and objective both choose the design. Remove one.")
        return self


class SizingSections(Section):
    """Top-level keys of a study."""

    economics: EconomicsSection = Field(default_factory=EconomicsSection)
    component: dict[str, ComponentSection] = Field(default_factory=dict)
    sizing: SizingSection = Field(default_factory=SizingSection)
