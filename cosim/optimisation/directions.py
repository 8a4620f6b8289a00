"""Charge or discharge, import or export, where prices reward doing both at once."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cosim.model.arrays import BoolArray, FloatArray
from cosim.model.assets import Battery, Generator, GridTie, Renewable
from cosim.model.system import System, power_range_mw
from cosim.optimisation.expressions import Expr
from cosim.optimisation.formulation import Formulation


@dataclass(frozen=True, eq=False)
class _Trade:
    """One grid tie, in the steps in which it pays more than it asks."""

    number: int
    steps: BoolArray
    fixed_mw: FloatArray
    """The most that loads, cars and dump loads can take."""
    chosen_mw: Expr
    """What batteries, other ties and plants that consume take besides."""


def rewarding_steps(system: System) -> BoolArray:
    """Those in which a price is negative, or a tie pays more than it asks."""
    found = np.zeros(system.steps, dtype=bool)
    for tie in system.grids:
        asked, paid = tie.import_price_per_mwh, tie.export_price_per_mwh
        found |= (np.minimum(asked, paid) < 0) | ((paid > asked) & (tie.limits_mw[1] > 0))
    return found


def limit_waste(formulation: Formulation) -> None:
    """What follows from going one way at a time, and needs no binary. On a copper plate::

    import <= all that is consumed
    charge / max_charge + discharge / max_discharge <= size,   and each fits the SOC window alone
    """
    context, program, system = formulation.context, formulation.program, formulation.system
    for trade in _trades(formulation):
        import_mw = formulation.ties[trade.number].import_mw
        program.at_most((import_mw - trade.chosen_mw)[trade.steps], trade.fixed_mw[trade.steps])
    paid = rewarding_steps(system)
    units = zip(system.batteries, formulation.batteries, context.state.batteries, strict=True)
    for unit, terms, before in units:
        if not (paid.any() and unit.max_charge_mw and unit.max_discharge_mw):
            continue
        charge, discharge = terms.charge_mw[paid], terms.discharge_mw[paid]
        both_mw = charge + unit.max_charge_mw / unit.max_discharge_mw * discharge
        program.at_most(both_mw, unit.max_charge_mw * context.size(unit))
        low_mwh, high_mwh = map(unit.energy_mwh, (unit.soc_min_percent, unit.soc_max_percent))
        drains = unit.retention(context.step_h) < 1 or unit.auxiliary_mw
        if low_mwh <= before.energy_mwh <= high_mwh and not drains:
            energy_mwh, capacity = terms.energy_mwh[paid], context.size(unit, "energy")
            before_discharge = energy_mwh + context.step_h / unit.discharge_efficiency * discharge
            program.at_most(before_discharge, high_mwh * capacity)
            before_charge = energy_mwh - context.step_h * unit.charge_efficiency * charge
            program.at_most(low_mwh * capacity, before_charge)


def choose_trade_directions(formulation: Formulation) -> None:
    """A binary z for each step in which a tie would trade with itself::

    import <= z * load + what batteries take,   import <= z * most,   export <= (1 - z) * most
    """
    context, program, system = formulation.context, formulation.program, formulation.system
    for trade in _trades(formulation):
        tie, terms, steps = system.grids[trade.number], formulation.ties[trade.number], trade.steps
        taken_mw, given_mw = trade.fixed_mw.copy(), np.zeros(system.steps)
        for asset in (one for one in system.assets if one is not tie):
            size, ends_mw = context.largest(asset), np.multiply(power_range_mw(asset), asset.sign)
            if isinstance(asset, Renewable):
                given_mw += size * np.maximum(asset.available_mw, 0)
            else:
                given_mw += size * min(ends_mw.max(), system.ample_mw)
            if isinstance(asset, Battery):
                taken_mw += size * asset.max_charge_mw
                taken_mw += context.largest(asset, "energy") * asset.auxiliary_mw
            elif isinstance(asset, Generator | GridTie | Renewable):
                taken_mw += size * min(-ends_mw.min(), system.ample_mw)
        limits_mw = (context.largest(tie) * limit_mw for limit_mw in tie.limits_mw)
        most_in_mw, most_out_mw = map(np.fmin, (taken_mw, given_mw), limits_mw)
        importing = program.binaries(int(steps.sum()))
        import_mw = terms.import_mw[steps]
        program.at_most(import_mw - trade.chosen_mw[steps], importing * trade.fixed_mw[steps])
        program.at_most(import_mw, importing * most_in_mw[steps])
        program.at_most(terms.export_mw[steps], (1 - importing) * most_out_mw[steps])


def _trades(formulation: Formulation) -> Iterator[_Trade]:
    system, context = formulation.system, formulation.context
    for number, tie in enumerate(system.grids):
        gains = np.asarray(tie.export_price_per_mwh > tie.import_price_per_mwh)
        steps = np.broadcast_to(gains & (tie.limits_mw[1] > 0), system.steps)
        if not steps.any():
            continue
        fixed_mw = np.maximum(system.demand_mw, 0).sum(axis=1)
        fixed_mw = sum((charger.limit_mw for charger in system.chargers), fixed_mw)
        fixed_mw = fixed_mw + sum(dump.max_p_mw for dump in system.dumps)
        taken = [one.export_mw for k, one in enumerate(formulation.ties) if k != number]
        for unit, terms in zip(system.batteries, formulation.batteries, strict=True):
            taken.append(terms.charge_mw + unit.auxiliary_mw * context.size(unit, "energy"))
        for source in (*system.generators, *system.renewables):
            if (least_mw := power_range_mw(source)[0]) < 0:
                taken.append(Expr.of(min(-least_mw, system.ample_mw) * context.size(source)))
        yield _Trade(number, steps, fixed_mw, sum(taken, Expr.of(np.zeros(system.steps))))
