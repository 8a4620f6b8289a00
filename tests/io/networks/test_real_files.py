"""Other people's files, against what is known of them."""

import pytest

import cosim
from cosim.errors import InputError
from cosim.io.files import Files
from cosim.io.networks.load import open_network


def simulated(path):
    return cosim.simulate(cosim.build_study(network={"file": str(path)})).vm_pu.iloc[0]


@pytest.mark.parametrize(
    ("name", "buses", "tolerance_pu"),
    [
        ("networks/trafo_tap_model.json", 546, 1e-6),
        ("dgs/Transformer-VhVl-GB-Non-Neutral.dgs", 3, 1e-4),
        ("dgs/ThreeMIB_T3W_phase_solved.dgs", 7, 1e-4),
        ("networks/pylovo_test.xlsx", 179, 1e-6),
        ("networks/example_2.0.1.json", 57, 1e-6),
    ],
)
def test_our_voltages_match_those_in_the_file(shared, name, buses, tolerance_pu):
    ours = simulated(shared / "data" / name).dropna()
    theirs = open_network(name, Files(shared / "data")).solved_vm_pu
    assert len(ours) == buses
    assert max(abs(vm - theirs[int(key[4:])]) for key, vm in ours.items()) < tolerance_pu


@pytest.mark.parametrize(
    ("name", "lowest_pu"), [("cigre_network_lv.json", 0.91227), ("pp_v2_net_output.json", 0.96951)]
)
def test_lowest_voltages(shared, name, lowest_pu):
    assert simulated(shared / "data/networks" / name).min() == pytest.approx(lowest_pu, abs=5e-6)


def test_the_line_without_length_is_named(shared):
    with pytest.raises(InputError, match=r"\(line.11\): zero length"):
        simulated(shared / "data/networks/grid1_landnetz.json")


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("Bogfinkeveg.dgs", {"bus": 64, "line": 62, "load": 115, "sgen": 51}),
        ("Example4.dgs", {"bus": 62, "switch": 38, "load": 9}),
        ("IEEE_14.dgs", {"bus": 14, "gen": 5, "ext_grid": 0}),
    ],
)
def test_dgs_exports(shared, voltages, name, counts):
    net = cosim.read_network(shared / "data/dgs" / name)
    assert {table: len(net[table]) for table in counts} == counts
    assert 0.99 < voltages(net)[0] < 1.1
