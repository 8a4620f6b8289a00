import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cosim
from cosim.planning.economics.appraisal import (
    Finance,
    Operation,
    Purchase,
    UnitCosts,
    appraise,
    cash_flow,
    payback_years,
    unit_cost,
)
from cosim.planning.sizing.ownership import wear_lines

FREE_MONEY = Finance(years=10, discount_percent=0)


def costs(prices, finance=FREE_MONEY, use=0.0):
    year = Operation(served_mwh=1.0, use={"a": use})
    found = appraise([Purchase("x", prices, 2.0, "a")], [year], finance)
    return {category: float(value) for (_, category), value in found.present_costs.items()}


def test_each_cost_of_owning():
    """Bought in years 0, 4 and 8, so half of a life is left in year 10."""
    prices = UnitCosts(
        capital=100,
        installation_percent=20,
        grant_percent=50,
        om_per_year=3,
        replacement=80,
        life_years=4,
    )
    assert costs(prices) == pytest.approx(
        {
            "capital": 200,
            "installation": 40,
            "grant": -120,
            "om": 60,
            "replacement": 320,
            "salvage": -80,
        }
    )


def test_nothing_is_replaced_on_the_last_day():
    found = costs(UnitCosts(capital=100, replacement=100, life_years=5))
    assert found == pytest.approx({"capital": 200, "replacement": 200})


@pytest.mark.parametrize(("use", "life"), [(4000, 2.5), (100, 6)])
def test_use_or_age_ends_a_life_whichever_comes_first(use, life):
    prices = UnitCosts(replacement=1, life_years=6, life_use=10_000, salvage_percent=0)
    found = costs(prices, Finance(years=7, discount_percent=10), use)
    assert found == pytest.approx({"replacement": 2 * sum(1.1 ** -np.arange(life, 7, life))})


def test_salvage_as_a_share_of_the_capital_is_discounted():
    found = costs(
        UnitCosts(capital=100, salvage_percent=10), Finance(years=2, discount_percent=100)
    )
    assert found["salvage"] == pytest.approx(-20 / 4)


def test_running_costs_escalate_and_energy_does_not():
    finance = Finance(
        years=2,
        discount_percent=25,
        escalation_percent=10,
        carbon_price_per_t=50,
        fixed_capital=1000,
        fixed_cost_per_year=30,
        grid_fee_per_year=20,
    )
    found = appraise([], [Operation(served_mwh=1, costs={"fuel": 100}, co2_kg=1000)], finance)
    npc = 1000 + 200 * (1.1 / 1.25 + 1.21 / 1.5625)
    assert found.npc == pytest.approx(npc)
    assert found.lcoe_per_kwh == pytest.approx(npc / (1000 * (0.8 + 0.64)))
    assert cash_flow(found)[0]["fuel"] == pytest.approx([0, 110, 121])


def test_years_between_the_first_and_the_last_follow_the_load():
    finance = Finance(years=3, discount_percent=0, load_growth_percent=100)
    assert finance.load_factors == (1, 4)
    years = [Operation(served_mwh=load, costs={"fuel": 10 * load}) for load in (1, 4)]
    found = appraise([], years, finance)
    assert cash_flow(found)[0]["fuel"] == pytest.approx([0, 10, 20, 40])
    assert found.served_mwh == pytest.approx(7 / 3)


def test_life_cycle_emissions_count_each_purchase():
    bought = Purchase("x", UnitCosts(co2_kg=500, life_years=4), 2.0)
    finance = Finance(years=10, fixed_co2_kg=1000)
    found = appraise([bought], [Operation(served_mwh=2, co2_kg=600)], finance)
    assert found.co2_kg_per_kwh == pytest.approx((3 * 1000 / 10 + 100 + 600) / 2000)


def test_no_energy_has_no_finite_price():
    assert appraise([], [Operation(served_mwh=0.0)], FREE_MONEY).lcoe_per_kwh == np.inf


@pytest.mark.parametrize(
    ("spent", "years"),
    [
        ([15, 0, 0, 0], 1.5),
        ([0, 10, 10, 10], 0),
        ([31, 0, 0, 0], None),
        ([5, 0, 20, 0], 2.5),  # A replacement puts it behind again.
    ],
)
def test_payback(spent, years):
    assert payback_years(np.array(spent, dtype=float), np.array([0.0, 10, 10, 10])) == years


@given(
    st.integers(1, 30),
    st.floats(-5, 20),
    st.floats(-5, 20),
    st.lists(st.floats(0, 8760), min_size=1, max_size=4),
)
def test_many_designs_cost_as_each_alone_and_as_its_cash_flow(years, discount, escalation, uses):
    finance = Finance(years=years, discount_percent=discount, escalation_percent=escalation)
    prices = UnitCosts(capital=7, om_per_year=1, replacement=5, life_years=12, life_use=15_000)

    def appraised(use):
        year = Operation(served_mwh=1.0, use={"a": use})
        return appraise([Purchase("x", prices, 1.0, "a")], [year], finance)

    each = [cash_flow(appraised(use))[1].sum() for use in uses]
    assert appraised(np.array(uses)).npc == pytest.approx(each)


def test_the_lps_lines_of_wear_follow_the_true_cost():
    prices, finance = UnitCosts(capital=1, replacement=1, life_years=15, life_use=3000), Finance()
    lines, uses = wear_lines(prices, finance, 1500), np.linspace(0, 1500, 61)
    modelled = (lines[:, :1] + lines[:, 1:] * uses).max(axis=0)
    assert modelled == pytest.approx([unit_cost(prices, use, finance) for use in uses], rel=0.02)


def test_the_ouessant_design_costs_what_the_microgrids_package_says(shared):
    year = pd.read_csv(shared / "data" / "series" / "Ouessant_data_2016.csv", skiprows=1)
    diesel = {"fuel_l_per_mwh": 240, "fuel_price_per_l": 1, "cost_per_running_hour": 36}
    store = {"charge_efficiency": 0.95, "discharge_efficiency": 1 / 1.05, "soc_initial_percent": 0}
    study = cosim.build_study(
        time={"steps": 8760},
        load=[{"p_mw": (year["Load"] / 1e3).tolist()}],
        generator=[{"name": "diesel", "max_p_mw": 1.8, "committable": True, **diesel}],
        storage=[{"name": "battery", "max_e_mwh": 5, "max_p_mw": 5, **store}],
        renewable=[{"name": "pv", "rated_mw": 3, "available_mw": (0.003 * year["Ppv1k"]).tolist()}],
        dispatch={"method": "load_following"},
        component={
            "diesel": {"capital_per_kw": 400, "life_running_hours": 15_000},
            "battery": {
                "capital_per_kwh": 350,
                "om_per_kwh_year": 10,
                "life_years": 15,
                "life_cycles": 3000,
            },
            "pv": {"capital_per_kw": 1200, "om_per_kw_year": 20, "life_years": 25},
        },
    )
    summary = cosim.size(study).summary
    assert summary["fuel_l"] == pytest.approx(994_890.6, abs=0.1)
    assert summary["npc"] == pytest.approx(28_551_225.81, abs=0.01)
    assert summary["lcoe_per_kwh"] == pytest.approx(0.299009, abs=1e-6)
