import pandas as pd
import pytest

import cosim
from tests.builders import single_bus
from tests.operation_cases import battery, near, run_on

COST = {"objective": "cost"}
GRID = [{"import_price_per_mwh": 100, "export_price_per_mwh": 30, "demand_charge_per_mw": 10}]


def solar_home(**sections):
    """Without the battery, 1 MWh is exported and later imported."""
    defaults = {
        "grid": GRID,
        "storage": [battery(1, 1, discharge_cost_per_mwh=5)],
        "dispatch": COST,
        "output": {"figures": [], "report": False},
    }
    return cosim.run(single_bus([1, 2], [2, 0], **(defaults | sections)))


def test_the_bill_stands_beside_that_without_a_battery():
    result = solar_home()
    bill = result.bill.set_index("component")
    assert bill["cost"].to_dict() == near(
        {"import": 100, "export": 0, "battery_wear": 5, "demand_charge": 10}
    )
    assert bill["cost_without_battery"].to_dict() == near(
        {"import": 200, "export": -30, "battery_wear": 0, "demand_charge": 20}
    )
    export = bill.loc["export", ["quantity", "quantity_without_battery", "unit"]]
    assert export.tolist() == [0, near(1), "MWh"]
    assert result.summary["battery_saving"] == near(190 - 115)
    assert result.prices["ext_grid.0.export_price_per_mwh"].tolist() == [30, 30]


def test_the_tables_come_back_from_the_folder(tmp_path):
    result = solar_home()
    cosim.write_result(result, tmp_path / "out")
    again = cosim.load_result(tmp_path / "out")
    pd.testing.assert_frame_equal(again.bill, result.bill)
    pd.testing.assert_frame_equal(again.prices, result.prices)


@pytest.mark.parametrize(
    ("dispatch", "given"),
    [
        ({}, False),
        ({"without_battery": "always"}, True),
        (COST | {"without_battery": "never"}, False),
    ],
)
def test_the_second_dispatch_can_be_chosen(dispatch, given):
    assert ("battery_saving" in solar_home(dispatch=dispatch).summary) == given


def test_a_battery_that_covers_the_whole_bill():
    full = battery(soc_initial_percent=100)
    grid = [{"import_price_per_mwh": 100, "max_export_mw": 0}]
    result = run_on("bus", [1], grid=grid, storage=[full], dispatch=COST)
    assert result.bill[["cost", "cost_without_battery"]].to_numpy().tolist() == [[0, near(100)]]
    assert any("end with 1 MWh less" in notice for notice in result.summary["notices"])


def test_load_that_only_the_battery_serves_is_named():
    result = solar_home(grid=[GRID[0] | {"max_import_mw": 1.5}])
    assert result.summary["unserved_without_battery_mwh"] == near(0.5)
    assert any("0.5 MWh more goes unserved" in notice for notice in result.summary["notices"])


def test_a_limit_that_only_the_battery_keeps_is_named():
    result = solar_home(grid=[GRID[0] | {"max_import_mw": 1.5}], load=[{"critical_percent": 100}])
    assert result.ok and not result.summary["holds_without_battery"]


def test_a_study_without_prices_has_no_bill():
    result = run_on("bus", [1], grid=[{}])
    assert result.bill.empty and result.prices.empty
