"""What owning the components costs and emits, as expressions in their sizes."""

from collections.abc import Mapping
from math import inf

import numpy as np

from cosim.model.arrays import FloatArray
from cosim.model.time import HOURS_PER_YEAR
from cosim.optimisation.expressions import Amount, Expr
from cosim.optimisation.program import Program
from cosim.planning.economics.appraisal import (
    Finance,
    UnitCosts,
    replacements,
    unit_cost,
)
from cosim.planning.problem import Problem

MOST_CYCLES_PER_YEAR = 1500.0


def ownership_totals(
    program: Program, problem: Problem, sizes: Mapping[str, Amount], duty: Mapping[str, Expr]
) -> tuple[Expr, Expr]:
    """The level yearly cost, and the kg of CO2 a year.

    ``duty`` is a year's use times the size, for each asset whose use the dispatch decides. Other
    generators run all year.
    """
    finance = problem.finance
    generators = {unit.key for unit in problem.system.generators}
    yearly = finance.fixed_cost_per_year + finance.grid_fee_per_year
    cost = Expr.of(finance.fixed_capital + finance.present_worth * yearly)
    made_kg = Expr.of(finance.fixed_co2_kg)
    all_sizes = problem.all_sizes(sizes)  # type: ignore[arg-type]
    for part in problem.components:
        size, prices = Expr.of(all_sizes[part.name]), part.prices
        is_generator = part.asset in generators
        use = HOURS_PER_YEAR if is_generator and part.asset not in duty else 0.0
        made_kg += size * prices.co2_kg * (1 + replacements(prices.life(use), finance.years))
        worn = part.asset in duty and (is_generator or part.rating == "energy")
        worn &= prices.life_use < inf or prices.fades is not None
        if not worn or not (prices.capital or prices.replacement):
            cost += size * unit_cost(prices, use, finance)
            continue
        most = HOURS_PER_YEAR if is_generator else MOST_CYCLES_PER_YEAR
        lines = wear_lines(prices, finance, most)
        # In MW-like units, which the program scales well.
        used, price = program.variables(), max(prices.capital, prices.replacement)
        program.at_most(duty[part.asset] / most, used)
        owned = program.variables()
        program.at_most((size * lines[:, 0] + used * most * lines[:, 1]) / price, owned)
        cost += owned * price
    return cost * finance.capital_recovery, made_kg / finance.years


def wear_lines(prices: UnitCosts, finance: Finance, most_use: float) -> FloatArray:
    """Rows (a, b) of the convex envelope ``max(a + b * use)`` of a unit's present cost."""
    calendar_use = 0.0 if prices.fades else min(prices.life_use / prices.life_years, most_use)
    uses = np.unique(np.r_[0.0, np.linspace(calendar_use, most_use, 61 if prices.fades else 25)])
    costs = np.array([unit_cost(prices, use, finance) for use in uses])
    lines, at = [], 0
    while at < len(uses) - 1:
        slopes = (costs[at + 1 :] - costs[at]) / (uses[at + 1 :] - uses[at])
        lines.append((costs[at] - slopes.min() * uses[at], slopes.min()))
        at += 1 + int(slopes.argmin())
    return np.array(lines)
