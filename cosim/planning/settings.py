"""The [sizing] section, with [sizing.front] and [sizing.search]."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from cosim.io.sections import Count, NonNegative, Percent, Positive, Section, Share, expecting

SecondGoal = Literal["emissions", "fuel", "nonrenewable_import"]
Goal = Literal["cost", SecondGoal]
SearchName = Literal["exhaustive", "nsga2", "pso", "apso", "gwo", "daoa"]
Weight = Annotated[float, Field(ge=0, le=1)]
Baseline = Annotated[
    dict[str, NonNegative], expecting("a size for each component, such as { diesel = 1.8 }")
]


class FrontSettings(Section):
    against: SecondGoal = "emissions"
    method: Literal["epsilon", "weighted"] = "epsilon"
    points: Annotated[int, Field(ge=2, le=200)] = 7
    cost_weight: Weight = 1.0
    """The chosen design minimises the normalised weighted sum with this weight on cost."""


class SearchSettings(Section):
    seed: Count = 0
    agents: Annotated[int, Field(ge=4, le=5000)] = 40
    iterations: Annotated[int, Field(ge=1, le=100_000)] = 40
    patience: Annotated[int, Field(ge=1)] | None = None
    """Stop after this many iterations without a better design."""
    levels: Annotated[int, Field(ge=2, le=100_000)] = 11
    """Of a continuous variable in the exhaustive table."""
    pull: Share = 0.5
    """Accelerated PSO: the share of the way to the best point that a particle goes."""
    scatter: Positive = 0.5
    """Accelerated PSO: the width of the first random move, as a share of each range."""
    a0: Positive = 2.0
    """Grey wolf: the first value of the coefficient that falls to zero."""
    max_designs: Annotated[int, Field(ge=1)] = 200_000
    against: SecondGoal | None = None
    cost_weight: Weight = 1.0

    @model_validator(mode="before")
    @classmethod
    def _none_is_the_default(cls, keys: Any) -> Any:
        return {k: v for k, v in keys.items() if v is not None} if isinstance(keys, dict) else keys


class SizingSettings(Section):
    method: Literal["lp", SearchName] = "lp"
    objective: Goal = "cost"
    max_lcoe_per_kwh: Positive | None = None
    max_co2_kg_per_kwh: NonNegative | None = None
    max_fuel_l: NonNegative | None = None
    max_nonrenewable_import_mwh: NonNegative | None = None
    max_unserved_percent: Percent | None = None
    representative_days: Annotated[int, Field(ge=1)] | None = None
    cascade: bool = False
    mixed_integer: bool = True
    max_rounds: Annotated[int, Field(ge=1, le=50)] = 6
    baseline: Baseline | None = None
    front: FrontSettings | None = None
    search: SearchSettings | None = None

    @model_validator(mode="after")
    def _keys_suit_the_method(self) -> Self:
        if self.method == "lp" and self.search is not None:
            raise ValueError(
                '[sizing.search] has no effect on the LP. Set a method such as "exhaustive".'
            )
        if self.method != "lp" and (self.front or self.representative_days):
            raise ValueError(
                "[sizing.front] and representative_days are the LP's. "
                'Remove them, or set method = "lp".'
            )
        if self.method != "lp" and "mixed_integer" in self.model_fields_set:
            raise ValueError('mixed_integer follows the LP. Remove it, or set method = "lp".')
        if self.front and self.front.cost_weight < 1 and self.objective != "cost":
            raise ValueError("cost_weight and objective both choose the design. Remove one.")
        return self
