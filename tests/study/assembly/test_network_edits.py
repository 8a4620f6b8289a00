import copy

import pandapower as pp
import pytest

import cosim
from cosim.errors import InputError
from tests.builders import feeder


@pytest.fixture(scope="module")
def grid():
    """Grid - L1 - L2 - transformer - load, with an open tie from the grid to the transformer."""
    net = feeder()
    net.gen = net.gen.iloc[:0]
    pp.create_ext_grid(net, 0, 1.02, name="Utility")
    pp.create_bus(net, 0.4, name="LV")
    pp.create_transformer(net, 2, 3, "0.4 MVA 10/0.4 kV", name="T")
    pp.create_load(net, 3, 0.2)
    pp.create_switch(net, 0, 2, "b", closed=False, name="Tie")
    pp.create_shunt(net, 1, -0.1, max_step=3)
    pp.create_ward(net, 1, 0.1, 0, 0, 0)
    return net


def edited(net, **network):
    return cosim.build_study(net, network=network).system.network.net


def test_edits_set_their_columns_and_leave_the_callers_net(grid):
    before = pp.to_json(grid)
    net = edited(
        grid,
        switch=[{"select": {"bus": "B2"}, "closed": True}],
        line=[
            {"select": "L*", "in_service": False},
            {"select": 0, "in_service": True, "length_km": 3.0, "max_i_ka": 0.2, "parallel": 2},
            {"select": 0, "r_ohm_per_km": 0.5, "x_ohm_per_km": 0.25},
        ],
        trafo=[{"select": "T", "tap_pos": -2}],
        shunt=[{"select": 0, "step": 3}],
        other=[{"table": "ward", "select": 0, "in_service": False}],
    )
    assert net.line.in_service.tolist() == [True, False]
    columns = ["length_km", "max_i_ka", "parallel", "r_ohm_per_km", "x_ohm_per_km"]
    assert net.line.loc[0, columns].tolist() == [3, 0.2, 2, 0.5, 0.25]
    assert (net.trafo.tap_pos[0], net.shunt.step[0]) == (-2, 3)
    assert net.switch.closed[0]
    assert not net.ward.in_service[0]
    assert pp.to_json(grid) == before


def test_an_island_runs_on_a_rated_generator_that_entries_can_select(grid):
    study = cosim.build_study(
        grid,
        network={"island": {"max_p_mw": 0.25, "name": "Diesel"}},
        generator=[{"select": "Diesel", "fuel_l_per_mwh": 200.0}],
    )
    summary = cosim.run(study).summary
    assert not study.system.grids
    assert study.system.generators[0].vm_pu == 1.02
    assert summary["fuel_l"] == pytest.approx(50, rel=1e-3)
    # The ward's 0.1 MW cannot be shed.
    assert summary["unserved_mwh"] == pytest.approx(0.05 + summary["losses_mwh"], abs=1e-4)


def test_an_island_of_several_grids(grid):
    net = copy.deepcopy(grid)
    pp.create_ext_grid(net, 2, 1.01)
    assert edited(net, island={"max_p_mw": 1.0}).gen.bus.tolist() == [0, 2]
    one = edited(net, island={"max_p_mw": 1.0, "bus": "LV", "vm_pu": 1.0})
    assert one.gen[["bus", "vm_pu"]].to_numpy().tolist() == [[3, 1.0]]
    assert not one.ext_grid.in_service.any()
    part = edited(net, island={"max_p_mw": 1.0, "select": "Utility"})
    assert part.ext_grid.in_service.tolist() == [False, True]


@pytest.mark.parametrize(("section", "choice"), [("line", 1), ("trafo", 0), ("bus", "B2")])
def test_load_behind_an_outage_is_shed(grid, section, choice):
    study = cosim.build_study(grid, network={section: [{"select": choice, "in_service": False}]})
    assert any("Unsupplied" in notice and "load.0" in notice for notice in study.notices)
    assert cosim.run(study).summary["unserved_mwh"] == pytest.approx(0.2)


def test_a_line_as_a_switch_joins_its_buses(grid, voltages):
    vm_pu = voltages(edited(grid, line=[{"select": "L2", "as_switch": True}]))
    assert vm_pu[2] == vm_pu[1] < vm_pu[0]


def test_all_faulty_edits_are_named_at_once(grid):
    with pytest.raises(InputError) as raised:
        edited(
            grid,
            line=[{"select": "L3", "in_service": False}, {"select": 0}],
            trafo=[{"select": 0, "tap_pos": 3}],
            shunt=[{"select": 0, "step": 4}],
            island={"max_p_mw": 1.0, "bus": 9},
        )
    expected = ("line]] 1: select", "changes nothing", "-2 to 2", "0 to 3", "island]: bus")
    assert all(part in fault for part, fault in zip(expected, raised.value.faults, strict=True))


def test_edits_that_could_have_no_effect_are_refused(grid):
    net = copy.deepcopy(grid)
    net.trafo["tap_changer_type"], net.ext_grid["in_service"] = None, False
    with pytest.raises(InputError, match=r"(?s)has no tap changer.*none to replace"):
        edited(net, trafo=[{"select": 0, "tap_pos": 1}], island={"max_p_mw": 1.0})
