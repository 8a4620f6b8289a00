"""Inverters whose reactive power a relaxation states itself. One on a curve may choose freely
from what the curve can give."""

from dataclasses import replace
from math import inf
from typing import Any, TypeVar

import numpy as np

from cosim.model.arrays import FloatArray
from cosim.model.assets import Battery, Inverter, RatedAsset, Renewable
from cosim.model.inverter_curves import InverterCurves
from cosim.model.system import System
from cosim.optimisation.expressions import Expr, side_by_side
from cosim.optimisation.formulation import Formulation

AnyInverter = TypeVar("AnyInverter", bound=Inverter)
AnyUnit = TypeVar("AnyUnit", bound=RatedAsset)


def on_circles(system: System) -> list[int]:
    """The places in ``assets`` of the inverters whose dispatched Q has no rule but its range and
    the rating. A polygon for each would be most of a large program's rows."""
    if not system.reactive_dispatch or system.network is None:
        return []
    units = enumerate((*system.batteries, *system.renewables), system.columns.batteries.start)
    return [
        k
        for k, unit in units
        if unit.sn_mva
        and not (unit.curves or unit.capability or unit.min_power_factor)
        and not getattr(unit, "grid_forming", False)
    ]


def without_reactive_power(unit: AnyInverter) -> AnyInverter:
    """For which the formulation has no rule. A curve can cut any output, even a firm one."""
    cut = isinstance(unit, Renewable) and unit.curves is not None
    output: dict[str, Any] = {"curtailable": True, "min_p_mw": 0.0} if cut else {}
    unit = replace(unit, curves=None, q_mvar=0.0, capability=None, min_power_factor=None, **output)
    return replace(within_rating(unit), sn_mva=None, min_q_mvar=-inf, max_q_mvar=inf)


def within_rating(unit: AnyUnit) -> AnyUnit:
    """With no more active power than the MVA rating, where that is a plain bound."""
    sn_mva, limited = unit.sn_mva or inf, tuple[str, ...]()
    if isinstance(unit, Battery):
        limited = "max_charge_mw", "max_discharge_mw"
    elif isinstance(unit, Renewable) and unit.curtailable and unit.min_p_mw <= sn_mva:
        limited = ("max_p_mw",)
    powers: dict[str, Any] = {name: min(getattr(unit, name), sn_mva) for name in limited}
    return replace(unit, **powers)


def with_reactive_power(formulation: Formulation, system: System) -> Formulation:
    """``formulation`` has these inverters ``without_reactive_power``. They get a variable here."""
    if not (circles := on_circles(system)) and not system.on_curves:
        return formulation
    program, steps = formulation.program, system.steps
    q_mvar: list[Expr] = [formulation.q_mvar[:, k] for k in range(len(system.assets))]
    for k in (*circles, *system.on_curves):
        unit = system.assets[k]
        assert isinstance(unit, Inverter)
        if unit.curves is None:
            sn_mva = unit.sn_mva or inf
            ends = np.clip([unit.min_q_mvar, unit.max_q_mvar], -sn_mva, sn_mva)
            q_mvar[k] = program.variables(
                steps, *np.outer(ends, formulation.context.supplied[:, k])
            )
            continue
        low, high = _range_mvar(unit, unit.curves, system.reactive_dispatch)
        q_mvar[k] = program.variables(steps, low, high)
        if isinstance(unit, Renewable) and (slopes := _mvar_per_mw(unit, unit.curves)) is not None:
            p_mw = formulation.p_mw[:, k]
            if slopes.min() == slopes.max():
                program.equal(q_mvar[k], slopes.min() * p_mw)
            else:
                program.at_most(slopes.min() * p_mw, q_mvar[k])
                program.at_most(q_mvar[k], slopes.max() * p_mw)
    return replace(formulation, q_mvar=side_by_side(q_mvar, steps))


def _range_mvar(
    unit: Inverter, curves: InverterCurves, dispatched: bool
) -> tuple[FloatArray, FloatArray]:
    """In the unit's own sign. The rating can always take it to zero."""
    sn_mva = unit.sn_mva or inf
    asked = np.array([-sn_mva, sn_mva])
    if (curve := curves.volt_var or curves.watt_var) is not None:
        asked = unit.sign * sn_mva * np.array(curve.y)
    elif curves.power_factor is None and not dispatched:
        asked = np.array([unit.q_mvar])
    given = np.clip(np.clip(asked, unit.min_q_mvar, unit.max_q_mvar), -sn_mva, sn_mva)
    return np.minimum(given.min(axis=0), 0), np.maximum(given.max(axis=0), 0)


def _mvar_per_mw(unit: Renewable, curves: InverterCurves) -> FloatArray | None:
    """Values between which a power factor keeps ``q / p``; None if none does."""
    if curves.power_factor is None or curves.volt_var or curves.watt_var:
        return None
    if unit.min_q_mvar > 0 or unit.max_q_mvar < 0 or (unit.available_mw < 0).any():
        return None
    shortfall = np.array(curves.power_factor.y)
    slopes = np.sign(shortfall) * np.tan(np.arccos(1 - np.abs(shortfall)))
    limited = np.isfinite([unit.min_q_mvar, unit.max_q_mvar]).any()
    return np.r_[slopes, 0] if limited or curves.priority == "active" else slopes
