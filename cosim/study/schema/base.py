"""What all sections share."""

from typing import Annotated

from pydantic import Field

from cosim.io.sections import Section, expecting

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
