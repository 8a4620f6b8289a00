"""The [component.NAME] section, and with it ``planning``'s own [economics] and [sizing]."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from cosim.io.sections import NonNegative, Percent, Positive, Section
from cosim.planning.economics.appraisal import Finance
from cosim.planning.settings import SizingSettings
from cosim.study.schema.base import BusRef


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


class SizingSections(Section):
    """Top-level keys of a study."""

    economics: Finance = Field(default_factory=Finance)
    component: dict[str, ComponentSection] = Field(default_factory=dict)
    sizing: SizingSettings = Field(default_factory=SizingSettings)
