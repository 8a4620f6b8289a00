"""What would make a sizing result mislead, though the input is valid."""

from collections.abc import Iterator

import numpy as np

from cosim.workflow.sizing.operate import OperatedDesign

MOST_INITIAL_CHARGE_PERCENT = 1.0


def at_largest(operated: OperatedDesign) -> list[str]:
    """The components that their range may have held back."""
    problem, design = operated.problem, operated.design
    return [
        part.name
        for part in problem.candidates
        if part.high and part.low < part.high and design.sizes[part.name] >= 0.9999 * part.high
    ]


def _from_initial_charge_percent(operated: OperatedDesign) -> float:
    """What the batteries hold less at the end than at the start, as a share of the demand."""
    system, schedule, result = operated.systems[0], operated.schedules[0], operated.results[0]
    left_mwh = sum(
        unit.energy_mwh(result.schedule[f"{unit.key}.soc_percent"].iloc[-1])
        for unit in system.batteries
        if unit.max_e_mwh
    )
    demand_mwh = result.summary["demand_mwh"] or np.inf
    return float(100 * (schedule.initial_energy_mwh.sum() - left_mwh) / demand_mwh)


def cautions(operated: OperatedDesign) -> Iterator[str]:
    problem, system = operated.problem, operated.problem.system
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
    priced = {part.asset for part in problem.components if part.prices.fades}
    for battery in (b for b in system.batteries if b.ageing and b.key not in priced):
        yield f"The ageing of {battery.label} costs nothing. Give it a [component] priced per kWh."
    if (percent := _from_initial_charge_percent(operated)) > MOST_INITIAL_CHARGE_PERCENT:
        yield (
            f"The batteries' initial charge covers {percent:.0f} % of the demand at no cost. "
            "Size on a longer study, or lower soc_initial_percent."
        )
    if not operated.faults and (full := at_largest(operated)):
        yield f"At the largest size allowed: {', '.join(full)}. A wider range may do better."
    if abs(problem.per_year - 1) > 0.01 and any(tie.demand_charges for tie in system.grids):
        yield "For the demand charges, the peaks of this period stand for those of a whole year."
    if abs(problem.per_year - 1) > 0.01:
        hours = system.steps * system.time.step_h
        yield f"The study covers {hours:g} h. Its totals are scaled to a year of 8760 h."
