import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import LinearConstraint, milp

import cosim
from cosim.planning.sizing import solver
from tests.sizing_cases import (
    BATTERY,
    DIESEL,
    ONE_YEAR,
    energy,
    power,
    random_island,
    sized,
    sizes,
    spent,
)

CHEAP_BATTERY = {"pv": power(100), "battery": energy(100)}
GRID = {"name": "grid", "max_import_mw": 1, "max_export_mw": 1, "import_price_per_mwh": 300}


def test_pv_serves_the_day_and_diesel_the_night():
    result = sized()
    assert sizes(result) == approx({"pv": 1, "battery": 0})
    assert result.summary["lcoe_per_kwh"] == approx(0.2)
    assert result.summary["co2_kg_per_kwh"] == approx(0.375)
    assert result.summary["fuel_l"] == approx(300 * 4380)


def test_a_cheap_battery_is_sized_for_its_losses_and_its_window():
    """1 MWh at night takes 1.25 from cells that use half their room, and 1.25 / 0.625 from PV."""
    store = {"charge_efficiency": 0.625, "discharge_efficiency": 0.8, "soc_max_percent": 50}
    parts = {"pv": power(50), "cells": energy(20, asset="battery"), "battery": power(10)}
    result = sized(storage=[BATTERY | store], component=parts)
    assert sizes(result) == approx({"pv": 3, "cells": 2.5, "battery": 2})
    assert spent(result) == approx(150 + 50 + 20)


def test_a_battery_without_a_component_for_its_power_keeps_its_hours():
    result = sized(
        storage=[BATTERY | {"max_p_mw": 0.25}], component={**CHEAP_BATTERY, "battery": energy(10)}
    )
    assert sizes(result) == approx({"pv": 2, "battery": 4})


def test_half_hours_need_half_the_cells():
    parts = {"pv": power(50, 1), "cells": energy(50, 1, asset="battery"), "battery": power(1, 1)}
    result = sized(step_minutes=30, component=parts)
    assert sizes(result) == approx({"pv": 2, "cells": 0.5, "battery": 1})
    assert spent(result) == approx(126)


@pytest.mark.parametrize("scale", [1e-3, 1e3])
def test_a_house_and_a_city_are_sized_alike(scale):
    parts = {"pv": power(100, max_mw=1e4), "battery": energy(100, max_mwh=1e4)}
    result = sized([scale, scale], component=parts)
    assert sizes(result) == approx({"pv": 2 * scale, "battery": scale})


def test_base_load_and_peak_go_to_different_gensets():
    """The base unit repays its 400 more of capital only in a slice that runs all three hours."""
    base = DIESEL | {"name": "base", "fuel_l_per_mwh": 150}
    parts = {"base": power(500, 3), "diesel": power(100, 3)}
    result = sized([1, 2, 4], [0, 0, 0], generator=[base, DIESEL], storage=[], component=parts)
    assert sizes(result) == approx({"base": 1, "diesel": 3})
    assert spent(result) == approx(500 + 300 + 3 * 150 + 4 * 300)


@pytest.mark.parametrize(("step", "pv", "cost"), [(0.8, 0.8, 440), (0.6, 1.2, 420)])
def test_whole_units_round_to_the_cheaper_side(step, pv, cost):
    result = sized(component={"pv": power(100, step_mw=step), "battery": energy(900)})
    assert (sizes(result)["pv"], spent(result)) == approx((pv, cost))
    assert result.design["units"][0] == round(pv / step)
    assert result.summary["gap"] <= 1e-4


def test_sizes_keep_to_their_range():
    parts = {"pv": power(100, max_mw=0.5), "battery": energy(300, min_mwh=0.25)}
    assert sizes(sized(component=parts)) == approx({"pv": 0.5, "battery": 0.25})


@pytest.mark.parametrize(
    "changes",
    [
        {"economics": ONE_YEAR | {"carbon_price_per_t": 200}},
        {"component": {"pv": power(100), "battery": energy(300, grant_percent=50)}},
        {"component": {"pv": power(100), "battery": energy(300, salvage_percent=50)}},
        {"component": {"pv": power(100), "battery": energy(300, life_years=2)}},
        {"economics": {"years": 2, "discount_percent": 0}},
        {"economics": ONE_YEAR | {"escalation_percent": 50}},
    ],
)
def test_what_makes_the_battery_pay(changes):
    """Its night costs 400 against the diesel's 300, and each change moves one by 150 or more."""
    assert sizes(sized(**changes)) == approx({"pv": 2, "battery": 1})


@pytest.mark.parametrize(
    "keys",
    [
        {"installation_percent": 150},
        {"om_per_kwh_year": 0.15 * 4380},
        {"life_years": 0.4},
        {"life_years": 0.5, "replacement_per_kwh": 0.15 * 4380},
        {"life_cycles": 1000},
    ],
)
def test_what_keeps_it_from_paying(keys):
    result = sized(component={"pv": power(100), "battery": energy(100, **keys)})
    assert (sizes(result)["pv"], spent(result)) == approx((1, 400))


def test_a_connection_is_sized_for_the_export_that_pays():
    parts = {"pv": power(100, max_mw=4), "grid": power(20)}
    tie = GRID | {"export_price_per_mwh": 130}
    result = sized(generator=[], storage=[], grid=[tie], component=parts)
    assert sizes(result) == approx({"pv": 4, "grid": 3})
    assert spent(result) == approx(400 + 60 + 300 - 390)


def test_nothing_is_imported_only_to_be_exported():
    tie = GRID | {"max_import_mw": 5, "export_price_per_mwh": 400}
    result = sized(generator=[], storage=[], grid=[tie], component={"pv": power(100)})
    assert (sizes(result)["pv"], spent(result)) == approx((2, 200 - 400 + 300))


def test_a_converter_follows_its_plant_and_its_price_counts():
    def with_converter(cost):
        converter = {"asset": "pv", "converter": True, "margin_percent": 25}
        converter["capital_per_kw"] = 4.38 * cost
        return sized(sun_mw=[0.5, 0], storage=[], component={"pv": power(100), "dc": converter})

    assert sizes(with_converter(40)) == approx({"pv": 2, "dc": 1.25})
    assert spent(with_converter(40)) == approx(550)
    assert sizes(with_converter(100)) == approx({"pv": 0, "dc": 0})


@pytest.mark.parametrize(
    ("load", "battery_mwh", "cost"),
    [
        ({"shed_cost_per_mwh": 350}, 0, 450),
        ({"shed_cost_per_mwh": 450}, 1, 500),
        ({"shed_cost_per_mwh": 350, "critical_percent": 40}, 0.4, 470),
        ({}, 1, 500),
    ],
)
def test_load_is_shed_only_at_a_price_below_that_of_serving_it(load, battery_mwh, cost):
    result = sized(generator=[], load=[load])
    assert (sizes(result)["battery"], spent(result)) == approx((battery_mwh, cost))
    assert result.summary["holds"]


def test_unpriced_load_is_served_at_any_cost():
    result = sized(generator=[], component={"pv": power(100), "battery": energy(1e7)})
    assert sizes(result) == approx({"pv": 2, "battery": 1})


def test_a_share_of_the_load_may_go_unserved():
    result = sized(generator=[], sizing={"max_unserved_percent": 10})
    assert sizes(result) == approx({"pv": 1.8, "battery": 0.8})
    assert result.summary["holds"]


def test_ranges_that_are_too_small_are_named():
    result = sized(generator=[], component={"pv": power(100), "battery": energy(1, max_mwh=0.25)})
    assert not result.summary["holds"]
    assert result.summary["unserved_mwh"] == approx(0.75 * 4380)
    assert any("raise the largest size of battery" in note for note in result.summary["notices"])


@pytest.mark.parametrize(("surplus_only", "pv", "cost"), [(False, 0, 150), (True, 2, 250)])
def test_the_surplus_rule_forbids_charging_from_the_grid(surplus_only, pv, cost):
    result = sized(
        generator=[],
        grid=[GRID | {"max_import_mw": 5, "import_price_per_mwh": [50, 400]}],
        storage=[BATTERY | {"surplus_only": surplus_only}],
        component={"pv": power(100), "battery": energy(50)},
    )
    assert (sizes(result)["pv"], spent(result)) == approx((pv, cost), abs=1e-3)


def test_a_design_is_sized_for_its_last_year_and_billed_for_all():
    economics = {"years": 3, "discount_percent": 0, "load_growth_percent": 100}
    result = sized(sun_mw=[0, 0], storage=[], economics=economics, component={"diesel": power(100)})
    assert sizes(result) == approx({"diesel": 4})
    assert spent(result) == approx(400 + 600 * (1 + 2 + 4))
    assert result.run.summary["demand_mwh"] == approx(8)


def test_reserve_and_a_renewable_share_bind_the_sizes():
    parts = {"diesel": power(100)}
    result = sized(storage=[], component=parts, reserve={"load_percent": 20})
    assert sizes(result) == approx({"diesel": 1.2})
    result = sized(dispatch={"min_renewable_percent": 75})
    assert sizes(result) == approx({"pv": 1.5, "battery": 0.5})


def test_commitment_is_relaxed_in_the_model_and_kept_in_the_run():
    """The model spreads the idle 60 L/h over the rating; the run burns it all, at half load."""
    unit = DIESEL | {"committable": True, "fuel_idle_l_per_h": 60}
    sections = {"component": {"pv": power(100)}, "sizing": {"mixed_integer": False}}
    result = sized([1, 0.5], generator=[unit], storage=[], **sections)
    assert result.stages["stage"].tolist()[:2] == ["copper plate", "operated"]
    assert (result.stages["fuel_l"][:2] / 4380).tolist() == approx([180, 210])
    assert "leaves out commitment" in result.summary["notices"][0]


def least_cost_by_scipy(load_mw, sun_mw, steps):
    """``random_island`` written out anew: 3 sizes, then diesel, PV, charge, discharge, energy."""
    n = len(load_mw)
    one, eye, unit = np.ones((n, 1)), sp.eye(n), np.array([step or 1 for step in steps])
    change = eye - sp.eye(n, k=-1) - sp.eye(n, k=n - 1)
    rows = sp.bmat(
        [
            [None, None, None, eye, eye, -eye, eye, None],
            [None, None, None, None, None, -0.9 * eye, eye / 0.9, change],
            [-unit[0] * one, None, None, eye, None, None, None, None],
            [None, -unit[1] * sun_mw[:, None], None, None, eye, None, None, None],
            [None, None, -unit[2] * one, None, None, eye, None, None],
            [None, None, -unit[2] * one, None, None, None, eye, None],
            [None, None, -unit[2] * one, None, None, None, None, eye],
        ]
    )
    high = np.r_[load_mw, np.zeros(6 * n)]
    low = np.r_[high[: 2 * n], np.full(5 * n, -np.inf)]
    costs = np.r_[unit * [500, 500, 90] * n / 24, np.full(n, 300), np.zeros(4 * n)]
    whole = np.r_[[step is not None for step in steps], np.zeros(5 * n)]
    rules = LinearConstraint(rows, low, high)
    return milp(costs, constraints=rules, integrality=whole, options={"mip_rel_gap": 0}).fun


@settings(max_examples=16)
@given(
    st.integers(0, 999), st.booleans(), st.sampled_from([(None,) * 3, (0.3, None, 2), (0.5, 1, 3)])
)
def test_the_optimum_is_that_of_a_model_written_apart(seed, as_if_long, steps):
    parts = {
        "diesel": power(500, 24, step_mw=steps[0]),
        "pv": power(500, 24, step_mw=steps[1], max_mw=30),
        "battery": energy(90, 24, step_mwh=steps[2]),
    }
    study, load_mw, sun_mw = random_island(seed, 3, component=parts)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(solver, "CUTS_FROM_STEPS", 0 if as_if_long else 1000)
        result = cosim.size(study)
    assert spent(result) == approx(least_cost_by_scipy(load_mw, sun_mw, steps), rel=1e-4)
    assert result.summary["holds"]
    assert result.supply.iloc[:, 1:].to_numpy().sum() == approx(load_mw.sum())
