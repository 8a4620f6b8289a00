"""``[fmu.NAME]``: how an FMU's variables map to the study's. It never names the FMU's file."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from cosim.io.sections import Positive, Section, expecting
from cosim.study.schema.base import Series

SOURCES = ("measured", "profile", "setpoint", "series")


class Scaled(Section):
    factor: float | None = Field(
        None, description="Multiplies the value on its way. By default, the FMU's unit decides."
    )
    offset: float = Field(0.0, description="Is added after the factor.")


class FmuInput(Scaled):
    measured: str | None = Field(None, description="A measurement, such as bus.11.vm_pu.")
    profile: str | None = Field(None, description="The step's profile, such as load.0.p_mw.")
    setpoint: str | None = Field(None, description="What earlier controllers ask in this step.")
    series: Series | None = Field(None, description="A number, a list or a column's name.")

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if sum(getattr(self, name) is not None for name in SOURCES) != 1:
            raise ValueError(f"give exactly one of: {', '.join(SOURCES)}.")
        return self


class FmuOutput(Scaled):
    key: str = Field(description="The setpoint, such as storage.0.p_mw.")


def _text_as(key: str, table: type[Section]) -> BeforeValidator:
    def expand(value: Any) -> Any:
        return {key: value} if isinstance(value, str) else value

    return BeforeValidator(expand, json_schema_input_type=table | str)


Parameter = Annotated[bool | int | float | str, expecting("a number, true, false or text")]


class FmuSection(Section):
    role: Literal["controller", "asset"] = Field(
        "controller",
        description="An asset's outputs for loads and plants are their demand and available power.",
    )
    inputs: dict[str, Annotated[FmuInput, _text_as("measured", FmuInput)]] = Field(
        default_factory=dict, description="By the FMU's variable. Text names a measurement."
    )
    outputs: dict[str, Annotated[FmuOutput, _text_as("key", FmuOutput)]] = Field(
        min_length=1, description="By the FMU's variable. Text names a setpoint."
    )
    parameters: dict[str, Parameter] = Field(
        default_factory=dict, description="Start values, by the FMU's variable."
    )
    step_seconds: Positive | None = Field(
        None, description="The FMU's own step, which divides the study's."
    )
    iterate: bool = Field(
        False, description="Repeat each step until the FMU has seen that step's own measurements."
    )

    @model_validator(mode="after")
    def _one_output_each(self) -> Self:
        keys = [output.key for output in self.outputs.values()]
        if twice := [key for key in keys if keys.count(key) > 1]:
            raise ValueError(f'two outputs set "{twice[0]}". Remove one.')
        return self
