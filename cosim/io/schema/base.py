"""What all sections share."""

from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, WrapValidator
from pydantic_core.core_schema import ValidatorFunctionWrapHandler

from cosim.io.schema.limits import SMALLEST


class Section(BaseModel):
    """Strict, so that ``true`` is no number and ``"5"`` is no 5."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True
    )

    def given(self) -> dict[str, Any]:
        """The keys that the user wrote."""
        return {
            name: getattr(self, name)
            for name in type(self).model_fields
            if name in self.model_fields_set
        }


def expecting(what: str) -> WrapValidator:
    """One plain message for a key that takes several forms, instead of one for each form."""

    def validate(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
        try:
            return handler(value)
        except ValidationError as error:
            raise ValueError(f"{value!r:.60} is not valid. Write {what}.") from error

    return WrapValidator(validate)


def _not_tiny(value: float) -> float:
    if value < SMALLEST:
        raise ValueError(f"{value:.3g} is too small: the limit is {SMALLEST:g}. Check its unit.")
    return value


Positive = Annotated[float, Field(gt=0), AfterValidator(_not_tiny)]
NonNegative = Annotated[float, Field(ge=0)]
Count = Annotated[int, Field(ge=0)]
Percent = Annotated[float, Field(ge=0, le=100)]
Share = Annotated[float, Field(gt=0, le=1), AfterValidator(_not_tiny)]
Voltage = Annotated[float, Field(gt=0, lt=2)]
Series = Annotated[
    float | list[float] | str,
    expecting(
        "a number, a list with one number for each step or hour of the day, or a column's name"
    ),
]
BusRef = Annotated[int | str, expecting("a bus's index or its name")]


class Match(Section):
    """Elements that meet all the conditions given. Text may hold the wildcards * and ?."""

    name: str | list[str] | None = None
    type: str | list[str] | None = None
    index: int | list[int] | None = None
    bus: int | str | list[int | str] | None = None


Select = Annotated[
    int | str | list[int | str] | Match,
    expecting('a name pattern, an index, a list of those, or a table such as { type = "PV" }'),
]
