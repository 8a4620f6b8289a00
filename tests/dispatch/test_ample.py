"""The stand-in for "no limit" holds nothing back."""

import copy

import pandapower as pp
import pytest

import cosim
from cosim.errors import InputError
from cosim.optimisation.bound.prices import PricedNetwork
from cosim.workflow.results.certificate import bounds_of
from tests.operation_cases import battery, run_on, series, two_buses


def tied(load_mw):
    net = copy.deepcopy(two_buses())
    pp.create_ext_grid(net, 0)
    if load_mw:
        pp.create_load(net, 1, load_mw)
    return net


@pytest.mark.parametrize("method", ["slp", "load_following"])
@pytest.mark.parametrize(("load_mw", "shunt_mw"), [(1e-3, 20.0), (1e-6, 5.0), (0.0, 150.0)])
def test_a_shunt_that_dwarfs_the_load_sheds_nothing(method, load_mw, shunt_mw):
    net = tied(load_mw)
    pp.create_shunt(net, 1, 0.0, shunt_mw)
    result = cosim.run(cosim.build_study(net, dispatch={"method": method}))
    assert result.ok, result.violations
    assert result.summary["unserved_mwh"] == 0
    assert series(result, "ext_grid.0") == pytest.approx([shunt_mw + load_mw], rel=1e-3)


def test_an_unrated_generator_exports_until_the_line_is_full(monkeypatch):
    net = tied(1e-3)
    net.line["max_i_ka"] = 1.0
    study = cosim.build_study(
        net,
        generator=[{"bus": 1, "cost_per_mwh": 10}],
        grid=[{"select": 0, "import_price_per_mwh": 60, "export_price_per_mwh": 50}],
        dispatch={"objective": "cost"},
    )
    result = cosim.run(study)
    assert result.summary["cost"] == pytest.approx(-40 * 10 * 3**0.5, rel=2e-3)
    # A stand-in that held the relaxation back would put the bound above the optimum.
    # Of the line's 300^0.5 MVA, 0.03 Mvar is its own reactive power.
    optimum = -40 * (300 - 0.03**2) ** 0.5 + 10 * 1e-3
    assert optimum - 1e-3 < bounds_of(study, result).objective <= optimum + 1e-5
    # The cones alone must scale their currents by the export, which dwarfs the load.
    monkeypatch.setattr(PricedNetwork, "covers", lambda *_: False)
    assert optimum - 1e-2 < bounds_of(study, result).objective <= optimum + 1e-5


def test_a_quadratic_cost_finds_its_optimum_far_above_the_load():
    net = tied(1e-3)
    pp.create_gen(net, 1, 0.0)
    pp.create_poly_cost(net, 0, "gen", 10, cp2_eur_per_mw2=1)
    pp.create_poly_cost(net, 0, "ext_grid", 50)
    summary = cosim.run(cosim.build_study(net, dispatch={"objective": "cost"})).summary
    assert summary["cost"] == pytest.approx(10 * 20 + 20**2 - 50 * 19.999, abs=0.01)


@pytest.mark.parametrize("place", ["bus", "network"])
def test_a_large_battery_trades_beside_a_tiny_load(place):
    prices = {"import_price_per_mwh": [10, 90], "export_price_per_mwh": [10, 90]}
    sections = {"grid": [prices], "storage": [battery(50, 50)], "dispatch": {"objective": "cost"}}
    result = run_on(place, [1e-4, 1e-4], **sections)
    assert result.summary["cost"] == pytest.approx(-80 * 50 + 0.01, abs=1e-2)


def test_a_rule_keeps_a_timetable_far_above_the_load():
    sections = {"storage": [battery(50, 50, p_mw=[40, -40])], "dispatch": {"method": "timetable"}}
    result = run_on("bus", [1e-4, 1e-4], grid=[{}], **sections)
    assert series(result, "storage.0") == pytest.approx([40, -40])


def test_a_profit_without_end_is_refused():
    study = cosim.build_study(
        tied(1.0),
        generator=[{"bus": 0, "cost_per_mwh": 10}],
        grid=[{"select": 0, "import_price_per_mwh": 60, "export_price_per_mwh": 50}],
        dispatch={"objective": "cost"},
    )
    with pytest.raises(InputError, match=r"Nothing limits the power of gen\.0 and ext_grid\.0"):
        cosim.run(study)
