"""The [time] and [profiles.NAME] sections, and the keys that give an asset its time series."""

from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from cosim.io.sections import Count, NonNegative, Positive, Section, expecting
from cosim.io.series.settings import Instant, Natural, ReadSettings, StepMinutes
from cosim.study.schema.base import Series


def _as_date(value: Any) -> Any:
    return date.fromisoformat(value) if isinstance(value, str) else value


Day = Annotated[date, BeforeValidator(_as_date), expecting("a date such as 2024-12-25")]
Loss = Annotated[float, Field(ge=0, lt=100)]
PickRule = Literal[
    "most_wind", "average_wind", "least_wind", "most_sun", "average_sun", "least_sun", "peak_load"
]


def _at_most_one(section: Section, *keys: str) -> None:
    if len(given := [key for key in keys if getattr(section, key) is not None]) > 1:
        raise ValueError(f"Give only one of {' and '.join(given)}.")


def _without_effect(section: Section, reason: str, *keys: str) -> None:
    if given := [key for key in keys if key in section.model_fields_set]:
        raise ValueError(f"{given[0]} has no effect {reason}. Remove it, or change that.")


class TimeSection(Section):
    start: Instant | None = None
    end: Instant | None = None
    steps: Natural | None = None
    days: Natural | None = None
    step_minutes: StepMinutes | None = None
    timezone: str | None = None
    pick: PickRule | None = None
    pick_by: str | None = None

    @model_validator(mode="after")
    def _has_one_length(self) -> Self:
        if self.pick is None:
            _at_most_one(self, "end", "steps", "days")
            _without_effect(self, "without pick", "pick_by")
        else:
            _at_most_one(self, "end", "steps")
        return self


class ProfileSection(ReadSettings):
    file: str | None = None
    weather: Literal["greensboro", "sand-point"] | None = None
    typical_year: Annotated[
        bool | Annotated[int, Field(ge=1700, le=2200)],
        expecting("true, or one of the file's years"),
    ] = False
    repeat: bool = False
    hold: bool = False

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.file is None) == (self.weather is None):
            raise ValueError("Give either file, or weather for a year that comes with pvlib.")
        return self


class BdewSection(Section):
    profile: Literal[
        "h0", "h0_dyn", "g0", "g1", "g2", "g3", "g4", "g5", "g6", "l0", "l1", "l2",
        "h25", "g25", "l25", "p25", "s25",
    ]  # fmt: skip
    annual_mwh: NonNegative | None = None
    holidays: list[Day] = Field(default_factory=list)


class PvSection(Section):
    model: Literal["pvlib", "noct"] = "pvlib"
    weather: str | None = None
    irradiance_w_per_m2: Series | None = None
    ghi_w_per_m2: Series | None = None
    dni_w_per_m2: Series | None = None
    dhi_w_per_m2: Series | None = None
    temperature_c: Series | None = None
    latitude_degree: Annotated[float, Field(ge=-90, le=90)] | None = None
    longitude_degree: Annotated[float, Field(ge=-180, le=180)] | None = None
    tilt_degree: Annotated[float, Field(ge=0, le=90)] | None = None
    azimuth_degree: Annotated[float, Field(ge=0, le=360)] | None = None
    albedo: Annotated[float, Field(ge=0, le=1)] = 0.2
    gamma_per_c: Annotated[float, Field(ge=-0.02, le=0.02)] = -0.004
    noct_c: Annotated[float, Field(ge=20, le=80)] = 45.0
    losses_percent: Loss | None = None
    reflection: bool | None = None
    inverter_efficiency_percent: Annotated[float, Field(ge=50, le=100)] | None = None
    dc_ac_ratio: Positive | None = None

    @model_validator(mode="after")
    def _every_key_counts(self) -> Self:
        _at_most_one(self, "weather", "irradiance_w_per_m2", "ghi_w_per_m2")
        if not self.gamma_per_c:
            _without_effect(self, "when gamma_per_c is 0", "temperature_c", "noct_c")
        if self.model != "noct":
            _without_effect(self, 'unless model = "noct"', "noct_c")
        if self.irradiance_w_per_m2 is not None:
            _without_effect(
                self,
                "when irradiance_w_per_m2 gives the irradiance on the modules",
                *PLANE_KEYS,
                "reflection",
            )
        return self


PLANE_KEYS = (
    "tilt_degree", "azimuth_degree", "albedo", "latitude_degree", "longitude_degree",
    "dni_w_per_m2", "dhi_w_per_m2",
)  # fmt: skip
"""Keys that only count when the irradiance is turned onto a tilted plane."""


class WeibullSection(Section):
    shape: Annotated[float, Field(ge=0.5, le=20)] = 2.0
    scale_m_per_s: Annotated[float, Field(gt=0, le=50)]
    seed: Count = 0
    daily_amplitude: Annotated[float, Field(ge=0, le=1)] = 0.0
    peak_hour: Annotated[float, Field(ge=0, le=24)] = 12.0
    noise_m_per_s: NonNegative = 0.0


Speed = Annotated[float, Field(ge=0, le=100)]


class WindSection(Section):
    curve: Literal["cubic", "shifted_cubic", "linear", "swept_area"] = "cubic"
    weather: str | None = None
    speed_m_per_s: Series | None = None
    weibull: WeibullSection | None = None
    height_m: Positive | None = None
    hub_height_m: Positive | None = None
    shear_exponent: Annotated[float, Field(ge=0, le=1)] | None = None
    roughness_m: Positive | None = None
    cut_in_m_per_s: Speed = 3.0
    rated_m_per_s: Speed = 12.0
    cut_out_m_per_s: Speed = 25.0
    table_m_per_s: list[Speed] | None = None
    table_kw: list[NonNegative] | None = None
    turbines: NonNegative | None = None
    swept_area_m2: Positive | None = None
    power_coefficient: Annotated[float, Field(gt=0, le=16 / 27)] | None = None
    air_density_kg_per_m3: Positive = 1.225
    losses_percent: Loss = 0.0

    @model_validator(mode="after")
    def _every_key_counts(self) -> Self:
        _at_most_one(self, "weather", "speed_m_per_s", "weibull")
        _at_most_one(self, "shear_exponent", "roughness_m")
        if self.hub_height_m is None:
            _without_effect(
                self, "without hub_height_m", "height_m", "shear_exponent", "roughness_m"
            )
        rotor = "swept_area_m2", "power_coefficient", "air_density_kg_per_m3"
        if self.table_m_per_s is not None or self.table_kw is not None:
            self._check_table()
            speeds = "cut_in_m_per_s", "rated_m_per_s", "cut_out_m_per_s"
            _without_effect(self, "beside a power-curve table", "curve", *speeds, *rotor)
        elif not self.cut_in_m_per_s < self.rated_m_per_s <= self.cut_out_m_per_s:
            raise ValueError("The cut-in, rated and cut-out speeds must rise in that order.")
        elif self.curve != "swept_area":
            _without_effect(self, 'unless curve = "swept_area"', *rotor)
            _without_effect(self, 'without a table or curve = "swept_area"', "turbines")
        elif self.turbines is None:
            _without_effect(self, "without turbines, as rated_mw then sets the size", *rotor)
        elif self.swept_area_m2 is None or self.power_coefficient is None:
            raise ValueError("turbines needs swept_area_m2 and power_coefficient. Add them.")
        return self

    def _check_table(self) -> None:
        speeds, powers = self.table_m_per_s or [], self.table_kw or []
        if len(speeds) != len(powers) or len(speeds) < 2 or not any(powers):
            raise ValueError("Give one table_kw for each of two or more table_m_per_s, not all 0.")
        if sorted(set(speeds)) != speeds:
            raise ValueError("List table_m_per_s in rising order, each value once.")


class ProfileSource(Section):
    profile: str | None = None
    profile_base_mw: (
        Annotated[Positive | Literal["peak"], expecting('a power in MW, or "peak"')] | None
    ) = None

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        _at_most_one(self, *(k for k in ("profile", "bdew", "pv", "wind") if hasattr(self, k)))
        if self.profile is None:
            _without_effect(self, "without profile", "profile_base_mw")
        return self


def _named_profile(value: Any) -> Any:
    return {"profile": value.lower()} if isinstance(value, str) else value


Bdew = Annotated[
    BdewSection, BeforeValidator(_named_profile, json_schema_input_type=BdewSection | str)
]


class LoadSource(ProfileSource):
    bdew: Bdew | None = None


class RenewableSource(ProfileSource):
    pv: PvSection | None = None
    wind: WindSection | None = None
