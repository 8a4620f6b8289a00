"""The time series that an entry's profile or resource model gives its elements."""

import numpy as np

from cosim.io.schema.series import LoadSource, RenewableSource
from cosim.io.series.profiles import Profiles
from cosim.model.arrays import FloatArray


def load_power_mw(
    source: LoadSource, nominal_mw: FloatArray, profiles: Profiles
) -> FloatArray | None:
    """(steps, loads), or None if the entry names no source. ``nominal_mw`` is NaN if unknown."""
    if source.profile is None:
        return None
    return np.outer(profiles.series(source.profile, "profile"), nominal_mw)


def renewable_power_mw(
    source: RenewableSource, rated_mw: FloatArray, profiles: Profiles
) -> FloatArray | None:
    """(steps, plants), or None if the entry names no source. ``rated_mw`` is NaN if unknown."""
    if source.profile is None:
        return None
    return np.outer(profiles.series(source.profile, "profile"), rated_mw)


def renewable_kind(source: RenewableSource) -> str | None:
    """ "pv" or "wind", if the entry's resource model shows which."""
    return None
