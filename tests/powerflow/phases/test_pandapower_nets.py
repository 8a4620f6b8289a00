"""Against pandapower's unchanged ``runpp_3ph`` on the user's own net, or on one made by hand."""

import copy

import numpy as np
import pandapower as pp
import pandapower.networks
import pytest

import cosim
from tests.powerflow.phases.nets import (
    GRID,
    by_pandapower,
    cable,
    phase_vm_pu,
    random_net,
    simulated,
    street,
    transformer,
)

close = {"abs": 2e-7, "nan_ok": True}


def same_as(result, net, step=0):
    expected = phase_vm_pu(by_pandapower(net))
    assert result.phase_vm_pu.to_numpy()[step] == pytest.approx(expected, **close)


def test_one_house_on_one_phase_by_hand():
    """A stiff grid, and a loop of (2 z1 + z0) / 3 = 0.2 ohm: v (1 - v) = r p / (kV^2 / 3)."""
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 0.4)
    pp.create_ext_grid(net, 0, **GRID | {"s_sc_max_mva": 1e9})
    ideal = dict.fromkeys(("x_ohm_per_km", "x0_ohm_per_km"), 1e-6)
    bare = dict.fromkeys(("c_nf_per_km", "c0_nf_per_km"), 0.0)
    cable(net, 0, 1, 1.0, r_ohm_per_km=0.1, r0_ohm_per_km=0.4, **ideal, **bare)
    pp.create_asymmetric_load(net, 1, p_b_mw=0.01)
    result = simulated(net)
    vm_pu = 0.5 + np.sqrt(0.25 - 0.2 * 0.01 / (0.4**2 / 3))
    i_ka = 0.01 / (vm_pu * 0.4 / np.sqrt(3))
    assert result.phase_vm_pu["bus.1.2"].iloc[0] == pytest.approx(vm_pu)
    assert result.summary["losses_mwh"] == pytest.approx(0.2 * i_ka**2)
    assert result.summary["loading_max_percent"] == pytest.approx(100 * i_ka / 0.27)
    assert result.summary["fully_read"]


@pytest.mark.parametrize("seed", [2, 8])
def test_a_random_net(seed):
    result, solved = simulated(net := random_net(seed)), by_pandapower(net)
    assert result.phase_vm_pu.to_numpy()[0] == pytest.approx(phase_vm_pu(solved), **close)
    unbalance = solved.res_bus_3ph["unbalance_percent"].to_numpy()
    assert result.unbalance_percent.to_numpy()[0] == pytest.approx(unbalance, abs=1e-4, nan_ok=True)
    branches = result.branches.set_index("element")
    for table, side in (("line", "from"), ("trafo", "hv")):
        ours = branches.loc[[f"{table}.{k}" for k in net[table].index]]
        theirs = solved[f"res_{table}_3ph"].fillna(0)
        loading = result.loading_percent[ours.index].fillna(0).to_numpy()[0]
        assert loading == pytest.approx(theirs["loading_percent"].to_numpy(), abs=1e-3)
        for column, pattern, pick in (
            ("p_max_mw", f"p_._{side}_mw", "sum"),
            ("q_min_mvar", f"q_._{side}_mvar", "sum"),
            ("losses_mwh", "pl_._mw", "sum"),
            ("i_max_ka", "i_[abc]_ka" if table == "line" else "i_._hv_ka", "max"),
        ):
            expected = theirs.filter(regex=pattern).agg(pick, axis=1).to_numpy()
            assert ours[column].to_numpy() == pytest.approx(expected, abs=2e-6)


def test_the_european_feeder():
    net = pandapower.networks.ieee_european_lv_asymmetric("on_peak_566")
    same_as(result := simulated(net), net)
    assert result.summary["fully_read"]


def test_what_runpp_3ph_would_drop_is_counted_and_named():
    net, twin = street(), street()
    pp.create_storage(net, 3, 0.006, 0.02, q_mvar=0.001, sn_mva=0.01, soc_percent=50)
    pp.create_sgen(net, 2, 0.02, type="PV")
    pp.create_motor(net, 2, 0.008, 0.8, efficiency_percent=80)
    pp.create_ward(net, 3, 0.003, 0.001, 0.002, -0.004)
    pp.create_load(net, 3, 0.009, 0.003, const_z_p_percent=100, const_z_q_percent=100)
    pp.create_load(twin, 3, 0.006 + 0.003, 0.001 + 0.001)
    pp.create_load(twin, 2, 0.01 - 0.02, 0.0075)
    pp.create_shunt(twin, 3, -0.004 + 0.003, 0.002 + 0.009)
    same_as(result := simulated(net, storage=[{"select": 0, "soc_final": "free"}]), twin)
    (notice,) = (text for text in result.summary["notices"] if "by itself leaves out" in text)
    assert all(key in notice for key in ("storage.0", "sgen.0", "motor.0", "ward.0", "load.1"))
    assert np.abs(phase_vm_pu(by_pandapower(net)) - phase_vm_pu(by_pandapower(twin))).max() > 1e-3


def test_a_load_and_a_shunt_at_the_grids_bus():
    """``runpp_3ph`` leaves the load out of the grid's power, and the shunt replaces its earth."""
    net = street()
    pp.create_asymmetric_load(net, 0, p_c_mw=0.3)
    twin = copy.deepcopy(net)
    pp.create_shunt(net, 0, -0.5, 0.01)
    pp.create_shunt(twin, apart := pp.create_bus(twin, 20.0), -0.5, 0.01)
    cable(twin, 0, apart, 0.02, c_nf_per_km=0.0, c0_nf_per_km=0.0)
    result, solved = simulated(net), by_pandapower(twin)
    assert result.phase_vm_pu.to_numpy()[0] == pytest.approx(phase_vm_pu(solved)[:-3], **close)
    taken_mw = solved.res_trafo_3ph.filter(regex="p_._hv").sum(axis=1)[0]
    shunt_mw = 0.01 * np.mean(phase_vm_pu(solved)[:3] ** 2)
    assert result.summary["import_mwh"] == pytest.approx(0.3 + taken_mw + shunt_mw, rel=1e-5)


def test_phases_that_cancel_still_flow():
    net = street(house=False)
    pp.create_asymmetric_load(net, 3, 0.01, -0.01, 0.0, 0.0, 0.002, -0.002)
    same_as(simulated(net), net)


def test_a_winding_without_a_star_point_feeds_its_loads_between_the_phases():
    net = street("Dd", house=False)
    pp.create_asymmetric_load(net, 3, p_b_mw=0.012, type="delta")
    result = simulated(net, load=[{"bus": "End.3.1", "p_mw": 0.004, "q_mvar": 0.0}])
    net.load["type"], net.asymmetric_load["p_c_mw"] = "delta", 0.004
    same_as(result, net)
    assert any("No star point earths" in text for text in result.summary["notices"])


@pytest.mark.parametrize("wye", [True, False])
def test_cables_earth_a_network_behind_a_delta_winding(wye):
    net = street()
    top, station = pp.create_bus(net, 110.0), pp.create_bus(net, 20.0)
    net.ext_grid["bus"] = top
    transformer(net, top, station, "Yd", 16)
    cable(net, station, 0, 20.0)
    pp.create_load(net, 0, 1.0, 0.2, in_service=wye)
    pp.create_asymmetric_load(net, 0, p_b_mw=0.01, in_service=wye)
    same_as(simulated(net), net)


def test_rows_out_of_service_need_no_data_and_a_clock_number_is_passed_over():
    net = street()
    pp.create_line(net, 1, 3, 0.1, "NAYY 4x50 SE", in_service=False)
    pp.create_transformer(net, 0, 1, "0.25 MVA 20/0.4 kV", in_service=False)
    pp.create_transformer3w(net, 0, 1, 2, "63/25/38 MVA 110/20/10 kV", in_service=False)
    pp.create_switch(net, 0, 0, "t3", in_ka=0.1)
    pp.create_switch(net, 1, 0, "t", in_ka=0.1)
    net.trafo.loc[0, "vector_group"] = "Dyn5"
    same_as(result := simulated(net), street())
    i_ka = by_pandapower(street()).res_trafo_3ph.at[0, "i_a_lv_ka"]
    assert result.loading_percent["switch.1"].iloc[0] == pytest.approx(1000 * i_ka, rel=1e-5)
    assert result.loading_percent[["trafo3w.0", "switch.0"]].isna().all(axis=None)


def test_two_grids_and_their_outages():
    net = street()
    pp.create_ext_grid(net, far := pp.create_bus(net, 20.0), 1.01, **GRID)
    transformer(net, far, 3)
    ties = [{"select": k, "outages": [{"start": 1 + k, "end": 3}]} for k in (0, 1)]
    result = simulated(net, steps=3, grid=ties)
    same_as(result, net)
    net.ext_grid.loc[0, "in_service"] = False
    expected = phase_vm_pu(by_pandapower(net))
    assert result.phase_vm_pu.to_numpy()[1, 3:] == pytest.approx(expected[3:], **close)
    assert result.phase_vm_pu.iloc[2].isna().all()


@pytest.mark.parametrize("group", ["YNyn", "Yzn"])
def test_taps_and_shunts_follow_their_series(group):
    net = street(group)
    pp.create_shunt(net, 3, -0.01, step=1, max_step=2)
    edits = {
        "trafo": [{"select": 0, "tap_pos": [-3, 2]}],
        "shunt": [{"select": 0, "step": [2, 0]}],
    }
    result = simulated(net, steps=2, network=edits)
    for step, (net.trafo["tap_pos"], net.shunt["step"]) in enumerate([(-3, 2), (2, 0)]):
        same_as(result, net, step)


def test_a_regulator_holds_the_mean_of_the_phases_behind_its_compensation():
    net = street()
    control = {"vm_pu": 1.0, "continuous": True, "r_ohm": 0.03, "x_ohm": 0.01}
    result = simulated(net, network={"trafo": [{"select": 0, "control": control}]})
    net.trafo["tap_pos"] = result.schedule["trafo.0.tap_pos"].iloc[0]
    solved = by_pandapower(net)
    v_kv = solved.res_bus_3ph.loc[1, ["vm_a_pu", "vm_b_pu", "vm_c_pu"]].to_numpy() * 0.4 / 3**0.5
    p_mw, q_mvar = (solved.res_trafo_3ph.filter(regex=f"{x}_._lv").to_numpy()[0] for x in "pq")
    sensed_kv = np.abs(v_kv + (0.03 + 0.01j) * (p_mw - 1j * q_mvar) / v_kv)
    assert sensed_kv.mean() * 3**0.5 / 0.4 == pytest.approx(1.0, abs=1e-6)


@pytest.mark.parametrize("simulator", ["batched", "pandapower"])
def test_a_single_phase_inverter_follows_its_curve_on_its_own_phase(simulator):
    net = street()
    pp.create_asymmetric_sgen(net, 3, p_b_mw=0.015, sn_mva=0.02)
    curve = {"vm_pu": [1.0, 1.1], "q_percent": [0, -40]}
    plants, dispatch = [{"select": "*", "volt_var": curve}], {"simulator": simulator}
    result = simulated(net, renewable=plants, dispatch=dispatch)
    net.asymmetric_sgen["q_b_mvar"] = q_mvar = result.schedule["asymmetric_sgen.0.q_mvar"].iloc[0]
    same_as(result, net)
    vm_pu = result.phase_vm_pu["bus.3.2"].iloc[0]
    assert q_mvar == pytest.approx(-0.02 * 4 * (vm_pu - 1), abs=1e-7)
    assert q_mvar < -1e-3


def test_a_battery_holds_an_island_through_the_outage():
    net = street()
    battery = {"bus": "Middle", "max_e_mwh": 1.0, "max_p_mw": 0.1, "grid_forming": True}
    settings = {"storage": [battery | {"soc_final": "free"}]}
    outage = [{"select": 0, "outages": [{"start": 1, "end": 2}]}]
    result = simulated(net, steps=2, grid=outage, **settings)
    same_as(result, net)
    net.ext_grid.loc[0, ["bus", "vm_pu", "s_sc_max_mva"]] = 2, 1.0, 1e8
    expected = phase_vm_pu(by_pandapower(net))
    assert result.phase_vm_pu.to_numpy()[1, 3:] == pytest.approx(expected[3:], **close)
    assert result.phase_vm_pu.to_numpy()[1, :3] == pytest.approx(1.0, abs=0.01)
    demand_mw = 0.042 + result.balance["losses_mw"].iloc[1]
    assert result.schedule["storage.0.p_mw"].iloc[1] == pytest.approx(-demand_mw)


def test_n_minus_1_can_leave_the_grid_without_any_branch():
    net, limits = street(), {"vm_min_pu": 0.9}
    cable(net, 1, 3, 0.4)
    study = cosim.build_study(net, network=limits, n_minus_1={"line": 2})
    table = cosim.run_scenarios(study).set_index("outage")
    assert table.at["trafo.0", "unserved_mwh"] == pytest.approx(0.042)
    lowest_pu = phase_vm_pu(by_pandapower(street())).min()
    assert table.at["line.2", "vm_min_pu"] == pytest.approx(lowest_pu, abs=1e-6)


def test_a_generator_holds_the_mean_voltage():
    net, twin = street(), street()
    pp.create_gen(net, 3, 0.01, vm_pu=1.0, max_p_mw=0.1)
    result = simulated(net)
    pp.create_sgen(twin, 3, 0.01, result.schedule["gen.0.q_mvar"].iloc[0], type="wye")
    same_as(result, twin)
    assert result.phase_vm_pu.to_numpy()[0, -3:].mean() == pytest.approx(1.0, abs=1e-6)


def test_the_optimiser_curtails_to_the_limit_of_one_phase():
    net = street()
    roof = {"bus": "bus.3.2", "available_mw": 0.04}
    settings = {"renewable": [roof], "network": {"vm_min_pu": 0.9, "vm_max_pu": 1.06}}
    study = cosim.build_study(net, **settings)
    result = cosim.run(study)
    assert result.summary["status"] == "ok"
    pp.create_asymmetric_sgen(net, 3, p_b_mw=result.schedule["sgen.0.p_mw"].iloc[0])
    assert phase_vm_pu(by_pandapower(net)).max() == pytest.approx(1.06, abs=1e-4)
    same_as(result, cosim.apply_step(study, result, 0))


def test_a_battery_with_separate_phases_takes_the_unbalance():
    battery = {"bus": "End", "max_e_mwh": 0.1, "max_p_mw": 0.03, "separate_phases": True}
    limits = {"max_unbalance_percent": 0.2}
    study = cosim.build_study(street(), storage=[battery], network=limits)
    assert set(cosim.simulate(study).violations["quantity"]) >= {"voltage unbalance"}
    result = cosim.run(study)
    assert result.summary["status"] == "ok"
    solved = by_pandapower(cosim.apply_step(study, result, 0))
    assert solved.res_bus_3ph["unbalance_percent"].max() < 0.21


def test_hosting_on_one_phase_ends_at_pandapowers_limit():
    net = street()
    hosting, limits = {"buses": ["End.2"]}, {"vm_min_pu": 0.9}
    study = cosim.build_study(net, hosting=hosting, network=limits)
    pp.create_asymmetric_sgen(net, 3, p_b_mw=cosim.host(study).hosting["hosting_mw"].iloc[0])
    assert phase_vm_pu(by_pandapower(net)).max() == pytest.approx(1.05, abs=2e-4)
