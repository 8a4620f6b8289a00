"""The one formulation: all constraint families of a System, in one program."""

from dataclasses import dataclass
from math import isfinite

import numpy as np

from cosim.model.arrays import BoolArray, FloatArray, columns
from cosim.model.assets import Battery, GridTie, RatedAsset
from cosim.model.schedule import Schedule
from cosim.model.state import State
from cosim.model.system import System
from cosim.optimisation.constraints import controls, demand, reactive, storage, supply
from cosim.optimisation.constraints.context import Context, SizeRanges, Sizes
from cosim.optimisation.constraints.generators import GeneratorTerms, generator, hold_islands
from cosim.optimisation.constraints.phases import offsets
from cosim.optimisation.constraints.reserve import downward_reserve, spinning_reserve
from cosim.optimisation.expressions import Expr, concatenate, side_by_side
from cosim.optimisation.program import Program, Solution
from cosim.powerflow.topology import Role, Topology

PRIORITY_WEIGHT = 1e3
"""Unpriced load counts this many times the dearest energy."""
BREACH_WEIGHT = 1e3
"""A broken limit counts this many times such load."""
TIE_BREAK_WEIGHT = 1e-4
PEAK_WEIGHT = 10.0
"""Unpriced load counts at least this many times the demand charges that shedding it could save."""
_HOURS = {"month": 730.0, "year": 8760.0}


@dataclass(frozen=True, eq=False)
class Formulation:
    """Everything but the power balance, which a single bus or a network model adds."""

    context: Context
    p_mw: Expr
    """(steps, assets), as in a Schedule."""
    q_mvar: Expr
    generators: tuple[GeneratorTerms, ...]
    ties: tuple[supply.TieTerms, ...]
    batteries: tuple[storage.BatteryTerms, ...]
    topology: Topology
    reactive_ranges: tuple[reactive.ReactiveRange, ...]
    """Of each source."""
    controls: Expr
    """(steps, controls)"""

    @property
    def system(self) -> System:
        return self.context.system

    @property
    def program(self) -> Program:
        return self.context.program

    def balance_single_bus(self) -> None:
        """``sum(sign * p) = 0``, missed only where nothing else is possible."""
        context = self.context
        short, surplus = (context.breach(context.steps, context.step_h) for _ in range(2))
        self.program.equal((self.p_mw * self.system.signs).sum(axis=1) + short, surplus)

    def objective(self, tie_break: float = TIE_BREAK_WEIGHT) -> Expr:
        """The weighted accounts, after broken limits and unpriced load."""
        total, weights, price = self.context.total, self.system.objective, energy_price(self.system)
        return (
            weights.fuel * total("fuel")
            + weights.cost * total("cost")
            + weights.emissions * total("co2_kg")
            + weights.losses * total("losses_mwh")
            + priority_price(self.system) * total("priority_mwh")
            + breach_price(self.system) * total("breach_mwh")
            + price * total("deviation_mwh")
            + _spent_reserve_price(self.system, price) * total("spent_reserve_mwh")
            + price * tie_break * total("tie_break_mwh")
        )

    def schedule(self, solution: Solution) -> Schedule:
        on = columns((solution[unit.on] for unit in self.generators), self.system.steps)
        initial_mwh = np.array([float(solution[unit.initial_mwh]) for unit in self.batteries])
        p_mw = solution[self.p_mw]
        # The solver's rounding would show as output from a unit that is off.
        p_mw[np.abs(p_mw) < 1e-12 * self.system.scale_mw] = 0
        settings = solution[self.controls] if self.system.controls else None
        return Schedule(p_mw, solution[self.q_mvar], on > 1e-6, initial_mwh, settings)


def formulate(
    program: Program,
    system: System,
    topology: Topology,
    state: State | None = None,
    sizes: Sizes | None = None,
    size_ranges: SizeRanges | None = None,
) -> Formulation:
    """Add a System's variables and constraints to ``program``."""
    context = Context(
        program,
        system,
        state or State.initial(system),
        topology.supplied(system),
        topology.slacks(system) & ~topology.taking_turns(system),
        sizes or {},
        topology.formers(system),
        topology.island[: len(system.sources)],
        size_ranges,
    )
    steps, at = system.steps, system.columns
    generators = tuple(generator(context, k) for k in range(len(system.generators)))
    hold_islands(context, generators)
    ties = tuple(supply.grid_tie(context, k) for k in range(len(system.grids)))
    batteries = tuple(storage.battery(context, k) for k in range(len(system.batteries)))
    renewable_mw = supply.renewables(context)
    load_mw, load_mvar = demand.loads(context)
    charger_mw, dump_mw = demand.chargers(context), demand.dumps(context)
    source_mw = [
        *(unit.p_mw for unit in generators),
        *(tie.import_mw - tie.export_mw for tie in ties),
        *(unit.p_mw for unit in batteries),
    ]
    parts = [side_by_side(source_mw, steps), renewable_mw, load_mw, charger_mw, dump_mw]
    p_mw = concatenate(parts, axis=1)

    if system.objective.losses and system.network is not None:
        context.book("losses_mwh", p_mw, context.step_h * system.signs)

    served_mw = p_mw[:, at.loads.start : at.chargers.stop]
    if system.min_renewable_percent > 0:
        bought = [*(unit.p_mw for unit in generators), *(tie.import_mw for tie in ties)]
        supply.renewable_share(context, side_by_side(bought, steps), served_mw)
    for island in topology.islands:
        member = topology.island == island
        if system.reserve is not None:
            spinning_reserve(
                context, system.reserve, member, generators, ties, batteries, renewable_mw
            )
            if system.reserve.downward:
                downward_reserve(context, system.reserve, member, generators, ties, batteries, p_mw)
        _surplus_rule(context, member, batteries, p_mw)

    units_mvar, ranges = _reactive_powers(context, topology, generators, batteries, p_mw)
    rest_mvar = Expr.of(np.zeros((steps, at.dumps.stop - at.chargers.start)))
    q_mvar = concatenate([units_mvar, load_mvar, rest_mvar], axis=1)
    # Sizing proposes with positions that need not be whole, and its proof has whole ones.
    settings = controls.settings(context, sizes is None, offsets(context, p_mw, q_mvar))
    return Formulation(
        context, p_mw, q_mvar, generators, ties, batteries, topology, ranges, settings
    )


def _surplus_rule(
    context: Context, member: BoolArray, batteries: tuple[storage.BatteryTerms, ...], p_mw: Expr
) -> None:
    """Sizing states this rule itself, since its surplus depends on the sizes."""
    system, at = context.system, context.system.columns
    ruled = [k for k in np.flatnonzero(member[at.batteries]) if system.batteries[k].surplus_only]
    if not ruled or any((plant.key, "power") in context.sizes for plant in system.renewables):
        return
    charge_mw = side_by_side([batteries[k].charge_mw for k in ruled], system.steps).sum(axis=1)
    available_mw = system.available_mw[:, member[at.renewables]].sum(axis=1)
    spare_mw = available_mw - system.demand_mw[:, member[at.loads]].sum(axis=1)
    cars_mw = p_mw[:, at.chargers][:, member[at.chargers]].sum(axis=1)
    cars_max_mw = columns((charger.limit_mw for charger in system.chargers), system.steps)
    most_mw = np.maximum([spare_mw, cars_max_mw.sum(axis=1) - spare_mw], 0)
    storage.surplus_charging(context, charge_mw, spare_mw - cars_mw, most_mw)


def _reactive_powers(
    context: Context,
    topology: Topology,
    generators: tuple[GeneratorTerms, ...],
    batteries: tuple[storage.BatteryTerms, ...],
    p_mw: Expr,
) -> tuple[Expr, tuple[reactive.ReactiveRange, ...]]:
    """The setpoints of all sources and renewables, and ``Formulation.reactive_ranges``."""
    system, at, steps = context.system, context.system.columns, context.steps
    units: tuple[RatedAsset, ...] = (*system.sources, *system.renewables)
    running = [Expr.of(supplied) for supplied in context.supplied[:, : len(units)].T]
    running[at.generators] = [terms.on for terms in generators]
    if system.network is None:
        given = [on * getattr(unit, "q_mvar", 0.0) for on, unit in zip(running, units, strict=True)]
        return side_by_side(given, steps), ()
    holds = np.zeros((steps, len(units)), dtype=bool)
    roles = topology.roles(system, np.ones((steps, len(generators)), dtype=bool))
    holds[:, : at.batteries.stop] = roles >= Role.VOLTAGE
    made = []
    for k, unit in enumerate(units):
        active_mw = p_mw[:, k]
        if isinstance(unit, Battery):
            terms = batteries[k - at.batteries.start]
            active_mw = terms.charge_mw + terms.discharge_mw
        elif isinstance(unit, GridTie):
            running[k] = running[k] * unit.available
        made.append(reactive.reactive_power(context, unit, active_mw, running[k], holds[:, k]))
    ranges = tuple(terms.held for terms in made[: at.batteries.stop])
    return side_by_side([terms.q_mvar for terms in made], steps), ranges


def energy_price(system: System) -> float:
    """About the most that an MWh from a generator or a grid tie adds to the objective."""
    weights = system.objective
    prices: list[float | FloatArray] = []
    for unit in system.generators:
        rated_mw = (
            unit.max_p_mw if isfinite(unit.max_p_mw) and unit.max_p_mw > 0 else system.scale_mw
        )
        full_l = unit.fuel.rate_l_per_h(np.array(rated_mw), rated_mw) if unit.fuel else 0.0
        litres = (full_l + unit.start_fuel_l) / rated_mw
        fixed_cost = (unit.start_cost + unit.cost_per_running_hour) / rated_mw
        prices.append(
            weights.fuel * (litres if system.fuel_in_litres else 1.0)
            + weights.cost * (litres * unit.fuel_price_per_l + unit.cost_per_mwh + fixed_cost)
            + weights.emissions * (litres * unit.co2_kg_per_l + unit.co2_kg_per_mwh)
        )
    prices += [
        weights.fuel * (not system.fuel_in_litres)
        + weights.cost * np.abs(tie.import_price_per_mwh)
        + weights.cost * sum(one.per_mw / _HOURS[one.period] for one in tie.demand_charges)
        + weights.emissions * tie.co2_kg_per_mwh
        for tie in system.grids
    ]
    prices += [weights.cost * plant.cost_per_mwh for plant in system.renewables]
    prices += [weights.cost * unit.discharge_cost_per_mwh for unit in system.batteries]
    prices.append(weights.cost * system.curve_price_per_mwh)
    return float(np.hstack([weights.losses, *prices]).max()) or 1.0


def peak_price(system: System) -> float:
    """The most that an MWh in one step can add to the objective through demand charges."""
    per_mw = (sum(charge.per_mw for charge in tie.demand_charges) for tie in system.grids)
    return system.objective.cost * max(per_mw, default=0.0) / system.time.step_h


def priority_price(system: System) -> float:
    """What an MWh of unpriced load adds to the objective if it is shed."""
    return max(PRIORITY_WEIGHT * energy_price(system), PEAK_WEIGHT * peak_price(system))


def _spent_reserve_price(system: System, price: float) -> float:
    """Enough to start a generator for, and less than shedding any load."""
    known = [float(np.min(cost)) for cost in system.shed_prices if cost is not None]
    if system.objective.cost == 0 or not known:
        return 100 * price
    return min(100 * price, system.objective.cost * min(known) / 2)


def breach_price(system: System) -> float:
    """What a broken limit adds to the objective for each MWh: more than shedding any load."""
    prices = system.shed_prices
    dearest = max((float(np.max(price)) for price in prices if price is not None), default=0.0)
    ranked = dearest > 0 and system.objective.cost == 0
    first = priority_price(system) * (10 if ranked else 1)
    return max(BREACH_WEIGHT * first, 100 * system.objective.cost * dearest)
