"""Settings that are checked strictly, for the readers and for the study file alike."""

from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, WrapValidator
from pydantic_core.core_schema import ValidatorFunctionWrapHandler

SMALLEST = 1e-12
"""For a number that has to be positive, as others are divided by it."""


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


def not_tiny(value: float) -> float:
    if value < SMALLEST:
        raise ValueError(f"{value:.3g} is too small: the limit is {SMALLEST:g}. Check its unit.")
    return value


Positive = Annotated[float, Field(gt=0), AfterValidator(not_tiny)]
NonNegative = Annotated[float, Field(ge=0)]
Count = Annotated[int, Field(ge=0)]
Percent = Annotated[float, Field(ge=0, le=100)]
Share = Annotated[float, Field(gt=0, le=1), AfterValidator(not_tiny)]
