"""The stretches of time in a sizing model. Each is the dispatch formulation, on shared sizes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cosim.model.assets import Battery, Generator
from cosim.model.system import System
from cosim.optimisation.constraints.context import SizeRanges, Sizes
from cosim.optimisation.constraints.storage import within_cycles
from cosim.optimisation.constraints.supply import renewable_share
from cosim.optimisation.constraints.tariff import demand_charges
from cosim.optimisation.expressions import Expr, concatenate, side_by_side
from cosim.optimisation.formulation import Formulation, formulate
from cosim.optimisation.program import Program
from cosim.planning.problem import year_factor
from cosim.planning.sizing.days import Days, day_systems
from cosim.powerflow.topology import Topology


@dataclass(frozen=True, eq=False)
class Period:
    formulation: Formulation
    year: int
    """Which of the simulated years it belongs to."""
    weight: float
    """How often it recurs in that year."""

    @property
    def system(self) -> System:
        return self.formulation.system

    def mwh(self, p_mw: Expr) -> Expr:
        return p_mw.sum() * self.system.time.step_h

    @property
    def served_mw(self) -> Expr:
        at = self.system.columns
        return self.formulation.p_mw[:, at.loads.start : at.chargers.stop]

    @property
    def bought_mw(self) -> Expr:
        units, ties = self.formulation.generators, self.formulation.ties
        series = [*(unit.p_mw for unit in units), *(tie.import_mw for tie in ties)]
        return side_by_side(series, self.system.steps)

    @property
    def demand_mwh(self) -> float:
        cars_mwh = sum(stay.energy_mwh for c in self.system.chargers for stay in c.stays)
        return float(self.system.time.step_h * self.system.demand_mw.sum() + cars_mwh)

    @property
    def exclusive_pairs(self) -> list[tuple[Expr, Expr]]:
        """Pairs of series that must not both be positive in one step."""
        pairs = [(unit.charge_mw, unit.discharge_mw) for unit in self.formulation.batteries]
        return pairs + [(tie.import_mw, tie.export_mw) for tie in self.formulation.ties]

    def balance_without_losses(self, topology: Topology) -> None:
        """``sum(sign * p) = 0`` in each island."""
        context, injected = self.formulation.context, self.formulation.p_mw * self.system.signs
        for island in topology.islands:
            short, surplus = (context.breach(context.steps, context.step_h) for _ in range(2))
            total = injected[:, topology.island == island].sum(axis=1)
            context.program.equal(total + short, surplus)


def year_blocks(
    program: Program,
    system: System,
    topology: Topology,
    sizes: Sizes,
    year: int,
    days: Days | None,
    ranges: SizeRanges | None = None,
) -> list[Period]:
    """One simulated year: the whole study, or its representative days."""
    # The surplus depends on the sizes, and the share, peaks and cycles span all blocks.
    batteries = [
        replace(b, surplus_only=False, max_cycles_per_year=np.inf) for b in system.batteries
    ]
    if days is not None:
        batteries = [_daily(unit, linked=system.reserve is None) for unit in batteries]
    plain = replace(system, batteries=tuple(batteries), min_renewable_percent=0.0)
    plain = replace(plain, grids=tuple(replace(tie, demand_charges=()) for tie in system.grids))
    if days is not None:
        plain = replace(
            plain, generators=tuple(map(_without_past, system.generators)), repeats=True
        )
    parts, weights = [plain], np.array([year_factor(system)])
    if days is not None:
        parts = day_systems(plain, days)
        weights = days.counts * year_factor(parts[0]) / len(days.representative)
    blocks = [
        Period(formulate(program, part, topology, None, sizes, ranges), year, weight)
        for part, weight in zip(parts, weights.tolist(), strict=True)
    ]
    if days is not None:
        for number, unit in enumerate(system.batteries):
            _link_days(blocks, days, number, unit)
    for number, unit in enumerate(system.batteries):
        if np.isfinite(unit.max_cycles_per_year):
            terms = [block.formulation.batteries[number] for block in blocks]
            moved = (
                b.mwh(t.charge_mw + t.discharge_mw) for b, t in zip(blocks, terms, strict=True)
            )
            moved_mwh = sum(map(Expr.__mul__, moved, weights / weights[0]), Expr.of(0.0))
            context = blocks[0].formulation.context
            within_cycles(context, unit, moved_mwh, unit.max_cycles_per_year / weights[0])
    for number, tie in enumerate(system.grids):
        if tie.demand_charges:
            import_mw = concatenate([block.formulation.ties[number].import_mw for block in blocks])
            import_mw = import_mw if days is None else import_mw[days.timeline]
            context, time = blocks[0].formulation.context, system.time[: import_mw.shape[0]]
            demand_charges(context, tie, import_mw, time, lambda one: one.per_year / weights[0])
    if system.min_renewable_percent > 0:
        context = replace(blocks[0].formulation.context, system=system)
        share = weights / weights.max()
        bought = concatenate([b.bought_mw * w for b, w in zip(blocks, share, strict=True)])
        served = concatenate([b.served_mw * w for b, w in zip(blocks, share, strict=True)])
        renewable_share(context, bought, served)
    return blocks


def _without_past(unit: Generator) -> Generator:
    if not unit.committable:
        return unit
    return replace(unit, initially_on=True, initial_hours=np.inf, initial_p_mw=None)


def _daily(unit: Battery, linked: bool) -> Battery:
    """A linked day starts at the middle of a window twice as wide, and only its changes count.

    Reserve needs the true level, so with it each day ends as it began.
    """
    if not linked:
        return replace(unit, soc_final="cyclic")
    span = unit.soc_max_percent - unit.soc_min_percent
    return replace(
        unit,
        soc_min_percent=0.0,
        soc_initial_percent=span,
        soc_max_percent=2 * span,
        soc_final="free",
        self_discharge_percent_per_h=0.0,
    )


def _link_days(blocks: Sequence[Period], days: Days, number: int, unit: Battery) -> None:
    """Carry energy through the real order of days, each changing it as its representative does::

    level[d+1] = retention * level[d] + change[representative[d]]
    low <= level[d] + (e[t] - e[0])[representative[d]] <= high
    """
    context = blocks[0].formulation.context
    program, capacity = context.program, context.size(unit, "energy")
    terms = [block.formulation.batteries[number] for block in blocks]
    if context.system.reserve is not None:
        for other in terms[1:]:
            program.equal(other.initial_mwh, terms[0].initial_mwh)
        return
    moved = concatenate([(one.energy_mwh - one.initial_mwh)[None] for one in terms])
    rise, fall = program.variables(len(blocks)), program.variables(len(blocks))
    program.at_most(moved, rise[:, None])
    program.at_most(-moved, fall[:, None])
    level = program.variables(len(days.representative) + 1)
    before, day = level[:-1], days.representative
    program.equal(level[1:], unit.retention(24) * before + moved[day, -1])
    program.at_most(before + rise[day], unit.energy_mwh(unit.soc_max_percent) * capacity)
    floor_mwh = unit.energy_mwh(unit.soc_min_percent) * capacity
    program.at_most(floor_mwh - context.breach(len(day)), before - fall[day])
    if unit.soc_final == "cyclic":
        program.equal(level[-1], level[0])
        return
    program.equal(level[0], unit.energy_mwh(unit.soc_initial_percent) * capacity)
    if unit.soc_final != "free":
        percent = unit.soc_initial_percent if unit.soc_final == "initial" else unit.soc_final
        program.at_most(unit.energy_mwh(percent) * capacity - context.breach(), level[-1])
