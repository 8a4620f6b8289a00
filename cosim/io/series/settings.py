"""The settings of the series reader."""

from datetime import date, datetime
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from cosim.io.sections import Count, Positive, Section, expecting


def _as_datetime(value: Any) -> Any:
    if isinstance(value, date | str):
        moment = datetime.fromisoformat(str(value).strip())
        if not 1700 <= moment.year <= 2200:
            raise ValueError("the year is out of range")
        return moment
    return value


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


Instant = Annotated[
    datetime,
    BeforeValidator(_as_datetime),
    expecting('a date such as 2024-03-01, or a date and time such as "2024-03-01 18:00"'),
]
Names = Annotated[list[str], BeforeValidator(_as_list, json_schema_input_type=list[str] | str)]
Codes = Annotated[
    list[float], BeforeValidator(_as_list, json_schema_input_type=list[float] | float)
]
Natural = Annotated[int, Field(ge=1)]
StepMinutes = Annotated[float, Field(ge=0.01, le=527_040)]


class ReadSettings(Section):
    """What settles a file's ambiguities."""

    member: str | None = None
    sheet: Annotated[str | Natural, expecting("a sheet's name, or its number from 1")] | None = None
    encoding: str | None = None
    separator: Literal[",", ";", "\t", "|", " ", "tab", "space"] | None = None
    decimal: Literal[".", ","] | None = None
    header_line: Count | None = None
    time_column: Names | None = None
    series_column: Names | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    timezone: str | None = None
    stamp: Literal["start", "middle", "end"] | None = None
    start: Instant | None = None
    step_minutes: StepMinutes | None = None
    unit: str | None = None
    units: dict[str, str] = Field(default_factory=dict)
    cumulative: bool | None = None
    missing: Codes | None = None
    gaps: Literal["error", "interpolate", "zero"] = "error"
    max_gap_hours: Positive = 24.0
