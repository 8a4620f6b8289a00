"""Representative days: a few days of a study that stand for all of them."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
from scipy.cluster.hierarchy import cut_tree, linkage

from cosim.model.arrays import FloatArray, IntArray, columns
from cosim.model.assets import Asset, Charger, Stay
from cosim.model.system import System
from cosim.planning.design import with_assets

ENERGY_WEIGHT = 3.0
"""Extra weight on a day's mean. By their hours alone, days of all seasons look alike if their wind
does, and PV then seems to work in winter."""


@dataclass(frozen=True, eq=False)
class Days:
    """Days are runs of 24 h from the study's start. A shorter rest counts as no day."""

    steps: int
    """In one day."""
    chosen: IntArray
    representative: IntArray
    """For each day, the position in ``chosen`` of the day that stands for it."""

    @property
    def counts(self) -> IntArray:
        return np.bincount(self.representative)

    @property
    def timeline(self) -> IntArray:
        """For each step of the study's days, its place in the chosen days laid end to end."""
        return (self.representative[:, None] * self.steps + np.arange(self.steps)).ravel()


def count_days(system: System) -> int:
    return system.steps // system.time.steps_in(24)


def pick_days(system: System, count: int, critical: Collection[int] = ()) -> Days:
    """The middle day of each of ``count`` clusters, found by Ward's method.

    The days of peak demand, of the study and of each billing period, and the ``critical`` days
    stand for themselves alone.
    """
    steps, days = system.time.steps_in(24), count_days(system)
    demand_mw = system.demand_mw.sum(axis=1) + sum(c.limit_mw for c in system.chargers)
    series = [demand_mw, *(plant.available_mw for plant in system.renewables)]
    for tie in system.grids:
        series += [tie.import_price_per_mwh, tie.export_price_per_mwh]
        series += [tie.co2_kg_per_mwh, tie.available]
        series += [np.minimum(limit_mw, system.ample_mw) for limit_mw in tie.limits_mw]
    series += [np.minimum(unit.high_mw, system.ample_mw) for unit in system.generators]
    values = columns(series, system.steps)[: days * steps]
    spread = np.where(np.ptp(values, axis=0) > 0, values.std(axis=0), np.inf)
    scaled = (values / spread).reshape(days, steps, -1)
    features = (scaled + ENERGY_WEIGHT * scaled.mean(axis=1, keepdims=True)).reshape(days, -1)

    time = system.time[: days * steps]
    billed = (period.steps for tie in system.grids for *_, period in tie.billing_periods(time))
    peaks = (int(x[demand_mw[x].argmax()]) // steps for x in (np.arange(len(time)), *billed))
    alone = sorted({*peaks, *(min(day, days - 1) for day in critical)})
    rest = np.setdiff1d(np.arange(days), alone)
    label = np.arange(len(rest))
    if len(rest) > count:
        label = cut_tree(linkage(features[rest], "ward"), count)[:, 0]
    chosen, representative = list(alone), np.empty(days, dtype=np.int64)
    representative[alone] = np.arange(len(alone))
    for cluster in np.unique(label):
        members = rest[label == cluster]
        distance = np.square(features[members] - features[members].mean(axis=0)).sum(axis=1)
        representative[members] = len(chosen)
        chosen.append(int(members[distance.argmin()]))
    return Days(steps, np.array(chosen), representative)


def day_systems(system: System, days: Days) -> list[System]:
    """Each chosen day, with its loads and plants scaled to the energy of the days it stands for.

    Chargers must be uncontrolled, since a day may cut through a stay.
    """

    def energy_factor(p_mw: FloatArray, position: int) -> float:
        daily = p_mw[: len(days.representative) * days.steps].reshape(-1, days.steps)
        own, members = daily[days.chosen[position]], daily[days.representative == position]
        if own.sum() <= 0 or own.min() < 0:
            return 1.0
        return float(min(members.sum(axis=1).mean() / own.sum(), p_mw.max() / own.max()))

    systems = []
    for position, day in enumerate(days.chosen.tolist()):
        part = system.window(day * days.steps, (day + 1) * days.steps)
        changed: dict[str, Asset] = {
            c.key: _whole_stays(c, system.time.step_h) for c in part.chargers
        }
        changed |= {
            plant.key: replace(
                plant, available_mw=plant.available_mw * energy_factor(whole.available_mw, position)
            )
            for plant, whole in zip(part.renewables, system.renewables, strict=True)
        }
        for load, whole_load in zip(part.loads, system.loads, strict=True):
            factor = energy_factor(whole_load.p_mw, position)
            changed[load.key] = replace(load, p_mw=load.p_mw * factor, q_mvar=load.q_mvar * factor)
        systems.append(with_assets(part, changed))
    return systems


def _whole_stays(charger: Charger, step_h: float) -> Charger:
    stays = (
        Stay(arrive, depart, step_h * float(charger.limit_mw[arrive:depart].sum()))
        for arrive, depart, *_ in charger.stays
    )
    return replace(charger, stays=tuple(stays))
