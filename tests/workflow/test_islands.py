"""Grid-forming units that share an island and take turns, worked out by hand."""

from dataclasses import replace

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import cosim
from cosim.dispatch.rules.controller import Controller
from cosim.dispatch.rules.island import Island
from cosim.dispatch.rules.options import RuleOptions
from cosim.model.schedule import Schedule
from cosim.model.state import State
from cosim.powerflow.flow import Setpoints, settled
from cosim.powerflow.reactive_sharing import split_within_limits
from cosim.powerflow.simulators import make_simulator
from cosim.verification.controls import Asked, control_violations
from tests.builders import feeder
from tests.operation_cases import battery, broken, near, run_on, series, study_on

PLACES = pytest.mark.parametrize("place", ["bus", "network"])
FORMS = {"grid_forming": True, "committable": True, "fuel_l_per_mwh": 250}
BIG = {**FORMS, "max_p_mw": 1.0, "min_p_mw": 0.4, "fuel_idle_l_per_h": 30}
SMALL = {**FORMS, "max_p_mw": 0.3, "min_p_mw": 0.09, "fuel_idle_l_per_h": 8}


def running(result, units=2):
    return [series(result, f"gen.{k}", "on") for k in range(units)]


def on_feeder(p_mw, q_mvar, units, net=None, **sections):
    """Three buses in a row, with the load in the middle."""
    if net is None:
        net = feeder(r_ohm=1.0)
        net.gen = net.gen.iloc[:0]
    load = {"bus": 1, "p_mw": p_mw, "q_mvar": q_mvar}
    keys = {"time": {"steps": len(p_mw)}, "load": [load], "generator": units, **sections}
    return cosim.build_study(net, **keys)


@PLACES
@pytest.mark.parametrize("method", ["slp", "load_following"])
def test_gensets_take_turns_and_one_runs_however_bright_the_sun(place, method):
    result = run_on(
        place,
        [0.15, 0.7, 1.2, 0.5],
        [0, 0, 0, 2],
        generator=[BIG, SMALL],
        dispatch={"method": method},
    )
    assert running(result) == [[0, 1, 1, 0], [1, 0, 1, 1]]
    litres = 3 * 8 + 2 * 30 + 250 * (0.15 + 0.7 + 1.2 + 0.09)
    assert result.summary["fuel_l"] == pytest.approx(litres, abs=0.05)


@PLACES
@pytest.mark.parametrize("method", ["slp", "load_following"])
@pytest.mark.parametrize(
    ("others", "expected"),
    [
        ({"storage": [battery(grid_forming=True)]}, [0, 0]),
        ({"storage": [battery(0, 0, grid_forming=True)]}, [1, 1]),
        ({"grid": [{"outages": [{"start": 1, "end": 2}]}]}, [0, 1]),
    ],
)
def test_a_tie_or_a_rated_battery_lets_all_gensets_stop(place, method, others, expected):
    sections = {"generator": [BIG, SMALL], "dispatch": {"method": method}, **others}
    assert running(run_on(place, [0.5, 0.5], [2, 2], **sections)) == [[0, 0], expected]


@PLACES
@pytest.mark.parametrize(
    "dispatch", [{}, {"method": "load_following"}, {"rolling": {"window_h": 1, "lookahead_h": 0}}]
)
def test_a_resting_unit_leaves_the_island_to_another(place, dispatch):
    resting = {**SMALL, "min_down_h": 2, "initial_hours": 0}
    result = run_on(place, [0.5] * 3, [2] * 3, generator=[resting, BIG], dispatch=dispatch)
    assert running(result) == [[0, 0, 1], [1, 1, 0]]


@PLACES
@pytest.mark.parametrize("method", ["slp", "load_following"])
def test_where_all_must_rest_the_first_starts_and_is_reported(place, method):
    units = [{**unit, "min_down_h": 2, "initial_hours": 0} for unit in (BIG, SMALL)]
    result = run_on(place, [0.5], generator=units, dispatch={"method": method}, ok=False)
    assert running(result) == [[1], [0]]
    assert broken(result) == ["time down"]


@PLACES
def test_the_check_finds_an_island_that_nothing_holds(place):
    study = study_on(place, [0.5, 0.5], [0.5, 0.5], generator=[BIG, {**SMALL, "min_p_mw": 0}])
    result = cosim.simulate(study, pd.DataFrame({"gen.0.on": [0, 0], "gen.1.on": [1, 0]}))
    assert broken(result) == ["running state"]
    assert result.violations["time"].tolist() == [result.schedule.index[1]]


@PLACES
def test_an_imbalance_is_shared_by_rating_over_droop_and_lowers_the_frequency(place):
    # 2 MW at 4 % and 1 MW at 8 % of 50 Hz give 1 and 0.25 MW a hertz.
    units = [
        {**FORMS, "max_p_mw": 2, "p_mw": 0.5},
        {**FORMS, "max_p_mw": 1, "p_mw": 0.5, "droop_percent": 8},
    ]
    study = study_on(place, [1.5, 0.75, 0.6], generator=units)
    result = cosim.simulate(
        study, pd.DataFrame({"gen.0.on": [1, 1, 0], "gen.0.p_mw": [0.5, 0.5, 0]})
    )
    assert series(result, "gen.0") == near([0.9, 0.3, 0])
    assert series(result, "gen.1") == near([0.6, 0.45, 0.6])
    assert result.balance["frequency_offset_hz"].tolist() == near([-0.4, 0.2, -0.4])
    assert result.balance["frequency_offset_from_no_load_hz"].tolist() == near([-1.2, -0.6, -2.4])
    assert result.summary["frequency_offset_min_hz"] == near(-0.4)
    assert result.summary["frequency_offset_max_hz"] == near(0.2)


def test_the_offset_is_at_the_networks_frequency_and_absent_under_a_tie():
    net = feeder(r_ohm=0)
    net.f_hz, net.gen = 60.0, net.gen.iloc[:0]
    unit = {"bus": 2, "max_p_mw": 2, "grid_forming": True}
    tie = [{"bus": 0, "outages": [{"start": 1, "end": 2}]}]
    result = cosim.simulate(on_feeder([1, 1], [0, 0], [unit], net, grid=tie))
    assert_allclose(result.balance["frequency_offset_hz"], [np.nan, -60 * 0.04 / 2], atol=1e-4)


@PLACES
@pytest.mark.parametrize(
    ("actual_mw", "expected_mw", "offset_hz"),
    [(2.3, [1.4, 0.9], -0.2), (2.8, [1.8, 1.0], -0.6), (1.7, [1.0, 0.7], 0.2)],
)
def test_a_forecast_error_is_shared_by_droop(place, actual_mw, expected_mw, offset_hz):
    # The plan for 2 MW holds the dear unit at its minimum. They give 1 and 0.5 MW a hertz.
    units = [
        {"max_p_mw": 2, "grid_forming": True, "fuel_l_per_mwh": 300, "min_p_mw": 0},
        {"max_p_mw": 1, "grid_forming": True, "fuel_yield": YIELD},
    ]
    study = study_on(place, [actual_mw], generator=units)
    forecast = study_on(place, [2.0], generator=units).system
    result = cosim.run(replace(study, system=replace(study.system, forecast=forecast)))
    assert result.ok
    assert [series(result, f"gen.{k}")[0] for k in range(2)] == near(expected_mw)
    assert result.summary["frequency_offset_min_hz"] == near(offset_hz)


YIELD = {"loading_percent": [80, 100], "kwh_per_l": [4, 1000 / 280]}
"""250 litres a MWh up to 0.8 MW, and 400 beyond."""


@PLACES
def test_a_battery_in_droop_takes_its_share_of_an_error(place):
    sections = {
        "generator": [{"max_p_mw": 2, "grid_forming": True}],
        "storage": [battery(4, 1, grid_forming=True, soc_initial_percent=50, soc_final="initial")],
    }
    study = study_on(place, [1.3], **sections)
    forecast = study_on(place, [1.0], **sections).system
    result = cosim.run(replace(study, system=replace(study.system, forecast=forecast)))
    assert series(result, "gen.0") + series(result, "storage.0") == near([1.2, -0.1])


def by_pandapower(result, step, units, p_mw, q_mvar):
    """The feeder, built anew: the first running unit is the slack, and the others inject."""
    net, row = feeder(r_ohm=1.0), result.schedule.iloc[step]
    first, *others = [k for k in range(len(units)) if row[f"gen.{k}.on"]]
    net.gen["bus"] = units[first]["bus"]
    pp.create_load(net, 1, p_mw[step], q_mvar[step])
    for k in others:
        pp.create_sgen(net, units[k]["bus"], row[f"gen.{k}.p_mw"], row[f"gen.{k}.q_mvar"])
    pp.runpp(net, numba=False)
    assert_allclose(result.vm_pu.iloc[step], net.res_bus["vm_pu"], atol=1e-7)
    for name in ("p_mw", "q_mvar"):
        assert row[f"gen.{first}.{name}"] == pytest.approx(net.res_gen[name][0], abs=1e-6)
    return net


@pytest.mark.parametrize("bus", [0, 2])
def test_reactive_power_is_shared_by_rating_up_to_each_limit_and_no_load_is_shed(bus):
    units = [
        {"bus": 0, "max_p_mw": 2, "sn_mva": 3, "max_q_mvar": 0.5, "grid_forming": True},
        {"bus": bus, "max_p_mw": 1, "sn_mva": 1.5, "grid_forming": True},
    ]
    p_mw, q_mvar = [1.0, 2.0], [0.3, 1.7]
    result = cosim.run(on_feeder(p_mw, q_mvar, units, dispatch={"bound": "never"}))
    assert result.ok
    assert result.summary["unserved_mwh"] == near(0)
    first, second = (series(result, f"gen.{k}", "q_mvar") for k in range(2))
    assert first == near([2 * second[0], 0.5])
    for step in range(2):
        by_pandapower(result, step, units, p_mw, q_mvar)


def test_load_is_shed_only_when_all_units_are_at_their_reactive_limits():
    units = [{"bus": b, "max_p_mw": 2, "max_q_mvar": q, **FORMS} for b, q in ((0, 0.1), (2, 0.4))]
    result = cosim.run(on_feeder([1.0], [1.0], units))
    assert result.ok
    assert [series(result, f"gen.{k}", "q_mvar")[0] for k in range(2)] == near([0.1, 0.4])
    assert result.summary["unserved_mwh"] == pytest.approx(0.5, abs=0.005)
    assert "reactive limit" in result.shedding["cause"][0]


def test_the_check_finds_a_wrong_reactive_share():
    units = [{"bus": bus, "max_p_mw": 1, "grid_forming": True} for bus in (0, 2)]
    system = on_feeder([1.0], [0.4], units).system
    simulator, schedule = make_simulator(system), Schedule.from_profiles(system)
    setpoints = Setpoints.of(system, schedule, simulator.topology)
    flow, asked = simulator.run(setpoints), Asked.of(system, setpoints)
    schedule = settled(system, simulator.topology, schedule, setpoints.roles, flow)
    assert control_violations(system, simulator.topology, asked, schedule, flow).empty
    schedule.q_mvar[0, :2] += [-0.05, 0.05]
    found = control_violations(system, simulator.topology, asked, schedule, flow)
    assert found[["element", "quantity"]].values.tolist() == [
        ["gen.1", "share of the reactive power"]
    ]


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    st.floats(-20, 20),
    st.lists(
        st.tuples(st.floats(0.1, 5), st.floats(-3, 1), st.floats(0, 4)), min_size=1, max_size=5
    ),
)
def test_a_split_equals_bisection_on_the_level(total, units):
    weight, low, span = np.array(units).T
    below, above = -1e3, 1e3
    for _ in range(60):
        level = (below + above) / 2
        parts = np.clip(level * weight, low, low + span)
        below, above = (level, above) if parts.sum() < total else (below, level)
    found = split_within_limits(np.array([[total]]), weight, low[None], (low + span)[None])
    assert_allclose(found[0], parts, atol=1e-9)


def test_the_slack_moves_between_buses_and_each_step_can_be_applied():
    units = [{**BIG, "bus": 0, "sn_mva": 1.25}, {**SMALL, "bus": 2, "sn_mva": 0.375}]
    # The small unit could carry the last step's active power, but not its reactive power too.
    p_mw, q_mvar = [0.15, 0.7, 1.2, 0.28], [0.05, 0.2, 0.3, 0.3]
    units[0]["min_p_mw"] = 0.2
    study = on_feeder(p_mw, q_mvar, units)
    result = cosim.run(study)
    assert result.ok
    assert running(result) == [[0, 1, 1, 1], [1, 0, 1, 0]]
    for step in (0, 2):
        expected, net = (
            by_pandapower(result, step, units, p_mw, q_mvar),
            cosim.apply_step(study, result, step),
        )
        pp.runpp(net, numba=False)
        assert_allclose(net.res_bus["vm_pu"], expected.res_bus["vm_pu"], atol=1e-7)
    again = cosim.simulate(study, result.schedule.drop(columns=["gen.0.on", "gen.1.on"]))
    assert_allclose(again.schedule, result.schedule, atol=1e-6)
    assert 0 <= result.summary["gap_percent"] < 0.5


def test_slack_generators_share_an_island_and_each_may_stop():
    net = feeder(max_p_mw=1.0)
    pp.create_gen(net, 2, 0.0, 1.0, slack=True, min_p_mw=0.0, max_p_mw=0.3)
    keys = {"committable": True, "fuel_l_per_mwh": 250, "min_q_mvar": -0.5, "max_q_mvar": 0.5}
    units = [{"select": k, "fuel_idle_l_per_h": idle, **keys} for k, idle in enumerate((30, 8))]
    result = cosim.run(on_feeder([0.15, 0.7, 1.2], [0.05] * 3, units, net))
    assert result.ok
    assert running(result) == [[0, 1, 1], [1, 0, 1]]
    assert any("pandapower fixes an angle at each" in text for text in result.summary["notices"])
    assert 0 <= result.summary["gap_percent"] < 0.5
    assert not any("cannot stop" in text for text in result.summary["notices"])


def test_the_certificate_covers_gensets_that_take_turns_at_one_bus():
    units = [{**BIG, "bus": 0}, {**SMALL, "bus": 0}]
    summary = cosim.run(on_feeder([0.15, 0.7, 1.2], [0.0] * 3, units)).summary
    assert 2 * 38 + 250 * 2.05 < summary["lower_bound"] <= summary["fuel_l"]
    assert summary["gap_percent"] < 0.1


def test_after_the_loss_of_one_unit_the_others_still_take_turns():
    units = [{**BIG, "bus": 0}, {**BIG, "bus": 0}, {**SMALL, "bus": 2}]
    outage = {"generator": 0, "line": False, "trafo": False, "trafo3w": False}
    study = on_feeder([0.15, 0.7], [0.0] * 2, units, n_minus_1=outage)
    table = cosim.run_scenarios(study, jobs=1)
    assert table["status"].tolist() == ["ok", "ok"]
    assert table["running_hours"].tolist() == [2, 2]


def test_a_far_unit_is_started_to_hold_up_the_voltage():
    # Alone, the near unit leaves 0.92 pu at the load. The far one helps by its reactive power.
    net = feeder(r_ohm=0.5, x_ohm=4.0, max_p_mw=3.0)
    pp.create_gen(net, 2, 0.0, 1.0, slack=True, min_p_mw=0.0, max_p_mw=0.05)
    unit = {"select": "*", "committable": True, "fuel_l_per_mwh": 250, "fuel_idle_l_per_h": 5}
    result = cosim.run(on_feeder([1.0], [1.7], [unit], net, dispatch={"bound": "never"}))
    assert running(result) == [[1], [1]]
    assert result.summary["unserved_mwh"] == near(0)


def test_sizing_may_leave_out_a_former_only_if_another_stays():
    units = [{**BIG, "bus": 0, "name": "Big"}, {**SMALL, "bus": 2, "name": "Small"}]
    parts = {"Big": {"max_mw": 1.0, "capital_per_kw": 5000}}
    units = [{**unit, "fuel_price_per_l": 1} for unit in units]
    sized = cosim.size(on_feeder([0.15, 0.25], [0.0] * 2, units, component=parts))
    assert sized.summary["sizes"] == {"Big.size_mw": near(0)}
    with pytest.raises(cosim.InputError, match="must stay"):
        cosim.size(on_feeder([0.15], [0.0], units, component={**parts, "Small": parts["Big"]}))


def test_a_unit_that_is_sized_for_a_light_load_can_carry_its_losses_too():
    # At 0.15 MW the big unit idles on 4.5 l/h, and the small one on 8. For half of 25 years, that
    # saves 216,000 at 5 %, and costs 75,000. The line loses 0.2 kW besides.
    units = [{**BIG, "bus": 0, "name": "Big"}, {**SMALL, "bus": 2, "name": "Small"}]
    units = [{**unit, "fuel_price_per_l": 1} for unit in units]
    parts = {"Big": {"max_mw": 1.0, "capital_per_kw": 500}}
    sized = cosim.size(on_feeder([0.15, 0.25], [0.0] * 2, units, component=parts))
    assert 0.1502 < sized.summary["sizes"]["Big.size_mw"] < 0.151
    assert running(sized.run) == [[1, 0], [0, 1]]


def test_in_a_search_each_design_is_held_by_what_it_installs():
    sections = {"generator": [BIG, SMALL], "storage": [battery(grid_forming=True)]}
    system = study_on("bus", [0.5], [2], **sections).system
    cells = np.array([1.0, 0.0, 0.0])
    factors = {("storage.0", rating): cells for rating in ("power", "energy")}
    island = Island.single_bus(system, factors | {("gen.1", "power"): np.array([1.0, 1.0, 0.0])})
    (block,) = Controller(island, "load_following", RuleOptions(), State.initial(system)).blocks()
    assert block.on[:, 0].tolist() == [[False, False, True], [False, True, False]]
