"""Dispatch under the network's controls, against runpp at every position."""

from functools import cache
from itertools import product

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest
from numpy.testing import assert_allclose

import cosim
from cosim.dispatch.slp import quadratic, search

TAPS = range(-3, 4)
BAND = {"vm_min_pu": 1.0, "vm_max_pu": 1.025}
VOLT_WATT = {"vm_pu": [1.01, 1.04], "p_percent": [100, 20]}
VOLT_VAR = {"vm_pu": [0.98, 1.02], "q_percent": [60, -60]}


def feeder():
    net = pp.create_empty_network()
    pp.create_buses(net, 3, [110, 20, 20])
    pp.create_ext_grid(net, 0)
    tap = {"tap_side": "hv", "tap_neutral": 0, "tap_min": -3, "tap_max": 3, "tap_pos": 0}
    tap |= {"tap_step_percent": 1.5, "tap_changer_type": "Ratio"}
    pp.create_transformer_from_parameters(net, 0, 1, 16, 110, 20, 0.5, 11, 0, 0, **tap)
    pp.create_line_from_parameters(net, 1, 2, 8, 0.25, 0.3, 0, 1)
    pp.create_load(net, 2, 1.0, 0.3)
    pp.create_shunt(net, 2, -1.0, step=0, max_step=1)
    return net


def run(load_mw, trafo=None, shunt=None, price=100.0, dispatch=None, start="2025-06-01", **more):
    network = {"vm_min_pu": 0.95, "vm_max_pu": more.pop("vm_max_pu", 1.05)}
    network |= {k: [{"select": 0, **v}] for k, v in (("trafo", trafo), ("shunt", shunt)) if v}
    study = cosim.build_study(
        feeder(),
        time={"start": start, "steps": len(load_mw)},
        load=[{"select": 0, "p_mw": list(load_mw)}],
        grid=[{"select": 0, "import_price_per_mwh": price, "export_price_per_mwh": price}],
        network=network,
        dispatch={"objective": "cost", "bound": "never", **(dispatch or {})},
        **more,
    )
    return cosim.run(study)


def battery(**keys):
    return [{"bus": 2, "max_e_mwh": 8.0, "max_p_mw": 4.0, "sn_mva": 4.0, **keys}]


@cache
def import_mw(load_mw):
    """For each tap and shunt step that keeps the voltages."""
    net, found = feeder(), {}
    net.load[["p_mw", "q_mvar"]] = load_mw, 0.3 * load_mw
    for tap, step in product(TAPS, (0, 1)):
        net.trafo["tap_pos"], net.shunt["step"] = tap, step
        pp.runpp(net, numba=False)
        if net.res_bus.vm_pu.between(0.95, 1.05).all():
            found[tap, step] = net.res_ext_grid.p_mw[0]
    return found


@pytest.mark.parametrize(("most", "per_move"), [(99, 0.0), (3, 0.0), (99, 0.7)])
def test_optimised_positions_equal_enumeration(most, per_move):
    load_mw, best = (2.0, 8.0, 2.0), np.inf
    for path in product(*map(import_mw, load_mw)):
        taps, steps = np.abs(np.diff([(0, 0), *path], axis=0)).sum(axis=0)
        energy = sum(import_mw(p_mw)[at] for p_mw, at in zip(load_mw, path, strict=True))
        if taps <= most:
            best = min(best, 100 * energy + per_move * (taps + steps))
    chosen = {"control": "optimised", "cost_per_move": per_move}
    result = run(load_mw, {**chosen, "max_moves_per_day": most}, chosen, dispatch={"mip_gap": 0})
    assert result.ok
    assert result.summary["cost"] == pytest.approx(best, abs=2e-3)


@pytest.mark.parametrize(
    "how",
    [
        {"dispatch": {"rolling": {"window_h": 1, "lookahead_h": 0}}},
        {"forecast": {"load_error_percent": 5}},
    ],
)
def test_the_days_moves_carry_from_window_to_window(how):
    trafo = {"control": "optimised", "max_moves_per_day": 1}
    result = run([4.0] * 4, trafo, start="2025-06-01 22:00", **how)
    assert result.ok
    # A higher voltage lowers the losses, so each day's one move is made.
    assert result.schedule["trafo.0.tap_pos"].tolist() == [-1, -1, -2, -2]


def test_a_rule_leaves_optimised_taps_as_saved():
    result = run([2.0, 3.0], {"control": "optimised"}, dispatch={"method": "load_following"})
    assert result.schedule["trafo.0.tap_pos"].tolist() == [0, 0]
    assert any("leaves trafo.0.tap_pos as saved" in x for x in result.summary["notices"])


@pytest.mark.parametrize(
    "how",
    [
        {},
        {"dispatch": {"rolling": {"window_h": 1, "lookahead_h": 1}}},
        {"dispatch": {"method": "load_following"}},
        {"forecast": {"load_error_percent": 1}},
    ],
)
def test_no_load_is_shed_that_the_regulator_lets_through(how):
    load_mw = [1.0, 6.5, 3.0, 6.5]
    assert (0, 0) not in import_mw(6.5)
    result = run(load_mw, {"control": BAND}, **how)
    assert result.ok
    assert result.summary["unserved_mwh"] < 1e-6


@pytest.mark.parametrize("control", [BAND, {"continuous": True, "vm_pu": 1.01}])
def test_a_battery_trades_in_full_where_the_regulator_follows(control):
    result = run([3.0, 3.0], {"control": control}, price=[10.0, 200.0], storage=battery())
    assert result.ok
    assert_allclose(result.schedule["storage.0.p_mw"], [4, -4], atol=1e-3)


@pytest.mark.parametrize("curves", [{}, {"volt_watt": VOLT_WATT, "volt_var": VOLT_VAR}])
def test_the_interior_point_search_agrees_under_controls(curves, monkeypatch):
    remote = {"control": {"vm_min_pu": 1.0, "vm_max_pu": 1.03, "bus": 2}}
    keys = {"price": [10.0, 200.0], "storage": battery(**curves)}
    linear = run([3.0, 1.0], remote, **keys)
    monkeypatch.setattr(quadratic, "CELLS", 0)
    monkeypatch.delattr(search, "solve_formulation")
    result = run([3.0, 1.0], remote, **keys)
    assert result.ok
    assert result.summary["cost"] == pytest.approx(linear.summary["cost"], abs=0.5)


def test_a_battery_stops_short_of_a_move_that_would_break_a_limit():
    remote = {"control": {"vm_min_pu": 1.0, "vm_max_pu": 1.03, "bus": 2}}
    result = run([3.0, 1.0], remote, price=[10.0, 200.0], storage=battery(), vm_max_pu=1.033)
    assert result.ok
    assert result.summary["unserved_mwh"] < 1e-6
    # The last position would put the busbar above its limit, so the far bus stays in the band.
    assert result.schedule["trafo.0.tap_pos"].iloc[0] == -2
    assert result.vm_pu["bus.2"].iloc[0] == pytest.approx(1.0, abs=1e-4)


@pytest.mark.parametrize("method", ["slp", "timetable"])
@pytest.mark.parametrize("curves", [{"volt_watt": VOLT_WATT}, {"volt_var": VOLT_VAR}])
def test_a_battery_on_curves_keeps_its_soc(method, curves):
    storage = battery(soc_initial_percent=100, p_mw=[-4.0, 4.0, 4.0], **curves)
    prices, high = [200.0, 10.0, 20.0], {"tap_pos": -2}
    result = run([0.1] * 3, high, price=prices, dispatch={"method": method}, storage=storage)
    first = result.schedule.iloc[0]
    p_pu, vm_pu = -first["storage.0.p_mw"] / 4, result.vm_pu["bus.2"].iloc[0]
    if "volt_watt" in curves:
        most_pu = np.interp(vm_pu, [1.01, 1.04], [1, 0.2])
    else:
        most_pu = np.sqrt(1 - np.interp(vm_pu, [0.98, 1.02], [0.6, -0.6]) ** 2)
    assert result.ok
    assert p_pu == pytest.approx(most_pu, abs=1e-4)
    assert p_pu < 0.9
    assert result.schedule["storage.0.soc_percent"].iloc[-1] == pytest.approx(100, abs=0.01)


def test_a_plant_is_curtailed_below_its_curve_where_a_limit_needs_it():
    curve = {"vm_pu": [1.045, 1.08], "p_percent": [100, 20]}
    plant = [{"bus": 2, "available_mw": 9.0, "sn_mva": 9.0, "volt_watt": curve}]
    result = run([0.1], {"tap_pos": -2}, renewable=plant)
    assert result.ok
    assert result.summary["vm_max_pu"] == pytest.approx(1.05, abs=1e-4)


def test_slsqp_refuses_regulators():
    with pytest.raises(cosim.InputError, match="slsqp cannot take automatic taps"):
        run([1.0], {"control": BAND}, dispatch={"method": "slsqp"})


@pytest.mark.parametrize("case", ["case5", "case14", "case30", "case39"])
def test_a_setpoint_gives_way_before_load_is_shed(case):
    dispatch = {"objective": "cost", "bound": "auto" if case == "case14" else "never"}
    result = cosim.run(cosim.build_study(network={"file": case}, dispatch=dispatch))
    if case == "case14":
        # The saved setpoints admit no schedule, so the bound is one for runopp's problem.
        assert 7900 < result.summary["lower_bound"] < 8081.53
    assert result.ok
    assert result.summary["unserved_mwh"] < 1e-3
    assert any("gives way" in notice for notice in result.summary["notices"])


def optimised_voltages(case, objective):
    generator = [{"select": "*", "vm_pu": "optimised"}]
    keys = {"network": {"file": case}, "dispatch": {"objective": objective, "bound": "never"}}
    return cosim.run(cosim.build_study(generator=generator, **keys))


def test_optimised_voltages_reach_the_cost_of_runopp():
    pp.runopp(net := pn.case30(), numba=False)
    result = optimised_voltages("case30", "cost")
    assert result.ok
    assert result.summary["cost"] == pytest.approx(net.res_cost, rel=1e-4)


def test_the_least_losses_are_those_of_runopp_at_one_price():
    net = pn.case9()
    net.poly_cost[["cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2"]] = 0.0, 1.0, 0.0
    pp.runopp(net, numba=False)
    result = optimised_voltages("case9", {"losses": 2.0})
    assert result.ok
    assert result.summary["losses_mwh"] == pytest.approx(net.res_line.pl_mw.sum(), rel=5e-3)
    assert result.summary["objective"] == pytest.approx(2 * result.summary["losses_mwh"])


def test_the_least_losses_level_the_load():
    result = run([1.0, 5.0], dispatch={"objective": "losses"}, storage=battery())
    assert_allclose(result.schedule["storage.0.p_mw"], [2, -2], atol=0.15)
    assert result.summary["objective"] == result.summary["losses_mwh"]


@pytest.mark.parametrize("control", [BAND, "optimised"])
def test_sizing_builds_no_battery_for_a_voltage_that_the_tap_mends(control):
    study = cosim.build_study(
        feeder(),
        time={"start": "2025-06-01", "days": 1},
        load=[{"select": 0, "p_mw": [2.0] * 23 + [6.5]}],
        grid=[{"select": 0, "import_price_per_mwh": 100.0}],
        network={"vm_min_pu": 0.95, "trafo": [{"select": 0, "control": control}]},
        storage=battery(name="Battery"),
        component={"battery": {"max_mwh": 8, "capital_per_kwh": 500, "life_years": 10}},
        economics={"years": 10, "discount_percent": 5},
    )
    result = cosim.size(study)
    assert result.ok
    assert result.summary["sizes"] == pytest.approx({"battery.size_mwh": 0}, abs=1e-6)
