"""Controls in the relaxation, against pandapower's load flow of every setting."""

import copy
from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest

import cosim
from cosim.optimisation.bound.taps import IdealTransformers, NotARatioError
from cosim.powerflow.backends.pandapower.admittances import compile_grid
from cosim.powerflow.simulators import as_dispatched
from cosim.workflow.results.certificate import bounds_of
from tests.builders import feeder
from tests.optimisation.bound.test_network import bought_mw
from tests.optimisation.bound.test_network import least as least_as_given
from tests.powerflow.nets import WIDE_LIMITS, runpp, study_of


def least(study):
    return least_as_given(replace(study, system=as_dispatched(study.system)))


def flow_mw(net, table, column, value):
    net = copy.deepcopy(net)
    net[table].loc[net[table].index[-1], column] = value
    return bought_mw(runpp(net))


def loaded():
    net = feeder(3)
    pp.create_load(net, 2, 1.0, 0.4)
    return net


def tapped(side="hv"):
    net, bus = feeder(2), 2
    pp.create_bus(net, 20.0)
    net.gen["bus"] = bus
    pp.create_transformer_from_parameters(
        net, bus, 0, 4.0, 20.0, 10.0, 1.0, 6.0, 2.0, 0.2, shift_degree=150, tap_side=side,
        tap_neutral=0, tap_min=-2, tap_max=2, tap_step_percent=2.0, tap_pos=1,
        tap_changer_type="Ratio",
    )  # fmt: skip
    pp.create_load(net, 1, 2.0, 0.5)
    return net


def controlled(net, table, control, steps=1):
    return study_of(net, steps, network={**WIDE_LIMITS, table: [{"select": 0, "control": control}]})


@pytest.mark.parametrize("side", ["hv", "lv"])
@pytest.mark.parametrize("control", ["optimised", {"vm_min_pu": 0.97, "vm_max_pu": 1.0}])
def test_a_tap_that_moves_is_bounded_at_its_best_position(side, control):
    net = tapped(side)
    best_mw = min(flow_mw(net, "trafo", "tap_pos", position) for position in (-2, 0, 2))
    assert -1e-8 < best_mw - least(controlled(net, "trafo", control)) < 2e-5


def test_taps_and_setpoints_from_a_series_are_exact():
    import pandas as pd

    net, index = tapped(), pd.date_range("2025-01-01", periods=2, freq="h")
    series = pd.DataFrame({"trafo.0.tap_pos": [2, -1], "gen.0.vm_pu": [1.0, 1.04]}, index)
    total_mw = flow_mw(net, "trafo", "tap_pos", 2)
    study = cosim.build_study(net, series, network=WIDE_LIMITS)
    net.gen["vm_pu"] = 1.04
    total_mw += flow_mw(net, "trafo", "tap_pos", -1)
    assert -1e-8 < total_mw - least(study) < 4e-5


def test_a_tap_that_changes_the_impedance_is_refused():
    system = controlled(tapped(), "trafo", "optimised").system
    grid = compile_grid(system)
    changed = replace(grid.adjustments[0], change=grid.adjustments[0].change + 0.1)
    with pytest.raises(NotARatioError, match=r"trafo\.0 changes more than its ratio"):
        IdealTransformers.of(system, replace(grid, adjustments=(changed,)))


def test_a_switched_shunt_is_bounded_at_its_best_step():
    net = loaded()
    pp.create_shunt(net, 2, -0.1, step=1, max_step=3)
    found = least(controlled(net, "shunt", "optimised"))
    assert -1e-8 < flow_mw(net, "shunt", "step", 3) - found < 2e-5


def test_an_optimised_setpoint_rises_to_its_limit():
    net, limits = loaded(), {"vm_min_pu": 0.9, "vm_max_pu": 1.05}
    study = study_of(net, network=limits, generator=[{"select": 0, "vm_pu": "optimised"}])
    assert -1e-8 < flow_mw(net, "gen", "vm_pu", 1.05) - least(study) < 2e-5


def test_a_generator_that_gives_way_holds_no_voltage():
    net = loaded()
    pp.create_gen(net, 2, 0.0, 1.05, min_p_mw=0, max_p_mw=0, min_q_mvar=-0.1, max_q_mvar=0.1)
    study = study_of(net)
    net.gen = net.gen.iloc[:1]
    assert -1e-8 < flow_mw(net, "load", "q_mvar", 0.3) - least(study) < 2e-5


@pytest.mark.parametrize(("law", "loose_mw"), [("z", 2e-5), ("i", 1.3e-3)])
def test_a_voltage_dependent_load(law, loose_mw):
    """Between 0.92 and 1.02 pu, the secant lies at most 0.0013 pu below the root."""
    net = loaded()
    net.load[[f"const_{law}_p_percent", f"const_{law}_q_percent"]] = 80.0, 50.0
    found = least(study_of(net, network={"vm_min_pu": 0.92, "vm_max_pu": 1.02}))
    assert -1e-8 < bought_mw(runpp(net)) - found < loose_mw


def test_a_voltage_dependent_load_that_is_shed():
    net = loaded()
    net.load[["const_z_p_percent", "const_i_q_percent"]] = 100.0
    net.gen["max_p_mw"] = 0.6
    study = study_of(net, network={"vm_min_pu": 0.95, "vm_max_pu": 1.02})
    result = cosim.run(study)
    unserved_mwh = result.summary["unserved_mwh"]
    assert unserved_mwh - 0.04 < bounds_of(study, result).unserved_mwh <= unserved_mwh + 1e-5


@pytest.mark.parametrize(
    ("curve", "loose_mw"),
    [
        ({"volt_var": {"vm_pu": [0.9, 1.0], "q_percent": [40, -40]}}, 0.01),
        ({"volt_watt": {"vm_pu": [0.9, 1.1], "p_percent": [100, 0]}}, 0.3),
        ({"power_factor": -0.9}, 2e-5),
    ],
    ids=["volt-var", "volt-watt", "power factor"],
)
def test_an_inverter_on_a_curve(curve, loose_mw):
    plant = {"bus": 2, "available_mw": 0.5, "sn_mva": 0.6, "curtailable": False, **curve}
    study = study_of(loaded(), renewable=[plant])
    simulated = cosim.simulate(study)
    assert -1e-7 < np.sum(simulated.schedule["gen.0.p_mw"]) - least(study) < loose_mw
