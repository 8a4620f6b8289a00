"""The network's limits as the optimiser takes them: each is one side of one quantity."""

from dataclasses import dataclass

import numpy as np

from cosim.model.arrays import BoolArray, FloatArray, IntArray
from cosim.model.quantities import Kind
from cosim.model.system import System
from cosim.model.violations import POWER_TOLERANCE, TOLERANCES
from cosim.optimisation.controls.live import margin_kinds

MARGIN = 0.02
"""The optimiser works to this share of the tolerances that the check allows."""

_GROUPS = (
    # The quantity, +1 for an upper limit, and whether that side is convex in the injections.
    (Kind.SOURCE_P, 1, True),
    (Kind.SOURCE_Q, 1, True),
    (Kind.SOURCE_Q, -1, False),
    (Kind.VOLTAGE, 1, False),
    (Kind.VOLTAGE, -1, True),
    (Kind.LOADING, 1, True),
    (Kind.UNBALANCE, 1, True),
)


@dataclass(frozen=True, eq=False)
class NetworkLimits:
    """Arrays over the limits. Each source's balance comes first, and then its reactive limits."""

    group: IntArray
    quantity: IntArray
    """The row of ``System.quantities``, or beyond them a margin of ``LiveControls``."""
    side: FloatArray
    convex: BoolArray
    is_balance: BoolArray
    of_source: BoolArray
    bound: FloatArray
    """Zero for a source, whose limits are variables of the program."""
    tolerance: FloatArray
    most_mw_per_unit: FloatArray
    """Caps the scaling of a limit that the assets hardly move."""

    @classmethod
    def of(cls, system: System) -> "NetworkLimits":
        index = system.quantities
        rows = [np.arange(len(index))[index.rows(kind)] for kind, _, _ in _GROUPS]
        for k, (kind, _, _) in enumerate(_GROUPS):
            # A neutral has no limit, and nor has the unbalance unless the study sets one.
            if kind in (Kind.VOLTAGE, Kind.UNBALANCE):
                rows[k] = rows[k][np.isfinite(index.high[rows[k]])]
        group, quantity = (
            np.repeat(np.arange(len(rows)), list(map(len, rows))),
            np.concatenate(rows),
        )
        kind, side, convex = np.array(_GROUPS)[group].T
        # A step takes on only a few limits of a group at once, and each phase needs its own.
        phase = index.phase[quantity]
        group = group + len(_GROUPS) * np.where(phase > 10, phase // 10, np.minimum(phase, 4))
        of_source = kind <= Kind.SOURCE_Q
        bound = np.where(
            of_source, 0.0, np.where(side > 0, index.high[quantity], index.low[quantity])
        )
        if margins := margin_kinds(system):
            # Each is a group of its own, since none follows from its neighbours.
            own = np.arange(len(margins))
            group, quantity = (
                np.r_[group, 10 * len(_GROUPS) + own],
                np.r_[quantity, len(index) + own],
            )
            kind, bound = np.r_[kind, margins], np.r_[bound, 0.0 * own]
            side, convex = (np.r_[x, np.ones_like(own)] for x in (side, convex))
            of_source = kind <= Kind.SOURCE_Q
        tolerance = np.array(
            [TOLERANCES.get(one, POWER_TOLERANCE * system.scale_mw) for one in Kind]
        )
        tolerance[Kind.LOADING] /= 2
        most_mw = system.scale_mw * np.select(
            [kind == Kind.VOLTAGE, kind == Kind.UNBALANCE], [1e3, 10.0], 1.0
        )
        return cls(
            group,
            quantity,
            1.0 * side,
            convex > 0,
            kind == Kind.SOURCE_P,
            of_source,
            bound,
            MARGIN * tolerance[kind],
            most_mw,
        )

    def __len__(self) -> int:
        return len(self.group)
