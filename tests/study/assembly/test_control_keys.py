"""The study's keys for taps, shunts, voltage setpoints and inverter curves."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cosim
from cosim.io.networks.empty import empty_net
from cosim.model.controls import ReactiveLimits

BAND = {"vm_min_pu": 1.0, "vm_max_pu": 1.02}
VOLT_VAR = {"vm_pu": [0.9, 1.1], "q_percent": [40, -40]}


def feeder(**tap):
    net = empty_net()
    pp.create_buses(net, 3, [110, 20, 20], name=["Grid", "Station", "End"])
    pp.create_ext_grid(net, 0)
    pp.create_transformer(net, 0, 1, "25 MVA 110/20 kV")
    for column, value in tap.items():
        net.trafo[column] = value
    pp.create_line_from_parameters(net, 1, 2, 4, 0.2, 0.3, 10, 1)
    pp.create_load(net, 2, 8.0, 3.0)
    pp.create_sgen(net, 2, 1.0, sn_mva=2.0)
    pp.create_shunt(net, 2, -1.0, step=0, max_step=6)
    return net


@pytest.fixture(scope="module")
def net():
    return feeder()


def study(net, profiles=None, trafo=None, shunt=None, renewable=None, network=(), **settings):
    edits = {"trafo": trafo, "shunt": shunt}
    network = {key: [{"select": 0, **edit}] for key, edit in edits.items() if edit} | dict(network)
    if renewable:
        settings["renewable"] = [{"select": 0, **renewable}]
    if profiles:
        profiles = pd.DataFrame(profiles, pd.date_range("2025-01-01", periods=2, freq="h"))
    return cosim.build_study(net, profiles, network=network, time={"steps": 2}, **settings)


def test_series_and_columns_set_each_step_as_pandapower_would(net):
    columns = {"Trafo.0.Tap Pos": [-3, 2], "shunt.0.step": [4, 1], "ext_grid.0.vm_pu": [1.0, 1.03]}
    by_keys = study(
        net,
        trafo={"tap_pos": [-3, 2]},
        shunt={"step": [4, 1]},
        grid=[{"select": 0, "vm_pu": [1.0, 1.03]}],
    )
    expected, own = [], feeder()
    for own.trafo["tap_pos"], own.shunt["step"], own.ext_grid["vm_pu"] in zip(
        *columns.values(), strict=True
    ):
        pp.runpp(own, numba=False)
        expected.append(own.res_bus.vm_pu.tolist())
    for one in (by_keys, study(net, columns)):
        assert not any("not used" in notice for notice in one.notices)
        assert_allclose(cosim.simulate(one).vm_pu, expected, atol=1e-7)


@pytest.mark.parametrize(
    "tap", [{}, {"tap_side": "lv"}, {"tap_step_percent": -1.5}, {"tap_step_degree": 180.0}]
)
def test_a_band_is_reached_at_a_remote_bus_whichever_way_the_tap_counts(tap):
    result = cosim.simulate(study(feeder(**tap), trafo={"control": {**BAND, "bus": "End"}}))
    assert result.vm_pu["bus.2"].between(1.0, 1.02).all()
    assert result.schedule["trafo.0.tap_pos"].abs().min() > 1


def test_a_shunt_and_a_continuous_tap_hold_their_voltages(net):
    held = {"continuous": True, "vm_pu": 1.01}
    result = cosim.simulate(study(net, trafo={"control": held}, shunt={"control": BAND}))
    assert_allclose(result.vm_pu["bus.1"], 1.01, atol=1e-7)
    assert result.vm_pu["bus.2"].between(1.0, 1.02).all()
    assert result.schedule["shunt.0.step"].min() > 0


@pytest.mark.parametrize(
    ("keys", "q_mvar"),
    [
        ({"power_factor": -0.8}, -0.75),
        ({"power_factor": {"p_percent": [0, 100], "cos_phi": [1, 0.6]}}, 0.75),
        ({"watt_var": {"p_percent": [0, 100], "q_percent": [0, -40]}}, -0.4),
        ({"watt_var": {"p_percent": [0, 50], "q_percent": [0, 100]}, "priority": "active"}, 3**0.5),
    ],
)
def test_curves_of_active_power_give_the_reactive_power_worked_by_hand(net, keys, q_mvar):
    assert_allclose(cosim.simulate(study(net, renewable=keys)).schedule["sgen.0.q_mvar"], q_mvar)


def test_optimised_settings_reach_the_system_and_a_simulation_says_that_they_stay(net):
    one = study(
        net,
        trafo={"control": "optimised", "max_moves_per_day": 3, "cost_per_move": 2},
        generator=[
            {
                "bus": 2,
                "max_p_mw": 1,
                "control": "voltage",
                "vm_pu": "optimised",
                "droop_percent": 5,
            }
        ],
        network={"enforce_q_limits": True, "vm_max_pu": 1.04},
    )
    tap, voltage = one.system.controls
    assert (tap.low, tap.high, tap.max_moves_per_day, tap.cost_per_move) == (-9, 9, 3, 2)
    assert (voltage.key, voltage.low, voltage.high) == ("gen.0.vm_pu", 0.95, 1.04)
    assert one.system.generators[0].droop_percent == 5
    assert one.system.reactive_limits == ReactiveLimits.ENFORCED
    notices = cosim.simulate(one).summary["notices"]
    assert any("stays as saved: trafo.0.tap_pos, gen.0.vm_pu" in notice for notice in notices)


def test_one_key_freezes_regulators_curves_and_optimised_settings(net):
    frozen = study(
        net,
        trafo={"control": BAND},
        shunt={"control": "optimised"},
        renewable={"volt_var": VOLT_VAR},
        grid=[{"select": 0, "vm_pu": "optimised"}],
        network={"freeze_controls": True},
    )
    assert not frozen.system.controls and not frozen.system.on_curves


def test_settings_that_can_do_nothing_are_named(net):
    one = study(net, trafo={"control": {**BAND, "bus": 0}}, shunt={"max_moves_per_day": 2})
    assert any("Nothing moves shunt.0" in notice for notice in one.notices)
    assert any("holds the bus that trafo.0 regulates" in notice for notice in one.notices)


def test_a_sizing_passes_a_plants_reference_rating_and_leaves_out_a_generator(net):
    sized = cosim.size(
        study(
            net,
            renewable={"name": "PV", "volt_var": VOLT_VAR},
            generator=[
                {
                    "bus": 2,
                    "max_p_mw": 1,
                    "control": "voltage",
                    "vm_pu": [0.95, 0.955],
                    "cost_per_mwh": 900,
                }
            ],
            grid=[{"select": 0, "import_price_per_mwh": 100}],
            network={"vm_min_pu": 0.9},
            component={
                "PV": {"max_mw": 5, "capital_per_kw": 1, "buses": [1]},
                "unit": {"asset": "gen.0", "max_mw": 2, "capital_per_kw": 9e4},
            },
        )
    )
    assert sized.summary["sizes"] == pytest.approx({"PV.size_mw": 5, "unit.size_mw": 0})
    assert sized.run.curves["sn_mva"].tolist() == pytest.approx([10])


def test_named_curves_have_their_published_points(net):
    def curves(**keys):
        return study(net, renewable=keys).system.renewables[0].curves

    american = curves(volt_var="ieee1547-b", volt_watt="ieee1547")
    assert_allclose(american.volt_var.at([0.9, 0.95, 1.0, 1.08]), [0.44, 0.22, 0, -0.44])
    assert_allclose(american.volt_watt.at([1.0, 1.08]), [1, 0.5])
    assert curves(volt_var="vde4105").volt_var.at(1.07) == pytest.approx(-(0.19**0.5), abs=2e-4)
    assert_allclose(curves(power_factor="vde4105").power_factor.at([0.5, 1]), [0, -0.1])


def test_a_schedule_sets_any_position_and_the_exports_carry_it(net, tmp_path):
    one = study(net, trafo={"control": BAND})
    result = cosim.simulate(one, pd.DataFrame({"trafo.0.tap_pos": [1, 3], "shunt.0.step": [5, 2]}))
    assert any("sets trafo.0.tap_pos, so no regulator" in n for n in result.summary["notices"])
    applied = cosim.apply_step(one, result, 1)
    pp.runpp(applied, numba=False)
    assert (applied.trafo.tap_pos[0], applied.shunt.step[0]) == (3, 2)
    assert_allclose(applied.res_bus.vm_pu, result.vm_pu.iloc[1], atol=1e-7)
    cosim.export_characteristics(result, tmp_path / "out")
    assert (tmp_path / "out/shunt.0.step.csv").read_text(encoding="ascii") == "1;5\n2;2\n"
    with pytest.raises(cosim.InputError, match="steps 0 to 6, and not 7"):
        cosim.simulate(one, pd.DataFrame({"shunt.0.step": [7, 2]}))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"trafo": {"tap_pos": [0, 12]}}, "positions -9 to 9, and not 12"),
        ({"profiles": {"shunt.0.step": [0, 1.5]}}, "whole steps, and not 1.5"),
        ({"profiles": {"trafo.4.tap_pos": [0, 1]}}, "no trafo with the index 4"),
        ({"profiles": {"ext_grid.0.vm_pu": [1, 110]}}, "110 is no voltage setpoint"),
        ({"trafo": {"tap_pos": [0, 1], "control": BAND}}, "both set the position"),
        ({"trafo": {"control": "auto"}}, 'Write "optimised", "fixed" or a band'),
        ({"trafo": {"control": {"vm_min_pu": 1.0}}}, "both ends of the band"),
        ({"trafo": {"control": {**BAND, "buss": 1}}}, 'control.buss: unknown key.*"bus"'),
        ({"trafo": {"control": {**BAND, "bus": 2, "r_ohm": 1}}}, "start at one of the buses"),
        ({"renewable": {"volt_var": {**VOLT_VAR, "vm_pu": [1.1, 0.9]}}}, "rising order"),
        ({"renewable": {"volt_var": {**VOLT_VAR, "q_percent": [-9, 9]}}}, "rises with the volt"),
        ({"renewable": {"volt_var": VOLT_VAR, "power_factor": 0.9}}, "both set the reactive"),
        ({"renewable": {"power_factor": 0}}, "is no power factor"),
        ({"storage": [{"bus": 2, "max_e_mwh": 1, "max_p_mw": 1, "power_factor": 1}]}, "Set sn_mva"),
        (
            {"generator": [{"bus": 0, "control": "voltage", "vm_pu": [1.0, 1.01]}]},
            "conflicting voltage setpoints at .*01:00",
        ),
        ({"generator": [{"bus": 0, "control": "voltage", "vm_pu": "optimised"}]}, "conflicting"),
    ],
)
def test_impossible_settings_are_refused(net, keys, words):
    with pytest.raises(cosim.InputError, match=words):
        study(net, **keys)


@pytest.mark.parametrize(
    ("tap", "words"),
    [
        ({"tap_step_percent": np.nan}, "has no tap changer"),
        ({"tap_max": np.nan}, "has no range to move in"),
        ({"tap_pos": 11.0}, "is saved at 11"),
        ({"tap_changer_type": "Ideal"}, "does not change the voltage"),
    ],
)
def test_a_band_needs_a_changer_that_moves_the_voltage(tap, words):
    with pytest.raises(cosim.InputError, match=words):
        study(feeder(**tap), trafo={"control": BAND})
