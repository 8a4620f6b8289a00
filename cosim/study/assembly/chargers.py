"""An [[ev]] entry as one Charger for each charging point."""

from collections.abc import Iterator

from cosim.errors import Faults
from cosim.model.assets import Charger
from cosim.model.time import TimeAxis
from cosim.resources.ev import ExtremeValueLaw, Fleet, draw_visits, power_limit_mw
from cosim.study.schema.assets import EvEntry, Law


def make_chargers(
    entry: EvEntry,
    number: int,
    bus: int,
    indices: Iterator[int],
    time: TimeAxis,
    notices: list[str],
) -> list[Charger]:
    """``number`` is the entry's, so that two car parks with one seed get different cars."""
    fleet = _fleet(entry)
    visits = draw_visits(fleet, time, entry.seed or 0, number)
    if visits.turned_away:
        notices.append(
            f"{entry.name}: {visits.turned_away} cars found all {fleet.points} charging points "
            "taken, and are not part of the demand."
        )
    if not any(visits.stays):
        notices.append(
            f"{entry.name}: no car comes to charge during the study, so the demand there is 0."
        )
    return [
        Charger(
            index=next(indices),
            name=f"{entry.name} {point}",
            bus=bus,
            limit_mw=power_limit_mw(stays, fleet.max_p_mw, time, entry.charging == "scheduled"),
            stays=tuple(stays),
            shed_cost_per_mwh=entry.shed_cost_per_mwh,
        )
        for point, stays in enumerate(visits.stays, 1)
    ]


def _fleet(entry: EvEntry) -> Fleet:
    faults = Faults()
    values = {key: v for key, v in entry.given().items() if hasattr(Fleet, key) and v is not None}
    for key, value in values.items():
        if key.endswith("_cars"):
            values[key] = fewest, most = (value, value) if isinstance(value, int) else tuple(value)
            if fewest > most:
                faults.add(f"{key} runs from {fewest} down to {most}. Give the fewest first.")
            if most > 100_000:
                faults.add(f"{key} asks for {most} cars a day. Give at most 100000.")
        elif key.startswith("arrival_"):
            law = value if isinstance(value, Law) else Law(location=value)
            values[key], top = ExtremeValueLaw(**law.model_dump()), 24 if "hour" in key else 100
            if not 0 <= law.location < top:
                faults.add(f"{key} lies at {law.location:g}. Keep it from 0 to below {top}.")
        elif key == "holiday_months":
            values[key] = tuple(value)
    fleet = Fleet(**values)
    if fleet.soc_min_percent >= fleet.soc_target_percent:
        faults.add("soc_target_percent is not above soc_min_percent, so no car charges. Raise it.")
    faults.raise_any()
    return fleet
