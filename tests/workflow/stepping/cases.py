"""A small feeder with a battery at its far end, and the same stepped by pandapower alone."""

import numpy as np
import pandapower as pp
import pandas as pd

import cosim
from cosim.io.networks.empty import empty_net
from tests.builders import feeder, hourly

BATTERY = {"max_e_mwh": 2.0, "max_charge_mw": 1.0, "max_discharge_mw": 1.0}
LOAD_MW, SUN_MW = [0.9, 0.4, 0.3, 1.0], [0.0, 0.7, 0.8, 0.1]


def village_net():
    net = feeder()
    net.gen["min_p_mw"] = -10.0
    pp.create_load(net, 2, 1.0, 0.2)
    pp.create_sgen(net, 2, 1.0)
    pp.create_storage(net, 2, 0.0, 10.0, soc_percent=50, min_p_mw=-2.0, max_p_mw=2.0)
    return net


def village(net=None, **sections):
    columns = {"load.0.p_mw": LOAD_MW, "load.0.q_mvar": [0.2] * 4, "sgen.0.p_mw": SUN_MW}
    return cosim.build_study(net or village_net(), hourly(columns), **sections)


def village_pu(step, storage_mw, net=None):
    """The far end's voltage."""
    net = net or village_net()
    net.load["p_mw"], net.sgen["p_mw"] = LOAD_MW[step], SUN_MW[step]
    net.storage["p_mw"] = storage_mw
    pp.runpp(net, numba=False, tolerance_mva=1e-10)
    return net.res_bus.at[2, "vm_pu"]


def lagging_droop_mw(mw_per_pu):
    """A battery that answers the voltage of the step before."""
    net, powers_mw = village_net(), []
    vm_pu = village_pu(0, 0.0, net)
    for step in range(len(LOAD_MW)):
        powers_mw.append(mw_per_pu * (vm_pu - 1))
        vm_pu = village_pu(step, powers_mw[-1], net)
    return powers_mw


def tapped_net():
    net = empty_net()
    pp.create_buses(net, 3, [110.0, 20.0, 20.0])
    pp.create_ext_grid(net, 0)
    pp.create_transformer(net, 0, 1, "25 MVA 110/20 kV")
    pp.create_line(net, 1, 2, 3.0, "NA2XS2Y 1x240 RM/25 12/20 kV")
    pp.create_load(net, 2, 5.0, 2.0)
    return net


def stepped(study, schedule):
    """The measurements of each step as a table, and the result."""
    simulation = cosim.Simulation(study)
    rows = [dict(simulation.step(row)) for _, row in schedule.iterrows()]
    assert simulation.done
    return pd.DataFrame(rows, schedule.index), simulation.result()


def assert_as_simulated(study, schedule):
    measured, result = stepped(study, schedule)
    expected = cosim.simulate(study, schedule)
    for name in ("schedule", "balance", "vm_pu", "loading_percent", "violations", "controls"):
        pd.testing.assert_frame_equal(getattr(result, name), getattr(expected, name))
    tables = pd.concat(
        [
            expected.schedule,
            expected.vm_pu.add_suffix(".vm_pu"),
            expected.loading_percent.add_suffix(".loading_percent"),
            expected.balance.filter(regex="losses_mw|frequency"),
        ],
        axis=1,
    )
    for name in ("phase_vm_pu", "unbalance_percent") if expected.phase_vm_pu is not None else ():
        tables = tables.join(getattr(expected, name).add_suffix(f".{name}"))
    absent = tables.columns.difference(measured.columns)
    assert not tables[absent].fillna(0).to_numpy().any()
    for key in tables.columns.difference(absent):
        np.testing.assert_allclose(measured[key], tables[key], atol=2e-5, err_msg=key)
    assert "differs from what was measured" not in " ".join(result.summary["notices"])
    return result
