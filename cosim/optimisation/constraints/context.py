"""What all constraint families write to."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from cosim.model.arrays import BoolArray, FloatArray, IntArray, PerStep
from cosim.model.assets import Asset
from cosim.model.handover import EndTarget
from cosim.model.state import State
from cosim.model.system import System
from cosim.optimisation.expressions import Amount, Expr, concatenate
from cosim.optimisation.program import Program, Solution

Account = Literal[
    "fuel", "cost", "co2_kg", "losses_mwh",
    "priority_mwh", "breach_mwh", "tie_break_mwh", "deviation_mwh", "spent_reserve_mwh",
]  # fmt: skip
"""``priority_mwh`` is unserved load that goes before the objective. ``breach_mwh`` measures
broken limits, which keeps an impossible study solvable. ``tie_break_mwh`` settles draws. The last
two serve a Handover only: missed aims, at the price of energy, and reserve used in real time."""

Sizes = Mapping[tuple[str, Literal["power", "energy"]], Amount]
"""For sizing: a factor on an asset's ratings, by asset key. Only batteries have an energy."""
SizeRanges = Mapping[tuple[str, Literal["power", "energy"]], tuple[float, float]]
"""The least and the largest of each such factor, which a product with a binary needs."""

KEPT_ENERGY_RANK = 2.5
"""In the tie-break, energy left for later is worth more than the renewable output that
it takes (1) or than export (2), and less than import (3) or generation (4)."""


@dataclass(eq=False)
class _Exclusive:
    first: Expr
    second: Expr
    first_max: FloatArray
    second_max: FloatArray
    bound: BoolArray


@dataclass(eq=False)
class Context:
    program: Program
    system: System
    state: State
    supplied: BoolArray
    """(steps, assets)"""
    slack: BoolArray
    """(steps, sources): who is a slack, whichever generators run."""
    sizes: Sizes
    formers: BoolArray
    """As ``Topology.formers``."""
    island: IntArray
    """Of each source."""
    size_ranges: SizeRanges | None = None
    """Without them, a sized asset gets no binaries."""
    _ledger: dict[Account, list[Expr]] = field(default_factory=lambda: defaultdict(list))
    _exclusives: list[_Exclusive] = field(default_factory=list)

    @property
    def steps(self) -> int:
        return self.system.steps

    @property
    def step_h(self) -> float:
        return self.system.time.step_h

    def size(self, asset: Asset, rating: Literal["power", "energy"] = "power") -> Amount:
        return self.sizes.get((asset.key, rating), 1.0)

    def largest(self, asset: Asset, rating: Literal["power", "energy"] = "power") -> float:
        return (self.size_ranges or {}).get((asset.key, rating), (1.0, 1.0))[1]

    def may_switch(self, asset: Asset) -> bool:
        """Whether binaries may act on the asset."""
        return self.size_ranges is not None or (asset.key, "power") not in self.sizes

    def times_size(self, asset: Asset, switch: Expr) -> Expr:
        """``size * switch``, which these rows make exact where the switch is 0 or 1::

        low * switch <= w <= high * switch,   low * (1 - switch) <= size - w <= high * (1 - switch)
        """
        if not isinstance(size := self.size(asset), Expr):
            return switch * size
        assert self.size_ranges is not None
        low, high = self.size_ranges[asset.key, "power"]
        product = self.program.variables(switch.shape, low * switch, high * switch, "number")
        self.program.at_most(low * (1 - switch), size - product)
        self.program.at_most(size - product, high * (1 - switch))
        return product

    def book(self, account: Account, amount: Expr, rate: ArrayLike = 1.0) -> None:
        """Add ``rate * amount``, summed over all cells, to an account."""
        if np.any(rate):
            self._ledger[account].append((amount * rate).sum())

    def total(self, account: Account) -> Expr:
        """An account's balance, as a scalar expression."""
        parts = [Expr.of(0.0), *self._ledger[account]]
        return Expr(
            np.concatenate([part.cols for part in parts]),
            np.concatenate([part.coefs for part in parts]),
            np.asarray(sum(part.const for part in parts)),
        )

    def breach(self, shape: int | tuple[int, ...] = (), hours: float = 1.0) -> Expr:
        """Variables by which a limit may be missed, at a price above any other."""
        missed = self.program.variables(shape)
        self.book("breach_mwh", missed, hours)
        return missed

    def end_within(self, value: Expr, aim: EndTarget, rate: float) -> None:
        """``low <= value <= high``. Each unit missed costs ``rate`` MWh, unless the aim is firm."""
        if np.isfinite([aim.low, aim.high]).any():
            missed = self.program.variables(2)
            self.program.constrain(value + missed[0] - missed[1], aim.low, aim.high)
            if aim.firm:
                self.book("breach_mwh", missed, 0.05)
            else:
                self.book("deviation_mwh", missed, rate)

    def exclusive(self, first: Expr, second: Expr, first_max: PerStep, second_max: PerStep) -> None:
        """Two series that must not both be positive in one step.

        Prices nearly always see to that, so ``separate`` adds binaries only where they do not.
        """
        wide = np.ones(first.shape)
        pair = _Exclusive(first, second, wide * first_max, wide * second_max, wide == 0)
        self._exclusives.append(pair)

    def separate(self, solution: Solution) -> bool:
        """Add a binary for each step in which ``solution`` breaks an exclusion. Were there any?"""
        added = False
        for pair, broken in self._broken(solution):
            if pair.bound.any() and broken.size <= 200:
                # The waste has moved to other steps; chasing it would take a MILP each time.
                broken = ~pair.bound
            way = self.program.binaries(int(broken.sum()))
            self.program.at_most(pair.first[broken], way * pair.first_max[broken])
            self.program.at_most(pair.second[broken], (1 - way) * pair.second_max[broken])
            pair.bound |= broken
            added = True
        return added

    def keep_directions(self, solution: Solution) -> bool:
        """Like ``separate``, but each such step keeps its net direction, which needs no MILP."""
        found = self._broken(solution)
        for pair, broken in found:
            first, second = solution[pair.first], solution[pair.second]
            if pair.bound.any():
                # The waste has moved to other steps, so all that are not idle are settled.
                broken = ~pair.bound & (np.maximum(first, second) > 0)
            self.program.at_most(pair.first[broken & (first < second)], 0.0)
            self.program.at_most(pair.second[broken & (first >= second)], 0.0)
            pair.bound |= broken
        return bool(found)

    def exclusive_variables(self) -> IntArray | None:
        """(2, pairs): the columns of all exclusions, or None if any is not of plain variables."""
        sides = [pair.first for pair in self._exclusives], [one.second for one in self._exclusives]
        first, second = (concatenate([Expr.of(np.empty(0)), *side]) for side in sides)
        if any((one.coefs != 1).any() or one.const.any() for one in (first, second)):
            return None
        return np.array([first.cols.ravel(), second.cols.ravel()])

    def keeps_exclusions(self, solution: Solution) -> bool:
        return not self._broken(solution)

    def _broken(self, solution: Solution) -> list[tuple[_Exclusive, BoolArray]]:
        found = []
        for pair in self._exclusives:
            both = np.minimum(solution[pair.first], solution[pair.second])
            if (broken := (both > 1e-7 * self.system.scale_mw) & ~pair.bound).any():
                found.append((pair, broken))
        return found


def bounded_columns(context: Context, assets: tuple[Asset, ...], upper_mw: FloatArray) -> Expr:
    """(steps, assets) between zero and ``upper_mw`` times each asset's size.

    Cells that can only be zero get no variable, which spares the solver half of all PV.
    """
    program, used = context.program, upper_mw > 0
    sized = np.array([(asset.key, "power") in context.sizes for asset in assets], dtype=bool)
    variables = program.variables(int(used.sum()), upper=np.where(sized, np.inf, upper_mw)[used])
    cells = concatenate([Expr.of([0.0]), variables])[np.cumsum(used).reshape(used.shape) * used]
    for k in np.flatnonzero(sized):
        program.at_most(cells[used[:, k], k], context.size(assets[k]) * upper_mw[used[:, k], k])
    return cells
