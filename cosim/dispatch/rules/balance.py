"""What follows once generators are committed and batteries set, for many steps at once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from cosim.dispatch.rules.island import Conditions, Island, field_of, share, total
from cosim.model.arrays import BoolArray, FloatArray, PerStep, columns
from cosim.model.assets import Asset


@dataclass(frozen=True, eq=False)
class Block:
    """Consecutive steps. Arrays are (assets, steps, designs), or broadcast to that."""

    steps: slice
    on: BoolArray
    generator_mw: FloatArray
    import_mw: FloatArray
    export_mw: FloatArray
    battery_mw: FloatArray
    """Positive when discharging, and without the auxiliaries."""
    curtailed_mw: FloatArray
    shed_mw: FloatArray
    """Of each load and then each charger."""
    dump_mw: FloatArray
    breach_mw: FloatArray
    """(steps, designs): power forced on the island against a limit, either way."""


def balance(
    island: Island,
    steps: slice,
    given: Conditions,
    on: BoolArray,
    generator_mw: FloatArray,
    battery_mw: FloatArray,
) -> Block:
    """A deficit is imported, then shed. A surplus is exported, then curtailed, then dumped.

    What is left of a surplus pushes the generators below their minimum, and what is left of a
    deficit stays unbalanced. The check reports both.
    """
    system, ties = island.system, island.system.grids

    def allot(
        amount_mw: FloatArray, room_mw: Callable[[], FloatArray], prices: Sequence[PerStep]
    ) -> tuple[FloatArray, FloatArray]:
        """Each asset's part, and what is left."""
        if not len(prices) or amount_mw.max() <= island.rounding_mw:
            return np.zeros((len(prices), len(amount_mw), 1)), amount_mw
        ranks = columns(
            (p[steps] if isinstance(p, np.ndarray) else p for p in prices), len(amount_mw)
        )
        parts_mw = cheapest_first(amount_mw, room_mw(), ranks.T)
        return parts_mw, amount_mw - total(parts_mw)

    def tie_room(limit_mw: FloatArray) -> Callable[[], FloatArray]:
        return lambda: limit_mw[:, steps, None] * island.size(ties)[:, None]

    import_room, export_room = map(tie_room, island.tie_limits_mw)
    left_mw = given.net_mw - total(battery_mw) - total(generator_mw)
    short_mw = np.maximum(left_mw, 0)
    spare_mw = short_mw - left_mw
    import_mw, short_mw = allot(
        short_mw, import_room, [t.import_price_per_mwh + _price(t) for t in ties]
    )
    shed_mw, short_mw = allot(
        short_mw,
        lambda: island.sheddable_mw[:, steps, None],
        [np.inf if price is None else price for price in system.shed_prices],
    )
    export_mw, spare_mw = allot(
        spare_mw, export_room, [-t.export_price_per_mwh - _price(t) for t in ties]
    )
    curtailed_mw, spare_mw = allot(
        spare_mw,
        lambda: island.curtailable_mw[:, steps, None] * island.size(system.renewables)[:, None],
        [x.curtailment_cost_per_mwh - x.cost_per_mwh - _price(x) for x in system.renewables],
    )
    dump_mw, spare_mw = allot(
        spare_mw,
        lambda: (field_of(system.dumps, "max_p_mw") * island.supplied[steps])[:, :, None],
        [dump.cost_per_mwh for dump in system.dumps],
    )
    if spare_mw.max() > island.rounding_mw:
        generator_mw = generator_mw * (1 - share(spare_mw, total(generator_mw)))
    powers_mw = generator_mw, import_mw, export_mw, battery_mw, curtailed_mw, shed_mw, dump_mw
    return Block(steps, on, *powers_mw, breach_mw=short_mw + spare_mw)


def _price(asset: Asset) -> float:
    """A rule ranks a cost curve by its linear term."""
    return asset.cost_curve.per_mwh if asset.cost_curve else 0.0


def cheapest_first(amount_mw: FloatArray, room_mw: FloatArray, prices: FloatArray) -> FloatArray:
    """Fill the rooms in order of ``prices``, (assets, steps); those at one price pro rata."""
    if len(prices) == 1:
        return np.minimum(amount_mw, room_mw)
    if (prices == prices[0]).all():
        return room_mw * share(amount_mw, total(room_mw))
    parts_mw = np.empty((len(prices), *amount_mw.shape))
    for price in np.unique(prices, axis=0):
        cheaper_mw = total(room_mw * (prices < price)[:, :, None])
        level_mw = total(room_mw * (prices == price)[:, :, None])
        mine = (prices == price).all(axis=1)
        parts_mw[mine] = room_mw[mine] * share(amount_mw - cheaper_mw, level_mw)
    return parts_mw
