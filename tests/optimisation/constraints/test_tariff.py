"""Demand charges, on cases that can be solved by hand."""

import numpy as np
import pandas as pd
import pytest

import cosim
from cosim.errors import InputError
from tests.builders import single_bus
from tests.operation_cases import battery, genset, near, run_on, series

COST = {"objective": "cost"}
on_both = pytest.mark.parametrize("place", ["bus", "network"])


def tie(**keys):
    return [{"import_price_per_mwh": 100, "max_export_mw": 0, **keys}]


def peaks(result):
    rows = result.bill[result.bill["component"] == "demand_charge"]
    return {(row.period, row.name): round(row.quantity, 6) for row in rows.itertuples()}


@on_both
def test_a_battery_shaves_the_peak(place):
    grid = tie(import_price_per_mwh=[110, 100], demand_charge_per_mw=1000)
    dispatch = COST | {"bound": "always"}
    result = run_on(place, [1, 3], grid=grid, storage=[battery(2, 1)], dispatch=dispatch)
    assert series(result, "ext_grid.0") == near([2, 2])
    assert result.summary["cost"] == pytest.approx(2 * 110 + 2 * 100 + 2000, abs=0.01)
    assert result.summary["cost_without_battery"] == pytest.approx(110 + 300 + 3000, abs=0.01)
    assert 2419 < result.summary["lower_bound"] <= 2420.01


@pytest.mark.parametrize(("per_mw", "peak_mw"), [(150, 3), (250, 2), (450, 1)])
def test_a_genset_shaves_as_far_as_it_pays(per_mw, peak_mw):
    # Each MWh from the genset costs 200 more. The top MW lasts one hour, and the next two.
    grid, units = tie(demand_charge_per_mw=per_mw), [genset(cost_per_mwh=300)]
    result = run_on("bus", [1, 3, 2, 1], grid=grid, generator=units, dispatch=COST)
    assert max(series(result, "ext_grid.0")) == near(peak_mw)


def test_load_without_a_price_is_not_shed_for_any_charge():
    grid = tie(import_price_per_mwh=1, demand_charge_per_mw=1e6)
    result = run_on("bus", [1, 3], step_minutes=5, grid=grid, dispatch=COST)
    assert result.summary["unserved_mwh"] == 0


@pytest.mark.parametrize("method", ["slp", "load_following"])
def test_each_charge_bills_its_own_window(method):
    # From Friday 28 June to Monday 1 July, the load in MW is the count of hours gone by.
    charges = [
        {"name": "evening", "per_mw": 2, "hours": [16, 21], "days": "weekdays"},
        {"name": "night", "per_mw": 3, "hours": [22, 5.5], "days": ["sun"]},
        {"name": "july", "per_mw": 4, "months": [7], "min_billed_mw": 200},
        {"name": "year", "per_mw": 5, "period": "year"},
    ]
    study = cosim.build_study(
        time={"start": "2024-06-28", "days": 4, "timezone": "Europe/Berlin"},
        load=[{"p_mw": list(range(96))}],
        grid=[{"demand_charge_per_mw": 1, "demand_charges": charges}],
        dispatch=COST | {"method": method},
    )
    result = cosim.run(study)
    assert peaks(result) == {
        ("2024-06", "charge 1"): 71,
        ("2024-07", "charge 1"): 95,
        ("2024-06", "evening"): 20,
        ("2024-07", "evening"): 92,
        ("2024-06", "night"): 71,
        ("2024-07", "july"): 200,
        ("2024", "year"): 95,
    }
    expected = 71 + 95 + 2 * (20 + 92) + 3 * 71 + 4 * 200 + 5 * 95
    assert result.summary["cost"] == near(expected)
    assert result.bill["cost"].sum() == near(expected) == result.balance["cost"].sum()
    evening = result.bill[result.bill["name"] == "evening"].iloc[0]
    assert evening["peak_time"] == pd.Timestamp("2024-06-28 20:00", tz="Europe/Berlin")


def test_a_step_that_overlaps_the_window_counts():
    grid = [{"demand_charges": [{"per_mw": 1, "hours": [1.5, 2]}]}]
    assert run_on("bus", [9, 2, 9], grid=grid, dispatch=COST).summary["cost"] == near(2)


def test_import_moves_out_of_the_window():
    grid = tie(demand_charges=[{"per_mw": 1000, "hours": [1, 2]}])
    result = run_on("bus", [1, 1], grid=grid, storage=[battery()], dispatch=COST)
    assert series(result, "ext_grid.0") == near([2, 0])


@pytest.mark.parametrize("load_mw", [[2, 1, 1, 1, 3, 3, 3, 3], [3, 3, 3, 3, 1, 1, 1, 2]])
@on_both
def test_windows_do_not_shave_below_a_peak_that_is_paid_anyway(place, load_mw):
    # Four hours at 3 MW cost more to shave than the charge. The hour at 2 MW alone would pay.
    dispatch = COST | {"rolling": {"window_h": 2, "lookahead_h": 0}}
    grid, units = tie(demand_charge_per_mw=300), [genset(cost_per_mwh=300)]
    result = run_on(place, load_mw, grid=grid, generator=units, dispatch=dispatch)
    assert result.summary["cost"] == pytest.approx(100 * 17 + 300 * 3, abs=0.05)


def test_the_peak_is_held_against_a_forecast_error():
    # Whatever the load turns out to be, the genset is the cheaper way to serve any excess.
    sections = {
        "grid": tie(demand_charges=[{"per_mw": 1e5, "min_billed_mw": 1}]),
        "generator": [genset(cost_per_mwh=300)],
        "forecast": {"load_error_percent": 20, "correlation_h": 0},
    }
    result = run_on("bus", [1] * 6, dispatch=COST, **sections)
    load_mw = result.profiles["load.0.p_mw"]
    assert load_mw.max() > 1.05
    assert series(result, "ext_grid.0") == near(np.minimum(load_mw, 1).tolist())


def test_scale_leaves_the_price_alone():
    grid = [{"demand_charge_per_mw": 10, "max_import_mw": 1, "scale": 3}]
    assert run_on("bus", [2], grid=grid, dispatch=COST).summary["cost"] == near(20)


def test_a_window_without_steps_is_named():
    study = single_bus([1], grid=[{"demand_charges": [{"per_mw": 7, "months": [6]}]}])
    assert any("No step lies in the time window" in notice for notice in study.notices)


@pytest.mark.parametrize("keys", [{"hours": [8, 8]}, {"hours": [8]}, {"days": "monday"}])
def test_a_bad_window_is_refused(keys):
    with pytest.raises(InputError, match=next(iter(keys))):
        single_bus([1], grid=[{"demand_charges": [{"per_mw": 1, **keys}]}])
