"""Which switches have a loading."""

import numpy as np
import pandas as pd

from cosim.model.network import PandapowerNet


def rated_switches(net: PandapowerNet) -> pd.DataFrame:
    """The rows of the switches that have a loading, which follow the branches in all results."""
    rated_ka = pd.to_numeric(net.switch.get("in_ka", np.nan), errors="coerce")
    return net.switch[np.broadcast_to(np.isfinite(rated_ka) & (rated_ka > 0), len(net.switch))]
