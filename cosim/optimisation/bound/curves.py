"""Inverters on curves, relaxed to a free choice of what their curves can give."""

from dataclasses import replace
from math import inf
from typing import TypeVar

import numpy as np

from cosim.model.arrays import FloatArray
from cosim.model.assets import Inverter, Renewable
from cosim.model.inverter_curves import InverterCurves
from cosim.model.system import System
from cosim.optimisation.expressions import Expr, side_by_side
from cosim.optimisation.formulation import Formulation

AnyInverter = TypeVar("AnyInverter", bound=Inverter)


def without_curves(unit: AnyInverter) -> AnyInverter:
    """With no rule for its reactive power. A curve can cut any output, even a firm one."""
    if unit.curves is None:
        return unit
    unit = replace(unit, curves=None, q_mvar=0.0, capability=None, min_power_factor=None)
    unit = replace(unit, min_q_mvar=-inf, max_q_mvar=inf)
    if isinstance(unit, Renewable):
        return replace(unit, curtailable=True, min_p_mw=0.0)
    return unit


def with_curves_relaxed(formulation: Formulation, system: System) -> Formulation:
    """``formulation`` is of ``system`` without its curves. Those inverters get a free Q."""
    if not system.on_curves:
        return formulation
    program, steps = formulation.program, system.steps
    q_mvar: list[Expr] = [formulation.q_mvar[:, k] for k in range(len(system.assets))]
    for k in system.on_curves:
        unit = system.assets[k]
        assert isinstance(unit, Inverter)
        assert unit.curves is not None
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
