"""Results that the tests of documents share. Never change one."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

import cosim
from tests.builders import feeder, hourly, single_bus
from tests.report.browser import HOSTILE


def with_output(result, **output):
    settings = {**result.inputs.settings, "output": output}
    return replace(result, inputs=replace(result.inputs, settings=settings))


@cache
def village():
    """A single bus. By hand: the units give 30 kW, so 10 kW are shed in the second hour, and
    20 of the 50 kW of sun are curtailed in the third.
    """
    units = [{"name": name, "max_p_mw": 0.015} for name in HOSTILE[1:3]]
    study = single_bus([0.02, 0.04, 0.03], [0, 0, 0.05], name=HOSTILE[0], generator=units)
    return cosim.run(study)


@cache
def two_islands():
    """No coordinates, hostile names and a bus on its own. The ring's first line is overloaded
    at 02:00, when the feeder's end is also too low, and the load flow diverges at 03:00.
    """
    import pandapower as pp

    net = feeder(3)
    ring = pp.create_buses(net, 4, 10.0, name=HOSTILE[:4])
    pp.create_gen(net, ring[0], 0.0, 1.0, slack=True, min_p_mw=0, max_p_mw=5, name=HOSTILE[6])
    for name, a, b in ((HOSTILE[4], 0, 1), (HOSTILE[5], 1, 2), ("NA", 2, 3), ("007", 3, 1)):
        pp.create_line_from_parameters(net, ring[a], ring[b], 1, 1, 1, 0, 0.05, name)
    pp.create_bus(net, 10.0, name="Spare")
    pp.create_loads(net, [2, ring[2]], 0.1)
    loads = hourly(
        {"load.0.p_mw": [0.2, 0.4, 1.6, 90, 0.1], "load.1.p_mw": [0.5, 0.6, 1.2, 0.4, 0]}
    )
    return cosim.simulate(cosim.build_study(net, loads, name=HOSTILE[5]))


@cache
def year():
    """An hourly year in Rome at 1 MW, but for 2 MW from 13:00 on 1 July."""
    index = pd.date_range("2023-01-01", periods=8760, freq="h", tz="Europe/Rome")
    load_mw = np.where(index == pd.Timestamp("2023-07-01 13:00", tz="Europe/Rome"), 2.0, 1.0)
    profiles = pd.DataFrame({"load.0.p_mw": load_mw}, index)
    import pandapower as pp

    net = feeder(2, r_ohm=3.0, x_ohm=1e-6)
    pp.create_load(net, 1, 1.0)
    return cosim.simulate(cosim.build_study(net, profiles))
