"""SimBench's own profiles, and its batteries."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.io_utils import to_dict_of_dfs

import cosim
from cosim.io.networks.empty import empty_net
from cosim.study.assembly import days

OWN = {"profiles": True}
PLAIN = ("--set", "output={figures=[], workbook=false, report=false}")


def made_up(start="2016-10-29", length_days=4, zone="Europe/Berlin"):
    """Laid out as SimBench does it. Each shape is a multiple of the row's number."""
    net = empty_net()
    a, b = pp.create_buses(net, 2, 0.4)
    pp.create_ext_grid(net, a)
    pp.create_line(net, a, b, 0.01, "NAYY 4x150 SE")
    pp.create_load(net, b, 0.02, 0.01, profile="H0")
    pp.create_sgen(net, b, 0.04, profile="PV1")
    pp.create_gen(net, b, 0.01, max_p_mw=0.01, profile="pp_1", in_service=True)
    pp.create_storage(
        net, b, -0.02, 0.04, sn_mva=0.02, soc_percent=0, min_p_mw=-0.02, max_p_mw=0,
        profile="PV1", voltLvl=7, efficiency_percent=0.95,
    )  # fmt: skip
    times = pd.date_range(start, periods=96 * length_days, freq="15min", tz=zone)
    time, k = times.strftime("%d.%m.%Y %H:%M"), np.arange(len(times)) / 1000
    net["profiles"] = {
        "load": pd.DataFrame({"time": time, "H0_pload": k, "H0_qload": -k}),
        "renewables": pd.DataFrame({"time": time, "PV1": 2 * k}),
        "powerplants": pd.DataFrame({"time": time, "pp_1": k}),
        "storage": pd.DataFrame({"time": time, "PV1": k / 2}),
    }
    return net


@pytest.mark.parametrize(
    ("start", "zone", "day", "steps"),
    [
        ("2016-10-29", "Europe/Berlin", "2016-10-30", 100),
        ("2016-03-26", "Europe/Berlin", "2016-03-27", 92),
        ("2016-03-26", "Etc/GMT-1", "2016-03-27", 96),
    ],
)
def test_each_element_follows_its_shape_through_a_clock_change(start, zone, day, steps):
    net = made_up(start, zone=zone)
    system = cosim.build_study(net, network=OWN, time={"start": day, "days": 1}).system
    k = np.arange(96, 96 + steps) / 1000
    assert system.loads[0].p_mw == pytest.approx(0.02 * k)
    assert system.loads[0].q_mvar == pytest.approx(-0.01 * k)
    assert system.renewables[0].available_mw == pytest.approx(0.08 * k)
    assert system.generators[0].p_mw == pytest.approx(0.01 * k)
    assert system.batteries[0].p_mw == pytest.approx(-0.01 * k)
    assert "profiles" in net


def test_a_real_grid_has_simbenchs_absolute_values_all_year():
    simbench = pytest.importorskip("simbench")
    code = "1-LV-rural1--2-sw"
    right = simbench.get_absolute_values(cosim.read_network(code), True)
    system = cosim.build_study(network={"file": code, **OWN}).system
    assert system.steps == 366 * 96
    for key, ours in {
        ("load", "p_mw"): [load.p_mw for load in system.loads],
        ("load", "q_mvar"): [load.q_mvar for load in system.loads],
        ("sgen", "p_mw"): [plant.available_mw for plant in system.renewables],
        ("storage", "p_mw"): [battery.p_mw for battery in system.batteries],
    }.items():
        np.testing.assert_array_equal(np.transpose(ours), right[key])
    assert all(unit.max_charge_mw == unit.max_discharge_mw > 0 for unit in system.batteries)


def test_entries_override_the_shapes_and_can_name_them():
    system = cosim.build_study(
        made_up(),
        network=OWN,
        time={"steps": 2, "step_minutes": 60},
        load=[{"select": 0, "p_mw": [0.02, 0.04]}],
        renewable=[{"bus": 1, "rated_mw": 1, "profile": "renewables.PV1"}],
    ).system
    assert system.loads[0].q_mvar == pytest.approx([0.01, 0.02])
    assert system.renewables[1].available_mw == pytest.approx([0.003, 0.011])


def test_a_day_is_picked_in_parts_from_a_period_over_the_size_limit(monkeypatch):
    monkeypatch.setattr(days, "_VALUES_AT_ONCE", 300)
    monkeypatch.setattr("cosim.study.assembly.size_limit.MAX_VALUES", 600)
    net = made_up("2016-06-01")
    net.profiles["load"].loc[200, "H0_pload"] = 5
    study = cosim.build_study(net, network=OWN, time={"pick": "peak_load"})
    assert str(study.system.time.index[0]) == "2016-06-03 00:00:00+02:00"


@pytest.mark.parametrize("dated", [False, True])
def test_init_writes_the_key_and_the_result_runs_again(cli, tmp_path, dated):
    net = made_up()
    net.gen["in_service"] = False
    for table in net.profiles.values() if dated else ():
        table["time"] = pd.to_datetime(table["time"], dayfirst=True)
    pp.to_json(net, str(tmp_path / "grid.json"))
    assert cli("init", tmp_path / "new", "--network", tmp_path / "grid.json").code == 0
    assert "\nprofiles = true" in (tmp_path / "new/study.toml").read_text()
    assert cli("run", tmp_path / "new/study.toml", "--out", tmp_path / "out", *PLAIN).code == 0
    (tmp_path / "new/grid.json").unlink()
    again = cosim.load_study(tmp_path / "out").system
    # 30 October holds the middle row, and has 25 hours.
    assert again.loads[0].p_mw[0] * 1000 / 0.02 == pytest.approx(96)
    assert again.steps == 100
    assert again.batteries[0].charge_efficiency == 0.95


def test_a_workbook_keeps_the_profiles(tmp_path):
    sheets = to_dict_of_dfs(made_up(length_days=1), include_empty_tables=False)
    with pd.ExcelWriter(tmp_path / "grid.xlsx", engine="openpyxl") as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name)
    study = cosim.build_study(network={"file": str(tmp_path / "grid.xlsx"), **OWN})
    assert study.system.loads[0].p_mw == pytest.approx(0.02 * np.arange(96) / 1000)


def test_unused_profiles_are_mentioned_unless_they_are_declined():
    assert any("profiles = true" in note for note in cosim.build_study(made_up()).notices)
    declined = cosim.build_study(made_up(), network={"profiles": False})
    assert not any("profiles = true" in note for note in declined.notices)


def without_row(net):
    net["profiles"] = {name: table.drop(7) for name, table in net.profiles.items()}


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda net: net.pop("profiles"), "has no SimBench profiles"),
        (lambda net: net.profiles["load"].pop("H0_qload"), 'lack "load.H0_qload"'),
        (lambda net: net.profiles["load"].drop(3, inplace=True), "different times"),
        (lambda net: net.profiles["load"].replace(0.005, np.nan, inplace=True), "row 6.*no value"),
        (without_row, "row 8.*not one step after"),
        (lambda net: [t.pop("time") for t in net.profiles.values()], "is not a time"),
    ],
)
def test_damaged_profiles_are_refused(damage, words):
    net = made_up()
    damage(net)
    with pytest.raises(cosim.InputError, match=words):
        cosim.build_study(net, network=OWN)


def two_hours(net, **sections):
    net.gen["in_service"] = False
    plants = [{"select": 0, "available_mw": [0.06, 0]}]
    return cosim.build_study(net, time={"steps": 2}, renewable=plants, **sections)


@pytest.mark.parametrize("dropped", [[], ["profile", "voltLvl"]])
def test_a_battery_saved_in_simbenchs_manner_charges(dropped):
    """The first hour's surplus of 0.04 MW exceeds the 0.02 MVA, and the second hour needs it."""
    net = made_up()
    net.storage = net.storage.drop(columns=dropped)
    result = cosim.run(two_hours(net))
    assert result.schedule["storage.0.p_mw"].tolist() == pytest.approx([0.02, -0.02], abs=1e-5)
    assert any("assumed to charge" in note for note in result.summary["notices"])


def test_the_studys_charging_limit_replaces_the_assumption():
    study = two_hours(made_up(), storage=[{"select": 0, "max_charge_mw": 0.005}])
    assert study.system.batteries[0].max_charge_mw == 0.005
    assert not any("assumed to charge" in note for note in study.notices)


def test_another_networks_battery_that_only_delivers_keeps_its_limit():
    net = made_up()
    net.storage = net.storage.drop(columns=["profile", "voltLvl"]).assign(soc_percent=100.0)
    study = two_hours(net)
    assert study.system.batteries[0].max_charge_mw == 0
    assert any("cannot charge" in note for note in study.notices)
