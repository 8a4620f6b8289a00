import pytest

from tests.operation_cases import battery, genset, near, run_on, series

COST = {"objective": "cost"}
MAIN = genset(5, cost_per_mwh=1)
STANDBY = genset(5, committable=True, cost_per_mwh=2, cost_per_running_hour=100)


def test_a_share_of_the_load_starts_the_standby_unit(solve):
    # 5 MW carry 4 with a quarter to spare, and not 4.1.
    result = solve([4, 4.1], generator=[MAIN, STANDBY], reserve={"load_percent": 25}, dispatch=COST)
    assert series(result, "gen.1", "on") == [0, 1]


def test_a_share_of_the_renewables_curtails_them_to_what_is_covered(solve):
    # The headroom 5 - (4 - r) must cover 1.5 r.
    result = solve([4], [4], generator=[MAIN], reserve={"renewable_percent": 150})
    assert series(result, "sgen.0") == near([2])


def test_the_largest_unit_gives_no_more_than_the_others_could_take_over(solve):
    units = [
        MAIN,
        genset(2, cost_per_mwh=3),
        genset(2, committable=True, cost_per_running_hour=100),
    ]
    result = solve([2, 3], generator=units, reserve={"largest_unit": True}, dispatch=COST)
    assert series(result, "gen.2", "on") == [0, 1]


@pytest.mark.parametrize(
    ("max_p_mw", "soc_percent", "duration_h", "on"),
    [(2, 60, 0.5, 0), (1.9, 60, 0.5, 1), (2, 58, 0.5, 1), (2, 58, 0.25, 0)],
)
def test_a_battery_counts_within_its_power_and_its_energy(
    solve, max_p_mw, soc_percent, duration_h, on
):
    # 2 MW for half an hour at 80 % take 1.25 MWh above the floor of 0.25: 60 % of 2.5 MWh.
    unit = battery(2.5, max_p_mw, soc_initial_percent=soc_percent, soc_min_percent=10)
    unit |= {"discharge_efficiency": 0.8, "soc_final": "initial"}
    reserve = {"load_percent": 40, "duration_h": duration_h}
    result = solve([5], generator=[MAIN, STANDBY], storage=[unit], reserve=reserve, dispatch=COST)
    assert series(result, "gen.1", "on") == [on]


def test_unused_import_counts_until_the_grid_fails(solve):
    tie = {"max_import_mw": 3, "import_price_per_mwh": 9, "outages": [{"start": 1, "end": 2}]}
    reserve = {"load_percent": 50}
    result = solve([5, 5], generator=[MAIN, STANDBY], grid=[tie], reserve=reserve, dispatch=COST)
    assert series(result, "gen.1", "on") == [0, 1]


def test_load_is_shed_to_hold_the_reserve_and_the_cause_is_named():
    result = run_on("bus", [5], generator=[MAIN], reserve={"load_percent": 10})
    assert result.summary["unserved_mwh"] == near(0.5)
    assert result.shedding["cause"].tolist() == [
        "too little capacity for both the load and the spinning reserve"
    ]
