"""The sections that make one study many."""

from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field

from cosim.io.sections import Count, Section, expecting
from cosim.study.schema.base import Match

Contingent = Annotated[
    bool | int | str | list[int | str] | Match,
    expecting('true, false, or a choice of elements such as "Line 1*" or [3, 4]'),
]


class ScenarioEntry(Section):
    """Every other key is a setting's path, with its value in this scenario."""

    model_config = ConfigDict(extra="allow")

    name: str = Field(pattern=r"\S")
    description: str = ""


class MonteCarloSection(Section):
    draws: int = Field(ge=1)
    seed: Count = 0


class OutageSection(Section):
    line: Contingent = True
    trafo: Contingent = True
    trafo3w: Contingent = True
    generator: Contingent = True
    grid: Contingent = False
    storage: Contingent = False
    renewable: Contingent = False
    takeover: list[Literal["generator", "storage"]] = Field(["generator"])
    """The kinds of unit that can replace a lost slack, in order of preference."""


class CompareSection(Section):
    baseline: Annotated[
        str | dict[str, Any] | None,
        expecting('a scenario\'s name, or swept values such as { dispatch.method = "slp" }'),
    ] = None
    figures: list[str] | None = Field(default=None, min_length=1)


class ScenarioSections(Section):
    """Top-level keys of a study."""

    scenario: list[ScenarioEntry] = Field(default_factory=list)
    sweep: dict[str, Any] = Field(default_factory=dict)
    monte_carlo: MonteCarloSection | None = None
    n_minus_1: OutageSection | None = None
    compare: CompareSection | None = None
