"""A network's own costs and P limits. The line has no resistance, so optima follow by hand."""

import copy

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cosim
from cosim.errors import InputError
from tests.builders import hourly
from tests.operation_cases import broken, near, series, two_buses


def grid_net(load_mw=3.0, price=100.0, **limits):
    net = copy.deepcopy(two_buses())
    pp.create_ext_grid(net, 0, **limits)
    pp.create_load(net, 1, load_mw)
    if price is not None:
        pp.create_poly_cost(net, 0, "ext_grid", price)
    return net


def plant(net, p_mw=0.0, low=0.0, high=2.0, controllable=True, **keys):
    return pp.create_sgen(
        net, 1, p_mw, min_p_mw=low, max_p_mw=high, controllable=controllable, **keys
    )


def run(net, profiles=None, dispatch=None, **sections):
    dispatch = {"objective": "cost", **(dispatch or {})}
    return cosim.run(cosim.build_study(net, profiles, dispatch=dispatch, **sections))


def says(result, words):
    return any(words in notice for notice in result.summary["notices"])


def holds(result, cost, tolerance=2e-3):
    """The cost is right, and the certificate's bound is both valid and tight."""
    assert result.ok, result.violations
    assert result.summary["unserved_mwh"] == near(0)
    assert result.summary["cost"] == pytest.approx(cost, abs=tolerance)
    assert cost - 0.1 <= result.summary["lower_bound"] <= cost + 1e-4


def test_a_controllable_plant_runs_up_to_its_limit_at_its_cost():
    net = grid_net()
    pp.create_poly_cost(net, plant(net), "sgen", 10, cp0_eur=7)
    result = run(net)
    holds(result, 7 + 2 * 10 + 100)
    assert series(result, "sgen.0") == near([2])


@pytest.mark.parametrize("high", [5.0, np.nan, 1e9])
def test_a_quadratic_cost_meets_the_grids_price(high):
    net = grid_net()
    pp.create_gen(net, 1, 0.0, min_p_mw=0.0, max_p_mw=high)
    pp.create_poly_cost(net, 0, "gen", 20, cp0_eur=5, cp2_eur_per_mw2=30)
    result, p_mw = run(net), (100 - 20) / 60
    holds(result, 5 + 20 * p_mw + 30 * p_mw**2 + 100 * (3 - p_mw))
    assert series(result, "gen.0") == pytest.approx([p_mw], abs=2e-3)


def test_a_dear_plant_keeps_its_minimum_and_a_negative_one_absorbs():
    net = grid_net()
    pp.create_poly_cost(net, plant(net, low=0.5), "sgen", 300)
    pp.create_poly_cost(net, plant(net, low=-1.0), "sgen", 150)
    holds(run(net), 0.5 * 300 - 150 + 3.5 * 100)


@pytest.mark.parametrize(
    ("points", "p_mw", "cost"),
    [
        ([[0, 1, 50], [1, 2, 150]], 1, 50),
        ([[0, 1, 120], [1, 2, 60]], 2, 180),
        ([[0, 1, 150], [1, 2, 60]], 0, 0),
        ([[0.5, 1, -10], [1, 1.5, 20]], 2, 10),
    ],
)
def test_piecewise_costs(points, p_mw, cost):
    net = grid_net()
    pp.create_pwl_cost(net, plant(net), "sgen", points)
    holds(run(net), cost + 100 * (3 - p_mw))


@pytest.mark.parametrize(("linear", "p_mw"), [(130, 2), (150, 0)])
def test_a_concave_cost_goes_to_the_better_end(linear, p_mw):
    net = grid_net()
    pp.create_poly_cost(net, plant(net), "sgen", linear, cp2_eur_per_mw2=-20)
    holds(run(net), linear * p_mw - 20 * p_mw**2 + 100 * (3 - p_mw))


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(-50, 200), st.integers(-40, 40), st.integers(-40, 40), st.integers(-4, 4))
def test_any_curve_reaches_the_least_cost_of_a_fine_search(linear, square, grid_square, low):
    net = grid_net(price=None, min_p_mw=-5, max_p_mw=6)
    pp.create_poly_cost(net, 0, "ext_grid", 100, cp2_eur_per_mw2=grid_square)
    pp.create_poly_cost(net, plant(net, low=low / 4), "sgen", linear, cp2_eur_per_mw2=square)
    p = np.linspace(low / 4, 2, 20001)
    least = (linear * p + square * p**2 + 100 * (3 - p) + grid_square * (3 - p) ** 2).min()
    summary = run(net).summary
    assert summary["lower_bound"] - 1e-3 <= least <= summary["cost"] + 1e-3
    assert summary["cost"] <= least + (1e-2 if min(square, grid_square) >= 0 else 0.5)


def test_a_grid_pays_another_price_for_export():
    net = grid_net(1.0, price=None)
    pp.create_pwl_cost(net, 0, "ext_grid", [[-10, 0, 30], [0, 10, 100]])
    pp.create_poly_cost(net, plant(net, high=3.0), "sgen", 20)
    result = run(net)
    holds(result, 3 * 20 - 2 * 30)
    assert result.balance["cost_export"].tolist() == pytest.approx([-60], abs=1e-2)


def test_a_grids_least_import_holds():
    net = grid_net(min_p_mw=2.5)
    pp.create_poly_cost(net, plant(net, 2.0), "sgen", 10)
    holds(run(net), 250 + 5)
    assert broken(cosim.simulate(cosim.build_study(net))) == ["power"]


@pytest.mark.parametrize(("worth", "p_mw"), [(150, 2.0), (50, 0.5)])
def test_a_controllable_load_takes_what_pays_and_the_rest_is_not_shed(worth, p_mw):
    net = grid_net()
    pp.create_load(net, 1, 1.0, 0.2, min_p_mw=0.5, max_p_mw=2.0, controllable=True)
    pp.create_poly_cost(net, 1, "load", -worth)
    result = run(net)
    holds(result, 100 * (3 + p_mw) - worth * p_mw)
    assert series(result, "load.1", "q_mvar") == near([0.2 * p_mw])
    assert result.summary["demand_mwh"] == near(3 + p_mw)
    assert result.shedding.empty

    ruled = run(net, dispatch={"method": "load_following"})
    saved = cosim.simulate(cosim.build_study(net, dispatch={"objective": "cost"}))
    for other in (ruled, saved):
        assert other.ok
        assert (other.summary["demand_mwh"], other.summary["unserved_mwh"]) == near((4, 0))
        assert other.summary["cost"] == pytest.approx(400 - worth, abs=1e-2)
        assert series(other, "load.1", "q_mvar") == near([0.2])


def test_a_controllable_load_without_a_cost_is_served_within_its_limits():
    net = grid_net()
    pp.create_load(net, 1, 3.0, min_p_mw=0.5, max_p_mw=2.0, controllable=True)
    holds(run(net), 500)
    saved = cosim.simulate(cosim.build_study(net))
    assert (broken(saved), saved.summary["demand_mwh"]) == (["power served"], near(6))


def test_a_batterys_cost_is_on_the_power_that_it_draws():
    net = grid_net()
    pp.create_storage(net, 1, 0, 10, soc_percent=50, min_p_mw=-2, max_p_mw=2, controllable=True)
    pp.create_poly_cost(net, 0, "storage", -40, cp2_eur_per_mw2=30)
    result = run(net, storage=[{"select": 0, "soc_final": "free"}])
    holds(result, 40 + 30 + 200)
    assert says(result, "runopp turns the signs")


@pytest.mark.parametrize("rolling", [{}, {"rolling": {"window_h": 1, "lookahead_h": 0}}])
def test_a_unit_that_stops_pays_no_constant(rolling):
    net = grid_net(min_p_mw=0)
    pp.create_gen(net, 1, 0.0, min_p_mw=0.2, max_p_mw=4.0)
    pp.create_poly_cost(net, 0, "gen", 20, cp0_eur=60, cp2_eur_per_mw2=10)
    profiles, units = hourly({"load.0.p_mw": [0.5, 2]}), [{"select": 0, "committable": True}]
    result = run(net, profiles, rolling, generator=units)
    assert series(result, "gen.0", "on") == [0, 1]
    assert result.summary["cost"] == pytest.approx(50 + 60 + 40 + 40, abs=1e-2)


def test_what_is_not_counted_is_named():
    net = grid_net()
    pp.create_poly_cost(net, plant(net), "sgen", 10, cq1_eur_per_mvar=1)
    pp.create_poly_cost(net, 4, "dcline", 1)
    result = run(net, grid=[{"select": 0, "import_price_per_mwh": 5, "max_export_mw": 0}])
    holds(result, 15)
    assert says(result, "prices replace the network's own costs of ext_grid.0")
    assert says(result, "reactive power are not counted, for sgen.0")
    assert says(result, "poly_cost.2 (dcline 4)")
    by_fuel = run(net, dispatch={"objective": "fuel"})
    assert says(by_fuel, "(poly_cost) are not counted")
    assert by_fuel.summary["cost"] == 0


def test_segments_with_a_gap_are_refused():
    net = grid_net()
    pp.create_pwl_cost(net, plant(net), "sgen", [[0, 1, 5], [1.5, 2, 9]])
    with pytest.raises(InputError, match=r"pwl_cost, row 0.*where the last one ends"):
        run(net)


@pytest.mark.parametrize("method", ["slp", "slsqp", "load_following"])
@pytest.mark.parametrize("controllable", [True, False])
def test_every_method_keeps_a_plants_limit_and_simulate_flags_it(method, controllable):
    net = copy.deepcopy(two_buses())
    pp.create_gen(net, 0, 0.0, slack=True, min_p_mw=0, max_p_mw=3)
    pp.create_load(net, 1, 2.0)
    plant(net, 1.5, high=0.5, controllable=controllable)
    study = cosim.build_study(net, dispatch={"method": method})
    result, saved = cosim.run(study), cosim.simulate(study)
    assert (result.ok, result.summary["renewable_mwh"]) == (True, near(0.5))
    assert (broken(saved), saved.summary["renewable_mwh"]) == (["power"], near(1.5))


def test_simulate_curtails_nothing_of_a_controllable_plant_and_flags_its_minimum():
    net = grid_net()
    plant(net, 0.2, low=0.5)
    saved = cosim.simulate(cosim.build_study(net))
    assert (series(saved, "sgen.0"), saved.summary["curtailed_mwh"]) == (near([0.2]), 0)
    assert saved.violations[["side", "limit"]].to_numpy().tolist() == [["min", 0.5]]


def test_a_profile_is_what_is_available_within_the_limits():
    net = grid_net(min_p_mw=0)
    plant(net, 1.0, low=0.5)
    profiles = hourly({"sgen.0.p_mw": [0, 0.2, 1, 2.5]})
    result = run(net, profiles)
    assert (result.ok, series(result, "sgen.0")) == (True, near([0, 0.2, 1, 2]))
    dear = run(net, profiles, renewable=[{"select": 0, "cost_per_mwh": 500}])
    assert series(dear, "sgen.0") == near([0, 0.2, 0.5, 0.5])
    for resized in ({"scale": 1.1}, {"rated_mw": 1.1}):
        larger = run(net, profiles, renewable=[{"select": 0, **resized}])
        assert series(larger, "sgen.0")[-1] == near(2.2 if "scale" in resized else 2.75)


def test_a_plant_that_is_not_controllable_gives_no_more_than_it_was_saved_with():
    net = grid_net()
    pp.create_poly_cost(net, plant(net, 0.5, controllable=False), "sgen", 10)
    result = run(net)
    holds(result, 5 + 250)
    assert says(result, "controllable = False does not hold the power of sgen.0")


def test_case9_costs_what_runopp_finds_at_the_same_voltages():
    net = pn.case9()
    summary = run(net).summary
    net.bus.loc[net.gen.bus, ["min_vm_pu", "max_vm_pu"]] = 1 - 1e-7, 1 + 1e-7
    pp.runopp(net, init="pf", numba=False)
    assert summary["cost"] == pytest.approx(net.res_cost, rel=2e-5)
    assert summary["lower_bound"] <= net.res_cost
