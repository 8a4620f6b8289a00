import copy

import numpy as np
import pandapower as pp
import pandapower.topology
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cosim
from cosim.errors import InputError
from cosim.io.networks.connectivity import nodes_and_islands
from tests.builders import feeder, single_bus


@pytest.fixture(scope="module")
def sound():
    net = feeder()
    pp.create_bus(net, 0.4, name="LV")
    pp.create_transformer(net, 2, 3, "0.4 MVA 10/0.4 kV", name="T")
    pp.create_load(net, 3, 0.2, name="Mill")
    pp.create_switch(net, 1, 1, "l")
    return net


def changed(net, table, row, column, value):
    net = copy.deepcopy(net)
    net[table].loc[row, column] = value
    return net


def test_a_sound_network_gives_no_notice(sound):
    assert cosim.build_study(sound).notices == ()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("line", 1, "length_km", 0.0), r"L2 \(line.1\): zero length"),
        (("line", 1, ["r_ohm_per_km", "x_ohm_per_km"], 0.0), r"L2 \(line.1\): zero impedance"),
        (("line", 0, "c_nf_per_km", np.nan), r"L1 \(line.0\): c_nf_per_km has no value"),
        (("line", 0, "length_km", -1.0), "length_km is negative"),
        (("trafo", 0, "vk_percent", 0.0), r"T \(trafo.0\): zero impedance"),
        (("trafo", 0, "vkr_percent", 9.0), "vkr_percent is above vk_percent"),
        (("bus", 1, "vn_kv", 0.0), "vn_kv is not positive"),
        (("load", 0, "bus", 17), r"Mill \(load.0\): bus is 17, and there is no such bus"),
        (("switch", 0, "element", 5), "element is 5, and there is no such line"),
        (("gen", 0, "slack", False), "no slack"),
        (("bus", 0, "in_service", False), "no slack"),
        (("gen", 0, "vm_pu", 10.0), "Give it in per unit"),
    ],
)
def test_faults(sound, change, message):
    with pytest.raises(InputError, match=message):
        cosim.build_study(changed(sound, *change))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("switch", 0, "closed", False), "no slack reaches them: B2 (bus.2), LV (bus.3)."),
        (("line", 0, "max_i_ka", np.nan), "The rating is missing for L1 (line.0)"),
        (("gen", 0, "max_p_mw", np.nan), "The rating is missing for Genset (gen.0)"),
        (("load", 0, "p_mw", 200.0), "Mill (load.0) with 200 MW. Are kW given as MW?"),
        (("gen", 0, "max_p_mw", 500.0), "has 500 MW, for loads of 0.2 MW"),
        (("bus", 3, "vn_kv", 400.0), "The voltage levels do not fit at T (trafo.0)"),
    ],
)
def test_notices(sound, change, message):
    (notice,) = cosim.build_study(changed(sound, *change)).notices
    assert message in notice


def test_many_loads_that_together_dwarf_their_transformer(sound):
    net = copy.deepcopy(sound)
    pp.create_loads(net, [3] * 3, 2.0)
    assert "The loads at 0.4 kV reach 6.2 MW" in cosim.build_study(net).notices[0]


def test_slips_on_a_single_bus():
    study = single_bus(
        [800.0], generator=[{"max_p_mw": 1.0}], storage=[{"max_p_mw": 1.0, "max_e_mwh": 4000.0}]
    )
    assert [notice.split(". ")[-1] for notice in study.notices] == [
        "Are kW given as MW?",
        "Are kWh given as MWh?",
    ]


def test_setpoints_conflict_across_a_closed_coupler(sound):
    net = copy.deepcopy(sound)
    pp.create_gen(net, 1, 0.1, 1.02, max_p_mw=1.0)
    pp.create_switch(net, 0, 1, "b")
    with pytest.raises(InputError, match=r"conflicting voltage setpoints.*gen.1 at 1.02 pu"):
        cosim.build_study(net)
    assert cosim.build_study(net, generator=[{"select": 1, "control": "power"}]).notices == ()


def test_network_faults_come_with_the_studys_own(sound):
    with pytest.raises(InputError, match=r"(?s)zero length.*no bus is called"):
        cosim.build_study(changed(sound, "line", 1, "length_km", 0.0), storage=[{"bus": "X"}])


def test_a_line_without_reactance_solves(sound):
    study = cosim.build_study(changed(sound, "line", 1, "x_ohm_per_km", 0.0))
    assert cosim.simulate(study).summary["status"] == "ok"


@pytest.fixture(scope="module")
def multivoltage():
    net = cosim.read_network("example_multivoltage")
    pp.create_switch(net, net.trafo3w.lv_bus[0], 0, "t3")
    return net


@settings(max_examples=15)
@given(st.integers(0, 1000))
def test_islands_equal_pandapowers_graph(multivoltage, seed):
    net, random = copy.deepcopy(multivoltage), np.random.default_rng(seed)
    for table in ("bus", "line", "trafo", "trafo3w", "switch"):
        net[table]["closed" if table == "switch" else "in_service"] = (
            random.random(len(net[table])) > 0.15
        )
    island = nodes_and_islands(net)[1][net.bus.in_service]
    ours = {frozenset(net.bus.index[net.bus.in_service][island == k]) for k in set(island)}
    graph = pandapower.topology.create_nxgraph(net)
    assert ours == {frozenset(part) for part in pandapower.topology.connected_components(graph)}
