"""The loop through time, which carries only what the next step depends on."""

from collections.abc import Iterator
from copy import copy
from typing import Self

import numpy as np

from cosim.dispatch.rules.balance import Block, balance
from cosim.dispatch.rules.batteries import Bank
from cosim.dispatch.rules.gensets import Gensets, outputs_mw
from cosim.dispatch.rules.island import Island, total
from cosim.dispatch.rules.options import RuleName, RuleOptions
from cosim.dispatch.rules.reserve import ReserveCheck
from cosim.dispatch.rules.strategies import STRATEGIES, Step
from cosim.model.arrays import FloatArray, PerStep
from cosim.model.state import State
from cosim.model.violations import POWER_TOLERANCE

BLOCK_VALUES = 16_384
"""Steps times designs in a block: few enough to stay in the processor's cache."""


class Controller:
    """Runs one island by one rule."""

    def __init__(self, island: Island, rule: RuleName, options: RuleOptions, state: State) -> None:
        self.island = island
        self.fleet = Gensets(island, state, options.max_load_percent)
        self.bank = Bank(island, state)
        self.strategy = STRATEGIES[rule](island, options, self.fleet, self.bank)
        self.reserve_missed_mw: FloatArray = np.zeros(island.designs)
        """The shortfalls of the study's reserve, summed over the steps so far."""

    def fork(self) -> Self:
        """A controller in the same state, for trying steps out."""
        clone = copy(self)
        clone.fleet, clone.bank, clone.strategy = map(copy, (self.fleet, self.bank, self.strategy))  # type: ignore[assignment]
        return clone

    def blocks(self) -> Iterator[Block]:
        """All steps, without losses."""
        steps, length = self.island.system.steps, max(BLOCK_VALUES // self.island.designs, 24)
        for start in range(0, steps, length):
            yield self.run(slice(start, min(start + length, steps)))

    def run(
        self, steps: slice, losses_mw: PerStep = 0.0, margin_mw: FloatArray | None = None
    ) -> Block:
        """The next steps. Decisions are taken as if the losses were ``margin_mw`` higher."""
        island, fleet, bank, strategy = self.island, self.fleet, self.bank, self.strategy
        given, reserve = island.conditions(steps, losses_mw), island.system.reserve
        beyond_mw = given.net_mw - given.import_mw if island.system.grids else given.net_mw
        deficit_mw = beyond_mw if margin_mw is None else beyond_mw + margin_mw[:, None]
        on = np.empty((len(fleet.rated_mw), *given.net_mw.shape), dtype=bool)
        generator_mw = np.empty(on.shape)
        battery_mw = np.empty((len(bank.energy_mwh), *given.net_mw.shape))

        for k, powers in enumerate(zip(*given, deficit_mw, strict=True)):
            number = steps.start + k
            step = Step(number, *powers, fleet.open(number), bank)  # type: ignore[call-arg]
            bank.open(number, step.renewable_mw)
            if bank.trickle_mw is not None:
                trickle_mw = total(bank.trickle_mw)
                step.net_mw, step.deficit_mw = (
                    step.net_mw + trickle_mw,
                    step.deficit_mw + trickle_mw,
                )
            surplus_mw = strategy.prepare(step)
            if reserve is None:
                choice, requested_mw = strategy.decide(step)
                done_mw = bank.run(requested_mw)
            else:
                check = ReserveCheck(island, reserve, step, surplus_mw)
                step.allowed = check.allowed
                choice, requested_mw = strategy.decide(step)
                done_mw = bank.run(check.limit(choice, requested_mw))
                missed_mw = check.missed_mw(choice, done_mw)
                counts = missed_mw > POWER_TOLERANCE * island.system.scale_mw
                self.reserve_missed_mw = self.reserve_missed_mw + counts * missed_mw
            battery_mw[:, k] = done_mw
            on[:, k] = running = step.table.units(choice)
            strategy.review(step, done_mw)
            fleet.close(running)
            if fleet.stepwise:
                asked_mw = beyond_mw[k] - total(done_mw)
                fleet.p_mw = outputs_mw(running, fleet.low_mw, fleet.high_mw, asked_mw)
                generator_mw[:, k] = fleet.p_mw

        if not fleet.stepwise:
            low_mw, high_mw = fleet.low_mw[:, None], fleet.high_mw[:, None]
            generator_mw = outputs_mw(on, low_mw, high_mw, beyond_mw - total(battery_mw))
        return balance(island, steps, given, on, generator_mw, battery_mw)
