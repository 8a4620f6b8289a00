"""The [dispatch], [reserve] and [forecast] sections."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from cosim.dispatch.options import MethodName, Options, Rolling
from cosim.dispatch.rules.options import RuleOptions
from cosim.io.sections import Count, NonNegative, Percent, Positive, Section, expecting
from cosim.model.system import Objective, Reserve
from cosim.powerflow.simulators import SimulatorName


class Weights(Section):
    fuel: NonNegative = 0.0
    cost: NonNegative = 0.0
    emissions: NonNegative = 0.0
    losses: NonNegative = 0.0

    @model_validator(mode="after")
    def _weighs_something(self) -> Self:
        if not (self.fuel or self.cost or self.emissions or self.losses):
            raise ValueError("Give at least one weight above zero.")
        return self


ObjectiveChoice = Annotated[
    Literal["fuel", "cost", "emissions", "losses", "printed"] | Weights,
    expecting(
        '"fuel", "cost", "emissions", "losses", "printed", or weights such as '
        "{ cost = 1, emissions = 0.1 }"
    ),
]


class RollingSection(Section):
    window_h: Positive = Rolling.window_h
    lookahead_h: NonNegative = Rolling.lookahead_h
    soc_end: Annotated[
        Literal["free", "initial"] | Percent, expecting('"free", "initial" or a percentage')
    ] = Rolling.soc_end


class DispatchSection(Section):
    method: MethodName = Options.method
    objective: ObjectiveChoice = "fuel"
    min_renewable_percent: Percent = 0.0
    reactive: bool = False
    simulator: SimulatorName = Options.simulator
    referee: Literal["auto", "all"] = Options.referee
    bound: Literal["auto", "always", "never"] = Options.bound
    without_battery: Literal["auto", "always", "never"] = Options.without_battery
    time_limit_s: Positive = Options.time_limit_s
    total_time_limit_s: Positive | None = None
    mip_gap: Annotated[float, Field(ge=0, lt=1)] = Options.mip_gap
    rolling: RollingSection | None = None
    rules: RuleOptions = Field(default_factory=RuleOptions)

    @model_validator(mode="after")
    def _printed_needs_slsqp(self) -> Self:
        if self.objective == "printed" and self.method != "slsqp":
            raise ValueError(
                'The printed objective is the published method\'s. Set method = "slsqp".'
            )
        return self

    def weights(self) -> Objective:
        if isinstance(self.objective, Weights):
            return Objective(**self.objective.model_dump())
        name = "fuel" if self.objective == "printed" else self.objective
        return Objective(**{"fuel": 0.0, name: 1.0})

    def options(self) -> Options:
        return Options(
            method=self.method,
            simulator=self.simulator,
            referee=self.referee,
            bound=self.bound,
            without_battery=self.without_battery,
            time_limit_s=self.time_limit_s,
            total_time_limit_s=self.total_time_limit_s or Options.total_time_limit_s,
            mip_gap=self.mip_gap,
            window_mip_gap=self.mip_gap
            if "mip_gap" in self.model_fields_set
            else Options.window_mip_gap,
            printed_objective=self.objective == "printed",
            rolling=Rolling(**self.rolling.model_dump()) if self.rolling else None,
            rules=self.rules,
        )


class ForecastFile(Section):
    file: str


class ForecastSection(Section):
    profiles: dict[str, ForecastFile] = Field(default_factory=dict)
    load_error_percent: Percent = 0.0
    pv_error_percent: Percent = 0.0
    wind_error_percent: Percent = 0.0
    correlation_h: NonNegative = 6.0
    seed: Count = 0
    drawn: Literal["actual", "forecast"] = "actual"
    foresee_outages: bool = True

    @model_validator(mode="after")
    def _differs(self) -> Self:
        if not self.model_fields_set - {"correlation_h", "seed", "drawn"}:
            raise ValueError(
                "Say how the forecast errs: with load_error_percent, pv_error_percent, "
                "wind_error_percent, foresee_outages or [forecast.profiles.NAME]."
            )
        return self


class ReserveSection(Section):
    load_percent: NonNegative = Reserve.load_percent
    renewable_percent: NonNegative = Reserve.renewable_percent
    largest_unit: bool = Reserve.largest_unit
    duration_h: NonNegative = Reserve.duration_h
    down_load_percent: NonNegative = Reserve.down_load_percent
    down_renewable_percent: NonNegative = Reserve.down_renewable_percent

    @model_validator(mode="after")
    def _asks_for_some(self) -> Self:
        if not self.model_fields_set - {"duration_h"}:
            raise ValueError(
                "Give load_percent, renewable_percent or largest_unit, or for a downward reserve "
                "down_load_percent or down_renewable_percent."
            )
        return self
