"""Where the energy served comes from."""

import numpy as np
import pandas as pd

from cosim.model.arrays import columns
from cosim.model.schedule import Schedule
from cosim.model.system import System


def supply_by_origin(system: System, schedule: Schedule) -> pd.DataFrame:
    """MWh served in each step, by origin.

    Generators and imports serve the load first, and imports split by that step's grid mix. The
    rest is local: renewables, directly or through a battery.
    """
    at, p_mw = system.columns, np.nan_to_num(schedule.p_mw)
    import_mw = np.maximum(p_mw[:, at.grids], 0)
    renewable, nuclear = (
        columns((getattr(tie, name) / 100 for tie in system.grids), system.steps)
        for name in ("renewable_percent", "nuclear_percent")
    )
    bought_mw = {
        "generators": np.maximum(p_mw[:, at.generators], 0).sum(axis=1),
        "grid_renewable": (import_mw * renewable).sum(axis=1),
        "grid_nuclear": (import_mw * nuclear).sum(axis=1),
        "grid_other": (import_mw * (1 - renewable - nuclear)).sum(axis=1),
    }
    served_mw = np.maximum(p_mw[:, at.loads.start : at.chargers.stop].sum(axis=1), 0)
    total_mw = np.sum(list(bought_mw.values()), axis=0)
    reaching = np.minimum(served_mw / np.where(total_mw > 0, total_mw, np.inf), 1)
    origins = {"local_renewable": np.maximum(served_mw - total_mw, 0)}
    origins |= {name: power_mw * reaching for name, power_mw in bought_mw.items()}
    energy = {f"{name}_mwh": system.time.step_h * power_mw for name, power_mw in origins.items()}
    return pd.DataFrame(energy, index=system.time.index)
