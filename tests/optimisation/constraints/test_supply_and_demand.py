from dataclasses import replace

import numpy as np
import pytest

import cosim
from cosim.model.assets import Stay
from tests.operation_cases import battery, cars, genset, near, run_on, series, study_on, two_buses

COST = {"objective": "cost"}


def test_import_and_export_limits_prices_and_carbon(solve):
    tie = {
        "max_import_mw": 2,
        "max_export_mw": 1,
        "import_price_per_mwh": [10, 10, 90],
        "export_price_per_mwh": 4,
        "co2_kg_per_mwh": [100, 200, 300],
    }
    result = solve(
        [3, 1, 1], [0, 5, 0], grid=[tie], generator=[genset(cost_per_mwh=50)], dispatch=COST
    )
    assert series(result, "ext_grid.0") == near([2, -1, 0])
    assert result.summary["cost"] == pytest.approx(20 + 50 - 4 + 50, abs=0.01)
    assert result.summary["co2_kg"] == pytest.approx(200, abs=0.05)
    assert result.summary["curtailed_mwh"] == near(3)


def test_a_feed_in_tariff_above_the_price_does_not_import_to_export(solve):
    tie = {"import_price_per_mwh": 10, "export_price_per_mwh": 30, "max_export_mw": 5}
    result = solve([1], grid=[tie], generator=[genset(3, cost_per_mwh=20)], dispatch=COST)
    # Generating 3 to sell 2 costs nothing; buying and selling at once would seem to earn 90.
    assert series(result, "ext_grid.0") == near([-2])


def test_the_battery_charges_when_the_grid_is_clean(solve):
    tie = {"co2_kg_per_mwh": [500, 50, 400]}
    result = solve([1, 1, 1], grid=[tie], storage=[battery()], dispatch={"objective": "emissions"})
    assert series(result, "ext_grid.0") == near([1, 2, 0])


def test_the_battery_bridges_what_it_can_of_an_outage(solve):
    tie = {"outages": [{"start": 1, "end": "2023-01-01 02:30"}], "max_export_mw": 0}
    result = solve([1, 2, 2, 1], grid=[tie], storage=[battery(3)])
    assert series(result, "ext_grid.0") == near([4, 0, 0, 1])
    assert result.summary["unserved_mwh"] == near(1)
    assert "in an outage" in result.shedding["cause"].iloc[0]


def test_in_a_blackout_the_cells_feed_their_auxiliaries():
    unit = battery(bus=1, auxiliary_mw=0.5, soc_initial_percent=50, soc_final="initial")
    study = cosim.build_study(
        two_buses(),
        time={"steps": 3},
        grid=[{"bus": 0, "outages": [{"start": 1, "end": 2}], "max_export_mw": 0}],
        storage=[unit],
        load=[{"bus": 1, "p_mw": 1.0}],
        dispatch={"bound": "never"},
    )
    result = cosim.run(study)
    assert result.ok
    assert result.summary["import_mwh"] == near(2 + 3 * 0.5)
    assert result.shedding["cause"].tolist() == ["no source reaches the load"]


def test_curtailment_falls_on_the_plant_where_it_is_cheapest(solve):
    plants = [
        {"curtailment_cost_per_mwh": 9},
        {"available_mw": 2.0, "curtailment_cost_per_mwh": 1},
        {"available_mw": 1.0, "curtailable": False, "cost_per_mwh": 50},
    ]
    result = solve([4], [2], renewable=plants, dispatch=COST)
    assert [series(result, f"sgen.{k}")[0] for k in range(3)] == near([2, 1, 1])
    assert result.summary["cost"] == pytest.approx(1 + 50, abs=1e-3)


def test_the_minimum_renewable_share_overrules_the_price(solve):
    result = solve(
        [4, 6],
        [9, 0],
        renewable=[{"cost_per_mwh": 9}],
        generator=[genset(cost_per_mwh=1)],
        dispatch={**COST, "min_renewable_percent": 30},
    )
    assert series(result, "sgen.0") == near([3, 0])


def test_shedding_goes_by_load_and_hour_and_spares_the_critical_share(solve):
    loads = [
        {"shed_cost_per_mwh": [100, 900], "critical_percent": 75},
        {"p_mw": 4.0, "shed_cost_per_mwh": 500},
    ]
    result = solve([4, 4], load=loads, generator=[genset(6)], dispatch=COST)
    assert series(result, "load.0") == near([3, 4])
    assert series(result, "load.1") == near([3, 2])
    assert result.summary["cost"] == pytest.approx(100 + 500 + 1000, abs=0.1)


@pytest.mark.parametrize(("objective", "served_mw"), [("cost", [0, 2]), ("fuel", [1, 2])])
def test_a_price_below_supply_sheds_only_under_the_cost_objective(solve, objective, served_mw):
    loads = [{"shed_cost_per_mwh": 5}, {"p_mw": 2.0}]
    unit = genset(3, cost_per_mwh=10)
    result = solve([2], load=loads, generator=[unit], dispatch={"objective": objective})
    assert series(result, "load.0") + series(result, "load.1") == near(served_mw)


def test_the_dump_load_takes_only_what_a_minimum_load_forces(solve):
    dump = {"max_p_mw": 5, "cost_per_mwh": 2}
    result = solve([1, 3], [4, 4], generator=[genset(min_p_mw=2)], dump=[dump])
    assert series(result, "load.1") == near([1, 0])
    assert result.summary["cost"] == pytest.approx(2, abs=1e-3)


@pytest.mark.parametrize(
    ("charging", "p_mw"), [("uncontrolled", [0, 1.5, 1.5, 0]), ("scheduled", [0, 1, 2, 0])]
)
def test_a_car_charges_within_its_stay(solve, charging, p_mw):
    tie = {"import_price_per_mwh": [1, 9, 5, 1]}
    result = solve([1] * 4, ev=[cars(1.5, 3, 2, charging=charging)], grid=[tie], dispatch=COST)
    assert series(result, "load.1") == near(p_mw)
    assert result.summary["demand_mwh"] == near(7)


def test_what_a_car_lacks_is_unserved_and_priced(solve):
    park = cars(0, 4, 2, shed_cost_per_mwh=100)
    result = solve([1, 1], ev=[park], generator=[genset(2.5)], dispatch=COST)
    assert result.summary["unserved_mwh"] == near(1)
    assert result.summary["cost"] == pytest.approx(100, abs=0.02)


def test_scheduled_cars_leave_the_battery_only_the_rest_of_the_surplus():
    study = study_on(
        "bus", [0, 0, 9], [3, 0, 0], ev=[cars(0, 2, 2)], storage=[battery(surplus_only=True)],
        grid=[{"import_price_per_mwh": [1, 2, 9], "max_export_mw": 0}], dispatch=COST,
    )  # fmt: skip
    car = replace(study.system.chargers[0], limit_mw=np.array([2.0, 2, 0]), stays=(Stay(0, 2, 2),))
    result = cosim.run(replace(study, system=replace(study.system, chargers=(car,))))
    assert series(result, "load.1") == near([0, 2, 0])
    assert series(result, "storage.0") == near([3, 0, -3])


def test_shedding_names_the_rating_that_caused_it():
    result = run_on("bus", [1, 3], generator=[genset(2, name="Diesel")])
    assert result.shedding["cause"].tolist() == ["Diesel (gen.0) at its rating of 2 MW"]


def test_load_that_costs_as_much_to_shed_as_to_serve_is_served(solve):
    sections = {"load": [{"shed_cost_per_mwh": 7}], "generator": [genset(cost_per_mwh=7)]}
    assert series(solve([1], dispatch={"objective": "cost"}, **sections), "load.0") == near([1])


def test_a_tie_without_a_limit_can_fill_a_battery_far_larger_than_the_load():
    result = run_on("bus", [1e-3], grid=[{}], storage=[battery(soc_final=100)])
    assert series(result, "ext_grid.0") == near([10.001])
