"""The [hosting] and [envelopes] sections."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from cosim.io.sections import Count, NonNegative, Positive, Section, expecting
from cosim.study.schema.base import Select, Series
from cosim.study.schema.controls import PowerFactor, VoltVarCurve, WattVarCurve
from cosim.study.schema.series import PvSection, WindSection

REACTIVE_KEYS = ("volt_var", "watt_var", "power_factor")
VoltagePercent = Annotated[float, Field(ge=0.05, le=50)]
Ratings = Annotated[
    NonNegative | list[NonNegative],
    expecting("a power in MW, or a list with one for each connection point"),
]


class FlexibleSection(Section):
    """What may be done to make more fit."""

    curtailed_percent: Annotated[float, Field(gt=0, le=90)] | None = None
    volt_var: VoltVarCurve | None = None
    watt_var: WattVarCurve | None = None
    power_factor: PowerFactor | None = None
    inverter_percent: Annotated[float, Field(ge=100, le=300)] = 110.0
    batteries: bool = False

    @model_validator(mode="after")
    def _has_one_reactive_rule(self) -> Self:
        ways = [key for key in REACTIVE_KEYS if getattr(self, key) not in (None, "off")]
        if len(ways) > 1:
            raise ValueError(f"{ways[0]} and {ways[1]} both set the reactive power. Remove one.")
        if not ways and "inverter_percent" in self.given():
            raise ValueError(
                "inverter_percent has no effect without volt_var, watt_var or power_factor. "
                "Remove it, or add one of those."
            )
        return self


class HostingSection(Section):
    buses: Select | None = None
    each_phase: bool = False
    kind: Literal["pv", "wind", "load", "charger"] | None = None
    shape: Series | None = None
    like: str | None = None
    pv: PvSection | None = None
    wind: WindSection | None = None
    power_factor: Annotated[float, Field(ge=-1, le=1)] = 1.0
    max_mw: Positive | None = None
    max_voltage_rise_percent: VoltagePercent | None = None
    max_voltage_drop_percent: VoltagePercent | None = None
    together: bool = False
    geojson: bool | None = None
    flexible: FlexibleSection = Field(default_factory=FlexibleSection)

    @model_validator(mode="after")
    def _is_one_plant(self) -> Self:
        shapes = [key for key in ("shape", "like", "pv", "wind") if getattr(self, key) is not None]
        if len(shapes) > 1:
            raise ValueError(f"{shapes[0]} and {shapes[1]} both give the shape. Remove one.")
        if shapes and shapes[0] in ("pv", "wind") and self.kind not in (None, shapes[0]):
            raise ValueError(f'{shapes[0]} does not go with kind = "{self.kind}". Remove one.')
        if abs(self.power_factor) < 0.1:
            raise ValueError(
                f"power_factor: {self.power_factor:g} is no power factor. Write 0.1 to 1, or "
                "-0.1 to -1."
            )
        return self


class EnvelopeSection(Section):
    buses: Select | None = None
    loads: Select | None = None
    max_export_mw: Ratings
    max_import_mw: Ratings
    sharing: Literal["equal", "rating", "total"] = "equal"
    draws: Annotated[int, Field(ge=0, le=10_000)] = 20
    seed: Count = 0

    @model_validator(mode="after")
    def _has_points(self) -> Self:
        if (self.buses is None) == (self.loads is None):
            raise ValueError("Choose the connection points, by either buses or loads.")
        return self
