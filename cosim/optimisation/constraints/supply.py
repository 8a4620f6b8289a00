"""Renewables and grid ties."""

from dataclasses import dataclass

import numpy as np

from cosim.model.arrays import FloatArray, columns
from cosim.optimisation.constraints.context import Context, bounded_columns
from cosim.optimisation.constraints.costs import book_curve, book_curves
from cosim.optimisation.constraints.tariff import demand_charges
from cosim.optimisation.expressions import Expr, side_by_side


@dataclass(frozen=True, eq=False)
class TieTerms:
    import_mw: Expr
    export_mw: Expr
    capacity_mw: Expr
    least_mw: Expr
    """The lowest net import, which is negative where it may export."""


def renewables(context: Context) -> Expr:
    """``min_p <= p <= min(available, max_p)``, at the top if a plant cannot be curtailed."""
    system, plants = context.system, context.system.renewables
    supplied = context.supplied[:, system.columns.renewables]

    def sized(power_mw: FloatArray) -> Expr:
        if not context.sizes:
            return Expr.of(power_mw)
        scaled = [power_mw[:, k] * context.size(plant) for k, plant in enumerate(plants)]
        return side_by_side(scaled, context.steps)

    ranges_mw = [plant.range_mw for plant in plants]
    low_mw, high_mw = (
        columns((ends[side] for ends in ranges_mw), context.steps) * supplied for side in (0, 1)
    )
    offered_mw = sized(system.available_mw * supplied)
    p_mw = bounded_columns(context, plants, high_mw - low_mw) + sized(low_mw)
    book_curves(context, plants, p_mw)
    context.book("cost", p_mw, [context.step_h * plant.cost_per_mwh for plant in plants])
    curtailment_cost = [context.step_h * plant.curtailment_cost_per_mwh for plant in plants]
    context.book("cost", offered_mw - p_mw, curtailment_cost)
    # Of two equal schedules, the one that needs less energy has the smaller losses.
    context.book("tie_break_mwh", p_mw, context.step_h)
    return p_mw


def grid_tie(context: Context, number: int) -> TieTerms:
    """``min_import <= import <= max_import``, ``0 <= export <= max_export``; zero in an outage."""
    system, program, step_h = context.system, context.program, context.step_h
    tie = system.grids[number]
    connected = context.supplied[:, system.columns.grids.start + number] * tie.available
    # Finite stand-ins for "no limit", since the exclusion and the reserve multiply by them.
    limits_mw: list[FloatArray] = [
        connected * np.where(np.isfinite(limit), limit, system.ample_mw) for limit in tie.limits_mw
    ]
    capacity_mw, export_limit_mw = (limit * context.size(tie) for limit in limits_mw)
    least_mw = connected * tie.min_import_mw * (context.size(tie) if tie.min_import_mw else 0.0)
    import_mw = program.variables(context.steps, least_mw, capacity_mw)
    export_mw = program.variables(context.steps, upper=export_limit_mw)
    context.exclusive(import_mw, export_mw, *(context.largest(tie) * mw for mw in limits_mw))
    if not system.fuel_in_litres:
        context.book("fuel", import_mw, step_h)
    context.book("cost", import_mw, step_h * tie.import_price_per_mwh)
    context.book("cost", export_mw, -step_h * tie.export_price_per_mwh)
    demand_charges(context, tie, import_mw, system.time)
    book_curve(context, tie, import_mw - export_mw, Expr.of(np.ones(context.steps) * tie.available))
    context.book("co2_kg", import_mw, step_h * tie.co2_kg_per_mwh)
    # At equal cost, use own renewables before importing, and export before curtailing.
    context.book("tie_break_mwh", 3 * import_mw - 2 * export_mw, step_h)
    lowest_mw = least_mw if tie.min_import_mw else -export_limit_mw
    return TieTerms(import_mw, export_mw, Expr.of(capacity_mw), Expr.of(lowest_mw))


def renewable_share(context: Context, bought_mw: Expr, served_mw: Expr) -> None:
    """``sum(generated + imported) <= (1 - share) * sum(served)``, over the whole study."""
    allowed, handover = 1 - context.system.min_renewable_percent / 100, context.system.handover
    earned_mwh = context.step_h * (allowed * served_mw.sum() - bought_mw.sum())
    credit_mwh = earned_mwh + context.state.share_credit_mwh
    if handover is None:
        context.program.at_most(-credit_mwh, context.breach())
    elif handover.share_credit_mwh is not None:
        context.end_within(credit_mwh, handover.share_credit_mwh, 10.0)
