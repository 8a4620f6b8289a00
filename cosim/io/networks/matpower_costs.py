"""MATPOWER's ``gencost``, as pandapower's cost tables."""

from typing import Any

import numpy as np
import pandas as pd

from cosim.errors import InputError, listed
from cosim.model.arrays import FloatArray
from cosim.model.network import PandapowerNet

_PIECEWISE, _POLYNOMIAL = 1, 2
PIECES = 100
"""Into which a polynomial above the second degree is cut."""
_TERMS = (
    "cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2",
    "cq0_eur", "cq1_eur_per_mvar", "cq2_eur_per_mvar2",
)  # fmt: skip


def add_costs(net: PandapowerNet, gencost: Any, gen: pd.DataFrame, notes: list[str]) -> None:
    """Each row of ``gen`` is already in the net, under the name ``Gen <row>``."""
    if not np.size(gencost):
        return
    try:
        matrix = np.array(gencost, dtype=float, ndmin=2)
        poly, pwl, said = _tables(net, matrix, gen)
    except (InputError, TypeError, ValueError) as error:
        # The load flow needs no costs, so the rest of the case is still of use.
        reason = error if isinstance(error, InputError) else "gencost is no matrix of numbers."
        notes.append(f"The generator costs are left out: {reason}")
        return
    notes += said
    for table, rows in (("poly_cost", poly), ("pwl_cost", pwl)):
        if rows:
            frame = pd.DataFrame(rows)
            net[table] = frame.astype({k: t for k, t in net[table].dtypes.items() if k in frame})
    if pwl and not net.pwl_cost["cp0_eur"].any():
        del net.pwl_cost["cp0_eur"]


def _tables(
    net: PandapowerNet, matrix: FloatArray, gen: pd.DataFrame
) -> tuple[list[dict[str, Any]], list[dict[str, Any]], list[str]]:
    if len(matrix) < len(gen) or matrix.shape[1] < 5:
        raise InputError("gencost needs a row of five or more columns for each generator.")
    elements = {
        name: {"et": table, "element": index}
        for table in ("gen", "sgen")
        for index, name in net[table].name.items()
    }
    poly, pwl, cut, notes = [], [], [], []
    for number, row in enumerate(matrix[: len(gen)]):
        name, limits_mw = f"Gen {number + 1}", gen.loc[number, ["PMIN", "PMAX"]].to_numpy(float)
        values = _values(row, number)
        if row[0] == _PIECEWISE:
            pwl.append(elements[name] | _segments(values[::2], values[1::2], number))
        elif not values[:-3].any():
            terms = np.r_[values[::-1][:3], np.zeros(6)].tolist()
            poly.append(elements[name] | dict(zip(_TERMS, terms, strict=False)))
        elif np.isfinite(limits_mw).all():
            p_mw = np.linspace(limits_mw[0], max(limits_mw[1], limits_mw[0] + 1e-3), PIECES + 1)
            cost = np.polyval(values, p_mw).astype(float)
            pwl.append(elements[name] | _segments(p_mw, cost, number))
            cut.append(name)
        else:
            raise InputError(f"gencost, row {number + 1}, is above degree 2 and needs P limits.")
    if cut:
        notes.append(f"Costs above degree 2 become {PIECES} straight pieces: {listed(cut)}.")
    if matrix[len(gen) :, 4:].any():
        notes.append("The costs of reactive power in gencost are left out.")
    if matrix[: len(gen), 1:3].any():
        notes.append(
            "The start-up and shut-down costs in gencost are left out. For a committable unit, "
            "set start_cost under [[generator]]."
        )
    return poly, pwl, notes


def _values(row: FloatArray, number: int) -> FloatArray:
    """The coefficients, highest first, or the points."""
    count = row[3] * (2 if row[0] == _PIECEWISE else 1)
    if row[0] not in (_PIECEWISE, _POLYNOMIAL) or row[3] % 1 or not 0 <= count <= len(row) - 4:
        raise InputError(f"gencost, row {number + 1}, has a wrong MODEL or NCOST.")
    values = row[4 : 4 + int(count)]
    if not np.isfinite(values).all():
        raise InputError(f"gencost, row {number + 1}, has a value that is not finite.")
    return values


def _segments(p_mw: FloatArray, cost: FloatArray, number: int) -> dict[str, Any]:
    if len(p_mw) < 2 or (np.diff(p_mw) <= 0).any():
        raise InputError(f"gencost, row {number + 1}, needs two or more points of rising power.")
    prices = np.diff(cost) / np.diff(p_mw)
    # pandapower's first segment passes through zero, so the constant needs a column of its own.
    return {
        "power_type": "p",
        "points": np.c_[p_mw[:-1], p_mw[1:], prices].tolist(),
        "cp0_eur": round(float(cost[0] - prices[0] * p_mw[0]), 9),
    }
