"""Sizes and dispatch in one program."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from cosim.model.arrays import FloatArray
from cosim.model.assets import Renewable
from cosim.model.schedule import Schedule
from cosim.optimisation.constraints.context import Account
from cosim.optimisation.directions import choose_trade_directions, limit_waste
from cosim.optimisation.expressions import Amount, Expr
from cosim.optimisation.formulation import PRIORITY_WEIGHT, priority_price
from cosim.optimisation.linearisation import Linearisation
from cosim.optimisation.program import Program, Solution
from cosim.planning.design import Component, Design, apply_design, factors, with_load
from cosim.planning.economics.appraisal import Operation, combined, unit_cost
from cosim.planning.problem import Problem, operation_of, yearly_demand_charges
from cosim.planning.settings import Goal
from cosim.planning.sizing.blocks import Period, year_blocks
from cosim.planning.sizing.cutting_planes import SizeBounds
from cosim.planning.sizing.days import Days
from cosim.planning.sizing.ownership import ownership_totals
from cosim.planning.sizing.relaxation import relax
from cosim.planning.sizing.surplus import SurplusRule
from cosim.powerflow.topology import Topology

Measure = Goal | Literal["unserved"]


class SizingModel:
    """The variables, the constraints and the yearly totals; ``Solver`` does the rest.

    The sizes are the program's first variables. With ``on_network`` the power balance is left to
    ``networks``; without, each island is a copper plate. It is an LP unless it is ``exact``.
    """

    def __init__(
        self,
        problem: Problem,
        topology: Topology,
        *,
        days: Days | None = None,
        uncontrolled: bool = False,
        on_network: bool = False,
        load_margin: float = 0.0,
        exact: bool = False,
    ) -> None:
        self.problem, self.topology, self.days = problem, topology, days
        system, self._stopping, self.relaxed = relax(
            problem, topology, uncontrolled or days is not None, exact
        )
        system = replace(system, reactive_dispatch=on_network and problem.system.reactive_dispatch)
        self.program = program = Program(system.scale_mw)
        parts = problem.candidates
        low, high, step = (
            np.array([getattr(part, name) or 0.0 for part in parts], dtype=float)
            for name in ("low", "high", "step")
        )
        self.box = SizeBounds(
            low, high, step, np.array([self._typical_size(part) for part in parts])
        )
        self.sizes = program.variables(len(parts), low, high)
        by_name: dict[str, Amount] = {part.name: self.sizes[k] for k, part in enumerate(parts)}
        # A generator that counts as sized gets no binaries for its fuel curve.
        scaled: dict[Any, Amount] = {(unit.key, "power"): 1.0 for unit in system.generators}
        scaled |= factors(problem.components, by_name)
        ranges = None
        if exact:
            least, most = (
                factors(problem.components, dict(zip(by_name, end, strict=True)))
                for end in (low, high)
            )
            ranges = {key: (least[key], most[key]) for key in most}

        self._system = system
        self.blocks: list[Period] = []
        for year, factor in enumerate(problem.finance.load_factors):
            grown = with_load(system, factor * (1 + load_margin))
            self.blocks += year_blocks(program, grown, topology, scaled, year, days, ranges)
        self.networks = [Linearisation(b.formulation) for b in self.blocks] if on_network else []
        for block in () if on_network else self.blocks:
            block.balance_without_losses(topology)
            limit_waste(block.formulation)
            if exact:
                choose_trade_directions(block.formulation)
        surplus_only = [k for k, unit in enumerate(system.batteries) if unit.surplus_only]
        self.surplus = (
            SurplusRule(program, self.blocks, surplus_only, topology) if surplus_only else None
        )
        self.totals, self.per = self._totals(by_name)

        capital = [unit_cost(part.prices, 0.0, problem.finance) for part in parts]
        by_plant = max(capital, default=0.0) * problem.finance.capital_recovery / 1e3
        self.price = max(priority_price(system) / PRIORITY_WEIGHT, by_plant)
        """About what an MWh costs, from fuel or from new plant that runs 1000 h a year."""

    def _typical_size(self, part: Component) -> float:
        system = self.problem.system
        asset = next(asset for asset in system.assets if asset.key == part.asset)
        size = system.scale_mw * max(self.problem.finance.load_factors)
        if isinstance(asset, Renewable):
            mean_mw = system.demand_mw.sum(axis=1).mean() or size
            size = 0.4 * mean_mw / max(asset.available_mw.mean() / part.given, 0.05)
        return float(min(size, part.high or size))

    def _over_blocks(self, amounts: Sequence[Amount], by_year: FloatArray) -> Expr:
        weighted = (
            amount * (block.weight * by_year[block.year])
            for block, amount in zip(self.blocks, amounts, strict=True)
        )
        return sum(weighted, Expr.of(0.0))

    def account(self, name: Account, by_year: FloatArray | None = None) -> Expr:
        """An account's total in the mean year, or with other weights on the simulated years."""
        weights = self.problem.finance.blend.mean(axis=1) if by_year is None else by_year
        return self._over_blocks([b.formulation.context.total(name) for b in self.blocks], weights)

    def _totals(
        self, sizes: Mapping[str, Amount]
    ) -> tuple[dict[Measure, Expr], dict[Measure, Expr]]:
        """Each measure's yearly total, and what divides it to give the figure that is limited."""
        finance, blocks = self.problem.finance, self.blocks
        mean = finance.blend.mean(axis=1)
        level = finance.capital_recovery * finance.blend @ finance.worth(finance.year)
        discounted = finance.capital_recovery * finance.blend @ finance.discount(finance.year)

        duty = {}
        for k, unit in enumerate(self._system.generators):
            if unit.key in self._stopping or unit.committable:
                units = [block.formulation.generators[k] for block in blocks]
                used = [one.capacity_mw if unit.committable else one.p_mw for one in units]
                duty[unit.key] = self._over_blocks(list(map(Period.mwh, blocks, used)), mean)
        for k, battery in enumerate(self.problem.system.batteries):
            terms = [b.formulation.batteries[k] for b in blocks]
            moved = [
                b.mwh(t.charge_mw + t.discharge_mw) for b, t in zip(blocks, terms, strict=True)
            ]
            duty[battery.key] = self._over_blocks(moved, mean) / 2
        owning, making_kg = ownership_totals(self.program, self.problem, sizes, duty)

        def nonrenewable(block: Period) -> Expr:
            pairs = zip(block.system.grids, block.formulation.ties, strict=True)
            shares = (terms.import_mw * (1 - tie.renewable_percent / 100) for tie, terms in pairs)
            return sum(map(block.mwh, shares), Expr.of(0.0))

        served = [block.mwh(block.served_mw) for block in blocks]
        demand = self._over_blocks([block.demand_mwh for block in blocks], mean)
        carbon = finance.carbon_price_per_t / 1e3 * self.account("co2_kg", level)
        totals: dict[Measure, Expr] = {
            "cost": owning + self.account("cost", level) + carbon,
            "emissions": making_kg + self.account("co2_kg"),
            "fuel": self.account("fuel"),
            "nonrenewable_import": self._over_blocks([nonrenewable(b) for b in blocks], mean),
            "unserved": demand - self._over_blocks(served, mean),
        }
        per: dict[Measure, Expr] = {
            "cost": 1e3 * self._over_blocks(served, discounted),
            "emissions": 1e3 * self._over_blocks(served, mean),
            "fuel": Expr.of(1.0),
            "nonrenewable_import": Expr.of(1.0),
            "unserved": demand / 100,
        }
        return totals, per

    def design(self, solution: Solution) -> Design:
        """Sizes lose their last digits, upward, so that they read well and still suffice."""
        sizes = self.box.snapped(solution[self.sizes])
        digit = 10.0 ** (np.floor(np.log10(self.problem.system.scale_mw)) - 7)
        sizes = np.where(sizes < digit, 0.0, digit * np.ceil(sizes / digit - 1e-3))
        names = (part.name for part in self.problem.candidates)
        rounded = np.round(self.box.snapped(sizes), 12).tolist()
        return Design(dict(zip(names, rounded, strict=True)))

    def schedules(self, solution: Solution, design: Design) -> list[Schedule]:
        """Each block's schedule, without the generators that the design leaves out."""
        factor, made = factors(self.problem.components, design.sizes), []
        for block in self.blocks:
            whole, units = block.formulation.schedule(solution), block.system.generators
            kept = np.ones(len(block.system.assets), dtype=bool)
            kept[: len(units)] = [factor.get((unit.key, "power"), 1.0) > 0 for unit in units]
            on = whole.on[:, kept[: len(units)]]
            p_mw, q_mvar = whole.p_mw[:, kept], whole.q_mvar[:, kept]
            made.append(replace(whole, p_mw=p_mw, q_mvar=q_mvar, on=on))
        return made

    def operations(self, schedules: Sequence[Schedule], design: Design) -> list[Operation]:
        """One for each simulated year, booked from the schedules as any run is."""
        years: list[list[Operation]] = [[] for _ in self.problem.finance.load_factors]
        for block, schedule in zip(self.blocks, schedules, strict=True):
            built = apply_design(block.system, self.problem.components, design)
            operation = operation_of(built, schedule, block.weight)
            full_load_h = {
                unit.key: block.weight * built.time.step_h * p_mw.sum() / (unit.max_p_mw or np.inf)
                for unit, p_mw in zip(built.generators, schedule.p_mw.T, strict=False)
                if unit.key in self._stopping
            }
            years[block.year].append(replace(operation, use={**operation.use, **full_load_h}))
        totals = [combined(parts, sum) for parts in years]
        if not any(tie.demand_charges for tie in self._system.grids):
            return totals
        ties = built.columns.grids
        for year, operation in enumerate(totals):
            own = (
                one for block, one in zip(self.blocks, schedules, strict=True) if block.year == year
            )
            import_mw = np.concatenate([schedule.p_mw[:, ties] for schedule in own])
            import_mw = import_mw if self.days is None else import_mw[self.days.timeline]
            billed = {"demand_charge": yearly_demand_charges(self._system, import_mw)}
            totals[year] = replace(operation, costs={**operation.costs, **billed})
        return totals
