"""Starts that a MILP cannot see the use of.

Its rows are linearised for one set of voltage holders. Where an island's formers stand at several
nodes, starting another also moves voltages and reactive power, which no row knows.
"""

import numpy as np

from cosim.model.arrays import BoolArray, IntArray
from cosim.model.schedule import Schedule
from cosim.model.violations import POWER_TOLERANCE
from cosim.optimisation.formulation import Formulation


def units_to_try(formulation: Formulation) -> list[list[int]]:
    """Each such committable generator alone, and then all of them."""
    system, topology = formulation.system, formulation.topology
    formers = np.flatnonzero(formulation.context.formers.any(axis=0))
    node, island = topology.node[formers], topology.island[formers]
    apart = ((island[:, None] == island) & (node[:, None] != node)).any(axis=1)
    units = [k for k in formers[apart].tolist() if getattr(system.sources[k], "committable", False)]
    return [[k] for k in units] + [units] * (len(units) > 1)


def started(formulation: Formulation, schedule: Schedule, units: list[int]) -> IntArray:
    """The variables to set to 1, so that these units also run wherever their island sheds load.

    Empty if that changes nothing."""
    system, island, at = formulation.system, formulation.topology.island, formulation.system.columns
    shed = system.demand_mw - schedule.p_mw[:, at.loads] > POWER_TOLERANCE * system.scale_mw
    on: BoolArray = schedule.on.copy()
    for k in units:
        free = formulation.program.upper[formulation.generators[k].on.cols[:, 0]] > 0
        on[:, k] |= free & shed[:, island[at.loads] == island[k]].any(axis=1)
    if (on == schedule.on).all():
        return np.empty(0, dtype=np.int64)
    terms = zip(formulation.generators, system.generators, on.T, strict=True)
    return np.concatenate([one.on.cols[runs, 0] for one, unit, runs in terms if unit.committable])
