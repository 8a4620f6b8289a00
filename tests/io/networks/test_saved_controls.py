"""Controllers saved in a network, against pandapower running those same controllers."""

import copy
import json

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandapower.control import ContinuousTapControl, DiscreteTapControl
from pandapower.control.controller.DERController import PQVAreas, QModels
from pandapower.control.controller.DERController.der_control import DERController
from pandapower.control.controller.shunt_control import DiscreteShuntController
from pandapower.io_utils import to_dict_of_dfs

import cosim
from cosim.io.networks.controls.saved import saved_controls
from cosim.io.networks.convert import convert_network
from cosim.io.networks.dgs.convert import read_dgs
from cosim.model.controls import Regulator
from tests.io.networks.dgs_text import changed, connect, table
from tests.io.networks.test_pandapower_files import workbook
from tests.study.assembly.test_control_keys import feeder

BARE = {"figures": [], "report": False, "workbook": False}


def random_feeder(rng):
    """A main transformer, two or three windings, above a tree with a booster and a capacitor."""
    net = pp.create_empty_network()
    pp.create_buses(net, 10, [110, 10, *[20] * 8])
    pp.create_ext_grid(net, 0, vm_pu=rng.uniform(0.98, 1.04))
    if three := rng.random() < 0.5:
        pp.create_transformer3w(net, 0, 2, 1, "63/25/38 MVA 110/20/10 kV")
    else:
        pp.create_transformer(net, 0, 2, "25 MVA 110/20 kV", tap_pos=rng.integers(-2, 3))
        net.bus.loc[1, "in_service"] = False
    for bus in (3, 4, 5, 6, 8, 9):
        parent = rng.integers(2 if bus < 7 else 7, bus)
        pp.create_line_from_parameters(net, parent, bus, rng.uniform(1, 4), 0.3, 0.35, 10, 1)
        pp.create_load(net, bus, p_mw := rng.uniform(0.5, 2), 0.4 * p_mw)
    tap = {"tap_neutral": 0, "tap_min": -5, "tap_max": 5, "tap_pos": 0, "tap_changer_type": "Ratio"}
    tap |= {"tap_side": rng.choice(["hv", "lv"]), "tap_step_percent": rng.choice([-1.25, 1.25])}
    booster = pp.create_transformer_from_parameters(net, 6, 7, 10, 20, 20, 0.3, 3, 0, 0, **tap)
    pp.create_shunt(net, 5, -0.4, step=0, max_step=4)
    main = {"element": "trafo3w", "side": "mv"} if three else {}
    DiscreteTapControl(net, 0, 1.005, 1.03, **main)
    DiscreteTapControl.from_tap_step_percent(
        net, booster, 1.0, "lv", tol=4e-3, level=int(rng.integers(2))
    )
    DiscreteShuntController(net, 0, 1.0, tol=0.015)
    return net


def compare(net, factors):
    columns = {
        f"load.{index}.{field}": factors * net.load.at[index, field]
        for index in net.load.index
        for field in ("p_mw", "q_mvar")
    }
    profiles = pd.DataFrame(columns, pd.date_range("2025-01-01", periods=len(factors), freq="h"))
    study = cosim.build_study(net, profiles)
    result, nominal, moved = cosim.simulate(study), net.load[["p_mw", "q_mvar"]].copy(), set()
    assert len(study.system.regulated) >= len(net.controller)
    for step, factor in enumerate(factors):
        net.load[["p_mw", "q_mvar"]] = factor * nominal
        pp.runpp(net, run_control=True, numba=False, max_iter=100)
        keys = [control.key for control in study.system.controls]
        expected = [net[t].at[int(k), field] for t, k, field in (key.split(".") for key in keys)]
        assert result.schedule[keys].iloc[step].tolist() == expected
        assert_allclose(result.vm_pu.iloc[step], net.res_bus.vm_pu, rtol=0, atol=1e-6)
        moved.add(tuple(expected))
    assert len(moved) > 1
    return result


@pytest.mark.parametrize("seed", range(3))
def test_taps_on_random_feeders_equal_pandapowers(seed):
    rng = np.random.default_rng(seed)
    compare(random_feeder(rng), rng.permutation(np.linspace(-0.8, 1.4, 5)))


@pytest.mark.filterwarnings("ignore:tap_dependency_table is missing")
def test_taps_on_mv_oberrhein_equal_pandapowers():
    net = pn.mv_oberrhein()
    DiscreteTapControl(net, net.trafo.index, np.array([1.0, 1.005]), np.array([1.02, 1.025]))
    assert not compare(net, np.array([0.1, 1.4, 0.6])).summary["not_read"]


@pytest.mark.parametrize(
    "keys",
    [
        {"q_model": QModels.QModelQVCurve({"vm_points_pu": [0.9, 1], "q_points_pu": [0.4, -0.1]})},
        {
            "q_model": QModels.QModelCosphiPCurve(
                {"p_points_pu": [0, 1], "cosphi_points": [0.98, -0.9]}
            )
        },
        {"q_model": QModels.QModelCosphiP(-0.9)},
        {"q_model": QModels.QModelCosphiPQ(0.9)},
        {"q_model": QModels.QModelConstQ(0.3), "pqv_area": PQVAreas.PQAreaSTATCOM(-0.1, 0.2)},
        {"q_model": QModels.QModelConstQ(0.95), "saturate_sn_mva": 2.0},
        {"q_model": QModels.QModelConstQ(0.95), "saturate_sn_mva": 2.0, "q_prio": False},
    ],
)
def test_a_der_controller_equals_pandapowers(keys):
    net = feeder()
    net.sgen["scaling"] = 1.0 if "saturate_sn_mva" in keys else 0.8
    DERController(net, 0, damping_coef=1, **keys)
    result = cosim.simulate(cosim.build_study(net))
    pp.runpp(net, run_control=True, numba=False)
    found = result.schedule[["sgen.0.p_mw", "sgen.0.q_mvar"]]
    assert_allclose(found, net.res_sgen[["p_mw", "q_mvar"]], atol=2e-5)
    assert not result.summary["not_read"]


@pytest.fixture(scope="module")
def controlled():
    net = feeder()
    DiscreteTapControl(net, [0], 1.01, 1.03, level=2)
    ContinuousTapControl(net, 0, 0.9, in_service=False)
    DiscreteShuntController(net, 0, 1.0, bus_index=1, tol=0.05, increment=2)
    DERController(net, 0, q_model=QModels.QModelCosphiPQ(-0.8))
    return net


@pytest.mark.parametrize("form", ["json", "xlsx", "converted"])
def test_files_give_the_same_controls(controlled, tmp_path, form):
    path = source = tmp_path / "net"
    if form == "xlsx":
        sheets = to_dict_of_dfs(copy.deepcopy(controlled), include_empty_tables=False)
        path.write_bytes(workbook(sheets))
    else:
        path.write_text(pp.to_json(controlled), encoding="utf-8")
    if form == "converted":
        path = tmp_path / "out.json"
        assert not convert_network(str(source), path).left_out
    study = cosim.build_study(network={"file": str(path)})
    assert [control.regulator for control in study.system.controls] == [
        Regulator(bus=1, vm_min_pu=1.01, vm_max_pu=1.03, direction=-1, level=2),
        Regulator(bus=1, vm_min_pu=0.95, vm_max_pu=1.05, direction=1, increment=2),
    ]
    assert study.system.renewables[0].curves.watt_var.at(1.0) == pytest.approx(-0.75)
    assert not study.left_out


def test_the_attribute_names_of_pandapower_2_are_read(tmp_path):
    document = json.loads(pp.to_json(feeder()))
    state = {"tid": 0, "trafotable": "trafo", "side": "lv", "vm_lower_pu": 1, "vm_upper_pu": 1.02}
    thing = {"_module": "pandapower.control", "_class": "DiscreteTapControl"}
    rows = {"columns": ["object"], "index": [0], "data": [[thing | {"_object": json.dumps(state)}]]}
    document["_object"]["controller"]["_object"] = json.dumps(rows)
    (tmp_path / "old.json").write_text(json.dumps(document), encoding="utf-8")
    assert list(saved_controls(cosim.read_network(tmp_path / "old.json")).regulators) == [
        ("trafo", 0)
    ]


def test_a_result_folder_keeps_a_curve_that_pandapowers_own_file_loses(tmp_path):
    net, points = feeder(), {"vm_points_pu": [0.9, 1.1], "q_points_pu": [0.4, -0.4]}
    DERController(net, 0, q_model=QModels.QModelQVCurve(points))
    DiscreteTapControl(net, 0, 1.01, 1.03)
    first = cosim.simulate(cosim.build_study(net, output=BARE))
    cosim.write_result(first, tmp_path / "out")
    assert_allclose(cosim.simulate(cosim.load_study(tmp_path / "out")).schedule, first.schedule)
    pp.to_json(net, str(tmp_path / "net.json"))
    study = cosim.build_study(network={"file": str(tmp_path / "net.json")})
    assert study.left_out == ("1 plant controller",)
    assert any("saves only the name of a QModelQVCurve" in notice for notice in study.notices)


def test_the_study_overrides_or_freezes_what_is_saved(controlled):
    fixed = {"trafo": [{"select": 0, "control": "fixed"}]}
    off = [{"select": 0, "watt_var": "off"}]
    system = cosim.build_study(controlled, network=fixed, renewable=off).system
    assert [control.key for control in system.controls] == ["shunt.0.step"]
    frozen = cosim.build_study(controlled, network={"freeze_controls": True}).system
    assert not (system.on_curves or frozen.on_curves or frozen.controls)


def test_what_is_not_run_or_is_run_differently_is_named():
    net = feeder()
    ContinuousTapControl(net, 0, 1.0)
    DiscreteTapControl(net, 0, 1.0, 1.02)
    DiscreteShuntController(net, 0, 1.0, reset_at_init=True)
    study = cosim.build_study(net)
    assert study.left_out == ("1 tap controller", "1 shunt controller run differently")
    assert any("pandapower stops within tol" in notice for notice in study.notices)


@pytest.mark.parametrize("value", ["x", [None], [[1]], {"a": 1}, -1e300, float("nan")])
def test_a_damaged_setting_never_raises(controlled, tmp_path, value):
    pp.to_json(controlled, str(tmp_path / "net.json"))
    net = cosim.read_network(tmp_path / "net.json")
    for row, text in net.saved_control.settings.copy().items():
        for name in json.loads(text):
            net.saved_control.loc[row, "settings"] = json.dumps(json.loads(text) | {name: value})
            found = saved_controls(net)
            named = any(entry.phrase for entry in found.entries)
            assert named or len(found.regulators) + len(found.curves) == 3, name
        net.saved_control.loc[row, "settings"] = text


def dgs_tap(header, cells, more=""):
    return read_dgs(
        changed("nntap(i)\n  40;T1;41;-1", f"nntap;{header}\n  40;T1;41;-1;{cells}") + more
    )


def test_dgs_taps_and_shunts_regulate():
    header = "shtype;qcapn;ncapa;ncapx;iswitch;imldc;usetp_mn;usetp_mx"
    shunt = table("ElmShnt", header, "x;Bank;2;1;0;3;1;V;0.97;1.01") + connect("x", 11)
    reading = dgs_tap("ntrcn;t2ldc;usp_low;usp_up", "1;1;0.99;1.02", shunt)
    low_side, bank = int(reading.net.trafo.lv_bus[0]), int(reading.net.shunt.bus[0])
    assert not reading.left_out
    assert saved_controls(reading.net).regulators == {
        ("trafo", 0): Regulator(bus=low_side, vm_min_pu=0.99, vm_max_pu=1.02, direction=-1),
        ("shunt", 0): Regulator(bus=bank, vm_min_pu=0.97, vm_max_pu=1.01, direction=1),
    }
    held = dgs_tap("ntrcn;t2ldc;i_cont;usetp", "1;1;1;1.01").net
    assert cosim.simulate(cosim.build_study(held)).vm_pu.iloc[0, low_side] == pytest.approx(1.01)
    remote = dgs_tap("ntrcn;i_rem;p_rem;usp_low;usp_up", "1;1;11;0.99;1.02").net
    assert saved_controls(remote).regulators["trafo", 0].bus == bank


@pytest.mark.parametrize(("solved_pu", "runs"), [(1.0, True), (1.05, False)])
def test_a_dgs_tap_stays_off_if_the_files_own_load_flow_had_it_off(solved_pu, runs):
    header = "nntap;ntrcn;i_rem;p_rem;usp_low;usp_up"
    text = changed("nntap(i)\n  40;T1;41;-1", f"{header}\n  40;T1;41;-1;1;1;far;0.99;1.02")
    reading = read_dgs(text + table("ElmTerm", "uknom;m:u", f"far;Far;20;{solved_pu}"))
    assert ("saved_control" in reading.net) == runs
    assert ("1 tap controller" in reading.left_out) != runs


@pytest.mark.parametrize(("name", "value"), [("imldc", "Q"), ("ildc", 1), ("i_rem", 1)])
def test_a_dgs_tap_of_another_kind_is_named(name, value):
    reading = dgs_tap(f"ntrcn;t2ldc;usp_low;usp_up;{name}", f"1;1;0.99;1.02;{value}")
    assert reading.left_out == ["1 tap controller"]
    assert not saved_controls(reading.net).regulators


@pytest.mark.parametrize(("bus", "said"), [(2, True), (1, False)])
def test_a_loads_own_voltage_dependence_is_named_where_pandapowers_differs(bus, said):
    net = feeder()
    pp.create_load(net, bus, 1.0, const_z_p_percent=50)
    assert any("applies to that load alone" in n for n in cosim.build_study(net).notices) == said
