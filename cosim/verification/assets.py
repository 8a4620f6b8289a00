"""The check of a schedule against its assets' rules. It shares no code with the formulation."""

from typing import Literal

import numpy as np
import pandas as pd

from cosim.model.arrays import PerStep
from cosim.model.schedule import Schedule
from cosim.model.system import System
from cosim.model.violations import (
    POWER_TOLERANCE,
    SOC_TOLERANCE_PERCENT,
    find_violations,
    join_violations,
)
from cosim.powerflow.topology import Topology
from cosim.verification.requirements import Requirements

_TOLERANCES = {"%": SOC_TOLERANCE_PERCENT, "h": 1e-6, "cycles": 1e-3, "": 1e-6}
"""Powers and energies have a tolerance that goes by the System's size."""


def asset_violations(system: System, schedule: Schedule, topology: Topology) -> pd.DataFrame:
    """Every rule that a whole study's schedule, with its slack powers settled, breaks."""
    tables = []
    for rule in Requirements(system, schedule, topology):
        tolerance = _TOLERANCES.get(rule.unit, POWER_TOLERANCE * system.scale_mw)
        element = rule.element
        key, name = (element, "") if isinstance(element, str) else (element.key, element.name)
        sides: tuple[tuple[Literal["min", "max"], PerStep, bool], ...] = (
            ("min", rule.low, bool((rule.values < rule.low - tolerance).any())),
            ("max", rule.high, bool((rule.values > rule.high + tolerance).any())),
        )
        tables += [
            find_violations(
                system.time,
                [key],
                [name],
                quantity=rule.quantity,
                unit=rule.unit,
                values=rule.values[:, None],
                side=side,
                limit=np.reshape(limit, (-1, 1)),
                tolerance=tolerance,
            )
            for side, limit, broken in sides
            if broken
        ]
    return join_violations(tables)
