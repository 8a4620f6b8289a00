"""The interior-point search, made to take the small cases that can be solved by hand."""

from math import sqrt

import pytest
from pytest import approx

import cosim
from cosim.dispatch.slp import quadratic, search
from cosim.optimisation.program import SolverError
from tests.builders import feeder
from tests.dispatch.slp import test_search as by_hand
from tests.dispatch.slp.test_search import line, sent_mw, solve


@pytest.fixture
def interior(monkeypatch):
    monkeypatch.setattr(quadratic, "LINKED_CELLS", 0)
    monkeypatch.setattr(search, "solve_formulation", None)


@pytest.mark.parametrize(
    "case",
    [
        by_hand.test_low_voltage_sheds_just_enough_and_is_named,
        by_hand.test_a_full_line_sheds_just_enough_and_is_named,
        by_hand.test_high_voltage_curtails_just_enough,
        by_hand.test_surplus_is_curtailed_until_the_slack_sits_on_its_minimum,
        by_hand.test_a_lossless_battery_levels_the_line_since_losses_are_convex,
        by_hand.test_each_island_balances_on_its_own,
    ],
)
def test_it_finds_the_optimum(interior, case):
    case({"method": "slp"})


@pytest.mark.parametrize(
    "case",
    [
        by_hand.test_a_cyclic_battery_starts_at_the_level_that_suits_the_day,
        by_hand.test_surplus_that_nothing_can_take_is_reported_and_not_burnt_in_the_battery,
        by_hand.test_critical_load_that_breaks_the_band_names_bus_time_limit_and_shortfall,
        by_hand.test_load_far_past_voltage_collapse_is_shed_back_to_the_band,
        by_hand.test_a_household_is_solved_as_closely_as_a_town,
        by_hand.test_two_grid_ties_share_by_impedance_and_one_limit_binds,
    ],
)
def test_it_copes_with_the_awkward_cases(interior, case):
    case()


def test_an_inverter_gives_reactive_power_up_to_its_circle(interior):
    """Its 0.8 MW leave 0.6 Mvar of 1 MVA, and the load would take 1."""
    plant = {"bus": 1, "available_mw": 0.8, "sn_mva": 1.0, "curtailable": False}
    load = {"bus": 1, "p_mw": 2.0, "q_mvar": 1.0}
    result = solve(line(), renewable=[plant], load=[load], dispatch={"reactive": True})
    assert result.ok
    assert result.schedule["sgen.0.q_mvar"].iloc[0] == approx(sqrt(1 - 0.8**2), abs=2e-3)


def test_a_power_factor_of_08_allows_three_mvar_for_four_mw(interior):
    plant = {"bus": 1, "available_mw": [0.4, 0.0], "sn_mva": 1.0, "min_power_factor": 0.8}
    load = {"bus": 1, "p_mw": 2.0, "q_mvar": 1.0}
    result = solve(line(), 2, renewable=[plant], load=[load], dispatch={"reactive": True})
    assert result.ok
    assert result.schedule["sgen.0.q_mvar"].tolist() == approx([0.3, 0], abs=2e-3)


@pytest.mark.parametrize("outage_h", [1, 2])
def test_steps_without_supply_are_shed(monkeypatch, outage_h):
    monkeypatch.setattr(quadratic, "LINKED_CELLS", 0)
    net = line()
    net.gen = net.gen.iloc[:0]
    battery = {"bus": 1, "max_e_mwh": 1.0, "max_p_mw": 1.0}
    tie = {"bus": 0, "outages": [{"start": 0, "end": outage_h}]}
    result = solve(net, 2, grid=[tie], load=[{"bus": 1, "p_mw": 1.0}], storage=[battery])
    assert result.summary["unserved_mwh"] == approx(outage_h, abs=1e-5)


def test_reserve_that_ties_the_batteries_together_is_held(interior):
    """The generator and two batteries hold 3 MW, of which the reserve takes 1.5."""
    battery = {"bus": 1, "max_e_mwh": 9.0, "max_p_mw": 0.25}
    result = solve(
        line(max_p_mw=2.5),
        2,
        load=[{"bus": 1, "p_mw": 2.0}],
        storage=[battery, battery],
        reserve={"load_percent": 75},
    )
    assert result.ok
    assert sent_mw(2 - result.summary["unserved_mwh"] / 2) == approx(1.5, abs=1e-3)


def many_batteries():
    """Lossless and at one bus, so they level the line as one would."""
    return cosim.build_study(
        feeder(buses=2, x_ohm=1e-3),
        time={"steps": 48},
        load=[{"bus": 1, "p_mw": [0.2, 2.2, 0.6, 1.0] * 12}],
        storage=[{"bus": 1, "max_e_mwh": 0.2, "max_p_mw": 0.04}] * 50,
        dispatch={"bound": "never"},
    )


def test_many_batteries_take_this_search_by_themselves(monkeypatch):
    monkeypatch.setattr(search, "solve_formulation", None)
    result = cosim.run(many_batteries())
    assert result.ok
    assert result.summary["generator_energy_mwh"] == approx(48 * sent_mw(1.0), abs=48 * 5e-5)


def test_the_simplex_method_takes_over_after_a_numerical_failure(monkeypatch):
    def fail(self):
        raise SolverError("the interior-point equations are singular")

    monkeypatch.setattr(quadratic, "LINKED_CELLS", 0)
    monkeypatch.setattr(quadratic.QuadraticSearch, "run", fail)
    by_hand.test_the_slack_covers_load_and_losses({})
