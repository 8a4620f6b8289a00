"""The active and reactive limits of a source, in pandapower's columns."""

import math
from dataclasses import dataclass
from typing import Any

from cosim.io.networks.dgs.objects import Object
from cosim.io.networks.dgs.wiring import Wiring

_Q_LIMITS = ("iqtype", "q_min", "q_max", "Q_min", "Q_max", "cQ_min", "cQ_max")
_ZERO_LIMITS = "plant(s) with limits of 0"
Range = tuple[float, float]
"""NaN at an end that has no limit."""


@dataclass(frozen=True)
class Rating:
    """The nameplate of all of a source's parallel units together."""

    item: Object
    nameplate: Object | None
    """What holds the rating: a machine's type, or else the source itself."""
    units: float
    sn_mva: float
    cos: float

    def mega(self, name: str, holder: Object | None = None) -> float:
        usual = "k" if self.item.kind == "ElmPvsys" else "M"
        return self.units * (holder or self.item).mega(name, math.nan, usual)


def active_limits(wiring: Wiring, rating: Rating, by_power_factor: bool, idle: bool) -> Range:
    """The operating limits, within the rated active power.

    A machine's rating is ``by_power_factor``, while an inverter may give all its MVA as MW.
    A ceiling of 0 is one that nobody has set, unless the source is ``idle``, as a condenser is.
    """
    factor = rating.item.number("pmaxratf", 1)
    derived = rating.sn_mva * (rating.cos * factor if by_power_factor else 1)
    rated = (rating.mega("P_max"), factor * rating.mega("Pnom"), derived)
    operating = rating.mega("Pmax_uc")
    ceilings = [next((mw for mw in rated if mw > 0), math.nan), operating]
    if operating == 0 and idle:
        return rating.mega("Pmin_uc"), 0.0
    if operating == 0:
        wiring.ledger.omit("A Pmax_uc of 0 is taken as not set", rating.item, _ZERO_LIMITS)
    return rating.mega("Pmin_uc"), min((mw for mw in ceilings if mw > 0), default=math.nan)


def skip_limits(rating: Rating) -> None:
    """For a motor, whose power nothing dispatches."""
    rating.item.skip(*_Q_LIMITS, "Pmin_uc", "Pmax_uc", "P_max", "Pnom", "pmaxratf")
    if rating.nameplate:
        rating.nameplate.skip(*_Q_LIMITS)


def reactive_columns(wiring: Wiring, rating: Rating, table: str) -> dict[str, Any]:
    """A capability curve comes first, then the type's or the source's own limits, by iqtype."""
    item, nameplate = rating.item, rating.nameplate
    if nameplate:
        item.skip(*_Q_LIMITS)
        nameplate.skip(*_Q_LIMITS)
    if points := _curve(wiring, rating):
        widest = min(point[1] for point in points), max(point[2] for point in points)
        return _columns(widest, table) | _curve_columns(wiring, item, points, table)
    own = _range(rating, item, "cQ")
    of_type = _range(rating, nameplate, "Q") if nameplate and nameplate is not item else None
    if item.flag("iqtype") and nameplate is not item and not of_type:
        text = "The type's reactive limits are selected but not exported, so the machine's own hold"
        wiring.ledger.omit(text, item, "missing reactive limit(s)")
    found = (of_type or own) if item.flag("iqtype") else (own or of_type)
    if found == (0, 0):
        # An export holds two zeros where nobody has set the limits.
        text = "Reactive limits that are both 0 are taken as not set"
        wiring.ledger.omit(text, item, _ZERO_LIMITS)
        return {}
    if found and found[0] > found[1]:
        text = "Reactive limits whose minimum is above their maximum are left out"
        wiring.ledger.omit(text, item, "missing reactive limit(s)")
        return {}
    return _columns(found, table) if found else {}


def _range(rating: Rating, holder: Object, in_mvar: str) -> Range | None:
    """In Mvar if the export has that, or else from the limits per unit of the rating."""

    def limit(end: str) -> float:
        if holder.has(f"{in_mvar}_{end}"):
            return rating.mega(f"{in_mvar}_{end}", holder)
        return rating.sn_mva * holder.number(f"q_{end}", math.nan) if rating.nameplate else math.nan

    low, high = limit("min"), limit("max")
    return None if math.isnan(low) and math.isnan(high) else (low, high)


def _columns(limits: Range, table: str) -> dict[str, Any]:
    low, high = (-limits[1], -limits[0]) if table == "storage" else limits
    return {"min_q_mvar": low, "max_q_mvar": high}


def _curve(wiring: Wiring, rating: Rating) -> list[tuple[float, float, float]]:
    """The points of P, lowest Q and highest Q, by rising P."""
    item = rating.item
    if not item.has("pQlimType"):
        return []
    curve, points = wiring.objects.target(item, "pQlimType"), []
    scales = 1.0, item.number("scaleQmin", 100) / 100, item.number("scaleQmax", 100) / 100
    if curve and curve.kind == "IntQlim":
        columns = [curve.vector(name) for name in ("cap_P", "cap_Qmn", "cap_Qmx")]
        if len({len(column) for column in columns}) == 1:
            p, low, high = (
                [rating.units * scale * curve.mega(name) for name in column]
                for column, scale in zip(columns, scales, strict=True)
            )
            points = sorted(zip(p, low, high, strict=True))
    if not points or any(low > high for _, low, high in points):
        text = "A capability curve that is not exported, or is not valid, is left out"
        wiring.ledger.omit(text, item, "capability curve(s)")
        return []
    return points


def _curve_columns(
    wiring: Wiring, item: Object, points: list[tuple[float, float, float]], table: str
) -> dict[str, Any]:
    if table not in ("gen", "sgen"):
        text = "Only the widest reactive range of the capability curve is kept"
        wiring.ledger.omit(text, item, "capability curve(s)")
        return {}
    rows = wiring.rows["q_capability_curve_table"]
    index = rows[-1]["id_q_capability_curve"] + 1 if rows else 0
    names = ("id_q_capability_curve", "p_mw", "q_min_mvar", "q_max_mvar")
    rows += [dict(zip(names, (index, *point), strict=True)) for point in points]
    return {
        "id_q_capability_characteristic": index,
        "reactive_capability_curve": True,
        "curve_style": "straightLineYValues",
    }
