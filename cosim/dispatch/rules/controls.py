"""What the network's controls mean for a rule."""

import numpy as np

from cosim.dispatch.rules.batteries import Bank
from cosim.model.arrays import BoolArray, FloatArray
from cosim.model.schedule import Schedule
from cosim.model.state import State
from cosim.model.system import System

LEAST_CUT = 1e-6
"""As a share of ``System.scale_mw``."""


def resting_settings(system: System, state: State) -> FloatArray:
    """(steps, controls). What the optimiser would set stays where it is."""
    settings = system.control_settings()
    for k, control in enumerate(system.controls):
        if control.optimised:
            settings[:, k] = state.controls[k].setting
    return settings


def plants_cut_mw(system: System, asked: Schedule, found: Schedule) -> FloatArray | float:
    """(steps, assets): what curves keep the plants from giving. A rule covers it as a loss."""
    plants = [k for k in system.on_curves if k >= system.columns.renewables.start]
    if not plants:
        return 0.0
    cut_mw = np.zeros(asked.p_mw.shape)
    cut_mw[:, plants] = (asked.p_mw - found.p_mw)[:, plants]
    return cut_mw


def keep_to_curves(
    system: System, member: BoolArray, bank: Bank, start: int, asked: Schedule, found: Schedule
) -> BoolArray:
    """Limit an island's batteries to what their curves let through. Returns the steps concerned."""
    at, changed = system.columns.batteries, np.zeros(len(asked.p_mw), dtype=bool)
    places = (np.flatnonzero(member[at]) + at.start).tolist()
    for row, k in enumerate(places):
        unit = system.batteries[k - at.start]
        if unit.curves is None or unit.grid_forming:
            continue
        less_mw = found.p_mw[:, k] - asked.p_mw[:, k]
        for step in np.flatnonzero(np.abs(less_mw) > LEAST_CUT * system.scale_mw).tolist():
            unlimited = np.multiply.outer([-1, 1], np.full((len(places), 1), np.inf))
            ends_mw = bank.cut_mw.setdefault(start + step, unlimited)
            given_mw = unit.auxiliary_mw - found.p_mw[step, k]
            ends_mw[int(less_mw[step] > 0), row], changed[step] = given_mw, True
    return changed
