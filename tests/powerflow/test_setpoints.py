"""Each row of setpoints knows its time."""

import numpy as np
import pandas as pd
import pytest

from cosim.model.time import TimeAxis
from cosim.powerflow.flow import Setpoints


@pytest.mark.parametrize("zone", [None, "Europe/Rome"])
@pytest.mark.parametrize("unit", ["s", "ns"])
def test_rows_keep_their_time_through_windows_and_slices(zone, unit):
    # In Rome, 02:00 comes twice on this night.
    index = pd.date_range("2025-10-26", periods=6, freq="h", tz=zone, unit=unit)
    axis = TimeAxis(index, 1.0)
    blank = np.zeros((4, 1))
    setpoints = Setpoints(blank, blank, blank.astype(int), blank, axis[2:].ns)

    stamps = axis.stamps(setpoints[np.array([1, 0, 0])].time_ns)

    assert list(stamps) == [index[3], index[2], index[2]]
    assert stamps.tz == index.tz
