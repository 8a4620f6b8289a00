"""The costs that a network brings: ``poly_cost`` and ``pwl_cost``."""

from collections.abc import Iterator
from itertools import pairwise
from math import isclose, isfinite
from typing import Any

import numpy as np
import pandas as pd

from cosim.errors import Faults, InputError
from cosim.model.cost_curve import CostCurve
from cosim.model.network import PandapowerNet
from cosim.study.assembly.drafts import Draft, Drafts
from cosim.study.assembly.operating_checks import listed
from cosim.study.schema.study import StudySpec

Curves = dict[tuple[str, int], CostCurve]
"""By pandapower table and index."""

_PRICES = {
    "gen": {"cost_per_mwh", "fuel_price_per_l"},
    "ext_grid": {"import_price_per_mwh", "export_price_per_mwh"},
    "storage": {"charge_cost_per_mwh", "discharge_cost_per_mwh"},
    "sgen": {"cost_per_mwh"},
    "load": {"shed_cost_per_mwh"},
}
"""The study's keys that take the place of an element's curve."""
_ACTIVE = ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2")
_REACTIVE = ("cq0_eur", "cq1_eur_per_mvar", "cq2_eur_per_mvar2")
_LARGEST = 1e15


def counted_curves(
    spec: StudySpec, net: PandapowerNet, drafts: Drafts, notices: list[str]
) -> Curves:
    """The curves that this study counts. Each cost that it does not is named in a notice."""
    rows = list(_rows(net))
    if not rows:
        return {}
    if spec.component or not spec.dispatch.weights().cost:
        tables = " and ".join(dict.fromkeys(table for table, _, _ in rows))
        reason = (
            "A study with components takes its prices from the study alone."
            if spec.component
            else 'To count them, set objective = "cost" under [dispatch].'
        )
        notices.append(f"The network's own costs ({tables}) are not counted. {reason}")
        return {}

    curves: Curves = {}
    faults, strays = Faults(), list[str]()
    reactive, replaced = dict[str, Draft](), dict[str, Draft]()
    for table, index, row in rows:
        kind, element = str(row.get("et")), row.get("element")
        draft = drafts.get(kind, {}).get(element) if isinstance(element, int | float) else None  # type: ignore[arg-type]
        if draft is None or draft.index not in net[kind].index:
            strays.append(f"{table}.{index} ({kind} {element})")
        elif not (draft.in_service and draft.scale):
            continue
        elif draft.given & _PRICES[kind]:
            replaced[draft.label] = draft
        else:
            with faults.catch(f"The network's {table}, row {index}"):
                curve, has_reactive = (_polynomial if table == "poly_cost" else _segments)(row)
                if has_reactive:
                    reactive[draft.label] = draft
                if curve is not None:
                    key = kind, draft.index
                    curves[key] = curves.get(key, CostCurve()) + curve.scaled(draft.scale)
    faults.raise_any()

    if curves:
        priced = [drafts[kind][index] for kind, index in curves]
        notices.append(f"The network's own costs are counted for {listed(priced)}.")
    if replaced:
        names = listed(list(replaced.values()))
        notices.append(f"The study's prices replace the network's own costs of {names}.")
    if reactive:
        names = listed(list(reactive.values()))
        notices.append(f"The network's costs of reactive power are not counted, for {names}.")
    if strays:
        more = f" and {len(strays) - 3} more" if len(strays) > 3 else ""
        notices.append(
            "Costs of DC lines, and of elements that the network does not have, are not counted: "
            f"{', '.join(strays[:3])}{more}."
        )
    if turned := [
        drafts[kind][index]
        for (kind, index), curve in curves.items()
        if kind in ("load", "storage") and (curve.per_h or curve.per_mw2_h or curve.corners)
    ]:
        notices.append(
            f"The costs of {listed(turned)} are read as written, against the power drawn. For "
            "loads and batteries, pandapower's runopp turns the signs of the constant and "
            "quadratic terms, and mirrors the corners of a pwl_cost."
        )
    return curves


def _rows(net: PandapowerNet) -> Iterator[tuple[str, Any, dict[Any, Any]]]:
    for table in ("poly_cost", "pwl_cost"):
        if isinstance(frame := net.get(table), pd.DataFrame):
            for index, row in zip(frame.index, frame.to_dict("records"), strict=True):
                yield table, index, row


def _number(row: dict[Any, Any], column: str) -> float:
    """An empty cell is zero."""
    cell = row.get(column)
    if pd.api.types.is_scalar(cell) and pd.isna(cell):
        return 0.0
    if not isinstance(cell, int | float) or abs(cell) > _LARGEST:
        raise InputError(f"{column} is {str(cell)[:40]}. Give a number within ±{_LARGEST:g}.")
    return float(cell)


def _polynomial(row: dict[Any, Any]) -> tuple[CostCurve, bool]:
    """The curve, and whether the row prices reactive power too."""
    per_h, per_mwh, per_mw2_h = (_number(row, column) for column in _ACTIVE)
    return CostCurve(per_h, per_mwh, per_mw2_h), any(_number(row, name) for name in _REACTIVE)


def _segments(row: dict[Any, Any]) -> tuple[CostCurve | None, bool]:
    """As in pandapower, the first segment's line passes through zero, and the outer ones run on.

    ``cp0_eur`` is no column of pandapower's: it keeps the constant of a MATPOWER curve.
    """
    if row.get("power_type") == "q":
        return None, True
    try:
        points = np.array(row.get("points"), dtype=float)
    except (TypeError, ValueError):
        points = np.empty(0)
    if points.ndim != 2 or points.shape[1] != 3 or not (np.abs(points[:, 2]) <= _LARGEST).all():
        raise InputError("points is no list of [from MW, to MW, price of an MWh]. Mend it.")
    segments = points.tolist()
    if not all(low <= high for low, high, _ in segments) or not all(
        isfinite(one[1]) and isclose(one[1], other[0], abs_tol=1e-9)
        for one, other in pairwise(segments)
    ):
        raise InputError("each segment of points must rise from where the last one ends. Mend it.")
    corners = tuple(
        (one[1], other[2] - one[2]) for one, other in pairwise(segments) if other[2] != one[2]
    )
    return CostCurve(_number(row, "cp0_eur"), segments[0][2], 0.0, corners), False
