"""Loads, EV chargers and dump loads."""

import numpy as np

from cosim.model.arrays import FloatArray, PerStep, columns
from cosim.model.system import System
from cosim.optimisation.constraints.context import KEPT_ENERGY_RANK, Context, bounded_columns
from cosim.optimisation.constraints.costs import book_curves
from cosim.optimisation.expressions import Expr

UNSERVED_RANK = 5.0
"""In the tie-break, above generation: load that costs as much to shed as to serve is served."""


def loads(context: Context) -> tuple[Expr, Expr]:
    """Active and reactive power served::

    p = demand - shed,   0 <= shed <= (1 - critical) * demand,   q = q_demand * p / demand
    """
    system = context.system
    supplied = context.supplied[:, system.columns.loads]
    demand_mw = system.demand_mw * supplied
    demand_mvar = columns((load.q_mvar for load in system.loads), context.steps) * supplied
    sheddable = np.array([1 - load.critical_percent / 100 for load in system.loads])
    shed_mw = bounded_columns(context, system.loads, demand_mw * sheddable)
    cost, priority = shed_rates(system, [load.shed_cost_per_mwh for load in system.loads])
    context.book("cost", shed_mw, context.step_h * cost)
    needed = np.array([not load.elective for load in system.loads])
    context.book("priority_mwh", shed_mw, context.step_h * priority * needed)
    book_curves(context, system.loads, demand_mw - shed_mw)
    context.book("tie_break_mwh", shed_mw, context.step_h * UNSERVED_RANK)
    mvar_per_mw = demand_mvar / np.where(demand_mw > 0, demand_mw, np.inf)
    return demand_mw - shed_mw, demand_mvar - shed_mw * mvar_per_mw


def chargers(context: Context) -> Expr:
    """``0 <= p <= limit``, and over each stay ``dt * sum(p) + missing = energy``."""
    system, program = context.system, context.program
    limit_mw = columns((charger.limit_mw for charger in system.chargers), context.steps)
    limit_mw *= context.supplied[:, system.columns.chargers]
    p_mw = bounded_columns(context, system.chargers, limit_mw)
    for k, charger in enumerate(system.chargers):
        if not charger.stays:
            continue
        arrive, depart, energy_mwh, later_mwh = map(np.array, zip(*charger.stays, strict=True))
        steps = arrive[:, None] + np.arange((depart - arrive).max())
        plugged_in = p_mw[np.minimum(steps, context.steps - 1), k] * (steps < depart[:, None])
        missing_mwh = program.variables(len(arrive))
        given_mwh = context.step_h * plugged_in.sum(axis=1)
        program.constrain(given_mwh + missing_mwh, energy_mwh - later_mwh, energy_mwh)
        context.book("tie_break_mwh", given_mwh, -KEPT_ENERGY_RANK * (later_mwh > 0))
        cost, priority = shed_rates(system, [charger.shed_cost_per_mwh])
        context.book("cost", missing_mwh, cost[0])
        context.book("priority_mwh", missing_mwh, priority[0])
        context.book("tie_break_mwh", missing_mwh, UNSERVED_RANK)
    return p_mw


def dumps(context: Context) -> Expr:
    """``0 <= p <= max_p``"""
    system = context.system
    rated_mw = np.array([dump.max_p_mw for dump in system.dumps])
    p_mw = bounded_columns(
        context, system.dumps, context.supplied[:, system.columns.dumps] * rated_mw
    )
    context.book("cost", p_mw, [context.step_h * dump.cost_per_mwh for dump in system.dumps])
    context.book("tie_break_mwh", p_mw, context.step_h)
    return p_mw


def shed_rates(system: System, prices: list[PerStep | None]) -> tuple[FloatArray, FloatArray]:
    """The cost, and the priority over the objective, of an MWh unserved: (steps, prices) each.

    A price is a cost if the objective counts cost. If it does not, all load goes first and the
    prices only rank it. Load without a price always goes first, and outranks the rest.
    """
    priced = np.array([price is not None for price in prices], dtype=bool)
    cost = columns((0.0 if price is None else price for price in prices), system.steps)
    known = [np.asarray(price) for price in system.shed_prices if price is not None]
    if system.objective.cost > 0 or not known:
        return cost, np.ones_like(cost) * ~priced
    highest = max(float(price.max()) for price in known) or 1.0
    # Ranks span at most 1 to 100, which keeps the program well scaled.
    lowest = max(min(float(price.min()) for price in known), highest / 50)
    return cost, np.where(priced, np.maximum(cost, lowest), 2 * highest) / lowest
