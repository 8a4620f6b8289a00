"""The Result's tables by phase."""

from typing import Any

import numpy as np
import pandas as pd

from cosim.model.quantities import Kind
from cosim.model.system import System
from cosim.powerflow.flow import LoadFlow


def phase_series(system: System, flow: LoadFlow | None) -> dict[str, pd.DataFrame]:
    """Empty for a balanced network."""
    if flow is None or system.network is None or (phases := system.network.phases) is None:
        return {}
    index, buses = system.time.index, list(system.quantities[Kind.UNBALANCE].element)
    return {
        "phase_vm_pu": pd.DataFrame(flow.vm_pu, index, list(phases.node_names), copy=False),
        "unbalance_percent": pd.DataFrame(flow.unbalance_percent, index, buses, copy=False),
    }


def unbalance_figures(unbalance_percent: pd.DataFrame | None) -> dict[str, Any]:
    """For the summary, and only where a three-phase bus has a voltage."""
    if unbalance_percent is None or not unbalance_percent.size:
        return {}
    highest = np.fmax.reduce(values := unbalance_percent.to_numpy(), axis=0)
    if np.isnan(highest).all():
        return {}
    bus = int(np.nanargmax(highest))
    return {
        "unbalance_max_percent": float(highest[bus]),
        "unbalance_max_element": unbalance_percent.columns[bus],
        "unbalance_max_time": unbalance_percent.index[np.nanargmax(values[:, bus])].isoformat(),
    }
