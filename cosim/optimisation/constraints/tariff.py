"""Demand charges."""

from collections.abc import Callable

import numpy as np

from cosim.model.assets import GridTie
from cosim.model.tariff import BillingPeriod
from cosim.model.time import TimeAxis
from cosim.optimisation.constraints.context import Context
from cosim.optimisation.expressions import Expr


def demand_charges(
    context: Context,
    tie: GridTie,
    import_mw: Expr,
    time: TimeAxis,
    weight: Callable[[BillingPeriod], float] = lambda _: 1.0,
) -> None:
    """For each charge and billing period, with the peak that earlier windows have paid for::

    import[t] <= peak,   peak >= max(paid, min_billed),   cost = per_mw * (peak - paid)
    """
    for key, charge, period in tie.billing_periods(time):
        paid_mw = context.state.peaks_mw.get(key, 0.0)
        peak_mw = context.program.variables((), max(paid_mw, charge.min_billed_mw))
        # A representative day's variable stands for many steps, and needs one row.
        _, once = np.unique(import_mw.cols[period.steps, 0], return_index=True)
        context.program.at_most(import_mw[period.steps[once]], peak_mw)
        context.book("cost", peak_mw - paid_mw, charge.per_mw * weight(period))
