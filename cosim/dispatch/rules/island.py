"""One island as a rule sees it: arrays whose last axis runs over the designs."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from cosim.model.arrays import BoolArray, FloatArray, PerStep, columns
from cosim.model.assets import Asset
from cosim.model.schedule import charge_on_arrival_mw
from cosim.model.system import System
from cosim.powerflow.topology import Topology

SizedRating = Literal["power", "energy"]
Factors = Mapping[tuple[str, SizedRating], FloatArray]
"""As ``Sizes`` in the formulation, with one factor for each design."""


class Conditions(NamedTuple):
    """What no rule can change. Each is (steps, designs), or (steps, 1) if designs agree."""

    net_mw: FloatArray
    """Loads, cars, auxiliaries and losses, less the renewable power available."""
    renewable_mw: FloatArray
    curtailable_mw: FloatArray
    import_mw: FloatArray
    export_mw: FloatArray


@dataclass(frozen=True, eq=False)
class Island:
    """``system`` holds the island's assets only. Series are (assets, steps)."""

    system: System
    supplied: BoolArray
    """(steps,): whether any source holds the voltage."""
    slack: BoolArray
    """(steps, generators): those that must run to hold it."""
    taking_turns: BoolArray
    """(steps, sources): those that take turns to hold it, of which one must run."""
    factors: Factors = field(default_factory=dict)

    @classmethod
    def single_bus(cls, system: System, factors: Factors | None = None) -> "Island":
        topology = Topology.single_bus(system)
        turns = topology.taking_turns(system)
        slack = (topology.first_formers(system) & ~turns)[:, system.columns.generators]
        return cls(system, np.ones(system.steps, dtype=bool), slack, turns, factors or {})

    @cached_property
    def designs(self) -> int:
        return max((len(factor) for factor in self.factors.values()), default=1)

    @cached_property
    def rounding_mw(self) -> float:
        """Rounding errors stay below this, and start no generator."""
        return 1e-10 * self.system.scale_mw

    @cached_property
    def ample_mw(self) -> float:
        """A finite stand-in for "no limit"."""
        peak_mw = np.abs(self.system.available_mw).max(axis=0) @ self.size(self.system.renewables)
        return max(1e3 * (self.system.scale_mw + float(peak_mw.max())), 10 * self.system.ample_mw)

    def size(self, assets: Sequence[Asset], rating: SizedRating = "power") -> FloatArray:
        """(assets, designs), or (assets, 1) if none of them is sized."""
        factors = [self.factors.get((asset.key, rating), 1.0) for asset in assets]
        return columns(factors, max(map(np.size, factors), default=1)).T

    def rating(self, assets: Sequence[Asset], name: str, by: SizedRating = "power") -> FloatArray:
        """A field that grows with the size, shaped as ``size``."""
        return np.minimum(field_of(assets, name), self.ample_mw) * self.size(assets, by)

    def series(self, values: Iterable[PerStep]) -> FloatArray:
        """(assets, steps), zero while the island is dead."""
        return columns(values, self.system.steps).T * self.supplied

    @cached_property
    def available_mw(self) -> FloatArray:
        """Within each plant's rating."""
        return self.series(plant.range_mw[1] for plant in self.system.renewables)

    @cached_property
    def curtailable_mw(self) -> FloatArray:
        ranges_mw = (plant.range_mw for plant in self.system.renewables)
        return self.series(np.maximum(high - np.maximum(low, 0), 0) for low, high in ranges_mw)

    @cached_property
    def wanted_mw(self) -> FloatArray:
        """Of each load, and then of each charger, whose cars charge on arrival."""
        system = self.system
        cars_mw = (charge_on_arrival_mw(charger, system.time.step_h) for charger in system.chargers)
        return self.series([*(load.p_mw for load in system.loads), *cars_mw])

    @cached_property
    def sheddable_mw(self) -> FloatArray:
        critical = [*(load.critical_percent for load in self.system.loads)]
        critical += [0.0] * len(self.system.chargers)
        return np.maximum(self.wanted_mw, 0) * (1 - np.array(critical) / 100)[:, None]

    @cached_property
    def total_wanted_mw(self) -> FloatArray:
        return self.wanted_mw.sum(axis=0)

    @cached_property
    def connected(self) -> FloatArray:
        return self.series(tie.available for tie in self.system.grids)

    @cached_property
    def tie_limits_mw(self) -> tuple[FloatArray, ...]:
        """(ties, steps) of import, and of export, at their given sizes."""
        limits_mw = [tie.limits_mw for tie in self.system.grids]
        return tuple(
            self.connected * self.series(np.minimum(ends[way], self.ample_mw) for ends in limits_mw)
            for way in (0, 1)
        )

    @cached_property
    def auxiliary_mw(self) -> FloatArray:
        """(batteries, designs)"""
        return self.rating(self.system.batteries, "auxiliary_mw", "energy")

    def conditions(self, steps: slice, losses_mw: PerStep) -> Conditions:
        plants, ties = self.size(self.system.renewables), self.system.grids
        renewable_mw = self.available_mw[:, steps].T @ plants
        drawn_mw = (self.total_wanted_mw[steps] + losses_mw)[:, None]
        if self.auxiliary_mw.any():
            drawn_mw = drawn_mw + self.supplied[steps, None] * self.auxiliary_mw.sum(axis=0)
        return Conditions(
            np.broadcast_to(drawn_mw - renewable_mw, (len(drawn_mw), self.designs)),
            renewable_mw,
            self.curtailable_mw[:, steps].T @ plants,
            *(limit_mw[:, steps].T @ self.size(ties) for limit_mw in self.tie_limits_mw),
        )


def field_of(assets: Sequence[object], name: str) -> FloatArray:
    """(assets, 1)"""
    return np.array([getattr(asset, name) for asset in assets], dtype=float).reshape(-1, 1)


def total(parts: FloatArray) -> FloatArray:
    """The sum over the first axis, which costs nothing where there is one part."""
    return parts[0] if len(parts) == 1 else parts.sum(axis=0)


def share(part: FloatArray, whole: FloatArray) -> FloatArray:
    """``part / whole`` within 0 and 1."""
    return np.minimum(np.maximum(part, 0), whole) / np.where(whole > 0, whole, np.inf)
