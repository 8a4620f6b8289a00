import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cosim
from tests.builders import hourly, single_bus
from tests.workflow.stepping.cases import (
    BATTERY,
    assert_as_simulated,
    stepped,
    tapped_net,
    village,
    village_net,
    village_pu,
)


def test_the_optimum_stepped_is_the_optimum_simulated(paper_day):
    schedule = paper_day.schedule.drop(columns="storage.0.soc_percent")
    result = assert_as_simulated(cosim.load_study("cigre-s1"), schedule)
    assert result.ok and result.summary["method"] == "controller"


def test_a_battery_by_hand():
    storage = BATTERY | {"charge_efficiency": 0.8, "discharge_efficiency": 0.5}
    study = single_bus([1, 1, 1], generator=[{"max_p_mw": 2}], storage=[storage])
    simulation = cosim.Simulation(study)
    assert simulation.measured["storage.0.soc_percent"] == 50
    measured = [
        simulation.step(x) for x in ({"storage.0.p_mw": 1}, {"storage.0.p_mw": -0.25}, None)
    ]
    assert [x["storage.0.soc_percent"] for x in measured] == pytest.approx([90, 65, 65])
    assert [x["gen.0.p_mw"] for x in measured] == [2, 0.75, 1]


@settings(max_examples=6)
@given(st.lists(st.tuples(st.floats(-1, 1), st.floats(0, 1)), min_size=4, max_size=4))
def test_energy_balances_and_the_soc_is_that_of_the_check(rows):
    losses = {"charge_efficiency": 0.9, "self_discharge_percent_per_h": 2.0, "auxiliary_mw": 0.01}
    grid = [{"outages": [{"start": 0.5, "end": 1.5}]}]
    units = [{"max_p_mw": p_mw, "grid_forming": True} for p_mw in (1, 3)]
    study = single_bus([1] * 4, None, 30, grid=grid, generator=units, storage=[BATTERY | losses])
    schedule = pd.DataFrame(rows, study.system.time.index, ["storage.0.p_mw", "load.0.p_mw"])
    measured, result = stepped(study, schedule)
    supply_mw = measured[["ext_grid.0.p_mw", "gen.0.p_mw", "gen.1.p_mw"]].sum(axis=1)
    np.testing.assert_allclose(supply_mw, schedule.sum(axis=1), atol=1e-12)
    np.testing.assert_allclose(measured[result.schedule.columns], result.schedule, atol=1e-9)
    offsets_hz = result.balance.filter(like="frequency")
    np.testing.assert_allclose(measured[offsets_hz.columns], offsets_hz, atol=2e-5)
    assert offsets_hz.shape[1] == 2


def test_commitment_an_outage_droop_and_curves_as_simulated():
    net = village_net()
    net.gen["slack"] = False
    pp.create_ext_grid(net, 0)
    pp.create_gen(net, 1, 0.0, min_p_mw=0.0, max_p_mw=5.0)
    curve = {"vm_pu": [0.95, 1.05], "q_percent": [30, -30]}
    study = village(
        net,
        grid=[{"select": 0, "outages": [{"start": 1, "end": 4}]}],
        generator=[{"select": "*", "committable": True, "grid_forming": True}],
        renewable=[{"select": 0, "sn_mva": 1.0, "volt_var": curve}],
    )
    columns = {"gen.1.p_mw": [0, 0, 0.1, 0.2], "load.0.p_mw": [0.5, 0.4, 0.3, 1.0]}
    result = assert_as_simulated(study, hourly(columns))
    assert result.schedule["gen.1.on"].tolist() == [0, 0, 1, 1]


def test_an_island_without_supply_as_simulated():
    grid = [{"select": 0, "outages": [{"start": 1, "end": 2}]}]
    study = cosim.build_study(tapped_net(), hourly({"load.0.p_mw": [1, 2]}), grid=grid)
    result = assert_as_simulated(study, hourly({"load.0.p_mw": [1, 2]}))
    assert result.summary["unserved_mwh"] == 2


BANDS = [
    {"vm_min_pu": 0.99, "vm_max_pu": 1.01},
    {"vm_pu": 1.0, "continuous": True},
    {"vm_min_pu": 0.98, "vm_max_pu": 1.0, "r_ohm": 0.5, "x_ohm": 1.0},
]


def regulated(band):
    network = {"trafo": [{"select": 0, "control": band}]}
    return cosim.build_study(tapped_net(), hourly({"load.0.q_mvar": [2, 9, 6, 0]}), network=network)


@pytest.mark.parametrize("band", BANDS)
def test_a_regulator_is_carried_along(band):
    result = assert_as_simulated(
        regulated(band), hourly({"ext_grid.0.vm_pu": [1, 0.98, 0.98, 1.02]})
    )
    assert result.schedule["trafo.0.tap_pos"].nunique() > 2


def test_a_setting_stays_and_replaces_the_regulator():
    study = regulated(BANDS[0])
    simulation, free = cosim.Simulation(study), cosim.simulate(study).schedule["trafo.0.tap_pos"]
    for setpoints in ({}, {}, {"trafo.0.tap_pos": 3}, {"ext_grid.0.vm_pu": 1.02}):
        simulation.step(setpoints)
    result = simulation.result()
    assert result.schedule["trafo.0.tap_pos"].tolist() == [*free[:2], 3, 3]
    assert result.vm_pu["bus.0"].tolist() == pytest.approx([1, 1, 1, 1.02])
    assert "from then on no regulator" in " ".join(result.summary["notices"])


@pytest.mark.parametrize(
    ("setpoints", "message"),
    [
        ({"trafo.0.tap_pos": 10}, "-9 to 9"),
        ({"trafo.0.tap_pos": 0.5}, "whole positions"),
        ({"ext_grid.0.vm_pu": 110}, "per unit"),
        ({"line.0.p_mw": 1}, "no setpoint"),
        ({"load.1.p_mw": 1}, "out of service"),
    ],
)
def test_a_refused_step_changes_nothing(setpoints, message):
    net = tapped_net()
    pp.create_load(net, 2, 1.0, in_service=False)
    simulation = cosim.Simulation(cosim.build_study(net))
    with pytest.raises(cosim.InputError, match=message):
        simulation.step({"load.0.p_mw": 1} | setpoints)
    measured = simulation.step({"load.1.p_mw": 0})
    assert (measured["trafo.0.tap_pos"], measured["load.0.p_mw"]) == (0, 5)


def test_a_generator_stays_as_it_was_switched():
    units = [{"max_p_mw": 2, "committable": True, "p_mw": 0.5}]
    simulation = cosim.Simulation(single_bus([1] * 4, grid=[{}], generator=units))
    steps = [simulation.step(x) for x in ({}, {"gen.0.on": False}, {}, {"gen.0.on": True})]
    assert [x["gen.0.p_mw"] for x in steps] == [0.5, 0, 0, 0.5] and simulation.result().ok


def test_a_tried_step_leaves_no_trace():
    tried, plain = (cosim.Simulation(regulated(BANDS[0])) for _ in range(2))
    while not plain.done:
        tried.try_step({"load.0.q_mvar": 20})
        tried.try_step({"trafo.0.tap_pos": 5})
        assert tried.try_step() == tried.step() == plain.step()
    pd.testing.assert_frame_equal(tried.result().schedule, plain.result().schedule)


def test_trying_finds_a_fixed_point():
    simulation, p_mw = cosim.Simulation(village()), 0.0
    for _ in range(30):
        p_mw = 10 * (simulation.try_step({"storage.0.p_mw": p_mw})["bus.2.vm_pu"] - 1)
    assert p_mw == pytest.approx(10 * (village_pu(0, p_mw) - 1), abs=1e-7)
    assert simulation.measured["storage.0.soc_percent"] == 50


def test_the_run_goes_on_after_a_divergence_and_after_a_result():
    simulation = cosim.Simulation(village())
    measured = simulation.step({"load.0.p_mw": 500})
    assert not measured["converged"] and np.isnan(measured["gen.0.p_mw"])
    assert simulation.result().name == "study (first 1 of 4 steps)"
    assert simulation.step()["bus.2.vm_pu"] == pytest.approx(village_pu(1, 0.0), abs=1e-8)


def test_a_car_that_is_still_plugged_in_has_missed_nothing():
    study = cosim.load_study("campus-ev")
    simulation = cosim.Simulation(study)
    for _ in range(11):
        simulation.step()
    result = simulation.result()
    assert result.balance["ev_mw"].iloc[-1] > 0 and result.summary["unserved_mwh"] < 1e-9


def test_a_profile_is_not_a_setpoint():
    simulation = cosim.Simulation(single_bus([1, 1], [0, 0], grid=[{}], load=[{"q_mvar": 0.5}]))
    simulation.set_profiles({"load.0.p_mw": 3, "sgen.0.p_mw": 2})
    assert simulation.profiles["load.0.q_mvar"] == 1.5
    simulation.step({"sgen.0.p_mw": 1.5})
    with pytest.raises(cosim.InputError, match=r"Step 2 of 2.*has no profile"):
        simulation.set_profiles({"ext_grid.0.p_mw": 1})
    simulation.step({"load.0.p_mw": 0.75})
    summary = simulation.result().summary
    assert (summary["status"], summary["curtailed_mwh"], summary["unserved_mwh"]) == (
        "ok",
        0.5,
        0.25,
    )


def test_a_check_that_differs_from_the_measurements_says_so(monkeypatch):
    monkeypatch.setattr("cosim.powerflow.single_step.TOLERANCE_PU", 1.0)
    simulation = cosim.Simulation(village())
    simulation.step({"storage.0.p_mw": 3})
    assert "differs from what was measured" in simulation.result().summary["notices"][-1]


def test_the_ends():
    simulation = cosim.Simulation(single_bus([1], grid=[{}]))
    with pytest.raises(cosim.InputError, match="No step has been taken"):
        simulation.result()
    start = simulation.time
    simulation.step()
    assert simulation.time - start == pd.Timedelta(hours=1)
    with pytest.raises(cosim.InputError, match="All 1 steps are done"):
        simulation.step()
