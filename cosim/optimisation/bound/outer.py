"""Where the formulation admits too little or charges too much, a System that makes up for it."""

from dataclasses import dataclass, replace

import numpy as np

from cosim.model.arrays import FloatArray
from cosim.model.assets import Generator
from cosim.model.fuel import YieldTable
from cosim.model.system import System
from cosim.optimisation.bound.inverters import (
    AnyInverter,
    AnyUnit,
    on_circles,
    within_rating,
    without_reactive_power,
)
from cosim.optimisation.constraints.reactive import SIDES_PER_QUADRANT

PIECES = 4
"""Into which a convex stretch of a fuel curve is cut."""
SAMPLES = 65


def outer_system(system: System) -> System:
    """Its polygons enclose the MVA ratings' circles, and its chords lie under the fuel curves.
    It has no controls: the network's side of a relaxation covers those."""
    own = {system.assets[k].key for k in (*system.on_curves, *on_circles(system))}

    def inverter(unit: AnyInverter) -> AnyInverter:
        return without_reactive_power(unit) if unit.key in own else _round_its_circle(unit)

    return replace(
        system,
        controls=(),
        generators=tuple(_round_its_circle(_under_its_curve(unit)) for unit in system.generators),
        batteries=tuple(map(inverter, system.batteries)),
        renewables=tuple(map(inverter, system.renewables)),
    )


def _round_its_circle(unit: AnyUnit) -> AnyUnit:
    if unit.sn_mva is None:
        return unit
    return replace(within_rating(unit), sn_mva=unit.sn_mva / np.cos(np.pi / 4 / SIDES_PER_QUADRANT))


@dataclass(frozen=True)
class Chords(YieldTable):
    """A fuel curve that is straight between these corners."""

    output_mw: tuple[float, ...]
    l_per_h: tuple[float, ...]

    def rate_l_per_h(self, p_mw: FloatArray, rated_mw: float) -> FloatArray:
        return np.interp(p_mw, self.output_mw, self.l_per_h)

    def corners_mw(self, low_mw: float, rated_mw: float) -> FloatArray:
        return np.array(self.output_mw)


def _under_its_curve(unit: Generator) -> Generator:
    table = unit.fuel
    if not isinstance(table, YieldTable):
        return unit

    def burnt(p_mw: FloatArray) -> FloatArray:
        return table.rate_l_per_h(np.maximum(p_mw, 0), unit.max_p_mw)

    def excess(corners: FloatArray) -> FloatArray:
        """The most by which each chord passes the curve, with a margin for the sampling."""
        rates = burnt(corners)
        chords = np.linspace(rates[:-1], rates[1:], SAMPLES)
        curve = burnt(np.linspace(corners[:-1], corners[1:], SAMPLES))
        return 1.01 * np.maximum(chords - curve, 0).max(axis=0)

    corners = table.corners_mw(unit.min_p_mw, unit.max_p_mw)
    if unit.min_p_mw < 0 < unit.max_p_mw:
        corners = np.union1d(corners, [0.0])
    convex = excess(corners) > 1e-9 * burnt(corners).max()
    inner = np.linspace(corners[:-1], corners[1:], PIECES + 1)[1:-1, convex]
    corners = np.sort(np.r_[corners, inner.ravel()])
    over = excess(corners)
    rates = burnt(corners) - np.maximum(np.r_[0, over], np.r_[over, 0])
    chords = Chords(table.loading_pu, table.kwh_per_l, tuple(corners), tuple(rates))
    return replace(unit, fuel=chords)
