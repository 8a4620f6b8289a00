"""Taps and shunt steps that move, relaxed to any position within their range in each step."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from cosim.model.arrays import ComplexArray, FloatArray, IntArray
from cosim.model.controls import Control
from cosim.model.system import System
from cosim.optimisation.bound.limits import NodalLimits
from cosim.powerflow.controls.admittances import MovingAdmittances
from cosim.powerflow.nodal_model import Adjustment, NodalModel

SAME = 1e-6
"""How closely a tap must act as an ideal transformer. Between positions, splines stand for it."""


class NotARatioError(Exception):
    """A tap changes more than its transformer's ratio."""


@dataclass(frozen=True, eq=False)
class IdealTransformers:
    """Each passes any power from ``node`` to ``inner``, a new node at the end of a link."""

    end: IntArray
    node: IntArray
    inner: IntArray
    ratio: FloatArray
    """(2, steps, transformers): the least and the most voltage magnitude, inner over outer."""

    @classmethod
    def of(cls, system: System, grid: NodalModel) -> "IdealTransformers":
        found = [
            one
            for control, adjustment, change in _changes(system, grid)
            if control.table != "shunt"
            for one in _ratios(control, grid, adjustment, change)
        ]
        end = np.array([end for end, _ in found], dtype=np.int64)
        ratio = np.reshape([ratio for _, ratio in found], (-1, 2, system.steps)).transpose(1, 2, 0)
        node = np.r_[grid.from_node, grid.to_node][end]
        return cls(end, node, grid.nodes + np.arange(len(end)), ratio)

    def split(self, grid: NodalModel, limits: NodalLimits) -> tuple[NodalModel, NodalLimits]:
        """The network with its inner nodes, which nothing but these transformers joins to it."""
        if not len(self.end):
            return grid, limits
        end_node, none = np.r_[grid.from_node, grid.to_node], np.zeros(len(self.end))
        end_node[self.end] = self.inner
        from_node, to_node = np.split(end_node, 2)
        grid = replace(
            grid,
            from_node=from_node,
            to_node=to_node,
            y_shunt=np.r_[grid.y_shunt, none],
            fixed_mva=np.r_[grid.fixed_mva, none],
        )
        (least, most), never = self.ratio, np.zeros(self.ratio.shape[1:], dtype=bool)
        max_current = limits.max_current.copy()
        max_current[:, self.end] /= least
        return grid, replace(
            limits,
            live=np.c_[limits.live, limits.live[:, self.node]],
            slack=np.c_[limits.slack, never],
            # Wider than the ratio allows, since bounds that meet leave the cones no interior.
            low=np.c_[limits.low, 0.99 * least * limits.floor[:, self.node]],
            high=np.c_[limits.high, 1.01 * most * limits.ceiling[:, self.node]],
            held=np.c_[limits.held, never],
            least_set=np.c_[limits.least_set, least * np.nan],
            most_set=np.c_[limits.most_set, most * np.nan],
            max_current=max_current,
        )


def moving_shunts(system: System, grid: NodalModel) -> Iterator[tuple[int, ComplexArray]]:
    """Each one's node, and the (steps, choices) admittances that it may add there."""
    for control, adjustment, change in _changes(system, grid):
        if control.table == "shunt":
            yield int(adjustment.row[0]), change[..., 0]


def _changes(
    system: System, grid: NodalModel
) -> Iterator[tuple[Control, Adjustment, ComplexArray]]:
    """With the (steps, choices, entries) changes that each can make."""
    if not grid.adjustments:
        return
    moving = MovingAdmittances(grid)
    as_set = moving.change(system.control_settings().T).T
    for adjustment in grid.adjustments:
        control = system.controls[adjustment.control]
        change = as_set[:, None, moving.control == adjustment.control]
        if control.optimised or control.regulator is not None:
            every = np.broadcast_to(adjustment.change, (system.steps, *adjustment.change.shape))
            change = np.concatenate([change, every], axis=1)
        yield control, adjustment, change


def _ratios(
    control: Control, grid: NodalModel, adjustment: Adjustment, change: ComplexArray
) -> Iterator[tuple[int, FloatArray]]:
    """For each link that the tap changes, the end at which it sits and its (2, steps) range."""
    links = adjustment.end[: len(adjustment.end) // 4]
    for k, link in enumerate(links.tolist()):
        saved = np.array([y[link] for y in (grid.y_ff, grid.y_ft, grid.y_tf, grid.y_tt)])
        factors = np.moveaxis(1 + change[..., k :: len(links)] / saved, -1, 0)
        if np.abs(factors - 1).max() < 1e-12:
            continue
        ends = (link, factors), (link + len(grid.from_node), factors[::-1])
        for end, (own, out, ratio, far) in ends:
            misfit = [own - np.abs(ratio) ** 2, out - np.conj(ratio), far - 1]
            if np.abs(misfit).max() < SAME:
                yield end, np.array([np.abs(ratio).min(axis=1), np.abs(ratio).max(axis=1)])
                break
        else:
            raise NotARatioError(f"the tap of {control.element} changes more than its ratio")
