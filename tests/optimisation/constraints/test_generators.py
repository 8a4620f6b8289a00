import pytest

from tests.operation_cases import battery, broken, genset, near, run_on, series

COST = {"objective": "cost"}


def test_fuel_cost_and_co2_follow_the_curve(solve):
    unit = genset(
        fuel_idle_l_per_h=10, fuel_l_per_mwh=200, fuel_price_per_l=2, co2_kg_per_l=3,
        cost_per_mwh=5, cost_per_running_hour=7, co2_kg_per_mwh=1,
    )  # fmt: skip
    summary = solve([1, 3], step_minutes=30, generator=[unit]).summary
    # One hour and 2 MWh in all.
    assert summary["fuel_l"] == pytest.approx(410, abs=0.01)
    assert summary["cost"] == pytest.approx(820 + 10 + 7, abs=0.02)
    assert summary["co2_kg"] == pytest.approx(1230 + 2, abs=0.03)


@pytest.mark.parametrize(
    ("objective", "winner"),
    [("fuel", 0), ("cost", 1), ("emissions", 2), ({"cost": 1, "emissions": 1}, 3)],
)
def test_the_objective_picks_the_unit(objective, winner):
    rates = [(100, 90, 90), (200, 10, 80), (200, 80, 10), (200, 30, 30)]
    units = [genset(fuel_l_per_mwh=f, cost_per_mwh=c, co2_kg_per_mwh=e) for f, c, e in rates]
    result = run_on("bus", [2], generator=units, dispatch={"objective": objective})
    assert series(result, f"gen.{winner}") == near([2])


def test_minimum_load_hands_small_demand_to_the_dear_unit(solve):
    cheap = genset(4, committable=True, min_load_percent=50, cost_per_mwh=1)
    result = solve([1, 3, 5], generator=[cheap, genset(cost_per_mwh=10)], dispatch=COST)
    assert series(result, "gen.0") == near([0, 3, 4])
    assert (result.summary["starts"], result.assets["running_hours"][0]) == (1, 2)


@pytest.mark.parametrize(("start_cost", "on"), [(15, [1, 0, 0, 1]), (25, [1, 1, 1, 1])])
def test_a_unit_idles_through_a_gap_that_costs_less_than_a_start(solve, start_cost, on):
    unit = genset(committable=True, cost_per_running_hour=10, start_cost=start_cost)
    result = solve([1, 0, 0, 1], generator=[unit], dispatch=COST)
    assert series(result, "gen.0", "on") == on
    assert result.summary["cost"] == near(min(20 + 2 * start_cost, 40 + start_cost))
    assert result.summary["mip_gap"] < 1e-4


def test_shed_load_does_not_widen_the_gap_on_fuel(solve):
    units = [
        genset(
            p_mw, committable=True, min_load_percent=50, fuel_idle_l_per_h=idle, fuel_l_per_mwh=200
        )
        for p_mw, idle in ((2, 150), (3, 200), (4, 240))
    ]
    summary = solve([6, 5, 4, 2, 20], generator=units, dispatch={"mip_gap": 0.005}).summary
    assert summary["unserved_mwh"] == near(11)
    # The least idling that covers each hour: 2 + 4, 2 + 3, 4, 2 and all three.
    assert summary["fuel_l"] == pytest.approx(390 + 350 + 240 + 150 + 590 + 26 * 200, abs=0.1)


def test_start_fuel_counts_as_fuel():
    unit = genset(committable=True, fuel_l_per_mwh=1, fuel_idle_l_per_h=10, start_fuel_l=25)
    assert run_on("bus", [1, 0, 0, 1], generator=[unit]).summary["fuel_l"] == near(25 + 40 + 2)


@pytest.mark.parametrize(
    ("keys", "load_mw", "on"),
    [
        ({"min_up_h": 3}, [1, 0, 0, 0], [1, 1, 1, 0]),
        ({"min_up_h": 2.5}, [1, 0, 0, 0], [1, 1, 1, 0]),
        ({"min_down_h": 3}, [1, 0, 0, 1], [1, 1, 1, 1]),
        ({"min_down_h": 2}, [1, 0, 0, 1], [1, 0, 0, 1]),
        ({"min_up_h": 3, "initially_on": True, "initial_hours": 1}, [0, 0, 0, 1], [1, 1, 0, 1]),
        ({"min_down_h": 3, "initial_hours": 1}, [1, 1, 1, 0], [0, 0, 1, 0]),
    ],
)
def test_minimum_times(solve, keys, load_mw, on):
    unit = genset(committable=True, cost_per_running_hour=10, **keys)
    assert series(solve(load_mw, generator=[unit], dispatch=COST), "gen.0", "on") == on


def test_ramps_bind_both_ways_from_the_initial_output(solve):
    slow = genset(cost_per_mwh=1, ramp_up_mw_per_h=4, ramp_down_mw_per_h=6, initial_p_mw=1)
    units = [slow, genset(cost_per_mwh=10)]
    result = solve([9, 9, 9, 1], step_minutes=30, generator=units, dispatch=COST)
    # Up 2 a step from 1, and no higher than 1 + 3 before the last.
    assert series(result, "gen.0") == near([3, 5, 4, 1])


def test_a_start_and_a_stop_may_jump_to_the_minimum_load(solve):
    ramps = {"ramp_up_mw_per_h": 1, "ramp_down_mw_per_h": 1}
    slow = genset(committable=True, min_p_mw=3, cost_per_mwh=1, **ramps)
    result = solve([6, 6, 6, 0], generator=[slow, genset(cost_per_mwh=10)], dispatch=COST)
    assert series(result, "gen.0") == near([3, 4, 3, 0])


def test_a_rising_yield_runs_the_unit_full_and_then_stops_it(solve):
    table = {"loading_percent": [25, 50, 100], "kwh_per_l": [2, 2.5, 4]}
    unit = genset(2, committable=True, min_load_percent=25, fuel_yield=table)
    result = solve([1, 1], generator=[unit], storage=[battery()])
    assert series(result, "gen.0") == near([2, 0])
    assert result.summary["fuel_l"] == pytest.approx(2000 / 4, abs=0.05)


def test_the_segments_of_a_yield_table_fill_in_order(solve):
    # The first MW takes 400 L and the second 100. Out of order, 1 MW would seem to take 100.
    table = {"loading_percent": [50, 100], "kwh_per_l": [2.5, 4]}
    result = solve([1], generator=[genset(2, fuel_yield=table), genset(fuel_l_per_mwh=300)])
    assert result.summary["fuel_l"] == pytest.approx(300, abs=0.05)


def test_a_grid_forming_unit_runs_whenever_the_grid_is_out(solve):
    unit = genset(committable=True, grid_forming=True, cost_per_running_hour=100)
    tie = {"import_price_per_mwh": 1, "outages": [{"start": 1, "end": 2}]}
    result = solve([1, 1, 1], [0, 5, 0], generator=[unit], grid=[tie], dispatch=COST)
    assert series(result, "gen.0", "on") == [0, 1, 0]


def test_a_minimum_load_with_nowhere_to_go_is_a_violation(solve):
    result = solve([1], generator=[genset(min_p_mw=2)], ok=False)
    assert broken(result) in (["power balance"], ["power", "stored energy"])


def test_of_two_grid_forming_units_only_one_has_to_run(solve):
    unit = genset(committable=True, grid_forming=True, fuel_l_per_mwh=1, fuel_idle_l_per_h=1)
    result = solve([1, 1], [2, 2], generator=[unit, unit])
    assert result.summary["running_hours"] == 2


def test_an_outage_starts_a_resting_unit_and_the_broken_rest_is_reported(solve):
    times = {"min_down_h": 4, "min_up_h": 2, "initial_hours": 0, "cost_per_running_hour": 1}
    result = solve(
        [1] * 4,
        generator=[genset(committable=True, grid_forming=True, **times)],
        grid=[{"outages": [{"start": 1, "end": 2}]}],
        dispatch={"objective": "cost"},
        ok=False,
    )
    assert series(result, "gen.0", "on") == [0, 1, 1, 0]
    assert broken(result) == ["time down"]
