from dataclasses import replace

import numpy as np
import pytest

import cosim
from cosim.dispatch import methods
from cosim.dispatch.horizon.rolling import joined
from cosim.dispatch.options import Plan
from cosim.model.schedule import Schedule
from tests.builders import feeder
from tests.operation_cases import battery, cars, genset, near, run_on, series, study_on

PLACES = pytest.mark.parametrize("place", ["bus", "network"])


def windows(window_h, lookahead_h=0, objective="cost", soc_end="free", **keys):
    rolling = {"window_h": window_h, "lookahead_h": lookahead_h, "soc_end": soc_end}
    return {"objective": objective, "rolling": rolling, **keys}


@PLACES
@pytest.mark.parametrize(("lookahead_h", "cost"), [(0, 1 + 5 + 9), (1, 1 + 1 + 5), (2, 3)])
def test_a_longer_look_ahead_buys_earlier(place, lookahead_h, cost):
    tie = {"import_price_per_mwh": [1, 5, 9]}
    dispatch = windows(1, lookahead_h)
    result = run_on(place, [1, 1, 1], grid=[tie], storage=[battery()], dispatch=dispatch)
    assert result.summary["cost"] == pytest.approx(cost, abs=1e-3)


@PLACES
def test_surplus_is_kept_for_a_future_that_the_window_cannot_see(place):
    unit = battery(charge_efficiency=0.8)
    dispatch = windows(1, objective="fuel")
    result = run_on(place, [0, 5], [5, 0], generator=[genset()], storage=[unit], dispatch=dispatch)
    assert series(result, "gen.0") == near([0, 1])


@pytest.mark.parametrize(("soc_end", "percent"), [("free", 20), ("initial", 50), (70, 70)])
def test_what_inner_windows_aim_for(soc_end, percent):
    dispatch = windows(1, objective="fuel", soc_end=soc_end)
    unit = battery(soc_initial_percent=50)
    result = run_on("bus", [3, 3], generator=[genset()], storage=[unit], dispatch=dispatch)
    assert series(result, "storage.0", "soc_percent")[0] == near(percent)


def test_the_aim_of_a_window_gives_way_to_the_load():
    dispatch = windows(1, objective="fuel", soc_end="initial")
    unit = battery(soc_initial_percent=50)
    result = run_on("bus", [3, 1], generator=[genset(1)], storage=[unit], dispatch=dispatch)
    assert result.summary["unserved_mwh"] == near(0)


@PLACES
def test_short_windows_still_reach_the_final_soc_without_shedding(place):
    unit = battery(soc_initial_percent=50, soc_final="initial")
    dispatch = windows(1, objective="fuel")
    result = run_on(place, [1] * 8, generator=[genset(2)], storage=[unit], dispatch=dispatch)
    assert result.summary["generator_energy_mwh"] == near(8)


def test_the_first_window_chooses_a_cyclic_level_and_the_last_returns_to_it():
    unit = battery(4, soc_final="cyclic")
    dispatch = windows(1, 1, "fuel")
    result = run_on(
        "bus", [4, 0, 4, 0], [0, 4, 0, 4], generator=[genset()], storage=[unit], dispatch=dispatch
    )
    assert result.summary["generator_energy_mwh"] == near(0)
    assert series(result, "storage.0", "soc_percent") == near([0, 100, 0, 100])


@PLACES
def test_minimum_times_pass_the_border(place):
    unit = genset(committable=True, cost_per_running_hour=1, min_up_h=3, min_down_h=2)
    result = run_on(place, [1, 0, 0, 0, 1, 1], generator=[unit], dispatch=windows(1))
    assert series(result, "gen.0", "on") == [1, 1, 1, 0, 0, 1]


def test_ramps_pass_the_border():
    units = [genset(cost_per_mwh=1, ramp_up_mw_per_h=1), genset(cost_per_mwh=9)]
    result = run_on("bus", [1, 5, 5], generator=units, dispatch=windows(1))
    assert series(result, "gen.0") == near([1, 2, 3])


def test_care_counts_pass_the_border_and_end_at_midnight():
    unit = battery(1000, soc_initial_percent=100, care={"max_discharge_starts": 1})
    result = run_on(
        "bus", [1, 1, 0, 1, 0, 1, 0, 1], step_minutes=360, generator=[genset()],
        storage=[unit], dispatch=windows(6, objective="fuel"),
    )  # fmt: skip
    assert series(result, "storage.0") == near([-1, -1, 0, 0, 0, -1, 0, 0])


def test_deep_steps_pass_the_border():
    unit = battery(soc_initial_percent=50, care={"deep_soc_percent": 20, "max_deep_steps": 2})
    dispatch = windows(1, objective="fuel")
    result = run_on("bus", [5, 1, 1], generator=[genset()], storage=[unit], dispatch=dispatch)
    assert series(result, "storage.0", "soc_percent") == near([0, 0, 20])


@PLACES
def test_a_stay_passes_the_border(place):
    # The car takes the free MW, puts off what it can, and is full when it leaves.
    park = cars(0, 5, 2, charging="scheduled")
    tie = {"import_price_per_mwh": 9, "max_export_mw": 0}
    result = run_on(place, [1] * 4, [2.5, 0, 0, 0], ev=[park], grid=[tie], dispatch=windows(1))
    assert series(result, "load.1") == near([1.5, 1.5, 2, 0])


def test_a_dark_window_may_owe_renewable_share_to_a_sunny_one():
    result = run_on(
        "bus", [1] * 4, [0, 0, 5, 5], renewable=[{"cost_per_mwh": 3}],
        generator=[genset(cost_per_mwh=1)], dispatch=windows(1, min_renewable_percent=40),
    )  # fmt: skip
    assert result.summary["unserved_mwh"] == near(0)
    assert result.summary["renewable_percent"] == near(40)


def test_a_sunny_window_earns_the_share_for_a_dark_one():
    result = run_on(
        "bus", [1] * 4, [5, 5, 0, 0], renewable=[{"cost_per_mwh": 3}],
        generator=[genset(cost_per_mwh=1)], dispatch=windows(1, min_renewable_percent=50),
    )  # fmt: skip
    assert series(result, "gen.0") == near([0, 0, 1, 1])


def test_progress_counts_steps():
    reports = []
    study = study_on("bus", [1] * 5, generator=[genset()], dispatch=windows(2))
    cosim.run(study, progress=lambda *report: reports.append(report))
    assert reports == [(0, 5), (2, 5), (4, 5), (5, 5)]


def test_joined_plans_report_the_worst_gap_and_each_notice_once():
    plan = Plan(Schedule.from_profiles(study_on("bus", [1]).system), 2)
    late = replace(plan, mip_gap=0.03, notices=("Slow.",))
    whole = joined([plan, late, replace(late, mip_gap=0.01)])
    assert (whole.mip_gap, whole.iterations) == (0.03, 6)
    assert whole.notices == ("In 2 of 3 windows: Slow.",)


def test_a_long_network_study_is_cut_into_windows_with_a_notice():
    load_mw = (1 + np.arange(400) % 3).tolist()
    result = run_on("network", load_mw, generator=[genset(grid_forming=True)])
    assert "windows of 168 h" in result.summary["notices"][-1]
    assert result.summary["generator_energy_mwh"] == near(sum(load_mw))


def test_a_long_single_bus_lp_is_solved_in_one_piece():
    assert run_on("bus", [1] * 400, generator=[genset()]).summary["iterations"] == 1


@pytest.mark.parametrize(("gap", "said"), [(0.005, False), (0.2, True)])
def test_a_wide_gap_is_pointed_out(monkeypatch, gap, said):
    study = study_on("bus", [1])
    plan = Plan(Schedule.from_profiles(study.system), mip_gap=gap)
    monkeypatch.setitem(methods.METHODS, "slp", lambda *_: plan)
    assert (
        "gap of 20.0 %" in "".join(methods.dispatch(study.system, study.options, None).notices)
    ) == said


@pytest.mark.parametrize(("given", "used"), [({}, 3e-3), ({"mip_gap": 1e-4}, 1e-4)])
def test_days_of_commitment_on_a_network_take_windows_and_a_wider_gap(monkeypatch, given, used):
    asked = []

    def note(system, options, simulator, state):
        asked.append((system.steps, options.mip_gap))
        return Plan(Schedule.from_profiles(system))

    monkeypatch.setitem(methods.METHODS, "slp", note)
    unit = {"bus": 1, "max_p_mw": 1.0, "committable": True}
    study = cosim.build_study(feeder(), time={"steps": 72}, generator=[unit], dispatch=given)
    methods.dispatch(study.system, study.options, None)
    assert asked == [(36, used), (36, used), (24, used)]
