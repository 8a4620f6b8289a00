"""Every limit that new power could break, as columns of one table."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from cosim.model.arrays import FloatArray, IntArray, PerStep, columns
from cosim.model.assets import Battery, Generator, Source
from cosim.model.quantities import Kind
from cosim.model.system import System
from cosim.model.violations import POWER_TOLERANCE, TOLERANCES, Rule
from cosim.planning.hosting.questions import VoltageChange
from cosim.powerflow.reactive_sharing import group_range_mvar
from cosim.powerflow.topology import Role, Topology

FAR = 1e9
"""The excess of a load flow that diverges. A limit that does not apply has its negative."""

_NAMES = {
    Kind.SOURCE_P: (Rule.POWER, "MW"),
    Kind.SOURCE_Q: (Rule.REACTIVE_POWER, "Mvar"),
    Kind.VOLTAGE: (Rule.VOLTAGE, "pu"),
}


@dataclass(frozen=True)
class Binding:
    """One limit at one step."""

    step: int
    quantity: str
    side: Literal["min", "max", ""] = ""
    element: str = ""
    name: str = ""
    phase: int = 0
    limit: float = np.nan
    unit: str = ""
    broken_before: bool = False
    """It is broken without the new power too, or within the check's tolerance of that."""


class Limits:
    """A column is one side of one row of ``System.quantities``. The last is for convergence.

    An excess is how far a value lies beyond its limit, in units of the check's tolerance. That
    puts voltages, loadings and powers on about one scale.
    """

    def __init__(
        self, system: System, topology: Topology, roles: IntArray, change: VoltageChange
    ) -> None:
        assert system.network is not None
        self._system, self._topology, self._roles = system, topology, roles
        index = system.quantities
        self._power_mw = _power_bounds_mw(system, roles)
        self._unyielding = topology.unyielding(system, roles)
        has_range = [source.has_reactive_range or _is_boxed(source) for source in system.sources]
        reactive = np.flatnonzero(self._unyielding.any(axis=0) & any(has_range))
        voltages = np.flatnonzero((index.kind == Kind.VOLTAGE) & np.isfinite(index.high))
        parts: list[tuple[IntArray, int, PerStep, bool]] = []
        for side, bounds, power_mw, change_pu in (
            (1, index.high, self._power_mw[1], change.rise_pu),
            (-1, index.low, self._power_mw[0], change.drop_pu),
        ):
            rows = np.flatnonzero(np.isfinite(bounds))
            parts += [
                (rows, side, bounds[rows], False),
                (np.flatnonzero(np.isfinite(power_mw).any(axis=0)), side, np.nan, False),
                (reactive + index.rows(Kind.SOURCE_Q).start, side, np.nan, False),
                (voltages[: None if change_pu < np.inf else 0], side, side * change_pu, True),
            ]
        self.row, self.side, self._bound, self.relative = (
            np.concatenate([np.broadcast_to(part[k], len(part[0])) for part in parts])
            for k in range(4)
        )
        self.kind = index.kind[self.row]
        power_tolerance = POWER_TOLERANCE * system.scale_mw
        tolerance = np.array([TOLERANCES.get(kind, power_tolerance) for kind in Kind])
        self.per_unit: FloatArray = self.side / tolerance[self.kind]
        """The excess that one more unit of each column's quantity makes."""

    def __len__(self) -> int:
        return len(self.row) + 1

    def _bounds(self, values: FloatArray, steps: IntArray, chosen: IntArray) -> FloatArray:
        """A source's limits change with time, and its reactive ones with its active power."""
        bounds, kind = self._bound[chosen], self.kind[chosen]
        if not (kind <= Kind.SOURCE_Q).any():
            return bounds
        system, bounds = self._system, np.tile(bounds, (len(steps), 1))
        upper, source = 1 * (self.side[chosen] > 0), self.row[chosen] % len(system.sources)
        k = np.flatnonzero(kind == Kind.SOURCE_P)
        bounds[:, k] = self._power_mw[upper[k], steps[:, None], source[k]]
        if len(k := np.flatnonzero(kind == Kind.SOURCE_Q)):
            p_mw = np.nan_to_num(values[:, system.quantities.rows(Kind.SOURCE_P)])
            ranges = np.array(group_range_mvar(system, self._topology, self._roles[steps], p_mw))
            ranges[:, ~self._unyielding[steps]] = np.nan
            bounds[:, k] = ranges[upper[k], :, source[k]].T
        return bounds

    def excess(
        self,
        values: FloatArray,
        steps: IntArray,
        without: FloatArray,
        chosen: IntArray | None = None,
    ) -> FloatArray:
        """(steps, columns), less the last. ``values`` are (steps, quantities), and ``without``
        the same with no new power, from which a voltage change counts."""
        chosen = np.arange(len(self.row)) if chosen is None else chosen
        rows = self.row[chosen]
        excess = values[:, rows] - self._bounds(values, steps, chosen)
        if len(k := np.flatnonzero(self.relative[chosen])):
            excess[:, k] -= without[:, rows[k]]
        excess *= self.per_unit[chosen]
        return np.fmax(excess, -FAR, out=excess)

    def describe(self, step: int, column: int, base: FloatArray) -> Binding:
        """``base`` holds that step's quantities with no new power."""
        if column == len(self.row):
            return Binding(step, Rule.LOAD_FLOW.value)
        index, row, kind = self._system.quantities, self.row[column], Kind(self.kind[column])
        steps, chosen = np.array([step]), np.array([column])
        rule, unit = _NAMES.get(kind) or (Rule[kind.name], "%")
        quantity, limit = rule.value, self._bounds(base[None], steps, chosen).item()
        if self.relative[column]:
            quantity, limit, unit = (
                f"voltage {'rise' if limit > 0 else 'drop'}",
                abs(100 * limit),
                "%",
            )
        return Binding(
            step,
            quantity,
            "max" if self.side[column] > 0 or self.relative[column] else "min",
            index.element[row],
            index.name[row],
            int(index.phase[row]),
            limit,
            unit,
            self.excess(base[None], steps, base[None], chosen).item() > -1,
        )


def _is_boxed(source: Source) -> bool:
    return bool(np.isfinite([source.min_q_mvar, source.max_q_mvar]).any())


def _power_bounds_mw(system: System, roles: IntArray) -> FloatArray:
    """(2, steps, sources): the least and the most that each may inject, in the steps in which
    the load flow can decide that."""

    def bounds(source: Source) -> tuple[PerStep, PerStep]:
        low: PerStep
        high: PerStep
        if isinstance(source, Battery):
            low = -source.max_charge_mw - source.auxiliary_mw
            high = source.max_discharge_mw - source.auxiliary_mw
        elif isinstance(source, Generator):
            low, high = np.where(source.can_run, source.min_p_mw, 0.0), source.high_mw
        else:
            low, high = source.min_import_mw or -source.limits_mw[1], source.limits_mw[0]
        sn_mva = source.sn_mva or np.inf
        return np.maximum(low, -sn_mva), np.minimum(high, sn_mva)

    sides = zip(*map(bounds, system.sources), strict=True)
    found = np.array([columns(side, system.steps) for side in sides])
    found[:, roles < Role.VOLTAGE] = np.nan
    return found
