"""What would make a sizing result mislead, though the input is valid."""

from collections.abc import Iterator

import numpy as np

from cosim.planning.design import Design
from cosim.planning.problem import Problem


def at_largest(problem: Problem, design: Design) -> list[str]:
    """The components that their range may have held back."""
    return [
        part.name
        for part in problem.candidates
        if part.high and part.low < part.high and design.sizes[part.name] >= 0.9999 * part.high
    ]


def cautions(problem: Problem, design: Design, holds: bool) -> Iterator[str]:
    system = problem.system
    for unit in system.generators:
        if not (unit.cost_per_mwh or (unit.fuel and unit.fuel_price_per_l)):
            yield (
                f"The energy of {unit.label} costs nothing. Give it a fuel curve and "
                "fuel_price_per_l, or cost_per_mwh."
            )
    for tie in system.grids:
        if tie.max_import_mw and not np.any(tie.import_price_per_mwh):
            yield f"The energy of {tie.label} costs nothing. Give it import_price_per_mwh."
    for part in problem.candidates:
        if part.low != part.high and not (part.prices.capital or part.prices.om_per_year):
            yield f"[component.{part.name}] has no price, so its size may be larger than needed."
    if holds and (full := at_largest(problem, design)):
        yield f"At the largest size allowed: {', '.join(full)}. A wider range may do better."
    if abs(problem.per_year - 1) > 0.01:
        hours = system.steps * system.time.step_h
        yield f"The study covers {hours:g} h. Its totals are scaled to a year of 8760 h."
