from dataclasses import replace

import numpy as np
import pytest

import cosim
from cosim.dispatch.horizon.real_time import play_out
from cosim.errors import InputError
from cosim.resources.forecast_error import error_factors
from tests.operation_cases import battery, broken, cars, genset, near, series, study_on

COST = {"objective": "cost"}


def played(expected, actual, place="bus", **sections):
    """``expected`` and ``actual`` are each the load and the sun."""
    forecast, study = (study_on(place, *side, **sections) for side in (expected, actual))
    return cosim.run(replace(study, system=replace(study.system, forecast=forecast.system)))


def arbitrage():
    tie = {"import_price_per_mwh": [1, 9], "max_export_mw": 0}
    return {"grid": [tie], "storage": [battery()], "dispatch": COST}


@pytest.mark.parametrize("place", ["bus", "network"])
def test_sun_that_fails_to_come_is_bought_at_the_peak(place):
    result = played(([0, 3], [0, 2]), ([0, 3], [0, 0]), place, **arbitrage())
    assert result.ok
    assert series(result, "ext_grid.0") == near([1, 2])
    assert result.summary["forecast_error_cost"] == pytest.approx(1 + 18 - 3, abs=1e-3)
    assert any("+16.0 in cost" in notice for notice in result.summary["notices"])


def test_a_right_forecast_costs_nothing():
    day = [0, 3], [0, 2]
    assert played(day, day, **arbitrage()).summary["forecast_error_objective"] == near(0)


def test_a_step_knows_nothing_of_the_next():
    # Told of the shortage, the generator would charge the battery in the first hour.
    sections = {"generator": [genset(2)], "storage": [battery()]}
    result = played(([1, 1],), ([1.1, 2.9],), **sections)
    assert series(result, "gen.0") == near([1.1, 2])
    assert result.summary["forecast_error_unserved_mwh"] == near(0.9)


def test_unforeseen_surplus_is_stored_and_then_saves_fuel():
    sections = {"generator": [genset()], "storage": [battery()]}
    result = played(([1, 3], [0, 0]), ([1, 3], [3, 0]), **sections)
    assert series(result, "gen.0") == near([0, 1])


def test_the_battery_covers_an_error_before_a_unit_starts_and_its_soc_is_carried():
    unit = genset(committable=True, cost_per_mwh=1, start_cost=1)
    stored = battery(4, soc_initial_percent=50, soc_final="initial")
    sections = {"generator": [unit], "storage": [stored], "dispatch": COST}
    short = played(([1, 1], [1, 1]), ([1, 1], [1, 0]), **sections)
    assert short.ok
    assert series(short, "storage.0", "soc_percent") == near([50, 25])
    assert any("ends at 25.0 % SOC instead of 50.0 %" in n for n in short.summary["notices"])
    assert short.summary["forecast_error_cost"] == near(0)

    empty = played(([2, 2], [2, 2]), ([2, 2], [0.5, 0.5]), **sections)
    assert series(empty, "gen.0", "on") == [0, 1]
    assert empty.summary["unserved_mwh"] == near(0)


def test_each_window_is_planned_from_the_true_state():
    sections = arbitrage() | {"grid": [{"import_price_per_mwh": [5, 1, 9], "max_export_mw": 0}]}
    sections["dispatch"] = {**COST, "rolling": {"window_h": 1, "lookahead_h": 2}}
    result = played(([0, 0, 3], [0, 0, 0]), ([0, 0, 3], [2, 0, 0]), **sections)
    assert series(result, "ext_grid.0") == near([0, 1, 0])


def test_reserve_is_spent_before_load_is_shed_and_that_is_reported():
    result = played(([4],), ([5],), generator=[genset(5)], reserve={"load_percent": 10})
    assert result.summary["unserved_mwh"] == near(0)
    assert broken(result) == ["spinning reserve"]


def test_cars_keep_to_the_planned_hours():
    tie = {"import_price_per_mwh": [1, 9, 5]}
    sections = {"ev": [cars(0, 4.5, 2, charging="scheduled")], "grid": [tie], "dispatch": COST}
    result = played(([1, 1, 1],), ([2, 2, 2],), **sections)
    assert series(result, "load.1") == near([2, 0.5, 2])


def test_a_slow_unit_ramps_ahead_as_planned():
    unit = genset(ramp_up_mw_per_h=1)
    result = played(([3, 3], [3, 0]), ([3, 3], [4, 0]), generator=[unit])
    assert series(result, "gen.0") == near([2, 3])


def test_energy_that_the_plan_saves_for_a_dearer_hour_stays_saved():
    sections = {
        "load": [{"shed_cost_per_mwh": [100, 900]}],
        "storage": [battery(2, soc_initial_percent=100)],
        "dispatch": COST,
    }
    assert series(played(([2, 2],), ([2.1, 2],), **sections), "load.0") == near([0, 2])


@pytest.mark.parametrize(("foreseen", "unserved_mwh"), [(True, 0), (False, 2)])
def test_an_outage_may_come_unannounced(foreseen, unserved_mwh):
    study = study_on(
        "bus", [2, 2], grid=[{"outages": [{"start": 1, "end": 2}]}],
        storage=[battery(charge_efficiency=0.9)], forecast={"foresee_outages": foreseen},
    )  # fmt: skip
    assert cosim.run(study).summary["forecast_error_unserved_mwh"] == near(unserved_mwh)


def test_a_forecast_file_stands_in_for_a_profile(tmp_path):
    for name, last_mw in (("actual", 3), ("expected", 1)):
        rows = f"time,load.0.p_mw\n2024-01-01 00:00,0\n2024-01-01 01:00,{last_mw}\n"
        (tmp_path / f"{name}.csv").write_text(rows, encoding="utf-8")
    (tmp_path / "late.csv").write_text(rows.replace("-01 ", "-02 "), encoding="utf-8")
    (tmp_path / "study.toml").write_text(
        'profiles.day.file = "actual.csv"\nforecast.profiles.day.file = "expected.csv"\n'
        "load = [{}]\ngrid = [{ import_price_per_mwh = [1, 9] }]\ndispatch.objective = 'cost'\n"
        "storage = [{ max_e_mwh = 9, max_p_mw = 9, soc_initial_percent = 0 }]\n",
        encoding="utf-8",
    )
    study = cosim.load_study(tmp_path)
    assert set(study.inputs.files) == {"actual.csv", "expected.csv"}
    assert cosim.run(study).summary["forecast_error_cost"] == near(16)
    with pytest.raises(InputError, match=r"\[forecast\].*same time stamps"):
        cosim.load_study(tmp_path, {"forecast.profiles.day.file": "late.csv"})
    with pytest.raises(InputError, match='Did you mean "day"'):
        cosim.load_study(tmp_path, {"forecast.profiles": {"days": {"file": "late.csv"}}})


def test_seeded_errors_fall_on_the_chosen_side_and_respect_ratings():
    def sides(**keys):
        section = {"load_error_percent": 10, "pv_error_percent": 50, **keys}
        plant = {"rated_mw": 2.1}
        system = study_on("bus", [1] * 48, [2] * 48, renewable=[plant], forecast=section).system
        return [np.c_[s.demand_mw, s.available_mw] for s in (system, system.forecast)]

    actual, expected = sides()
    assert (expected == [1, 2]).all()
    assert actual[:, 1].max() == 2.1
    assert actual[:, 0].std() > 0.02
    assert np.array_equal(sides(drawn="forecast"), [expected, actual])
    assert not np.array_equal(sides(seed=1)[0], actual)
    with pytest.raises(InputError, match="wind_error_percent has no plant"):
        sides(wind_error_percent=5)


def test_errors_have_the_stated_spread_and_correlation():
    errors = error_factors(50_000, 0.5, 0.1, 2.0, seed=3) - 1
    assert errors.std() == pytest.approx(0.1, rel=0.03)
    assert np.corrcoef(errors[4:], errors[:-4])[0, 1] == pytest.approx(np.exp(-1), abs=0.03)


def test_the_two_systems_must_match():
    one, other = (study_on("bus", load_mw) for load_mw in ([1], [1, 1]))
    with pytest.raises(ValueError, match="share their assets and steps"):
        play_out(one.system, other.system, one.options, None)


def test_a_large_unit_starts_off_plan_before_a_little_priced_load_is_shed():
    unit = genset(100, committable=True, cost_per_mwh=1, cost_per_running_hour=1)
    sections = {"generator": [unit], "load": [{"shed_cost_per_mwh": 10}], "dispatch": COST}
    result = played(([1, 1], [1, 1]), ([1, 1], [0, 1]), **sections)
    assert series(result, "gen.0") == near([1, 0])
    assert series(result, "gen.0", "on") == [1, 0]
