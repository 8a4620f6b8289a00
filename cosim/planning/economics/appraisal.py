"""What a design costs and emits over its life.

Sizes and operating figures may be arrays with one entry for each of many designs. Capital is
spent at year 0 and running costs at the end of each year. Prices are those of year 0.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from math import inf, nan
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from cosim.io.sections import NonNegative, Section
from cosim.model.arrays import FloatArray

Value = float | FloatArray
"""One design's figure, or one for each of many designs."""
Rate = Annotated[float, Field(gt=-50, le=100)]

PROJECT = "project"
"""Stands for a component in the costs that belong to none."""


class Finance(Section):
    """The [economics] section."""

    years: Annotated[int, Field(ge=1, le=100)] = 25
    discount_percent: Rate = 5.0
    escalation_percent: Rate = 0.0
    """The yearly rise of every price."""
    load_growth_percent: Rate = 0.0
    carbon_price_per_t: NonNegative = 0.0
    fixed_capital: NonNegative = 0.0
    fixed_cost_per_year: NonNegative = 0.0
    grid_fee_per_year: NonNegative = 0.0
    fixed_co2_kg: NonNegative = 0.0
    currency: Annotated[str, Field(max_length=12)] = ""

    @property
    def year(self) -> FloatArray:
        return np.arange(1.0, self.years + 1)

    def discount(self, year: Value) -> Value:
        return (1 + self.discount_percent / 100) ** -year

    def escalation(self, year: Value) -> Value:
        return (1 + self.escalation_percent / 100) ** year

    def worth(self, year: Value) -> Value:
        """The present value of something bought in that year for 1 at today's prices."""
        return self.escalation(year) * self.discount(year)

    @property
    def present_worth(self) -> float:
        """The present value of 1 a year at today's prices."""
        return float(np.sum(self.worth(self.year)))

    @property
    def capital_recovery(self) -> float:
        """The level yearly payment that repays 1."""
        return 1 / float(np.sum(self.discount(self.year)))

    @property
    def load_factors(self) -> tuple[float, ...]:
        """The load in the years that are simulated: the first and, if it differs, the last."""
        last = (1 + self.load_growth_percent / 100) ** (self.years - 1)
        return (1.0,) if last == 1 else (1.0, last)

    @property
    def blend(self) -> FloatArray:
        """(simulated years, years): each year as a mix of those simulated, by its load."""
        if len(self.load_factors) == 1:
            return np.ones((1, self.years))
        grown = (1 + self.load_growth_percent / 100) ** (self.year - 1) - 1
        return np.array([1 - grown / grown[-1], grown / grown[-1]])


@dataclass(frozen=True, kw_only=True)
class UnitCosts:
    """For one MW, or one MWh of storage."""

    capital: float = 0.0
    installation_percent: float = 0.0
    grant_percent: float = 0.0
    """Of the first purchase and its installation."""
    om_per_year: float = 0.0
    replacement: float = 0.0
    salvage_percent: float | None = None
    """Of the capital. None gives the replacement price times the share of life that is left."""
    life_years: float = inf
    life_use: float = inf
    """Running hours of a generator, or full cycles of a battery."""
    co2_kg: float = 0.0
    """Emitted in making it, at each purchase."""
    fades: Callable[[Value], Value] | None = None
    """Of a battery that ages: about how many years it lasts at so many cycles a year."""

    def life(self, use_per_year: Value, faded_per_year: Value | None = None) -> Value:
        """Years until age or use wears it out. ``faded_per_year`` replaces the estimate."""
        with np.errstate(divide="ignore", over="ignore"):
            years = np.minimum(self.life_years, np.divide(self.life_use, use_per_year))
            if self.fades is None:
                return years
            if faded_per_year is None:
                return np.minimum(years, self.fades(use_per_year))
            return np.minimum(years, np.divide(1.0, faded_per_year))


@dataclass(frozen=True, eq=False, kw_only=True)
class Operation:
    """One year of running."""

    served_mwh: Value
    unserved_mwh: Value = 0.0
    costs: Mapping[str, Value] = field(default_factory=dict)
    """Named as in ``Accounts.costs``, without the carbon price."""
    fuel_l: Value = 0.0
    co2_kg: Value = 0.0
    nonrenewable_import_mwh: Value = 0.0
    curtailed_mwh: Value = nan
    losses_mwh: Value = 0.0
    use: Mapping[str, Value] = field(default_factory=dict)
    """By asset key: a generator's running hours, or a battery's (charge + discharge) / 2 E."""
    faded: Mapping[str, Value] = field(default_factory=dict)
    """By the key of a battery that ages: one over its life, where its cycles have been counted."""


def combined(operations: Sequence[Operation], combine: Callable[[list[Any]], Value]) -> Operation:
    """Each figure is ``combine`` of its values in ``operations``. A cost that one lacks is 0."""

    def figure(values: list[Any]) -> Any:
        if not isinstance(values[0], Mapping):
            return combine(values)
        keys = dict.fromkeys(key for value in values for key in value)
        return {key: figure([value.get(key, 0.0) for value in values]) for key in keys}

    return Operation(**figure([vars(one) for one in operations]))


class Purchase(NamedTuple):
    """A component at its size."""

    name: str
    prices: UnitCosts
    size: Value
    asset: str = ""
    """The key of the asset whose use wears it."""


class Payment(NamedTuple):
    component: str
    category: str
    year: Value
    """A replacement falls on a fraction of a year."""
    amount: Value
    """At today's prices. Income is negative."""


@dataclass(frozen=True, eq=False)
class Appraisal(Operation):
    """The project's mean year of running, with the figures of its whole life."""

    finance: Finance
    payments: tuple[Payment, ...]
    present_costs: dict[tuple[str, str], Value]
    """By component and category."""
    life_years: dict[str, Value]
    embodied_kg: dict[str, Value]
    """By component, over the whole project."""
    npc: Value
    lcoe_per_kwh: Value
    co2_kg_per_kwh: Value
    """Over the life cycle: making the plant and running it."""


def replacements(life_years: Value, years: int) -> Value:
    """One that would fall on the project's last day is not made."""
    return np.maximum(np.ceil(years / np.asarray(life_years) - 1e-9) - 1, 0)


def ownership(bought: Purchase, life_years: Value, finance: Finance) -> Iterator[Payment]:
    """Every payment for owning one component."""
    name, prices, size, _ = bought
    capital = prices.capital * size
    installation = capital * prices.installation_percent / 100
    yield Payment(name, "capital", 0.0, capital)
    yield Payment(name, "installation", 0.0, installation)
    yield Payment(name, "grant", 0.0, -(capital + installation) * prices.grant_percent / 100)
    for year in finance.year:
        yield Payment(name, "om", year, prices.om_per_year * size)
    count = replacements(life_years, finance.years)
    for number in range(1, int(np.max(count)) + 1):
        due = number <= count
        year = np.where(due, number * life_years, 0.0)
        yield Payment(name, "replacement", year, due * prices.replacement * size)
    if prices.salvage_percent is not None:
        salvage = capital * prices.salvage_percent / 100
    else:
        left = np.maximum(count + 1 - finance.years / np.asarray(life_years), 0)
        salvage = prices.replacement * size * left
    yield Payment(name, "salvage", float(finance.years), -salvage)


def unit_cost(prices: UnitCosts, use_per_year: float, finance: Finance) -> float:
    """The present cost of owning one MW or MWh."""
    payments = ownership(Purchase("", prices, 1.0), prices.life(use_per_year), finance)
    return float(sum(payment.amount * finance.worth(payment.year) for payment in payments))


def appraise(
    purchases: Sequence[Purchase], operations: Sequence[Operation], finance: Finance
) -> Appraisal:
    """``operations`` has one entry for each of ``finance.load_factors``.

    LCOE is the net present cost over the discounted energy served.
    """
    blend = finance.blend

    def mixed(values: Sequence[Value], weights: FloatArray) -> Value:
        return sum(w * value for w, value in zip(weights, values, strict=True))

    mean = combined(operations, lambda values: mixed(values, blend.mean(axis=1)))
    payments = [Payment(PROJECT, "capital", 0.0, finance.fixed_capital)]
    life_years: dict[str, Value] = {}
    embodied_kg: dict[str, Value] = {PROJECT: finance.fixed_co2_kg}
    for bought in purchases:
        life = bought.prices.life(mean.use.get(bought.asset, 0.0), mean.faded.get(bought.asset))
        life_years[bought.name] = life
        payments += ownership(bought, life, finance)
        made = 1 + replacements(life, finance.years)
        embodied_kg[bought.name] = made * bought.prices.co2_kg * bought.size

    running = [
        {
            **one.costs,
            "carbon": one.co2_kg * finance.carbon_price_per_t / 1e3,
            "grid_fee": finance.grid_fee_per_year,
            "om": finance.fixed_cost_per_year,
        }
        for one in operations
    ]
    for category in dict.fromkeys(name for costs in running for name in costs):
        amounts = [costs.get(category, 0.0) for costs in running]
        for year, weights in zip(finance.year, blend.T, strict=True):
            payments.append(Payment(PROJECT, category, year, mixed(amounts, weights)))

    made_payments = tuple(payment for payment in payments if np.any(payment.amount))
    present: dict[tuple[str, str], Value] = {}
    for component, category, when, amount in made_payments:
        key = component, category
        present[key] = present.get(key, 0.0) + amount * finance.worth(when)
    npc = sum(present.values(), 0.0)
    served = [one.served_mwh for one in operations]
    discounted_mwh = mixed(served, blend @ finance.discount(finance.year))
    life_cycle_kg = sum(embodied_kg.values(), 0.0) / finance.years + mean.co2_kg
    return Appraisal(
        finance=finance,
        payments=made_payments,
        present_costs=present,
        life_years=life_years,
        embodied_kg=embodied_kg,
        npc=npc,
        lcoe_per_kwh=_per_kwh(npc, discounted_mwh),
        co2_kg_per_kwh=_per_kwh(life_cycle_kg, mean.served_mwh),
        **vars(mean),
    )


def _per_kwh(amount: Value, energy_mwh: Value) -> Value:
    """Infinite where nothing is served."""
    served = np.asarray(energy_mwh) > 0
    return np.where(served, amount / np.where(served, 1e3 * energy_mwh, 1.0), inf)[()]


def cash_flow(appraisal: Appraisal) -> tuple[dict[str, FloatArray], FloatArray]:
    """One design's spending in years 0 to N: by category in each year's money, and discounted."""
    finance = appraisal.finance
    by_category: dict[str, FloatArray] = {}
    discounted = np.zeros(finance.years + 1)
    for _, category, when, amount in appraisal.payments:
        year = int(np.ceil(when - 1e-9))
        spent = by_category.setdefault(category, np.zeros(finance.years + 1))
        spent[year] += amount * finance.escalation(when)
        discounted[year] += amount * finance.worth(when)
    return by_category, discounted


def payback_years(spent: FloatArray, baseline_spent: FloatArray) -> float | None:
    """From when on the sum spent stays at or below the baseline's. None if it ends above."""
    behind = np.cumsum(spent - baseline_spent)
    late = np.flatnonzero(behind > 1e-9 * np.abs(baseline_spent).sum())
    if not len(late):
        return 0.0
    year = int(late[-1])
    if year == len(behind) - 1:
        return None
    return year + float(behind[year] / (behind[year] - behind[year + 1]))
