"""Ratings and limits as series, and downward reserve, on cases that can be solved by hand."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cosim
from cosim.errors import InputError
from tests.builders import hourly, single_bus
from tests.operation_cases import battery, broken, genset, near, run_on, series

by_both = pytest.mark.parametrize("method", ["slp", "load_following"])
CHEAP, DEAR = {"fuel_l_per_mwh": 200}, {"fuel_l_per_mwh": 300}


@by_both
def test_a_tie_keeps_the_limits_of_each_step(solve, method):
    grid = {"max_import_mw": [3, 1, 9, 9], "max_export_mw": [9, 9, 2, 0], "scale": 2}
    result = solve([4, 4, 0, 0], [0, 0, 5, 5], grid=[grid], dispatch={"method": method})
    assert series(result, "ext_grid.0") == near([4, 2, -4, 0])
    assert "import limit of 2 MW" in result.shedding["cause"].item()


@by_both
def test_a_derated_unit_gives_what_it_can(solve, method):
    unit = genset([4, 2, 0.5, 0], min_load_percent=25, fuel_idle_l_per_h=10, **CHEAP)
    result = solve([3] * 4, generator=[unit], dispatch={"method": method})
    assert series(result, "gen.0") == near([3, 2, 0, 0])
    assert result.summary["fuel_l"] == near(5 * 200 + 2 * 10)
    assert "rating of 2 MW" in result.shedding["cause"].iloc[0]


@by_both
def test_another_unit_forms_the_grid_during_an_outage(solve, method):
    usual = {"committable": True, "grid_forming": True, "min_p_mw": 0.5, "fuel_idle_l_per_h": 5}
    units = [genset([2, 0, 2], **CHEAP, **usual), genset(3, **DEAR, **usual)]
    result = solve([1] * 3, generator=units, dispatch={"method": method})
    assert (series(result, "gen.0"), series(result, "gen.1")) == (near([1, 0, 1]), near([0, 1, 0]))


@by_both
def test_an_outage_cuts_a_minimum_time_and_a_ramp_short(solve, method):
    unit = genset([2, 0, 0], committable=True, min_up_h=3, ramp_down_mw_per_h=0.1)
    result = solve([1] * 3, generator=[unit], dispatch={"method": method})
    assert series(result, "gen.0") == near([1, 0, 0])


@by_both
def test_the_only_former_returns_straight_after_an_outage(solve, method):
    unit = genset([2, 0, 2], committable=True, grid_forming=True, min_down_h=3)
    result = solve([1] * 3, generator=[unit], dispatch={"method": method})
    assert series(result, "gen.0") == near([1, 0, 1])


def test_reserve_counts_the_rating_of_the_step(solve):
    result = solve([2, 2], generator=[genset([3, 2.5])], reserve={"load_percent": 50})
    assert series(result, "gen.0") == near([2, 1.5])


def test_windows_see_their_own_part_of_a_series():
    rolling = {"rolling": {"window_h": 1, "lookahead_h": 1}}
    sections = {"generator": [genset([1, 2, 0])], "grid": [{"max_import_mw": [3, 1, 2]}]}
    result = run_on("bus", [9] * 3, dispatch=rolling, **sections)
    assert series(result, "load.0") == near([4, 3, 2])


def test_the_check_holds_given_setpoints_to_the_series():
    unit, grid = genset([2, 1], p_mw=2), {"max_export_mw": [0.5, 1]}
    result = cosim.simulate(single_bus([1, 1], generator=[unit], grid=[grid]))
    found = result.violations[["element", "limit"]].to_numpy().tolist()
    assert found == [["gen.0", 1], ["ext_grid.0", -0.5]]


def test_a_limit_may_be_a_column_and_a_later_number_replaces_it():
    profiles = hourly({"cap (kW)": [500, 250]})
    grid = [{"max_import_mw": "cap"}]
    for entries, served_mw in (
        (grid, [0.5, 0.25]),
        ([*grid, {"select": 0, "max_import_mw": 2}], [1, 1]),
    ):
        study = cosim.build_study(None, profiles, load=[{"p_mw": 1}], grid=entries)
        assert series(cosim.run(study), "load.0") == near(served_mw)


def test_a_negative_limit_is_refused():
    with pytest.raises(InputError, match="max_export_mw falls to -2 at"):
        cosim.build_study(None, hourly({"cap_mw": [1, -2]}), grid=[{"max_export_mw": "cap_mw"}])


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    st.integers(0, 1000),
    st.sampled_from(["slp", "load_following", "cycle_charging", "genset_table"]),
)
def test_every_method_keeps_random_series(seed, method):
    draw = np.random.default_rng(seed).choice
    units = [
        genset([2.0, *draw([0, 0.3, 1, 2], 5)], min_p_mw=0.4, committable=bool(k), min_up_h=2 * k)
        for k in range(3)
    ]
    limits = {key: draw([0.0, 0.5, 1], 6).tolist() for key in ("max_import_mw", "max_export_mw")}
    sections = {"generator": units, "grid": [limits], "storage": [battery(1, 1)]}
    load_mw, dump = draw([0.5, 2, 5], 6).tolist(), [{"max_p_mw": 2}]
    run_on("bus", load_mw, dump=dump, dispatch={"method": method}, **sections)


DOWN = {"down_load_percent": 25}


def test_a_genset_runs_above_its_minimum_for_downward_reserve(solve):
    result = solve([2], [2], generator=[genset(min_p_mw=1)], reserve=DOWN)
    assert series(result, "gen.0") == near([1.5])


def test_downward_reserve_against_renewables_is_met_by_curtailing(solve):
    # p - 1 >= 0.5 * (4 - p)
    result = solve([4], [4], generator=[genset(min_p_mw=1)], reserve={"down_renewable_percent": 50})
    assert series(result, "gen.0") == near([2])


@pytest.mark.parametrize(
    "helper",
    [
        {"dump": [{"max_p_mw": 0.2}]},
        {"grid": [{"max_import_mw": 0, "max_export_mw": 0.2}]},
        {"storage": [battery(max_p_mw=0.2, soc_final="initial")]},
        # Room for 0.04 MWh takes 0.2 MW at 80 % for a quarter of an hour.
        {
            "storage": [
                battery(1, 9, soc_initial_percent=96, soc_final="initial", charge_efficiency=0.8)
            ]
        },
    ],
)
def test_others_take_a_part_of_the_downward_reserve(solve, helper):
    result = solve([2], [2], generator=[genset(min_p_mw=1)], reserve=DOWN, **helper)
    assert series(result, "gen.0") == near([1.3])


def test_the_check_finds_that_a_rule_holds_no_downward_reserve():
    sections = {"generator": [genset(min_p_mw=1)], "dispatch": {"method": "load_following"}}
    result = run_on("bus", [2], [2], reserve=DOWN, ok=False, **sections)
    assert broken(result) == ["downward reserve"]
    assert result.violations["excess"].item() == near(0.5)
