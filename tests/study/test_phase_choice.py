"""Which pandapower nets are solved in three phases, what is said, and profiles by phase."""

import copy

import numpy as np
import pandapower as pp
import pytest
from pandapower.control.basic_controller import Controller

import cosim
from cosim.errors import InputError
from cosim.io.networks.ledger.audit import audit
from cosim.model.quantities import Kind
from cosim.model.schedule import Schedule
from cosim.powerflow.flow import Setpoints
from cosim.powerflow.simulators import make_simulator
from tests.builders import hourly
from tests.powerflow.phases.nets import by_pandapower, phase_vm_pu, simulated, street

BALANCED = ("the unbalance of 1 asymmetric load, solved as balanced",)


def in_phases(study):
    return study.system.network.phases is not None


@pytest.mark.parametrize(
    ("house", "settings", "expected"),
    [
        (True, {}, True),
        (True, {"network": {"phases": 1}}, False),
        (True, {"load": [{"select": "House", "in_service": False}]}, False),
        (False, {}, False),
        (False, {"network": {"phases": 3}}, True),
        (False, {"network": {"max_unbalance_percent": 2}}, True),
        (False, {"load": [{"bus": "End.2", "p_mw": 0.001}]}, True),
    ],
)
def test_the_choice(house, settings, expected):
    study = cosim.build_study(street(house=house), **settings)
    assert in_phases(study) == expected
    assert study.left_out == BALANCED * (settings == {"network": {"phases": 1}})


def lacking_numbers(net):
    net.line.loc[1, ["r0_ohm_per_km", "x0_ohm_per_km"]] = np.nan
    net["ext_grid"] = net.ext_grid.drop(columns="x0x_max")
    net.trafo["mag0_percent"] = 0.0
    return [
        "r0_ohm_per_km, x0_ohm_per_km are missing for line.1",
        "x0x_max is missing for ext_grid.0",
        "mag0_percent is not above 0 for trafo.0",
    ]


def lacking_models(net):
    net.trafo["vector_group"] = "Yyn0"
    pp.create_xward(net, 3, 0.0, 0.0, 0.0, 0.0, 1.0, 1.0, 1.0)
    return ["vector_group Yyn0 of trafo.0", "model of xward.0"]


def lacking_an_earth(net):
    net.trafo["vector_group"] = "Yd"
    return ["no earthed star point returns the current of House"]


@pytest.mark.parametrize("spoil", [lacking_numbers, lacking_models, lacking_an_earth])
def test_without_the_data_it_is_balanced_and_says_what_is_missing(spoil):
    clauses = spoil(net := street())
    study = cosim.build_study(net)
    (notice,) = (text for text in study.notices if "solved as balanced" in text)
    assert (in_phases(study), study.left_out) == (False, BALANCED)
    with pytest.raises(InputError, match="phases = 3 needs") as caught:
        cosim.build_study(net, network={"phases": 3})
    assert all(clause in notice and clause in str(caught.value) for clause in clauses)


def test_a_net_with_controllers_of_its_own_stays_balanced_so_that_they_run():
    Controller(net := street())
    assert not in_phases(cosim.build_study(net))


def test_a_net_alone_loses_its_unbalance_only_without_the_data():
    net = street()
    assert audit(net) == []
    lacking_numbers(net)
    assert tuple(entry.phrase for entry in audit(net)) == BALANCED


def test_each_oddity_of_runpp_3ph_is_as_the_notice_says():
    """The twin has, in plain elements, what pandapower is said to make of the net."""
    net, twin = street("Yzn"), street("Yzn")
    net.sn_mva = 2.0
    twin.trafo[["vk0_percent", "vkr0_percent"]] /= 2
    net.line["g0_us_per_km"] = 1e4
    zero = {"rft0_pu": 0.01, "xft0_pu": 0.01, "gf0_pu": 0.0, "bf0_pu": 0.0}
    for one in (net, twin):
        pp.create_buses(one, 2, 0.4)
        pp.create_impedance(one, 4, 5, 0.01, 0.01, 0.1, **zero)
        pp.create_asymmetric_load(one, 5, p_c_mw=0.005)
    pp.create_switch(net, 3, 4, "b", z_ohm=0.03 * 5**0.5)
    net.user_pf_options["switch_rx_ratio"] = 0.5
    ohm = {"r": 0.01, "r0": 0.01, "x": 0.02, "x0": 0.02}
    values = {f"{key}_ohm_per_km": value for key, value in ohm.items()}
    pp.create_line_from_parameters(
        twin, 3, 4, 1.0, c_nf_per_km=0, c0_nf_per_km=0, max_i_ka=1, **values
    )
    net.impedance[["bf_pu", "bf0_pu"]] = 0.01
    pp.create_shunt(twin, 4, -9 * 0.01 * 0.1)
    result = simulated(net)
    expected = phase_vm_pu(by_pandapower(twin))
    assert result.phase_vm_pu.to_numpy()[0] == pytest.approx(expected, abs=1e-6)
    assert result.summary["not_read"] == [
        "the zero-sequence impedance of 1 transformer",
        "the zero-sequence conductance of 2 lines",
        "the impedance of 1 switch",
        "the shunt admittances of 1 impedance",
    ]


def test_an_earthing_resistance_counts_with_a_third():
    """It adds 3 r to the zero sequence, and pandapower adds r."""
    net, twin = street(), street()
    for one in (net, twin):
        one.trafo["mag0_percent"] = 1e9
    net.trafo["rn_ohm"] = 0.0128
    vkr0 = 1.0 + 100 * 0.0128 / (0.4**2 / 0.25)
    twin.trafo[["vkr0_percent", "vk0_percent"]] = vkr0, np.sqrt(3.6**2 - 1 + vkr0**2)
    result = simulated(net)
    expected = phase_vm_pu(by_pandapower(twin))
    assert result.phase_vm_pu.to_numpy()[0] == pytest.approx(expected, abs=1e-6)
    assert result.summary["not_read"] == ["the earthing impedance of 1 transformer"]


PHASE_COLUMNS = {
    "asymmetric_load.0.p_a_mw": [0.004, 0.0, 0.0],
    "asymmetric_load.0.p_c_kw": [2.0, 9.0, 0.0],
    "asymmetric_load.0.q_b_mvar": [0.001, -0.00225, 0.0],
    "asymmetric_sgen.0.p_mw": [0.0, 0.006, 0.012],
}


def with_a_roof():
    net = street()
    net.asymmetric_load["scaling"] = 0.5
    pp.create_asymmetric_sgen(net, 2, p_a_mw=0.002, p_b_mw=0.004, type="delta")
    return net


def test_columns_for_each_phase_and_a_total_that_keeps_the_saved_shares():
    result = simulated(net := with_a_roof(), hourly(PHASE_COLUMNS))
    for step, (a_mw, c_kw, b_mvar, roof_mw) in enumerate(zip(*PHASE_COLUMNS.values(), strict=True)):
        own = copy.deepcopy(net)
        columns = ["p_a_mw", "p_c_mw", "q_a_mvar", "q_b_mvar", "q_c_mvar"]
        own.asymmetric_load[columns] = a_mw, c_kw / 1e3, a_mw / 4, b_mvar, c_kw / 4e3
        own.asymmetric_sgen[["p_a_mw", "p_b_mw"]] = roof_mw / 3, roof_mw * 2 / 3
        expected = phase_vm_pu(by_pandapower(own))
        assert result.phase_vm_pu.to_numpy()[step] == pytest.approx(expected, abs=2e-7)


def test_a_balanced_study_takes_the_sum_of_the_columns():
    net = with_a_roof()
    net.asymmetric_load[["p_a_mw", "q_a_mvar"]] = 0.0
    study = cosim.build_study(net, hourly(PHASE_COLUMNS), network={"phases": 1})
    assert study.system.loads[1].p_mw == pytest.approx([0.003, 0.0045, 0.0])
    assert BALANCED[0] in study.left_out


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ("asymmetric_load.0.p_mw", "gives the sum of the phases"),
        ("asymmetric_load.7.p_b_mw", "no asymmetric_load with the index 7"),
        ("load.0.p_b_mw", 'Did you mean "asymmetric_load.0.p_b_mw"'),
    ],
)
def test_a_wrong_column(column, message):
    with pytest.raises(InputError, match=message):
        cosim.build_study(with_a_roof(), hourly(PHASE_COLUMNS | {column: [0.0, 0.1, 0.0]}))


def test_slopes_follow_shares_that_vary():
    system = cosim.build_study(with_a_roof(), hourly(PHASE_COLUMNS)).system
    simulator = make_simulator(system)
    setpoints = Setpoints.of(system, Schedule.from_profiles(system), simulator.topology)
    flow, gradients = simulator.linearise(setpoints)
    rows = [system.quantities.rows(Kind.VOLTAGE).stop - 1, 0]
    pairs = np.tile([0, 1, 2], 2), np.repeat(rows, 3)
    for slopes, powers in zip(gradients(*pairs), (setpoints.p_mw, setpoints.q_mvar), strict=True):
        before = simulator.run(setpoints).quantities()[pairs]
        powers[:, -1] += 1e-5
        moved = (simulator.run(setpoints).quantities()[pairs] - before) / 1e-5
        powers[:, -1] -= 1e-5
        assert slopes[:, -1] == pytest.approx(moved, rel=5e-3, abs=1e-3)
    assert flow.converged.all()
