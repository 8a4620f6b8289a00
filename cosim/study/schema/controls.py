"""The keys that set a regulator's band and an inverter's curves."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, PlainValidator, model_validator

from cosim.io.sections import Percent, Section, expecting
from cosim.study.schema.base import BusRef, Voltage

MOST_POINTS = 100


def _word_or(table: type[Section], words: Sequence[str], example: str) -> PlainValidator:
    """Unlike a union, it reports a fault inside the table at its own key."""

    def validate(value: Any) -> Any:
        if isinstance(value, dict | table):
            return table.model_validate(value)
        if isinstance(value, str) and value in words:
            return value
        choices = ", ".join(f'"{word}"' for word in words)
        raise ValueError(f"{value!r:.60} is not valid. Write {choices} or {example}.")

    literal: Any = Literal
    return PlainValidator(validate, json_schema_input_type=table | literal[tuple(words)])


class Band(Section):
    vm_min_pu: Voltage | None = None
    vm_max_pu: Voltage | None = None
    bus: BusRef | None = None

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if getattr(self, "continuous", False):
            if "vm_pu" not in self.given() or (self.vm_min_pu or self.vm_max_pu):
                raise ValueError("A continuous changer holds one voltage. Give vm_pu and no band.")
        elif "vm_pu" in self.given():
            raise ValueError(
                "A changer with steps needs a band. Give vm_min_pu and vm_max_pu in place of "
                "vm_pu, or set continuous = true."
            )
        elif self.vm_min_pu is None or self.vm_max_pu is None:
            raise ValueError("Give both ends of the band, vm_min_pu and vm_max_pu.")
        elif self.vm_min_pu >= self.vm_max_pu:
            raise ValueError("The band is empty. Put vm_min_pu below vm_max_pu.")
        return self


class TapBand(Band):
    continuous: bool = False
    vm_pu: Voltage | None = None
    r_ohm: float = 0.0
    x_ohm: float = 0.0


_MODES = ("optimised", "fixed"), "a band such as { vm_min_pu = 1.0, vm_max_pu = 1.03 }"
ShuntControl = Annotated[Band | str, _word_or(Band, *_MODES)]
TapControl = Annotated[TapBand | str, _word_or(TapBand, *_MODES)]
Positions = Annotated[
    int | list[float] | str,
    expecting("a whole number, a list with one for each step or hour, or a column's name"),
]
VoltageSetpoint = Annotated[
    Voltage | list[Voltage] | str,
    expecting('a voltage in per unit, a list of those, a column\'s name, or "optimised"'),
]


class CurveSection(Section):
    """A curve, whose first key is its abscissa."""

    @model_validator(mode="after")
    def _is_a_curve(self) -> Self:
        (x_key, x), (y_key, y) = self.given().items()
        if len(x) != len(y) or not 2 <= len(x) <= MOST_POINTS:
            raise ValueError(f"Give one {y_key} for each of 2 to {MOST_POINTS} values of {x_key}.")
        if any(b - a < 1e-6 for a, b in pairwise(x)):
            raise ValueError(f"List {x_key} in rising order, each value once.")
        return self


def _never_rising(values: list[float]) -> list[float]:
    if any(b > a for a, b in pairwise(values)):
        raise ValueError(
            "It rises with the voltage, which would drive the voltage further. Positive is "
            "injected, so list the highest value first."
        )
    return values


def _cos_phi(value: float) -> float:
    if not 0.1 <= abs(value) <= 1:
        raise ValueError(
            f"{value:g} is no power factor. Write 0.1 to 1 to inject reactive power, or -0.1 to -1 "
            "to absorb it."
        )
    return value


Signed = Annotated[float, Field(ge=-100, le=100)]


class VoltVar(CurveSection):
    vm_pu: list[Voltage]
    q_percent: Annotated[list[Signed], AfterValidator(_never_rising)]


class VoltWatt(CurveSection):
    vm_pu: list[Voltage]
    p_percent: Annotated[list[Signed], AfterValidator(_never_rising)]


class WattVar(CurveSection):
    p_percent: list[Signed]
    q_percent: list[Signed]


class CosPhi(CurveSection):
    p_percent: list[Percent]
    cos_phi: list[Annotated[float, AfterValidator(_cos_phi)]]


_VDE_PU = [0.93, 0.97, 1.03, 1.07]
NAMED_CURVES: dict[str, dict[str, dict[str, list[float]]]] = {
    "volt_var": {
        "ieee1547-a": {"vm_pu": [0.9, 1.0, 1.1], "q_percent": [25, 0, -25]},
        "ieee1547-b": {"vm_pu": [0.92, 0.98, 1.02, 1.08], "q_percent": [44, 0, 0, -44]},
        "vde4105": {"vm_pu": _VDE_PU, "q_percent": [43.6, 0, 0, -43.6]},
        "vde4105-small": {"vm_pu": _VDE_PU, "q_percent": [31.2, 0, 0, -31.2]},
    },
    "volt_watt": {"ieee1547": {"vm_pu": [1.06, 1.1], "p_percent": [100, 0]}},
    "watt_var": {"ieee1547-b": {"p_percent": [-100, -50, 50, 100], "q_percent": [44, 0, 0, -44]}},
    "power_factor": {
        "vde4105": {"p_percent": [50, 100], "cos_phi": [1, -0.9]},
        "vde4105-small": {"p_percent": [50, 100], "cos_phi": [1, -0.95]},
    },
}
"""docs/controls.md gives their sources."""


def _curve(key: str, table: type[CurveSection], example: str) -> PlainValidator:
    word_or_table = _word_or(table, ("off", *NAMED_CURVES[key]), example)
    named, forms = word_or_table.func, word_or_table.json_schema_input_type

    def validate(value: Any) -> Any:
        if table is CosPhi and isinstance(value, int | float) and not isinstance(value, bool):
            return _cos_phi(float(value))
        value = named(value)  # type: ignore[call-arg]
        if isinstance(value, str) and value != "off":
            return table.model_validate(NAMED_CURVES[key][value])
        return value

    return PlainValidator(
        validate, json_schema_input_type=forms | float if table is CosPhi else forms
    )


Off = Literal["off"]
VoltVarCurve = Annotated[
    VoltVar | Off,
    _curve("volt_var", VoltVar, "points such as { vm_pu = [0.95, 1.05], q_percent = [40, -40] }"),
]
VoltWattCurve = Annotated[
    VoltWatt | Off,
    _curve("volt_watt", VoltWatt, "points such as { vm_pu = [1.06, 1.1], p_percent = [100, 20] }"),
]
WattVarCurve = Annotated[
    WattVar | Off,
    _curve("watt_var", WattVar, "points such as { p_percent = [50, 100], q_percent = [0, -40] }"),
]
PowerFactor = Annotated[
    float | CosPhi | Off,
    _curve("power_factor", CosPhi, "a number, or { p_percent = [50, 100], cos_phi = [1, -0.9] }"),
]
