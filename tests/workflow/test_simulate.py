import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pytest import approx

import cosim
from cosim.cli.terminal import show_result
from cosim.verification.replay import REPLAY_ALL_STEPS
from tests.builders import feeder, hourly, single_bus


def study_of(load_mw, **sections):
    """On this line the slack gives 50 (1 - v) MW and the far end takes 50 v (1 - v) MW."""
    net = feeder(buses=2, x_ohm=1e-3, max_p_mw=99.0, max_i_ka=9.0)
    pp.create_load(net, 1, 1.0, 0.0, name="Village")
    pp.create_storage(net, 1, 0.0, 4.0, soc_percent=50, min_p_mw=-2, max_p_mw=2)
    return cosim.build_study(net, hourly({"load.0.p_mw": load_mw}), **sections)


def at(vm_pu):
    return 50 * vm_pu * (1 - vm_pu)


def test_a_network_without_profiles_is_one_load_flow():
    net = pp.networks.case33bw()
    result = cosim.simulate(cosim.build_study(net))
    pp.runpp(net, numba=False)
    assert result.vm_pu.to_numpy()[0] == approx(net.res_bus.vm_pu.to_numpy(), abs=1e-8)
    assert result.summary["losses_mwh"] == approx(0.20267, abs=1e-5)  # Baran and Wu's 202.67 kW


def test_extremes_their_times_and_the_hours_in_violation():
    result = cosim.simulate(study_of([at(0.99), at(0.93), at(0.94), at(0.98)]))
    far = result.buses.iloc[1]
    assert (far.vm_min_pu, far.vm_max_pu) == approx((0.93, 0.99), abs=1e-6)
    assert (far.vm_min_time.hour, far.vm_max_time.hour, far.violation_hours) == (1, 0, 2)
    assert result.violations[["element", "hours"]].to_numpy().tolist() == [["bus.1", 2]]
    assert result.summary["losses_mwh"] == approx(
        50 * (0.01**2 + 0.07**2 + 0.06**2 + 0.02**2), abs=1e-5
    )


def test_a_diverged_step_is_flagged_and_holds_no_values():
    result = cosim.simulate(study_of([at(0.99), 40.0, at(0.98)]))
    assert result.summary["status"] == "diverged"
    assert result.vm_pu["bus.1"].tolist() == approx([0.99, np.nan, 0.98], abs=1e-6, nan_ok=True)
    assert result.schedule["gen.0.p_mw"].isna().tolist() == [False, True, False]


def test_a_partial_schedule_sets_its_columns_and_the_soc_is_tracked():
    study = study_of([1.0, 1.0, 1.0], storage=[{"select": 0, "charge_efficiency": 0.8}])
    result = cosim.simulate(study, hourly({"Storage.0.P_MW": [1.0, -1.0, -2.0]}))
    assert result.schedule["storage.0.soc_percent"].tolist() == approx([70, 45, -5])
    assert result.schedule["gen.0.p_mw"].iloc[1] == approx(0, abs=1e-6)
    assert "SOC" in set(result.violations["quantity"])


def test_an_edited_load_keeps_its_power_factor():
    study = study_of([2.0, 2.0], load=[{"select": 0, "q_mvar": 0.5}])
    result = cosim.simulate(study, hourly({"load.0.p_mw": [2.0, 1.0]}))
    assert result.schedule["load.0.q_mvar"].tolist() == [0.5, 0.25]
    assert result.shedding[["unserved_mwh", "cause"]].to_numpy().tolist() == [
        [1.0, "the given setpoints"]
    ]


def test_a_load_that_is_cut_off_is_unserved():
    result = cosim.simulate(study_of([2.0], network={"line": [{"select": 0, "in_service": False}]}))
    assert result.shedding["cause"].tolist() == ["no source reaches the load"]
    assert result.summary["unserved_mwh"] == 2


def test_our_own_schedule_replays_to_the_same_figures_even_as_a_german_spreadsheet(tmp_path):
    study = study_of([0.2, 3.0, 0.4], storage=[{"select": 0, "soc_final": "cyclic"}])
    planned = cosim.run(study)
    path = tmp_path / "schedule.csv"
    planned.schedule.to_csv(path, sep=";", decimal=",", encoding="utf-16")
    pd.testing.assert_frame_equal(cosim.simulate(study, path).schedule, planned.schedule, atol=1e-7)


def test_a_longer_schedule_gives_the_rows_of_the_period():
    longer = hourly({"storage.0.p_mw": [9.0, 0.1, 0.2, 9.0]}, start="2023-05-31 23:00")
    assert cosim.simulate(study_of([1.0, 1.0]), longer).schedule["storage.0.p_mw"].tolist() == [
        0.1,
        0.2,
    ]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (hourly({"storge.0.p_mw": [0, 0]}), 'Did you mean "storage.0.p_mw"'),
        (hourly({"storage.0.p_mw": [0, np.nan]}), "is empty at 01:00"),
        (
            hourly({"storage.0.p_mw": [0, 0]}, start="2023-06-01 01:00"),
            "no row for 2023-06-01 00:00",
        ),
        (hourly({"storage.0.p_mw": [0] * 4}, "30min"), "steps are shorter"),
        (hourly({"gen.0.on": [1, 2]}), "only 0 and 1"),
        (pd.DataFrame({"storage.0.p_mw": [0.0] * 3}), "3 rows and no dates"),
    ],
)
def test_a_schedule_that_does_not_fit_is_refused(table, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.simulate(study_of([1.0, 1.0]), table)


def test_a_period_too_long_for_its_network_is_refused():
    net = feeder()
    pp.create_buses(net, 997, 10.0)
    with pytest.raises(cosim.InputError, match="300,001 steps times 1,000 buses"):
        cosim.build_study(net, time={"steps": 300_001})


def test_on_a_single_bus_the_generator_takes_the_balance():
    result = cosim.simulate(single_bus([3.0, 1.0], [1.0, 1.5], generator=[{"max_p_mw": 5.0}]))
    assert result.schedule["gen.0.p_mw"].tolist() == [2.0, -0.5]
    assert result.violations["excess"].tolist() == [0.5]


def test_a_long_study_is_sampled_by_the_referee_unless_all_steps_are_asked_for(monkeypatch):
    monkeypatch.setattr("cosim.verification.replay.REPLAY_ALL_STEPS", 10)
    monkeypatch.setattr("cosim.verification.replay.SAMPLE_STEPS", 2)
    assert REPLAY_ALL_STEPS >= 200
    load_mw, reports = np.linspace(0.5, 2.0, 50), []
    sampled = cosim.simulate(study_of(load_mw))
    study = study_of(load_mw, dispatch={"referee": "all"})
    whole = cosim.simulate(study, progress=lambda *report: reports.append(report))
    assert 6 <= sampled.summary["referee"]["steps"] < 15
    assert whole.summary["referee"]["steps"] == 50
    assert reports[-1] == (50, 50)


def test_the_command_exits_3_on_a_violation_and_its_result_exports(cli, tmp_path):
    done = cli("simulate", "cigre-s1", "--set", "time.steps=12", "--out", tmp_path / "out")
    assert done.code == 3
    assert "Biofuel (gen.0): power falls to" in done.out
    assert cli("export", tmp_path / "out", "--out", tmp_path / "files").code == 0
    assert (tmp_path / "files" / "storage.0.p_mw.csv").read_text("ascii").startswith("1;0\n2;0\n")
    assert cli("export", tmp_path / "out", "--out", tmp_path / "out").code == 2


def test_the_terminals_time_includes_the_load_flows(capsys):
    result = cosim.simulate(single_bus([1], generator=[{"max_p_mw": 2}]))
    assert result.summary["check_seconds"] > 0
    result.summary.update(solve_seconds=1.0, check_seconds=2.5)
    show_result(result, "out")
    assert "profiles in 3.50 s" in capsys.readouterr().out
