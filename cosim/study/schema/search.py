"""The [sizing.search] section."""

from typing import Annotated, Literal

from pydantic import Field

from cosim.io.sections import Count, Positive, Section
from cosim.study.schema.base import Share


class SearchSection(Section):
    """A key that is left out takes the default of its method."""

    seed: Count | None = None
    agents: Annotated[int, Field(ge=4, le=5000)] | None = None
    iterations: Annotated[int, Field(ge=1, le=100_000)] | None = None
    patience: Annotated[int, Field(ge=1)] | None = None
    levels: Annotated[int, Field(ge=2, le=100_000)] | None = None
    pull: Share | None = None
    scatter: Positive | None = None
    a0: Positive | None = None

    max_designs: Annotated[int, Field(ge=1)] = 200_000
    against: Literal["emissions", "fuel", "nonrenewable_import"] | None = None
    cost_weight: Annotated[float, Field(ge=0, le=1)] = 1.0
