"""The optimiser on networks small enough to solve by hand.

On one line of 2 ohm at 10 kV, with the slack at 1 pu and the far end at v, the slack gives
50 (1 - v) MW and the far end takes 50 v (1 - v) MW.
"""

from math import sqrt

import numpy as np
import pandapower as pp
import pytest
from pytest import approx

import cosim
from tests.builders import feeder, hourly, single_bus


def line(**settings):
    # pandapower needs some reactance; this much changes no figure below.
    return feeder(buses=2, x_ohm=1e-3, **settings)


def sent_mw(taken_mw):
    return 25 * (1 - sqrt(1 - 4 * taken_mw / 50))


def solve(net, steps=1, dispatch=None, **sections):
    dispatch = {"bound": "never", **(dispatch or {})}
    return cosim.run(cosim.build_study(net, time={"steps": steps}, dispatch=dispatch, **sections))


@pytest.fixture(params=["slp", "slsqp"])
def method(request):
    return {"method": request.param}


def test_the_slack_covers_load_and_losses(method):
    result = solve(line(), load=[{"bus": 1, "p_mw": 2.0}], dispatch=method)
    assert result.summary["generator_energy_mwh"] == approx(sent_mw(2), abs=1e-5)
    assert result.summary["losses_mwh"] == approx(sent_mw(2) - 2, abs=1e-5)


def test_low_voltage_sheds_just_enough_and_is_named(method):
    result = solve(line(), load=[{"bus": 1, "p_mw": 3.0}], dispatch=method)
    assert result.ok
    assert result.summary["unserved_mwh"] == approx(3 - 50 * 0.95 * 0.05, abs=1e-3)
    assert "B1 (bus.1) at the lower voltage limit of 0.95" in result.shedding["cause"][0]


def test_a_full_line_sheds_just_enough_and_is_named(method):
    result = solve(line(max_i_ka=0.1), load=[{"bus": 1, "p_mw": 2.0}], dispatch=method)
    served_mw = sqrt(3) * 10 * 0.1 - 3 * 0.1**2 * 2
    assert result.ok
    assert result.summary["unserved_mwh"] == approx(2 - served_mw, abs=1e-3)
    assert "L1 (line.0) at its loading limit" in result.shedding["cause"][0]


def test_a_full_generator_sheds_just_enough_and_is_named(method):
    result = solve(line(max_p_mw=1.0), load=[{"bus": 1, "p_mw": 2.0}], dispatch=method)
    assert result.summary["unserved_mwh"] == approx(2 - 50 * 0.98 * 0.02, abs=1e-3)
    assert "Genset (gen.0) at its rating of 1 MW" in result.shedding["cause"][0]


def test_high_voltage_curtails_just_enough(method):
    plant, load = {"bus": 1, "available_mw": 5.0}, {"bus": 0, "p_mw": 4.0}
    result = solve(line(), renewable=[plant], load=[load], dispatch=method)
    assert result.ok
    assert result.summary["renewable_mwh"] == approx(50 * 1.05 * 0.05, abs=1e-3)
    assert result.summary["generator_energy_mwh"] == approx(4 - 2.5, abs=1e-3)


def test_surplus_is_curtailed_until_the_slack_sits_on_its_minimum(method):
    result = solve(
        line(),
        renewable=[{"bus": 0, "available_mw": 5.0}],
        load=[{"bus": 1, "p_mw": 2.0}],
        generator=[{"select": 0, "min_p_mw": 0.5}],
        dispatch=method,
    )
    assert result.ok
    assert result.summary["generator_energy_mwh"] == approx(0.5, abs=2e-4)
    assert result.summary["renewable_mwh"] == approx(sent_mw(2) - 0.5, abs=2e-4)


def test_a_lossless_battery_levels_the_line_since_losses_are_convex(method):
    battery = {"bus": 1, "max_e_mwh": 10.0, "max_p_mw": 2.0}
    load = {"bus": 1, "p_mw": [0.2, 2.2, 0.6, 1.0]}
    result = solve(line(), 4, load=[load], storage=[battery], dispatch=method)
    assert result.summary["generator_energy_mwh"] == approx(4 * sent_mw(1.0), abs=4e-4)
    assert result.schedule["storage.0.soc_percent"].iloc[-1] == approx(50, abs=1e-3)


@pytest.mark.parametrize(
    ("soc_final", "generated_mwh"), [("initial", 1.0), (25.0, 0.5), (75.0, 1.5), ("free", 0.0)]
)
def test_the_final_soc_decides_what_the_battery_may_give(method, soc_final, generated_mwh):
    battery = {"bus": 0, "max_e_mwh": 2.0, "max_p_mw": 2.0, "soc_final": soc_final}
    result = solve(line(), 2, load=[{"bus": 0, "p_mw": 0.5}], storage=[battery], dispatch=method)
    assert result.ok
    assert result.summary["generator_energy_mwh"] == approx(generated_mwh, abs=1e-3)


def test_a_cyclic_battery_starts_at_the_level_that_suits_the_day():
    # Half full, it could take only 1 of the sunny hour's 2 MWh.
    battery = {"bus": 0, "max_e_mwh": 2.0, "max_p_mw": 2.0, "soc_final": "cyclic"}
    plant, load = {"bus": 0, "available_mw": [2.0, 0.0]}, {"bus": 0, "p_mw": [0.0, 2.0]}
    result = solve(line(), 2, load=[load], renewable=[plant], storage=[battery])
    assert result.ok
    assert result.summary["generator_energy_mwh"] == approx(0, abs=1e-4)
    assert result.schedule["storage.0.soc_percent"].tolist() == approx([100, 0], abs=0.01)


def test_firm_surplus_goes_into_the_battery_before_it_is_called_impossible():
    battery = {"bus": 1, "max_e_mwh": 10.0, "max_p_mw": 2.0, "soc_final": "free"}
    plant = {"bus": 0, "available_mw": 1.0, "curtailable": False}
    result = solve(line(), renewable=[plant], storage=[battery])
    assert result.ok
    assert result.schedule["storage.0.p_mw"].iloc[0] >= 50 * 0.98 * 0.02 - 1e-4


def test_surplus_that_nothing_can_take_is_reported_and_not_burnt_in_the_battery():
    battery = {"bus": 0, "max_e_mwh": 1.0, "max_p_mw": 9.0, "charge_efficiency": 0.5}
    plant = {"bus": 0, "available_mw": 2.0, "curtailable": False}
    result = solve(
        line(),
        renewable=[plant],
        load=[{"bus": 0, "p_mw": 0.5}],
        storage=[battery | {"soc_final": "free"}],
    )
    # The battery has room for 0.5 MWh, which takes 1 MW. That leaves 0.5 MW over.
    (row,) = result.violations.itertuples()
    assert result.summary["status"] == "violated"
    assert (row.element, row.quantity, row.limit) == ("gen.0", "power", 0)
    assert row.excess == approx(0.5, abs=1e-4)


@pytest.mark.parametrize("on_network", [True, False])
def test_a_hopeless_surplus_fills_the_battery_once_and_takes_no_milp(on_network):
    """Of 9 MWh, the battery takes 1 to fill its empty half. Cycling could not take the rest."""
    at = {"bus": 0} if on_network else {}
    battery = {"max_e_mwh": 1.0, "max_p_mw": 1.0, "charge_efficiency": 0.5, "soc_final": "free"}
    result = solve(
        line() if on_network else None,
        steps=3,
        generator=[] if on_network else [{"max_p_mw": 10.0}],
        renewable=[{"available_mw": 3.5, "curtailable": False} | at],
        load=[{"p_mw": 0.5} | at],
        storage=[battery | at],
    )
    assert (result.summary["status"], result.summary["mip_gap"]) == ("violated", None)
    assert result.summary["charge_mwh"] == approx(1, abs=1e-4)
    assert result.summary["discharge_mwh"] == approx(0, abs=1e-4)


def test_critical_load_that_breaks_the_band_names_bus_time_limit_and_shortfall():
    load = {"bus": 1, "p_mw": [1.0, 50 * 0.9 * 0.1], "critical_percent": 100}
    result = solve(line(), 2, load=[load])
    (row,) = result.violations.itertuples()
    assert (row.element, row.time.hour, row.limit) == ("bus.1", 1, 0.95)
    assert row.excess == approx(0.05, abs=1e-5)


def test_load_far_past_voltage_collapse_is_shed_back_to_the_band():
    # The line can carry 12.5 MW at most, so the first load flows diverge.
    result = solve(line(max_p_mw=99.0, max_i_ka=9.0), load=[{"bus": 1, "p_mw": 40.0}])
    assert result.ok
    assert 40 - result.summary["unserved_mwh"] == approx(50 * 0.95 * 0.05, abs=5e-3)


def test_critical_load_past_voltage_collapse_ends_as_diverged():
    load = {"bus": 1, "p_mw": [1.0, 40.0], "critical_percent": 100}
    result = solve(line(max_p_mw=99.0, max_i_ka=9.0), 2, load=[load])
    assert result.summary["status"] == "diverged"
    assert result.vm_pu.isna().all(axis=1).tolist() == [False, True]


def test_each_island_balances_on_its_own(method):
    net = pp.toolbox.merge_nets(
        line(), line(max_p_mw=1.0), validate=False, net2_reindex_log_level=None
    )
    plant = {"bus": 0, "available_mw": 9.0}
    loads = [{"bus": 1, "p_mw": 2.0}, {"bus": 3, "p_mw": 2.0}]
    result = solve(net, renewable=[plant], load=loads, dispatch=method)
    assert result.ok
    assert result.schedule[["gen.0.p_mw", "gen.1.p_mw"]].iloc[0].tolist() == approx(
        [0, 1], abs=1e-3
    )
    assert result.summary["unserved_mwh"] == approx(2 - 50 * 0.98 * 0.02, abs=1e-3)


def test_a_household_is_solved_as_closely_as_a_town():
    # The same line in per unit, at 400 V and a ten-thousandth of the power.
    net = feeder(buses=2, r_ohm=32.0, x_ohm=0.016, vn_kv=0.4)
    result = solve(net, load=[{"bus": 1, "p_mw": 3e-4}])
    assert result.ok
    assert result.summary["unserved_mwh"] == approx(1e-4 * (3 - 2.375), rel=1e-3)


def test_two_grid_ties_share_by_impedance_and_one_limit_binds():
    net = feeder(buses=3, x_ohm=1e-3)
    net.gen = net.gen.iloc[:0]
    ties = [{"bus": 0, "max_import_mw": 1.0}, {"bus": 2}]
    result = solve(net, grid=ties, load=[{"bus": 1, "p_mw": 3.0}])
    assert result.ok
    assert result.summary["unserved_mwh"] == approx(3 - 2 * 50 * 0.98 * 0.02, abs=1e-3)


@pytest.mark.parametrize("step", ["10min", "2h"])
def test_any_step_length_gives_the_same_powers(step):
    net = line()
    pp.create_load(net, 1, 0.0)
    study = cosim.build_study(
        net, hourly({"load.0.p_mw": [2.0, 3.0]}, step), dispatch={"bound": "never"}
    )
    result = cosim.run(study)
    assert result.schedule["gen.0.p_mw"].tolist() == approx([sent_mw(2), 2.5], abs=1e-3)
    step_h = {"10min": 1 / 6, "2h": 2}[step]
    assert result.summary["unserved_mwh"] == approx(0.625 * step_h, rel=1e-3)


def test_the_pandapower_simulator_can_be_chosen():
    result = solve(line(), load=[{"bus": 1, "p_mw": 3.0}], dispatch={"simulator": "pandapower"})
    assert result.summary["simulator"] == "pandapower"
    assert result.summary["unserved_mwh"] == approx(0.625, abs=1e-3)


def test_slsqp_lists_all_that_it_cannot_take():
    unit = {"bus": 1, "max_p_mw": 1.0, "committable": True}
    with pytest.raises(cosim.InputError) as error:
        solve(line(), generator=[unit], reserve={"load_percent": 10}, dispatch={"method": "slsqp"})
    assert [("reserve" in f, "commitment" in f) for f in error.value.faults] == [
        (True, False),
        (False, True),
    ]


def test_the_printed_objective_pays_for_cycling_the_battery_on_fuel():
    battery = {"bus": 0, "max_e_mwh": 2.0, "max_p_mw": 0.4, "charge_efficiency": 0.8}
    sections = {"load": [{"bus": 0, "p_mw": 1.0}], "storage": [battery]}
    printed = solve(line(), 2, dispatch={"method": "slsqp", "objective": "printed"}, **sections)
    # A full charge of 0.4 MWh gives back 0.32, and the generator makes up the rest.
    assert printed.summary["generator_energy_mwh"] == approx(2.08, abs=1e-3)
    assert np.abs(solve(line(), 2, **sections).schedule["storage.0.p_mw"]).max() < 1e-6


def test_a_generator_whose_minimum_load_lifts_the_voltage_too_high_stays_off():
    """From bus 1, 2 MW would lift it to 1.04 pu. The battery at bus 0 has 3 MWh for 4 MWh."""
    net = line(max_p_mw=4.0)
    net.gen["bus"] = 1
    result = solve(
        net,
        steps=2,
        network={"vm_max_pu": 1.02},
        load=[{"bus": 0, "p_mw": 2.0}],
        generator=[{"select": 0, "committable": True, "min_p_mw": 2.0}],
        storage=[
            {"bus": 0, "max_e_mwh": 3.0, "max_p_mw": 3.0, "grid_forming": True}
            | {"soc_initial_percent": 100, "soc_final": "free", "discharge_efficiency": 1.0}
        ],
    )
    assert result.ok
    assert result.summary["generator_energy_mwh"] == 0
    assert result.summary["unserved_mwh"] == approx(1.0, abs=1e-3)


def test_shedding_that_the_upper_voltage_limit_causes_is_named():
    """At 1.02 pu, bus 1 delivers 50 * 0.02 MW to bus 0."""
    result = solve(
        line(max_p_mw=0.0),
        network={"vm_max_pu": 1.02},
        load=[{"bus": 0, "p_mw": 2.0}],
        renewable=[{"bus": 1, "available_mw": 3.0}],
    )
    assert result.summary["unserved_mwh"] == approx(1.0, abs=1e-3)
    assert "(bus.1) at the upper voltage limit of 1.02 pu" in result.shedding["cause"][0]


@pytest.mark.parametrize(
    ("settings", "unserved_mwh", "cause"),
    [
        ({"reserve": {"load_percent": 25}}, 0.5, "both the load and the spinning reserve"),
        ({"dispatch": {"min_renewable_percent": 50}}, 2.0, "renewable share of 50 %"),
    ],
)
def test_shedding_that_a_rule_causes_is_named(settings, unserved_mwh, cause):
    result = cosim.run(single_bus([4.0], [1.0], generator=[{"max_p_mw": 3.5}], **settings))
    assert result.summary["unserved_mwh"] == approx(unserved_mwh, abs=1e-6)
    assert cause in result.shedding["cause"][0]


def test_free_surplus_charges_the_battery_evenly_since_that_loses_least():
    """2 MWh are to be stored from four hours of ample sun: 0.5 MW in each loses 0.02 MWh in
    all, and 2 MW in one hour would lose 0.08."""
    result = solve(
        line(),
        steps=4,
        renewable=[{"bus": 1, "available_mw": 2.2}],
        storage=[
            {"bus": 0, "max_e_mwh": 2.0, "max_p_mw": 2.0, "charge_efficiency": 1.0}
            | {"soc_initial_percent": 0, "soc_final": 100}
        ],
    )
    assert result.summary["losses_mwh"] == approx(0.02, rel=0.25)


def test_a_small_load_that_is_shed_in_a_large_system_is_reported():
    """The house is a twentieth of the tolerance on power, and its line carries none of it."""
    net = line(max_p_mw=2000.0)
    net.line["in_service"] = False
    result = solve(net, load=[{"bus": 0, "p_mw": 1000.0}, {"bus": 1, "p_mw": 0.005}])
    assert result.shedding["unserved_mwh"].tolist() == [approx(0.005, abs=1e-6)]


def test_many_full_generators_are_one_cause():
    result = cosim.run(single_bus([5.0], generator=[{"max_p_mw": 1.0}] * 4))
    assert result.shedding["cause"].tolist() == ["4 generators at their ratings"]
