"""Budgets of cycles. A lossless battery of 1 MWh buys at 0, and spares the price that follows."""

import pytest

from tests.operation_cases import battery, broken, near, run_on

FOUR_DAYS = [0, 10, 0, 20, 0, 40, 0, 30]


def trading(solve, prices, unit, hours=12, **sections):
    grid = [{"import_price_per_mwh": prices, "max_export_mw": 0}]
    sections["dispatch"] = {"objective": "cost", "without_battery": "never"} | sections.get(
        "dispatch", {}
    )
    load_mw, storage = [1 / hours] * len(prices), [battery(1, 1, **unit)]
    return solve(load_mw, None, 60 * hours, grid=grid, storage=storage, **sections)


@pytest.mark.parametrize("dispatch", [{}, {"rolling": {"window_h": 24, "lookahead_h": 0}}])
def test_a_yearly_budget_goes_to_the_best_days(solve, dispatch):
    unit = {"max_cycles_per_year": 365 * 1.5 / 4}
    result = trading(solve, FOUR_DAYS, unit, dispatch=dispatch)
    assert result.summary["cost"] == pytest.approx(100 - 40 - 15, abs=0.01)


def test_windows_leave_cycles_for_the_final_soc(solve):
    unit = {"max_cycles_per_year": 365 / 4, "soc_initial_percent": 100, "soc_final": "initial"}
    rolling = {"rolling": {"window_h": 24, "lookahead_h": 0}}
    result = trading(solve, [50, 40, 30, 20, 10, 9, 8, 0], unit, dispatch=rolling)
    assert result.summary["cost"] == pytest.approx(167 - 50, abs=0.01)


@pytest.mark.parametrize("dispatch", [{}, {"rolling": {"window_h": 12, "lookahead_h": 12}}])
def test_a_daily_budget_starts_again_at_midnight(solve, dispatch):
    unit, prices = {"max_cycles_per_day": 1}, [0, 10, 0, 20, 0, 40, 0, 30]
    result = trading(solve, prices, unit, hours=6, dispatch=dispatch)
    assert result.summary["cost"] == pytest.approx(100 - 20 - 40, abs=0.01)
    assert result.summary["charge_mwh"] + result.summary["discharge_mwh"] == near(4)


def test_a_play_out_keeps_the_budget():
    sections = {"forecast": {"load_error_percent": 30}, "dispatch": {"rolling": {}}}
    unit = {"max_cycles_per_year": 365 / 2}
    result = trading(lambda *a, **k: run_on("bus", *a, **k), FOUR_DAYS, unit, **sections)
    assert 1 < result.assets["cycles"].max() <= 2.001


def test_the_check_counts_the_cycles_of_a_rule():
    unit = battery(1, 1, max_cycles_per_day=1.5, max_cycles_per_year=8760 / 4)
    sections = {"storage": [unit], "dispatch": {"method": "load_following"}}
    result = run_on("bus", [0, 1, 0, 1], [1, 0, 1, 0], ok=False, **sections)
    assert broken(result) == ["count of cycles", "daily count of cycles"]
    assert result.violations["excess"].tolist() == near([0.5, 1])
