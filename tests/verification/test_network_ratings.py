"""Limits that a network gives its units and switches. Expected values are worked out by hand."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import cosim
from cosim.io.networks.empty import empty_net
from tests.builders import feeder

ONE_STEP = {"time": {"steps": 1}, "dispatch": {"bound": "never"}}


def run(net, dispatch=None, **sections):
    settings = {"time": {"steps": 1}, "dispatch": {"bound": "never", **(dispatch or {})}}
    return cosim.run(cosim.build_study(net, **settings, **sections))


def simulate(net, **sections):
    return cosim.simulate(cosim.build_study(net, **ONE_STEP, **sections))


def broken(result):
    return set(zip(result.violations["element"], result.violations["quantity"], strict=True))


def stiff(**generator):
    """A load at the slack's own bus, so that nothing is lost."""
    net = feeder(2)
    for name, value in generator.items():
        net.gen[name] = value
    return net


def give_curve(net, table, points):
    rows = pd.DataFrame(points, columns=["p_mw", "q_min_mvar", "q_max_mvar"])
    net["q_capability_curve_table"] = rows.assign(id_q_capability_curve=0)
    net[table]["id_q_capability_characteristic"] = pd.array([0], dtype="Int64")
    net[table]["reactive_capability_curve"] = True
    net[table]["curve_style"] = "straightLineYValues"


@pytest.mark.parametrize("method", ["slp", "slsqp"])
def test_a_generators_mva_rating_holds(method):
    net = stiff(sn_mva=1.0, max_p_mw=1.0)
    pp.create_load(net, 0, 0.96, 0.72)
    assert broken(simulate(net)) == {("gen.0", "apparent power")}
    result = run(net, {"method": method})
    assert result.ok
    # 1 MVA at a power factor of 0.8.
    assert result.summary["generator_energy_mwh"] == pytest.approx(0.8, abs=5e-4)
    assert "rating of 1 MVA" in result.shedding["cause"][0]


def test_a_capability_curve_holds_between_its_points():
    net = stiff(max_p_mw=2.0)
    give_curve(net, "gen", [(0, -1, 1.0), (2, -1, 0.0)])
    pp.create_load(net, 0, 1.6, 0.8)
    assert broken(simulate(net)) == {("gen.0", "reactive power")}
    # q = p / 2 meets q = 1 - p / 2.
    result = run(net)
    assert result.ok
    assert result.summary["generator_energy_mwh"] == pytest.approx(1.0, abs=5e-4)


def test_a_curve_that_is_not_convex_is_not_cut_short():
    net = stiff(max_p_mw=2.0)
    give_curve(net, "gen", [(0, -1, 1.0), (1, -1, 0.2), (2, -1, 0.2)])
    pp.create_load(net, 0, 1.0, 0.5)
    # q = p / 2 meets q = 1 - 0.8 p. The curve's convex hull would allow the whole load.
    result = run(net)
    assert result.ok
    assert result.summary["generator_energy_mwh"] == pytest.approx(1 / 1.3, abs=5e-4)


@pytest.mark.parametrize("table", ["sgen", "storage"])
def test_reactive_dispatch_keeps_an_inverters_saved_q_limits(table):
    net = feeder(2, r_ohm=1.0, x_ohm=1.0)
    pp.create_load(net, 1, 1.0, 1.0)
    limits = {"sn_mva": 2.0, "min_q_mvar": -0.25, "max_q_mvar": 0.25}
    if table == "sgen":
        pp.create_sgen(net, 1, 0.1, **limits)
    else:
        pp.create_storage(net, 1, 0.0, max_e_mwh=1.0, **limits)
    result = run(net, {"reactive": True})
    assert result.ok
    # The least loss asks for all of the load's 1 Mvar.
    assert abs(result.schedule[f"{table}.0.q_mvar"].iloc[0]) == pytest.approx(0.25, abs=1e-6)


def test_a_setpoint_beyond_a_plants_q_limit_is_reported():
    net = feeder(2)
    pp.create_load(net, 1, 1.0)
    pp.create_sgen(net, 1, 0.1, 0.3, max_q_mvar=0.2)
    assert broken(simulate(net)) == {("sgen.0", "reactive power")}


def test_a_plant_is_curtailed_to_its_mva_rating():
    net = stiff()
    pp.create_load(net, 0, 2.0)
    pp.create_sgen(net, 0, 1.0, 0.3, sn_mva=0.5)
    for method in ("slp", "load_following"):
        result = run(net, {"method": method})
        assert result.ok
        assert result.schedule["sgen.0.p_mw"].iloc[0] == pytest.approx(0.4, abs=1e-6)


def test_the_tables_show_setpoints_as_the_saved_options_clip_them():
    net = feeder(2)
    pp.create_load(net, 1, 2.0)
    pp.create_sgen(net, 1, 1.0, 0.5, max_p_mw=0.6, min_p_mw=0, min_q_mvar=-0.1, max_q_mvar=0.1)
    pp.set_user_pf_options(net, enforce_p_lims=True, enforce_q_lims=True)
    row = simulate(net).schedule.iloc[0]
    pp.runpp(net, numba=False)
    assert row["sgen.0.p_mw"] == pytest.approx(0.6)
    assert row["sgen.0.q_mvar"] == pytest.approx(0.1)
    assert row["gen.0.p_mw"] == pytest.approx(net.res_gen.p_mw[0], abs=1e-6)


def test_units_at_one_bus_share_reactive_power_within_their_own_ranges():
    net = stiff(min_q_mvar=-0.1, max_q_mvar=0.1)
    pp.create_gen(net, 0, 0.5, min_p_mw=0, max_p_mw=1, min_q_mvar=-0.9, max_q_mvar=0.9)
    pp.create_load(net, 0, 1.0, 0.8)
    for result in (simulate(net), run(net)):
        assert result.ok
        assert result.summary["unserved_mwh"] == pytest.approx(0, abs=1e-6)
        q_mvar = result.schedule[["gen.0.q_mvar", "gen.1.q_mvar"]].iloc[0]
        assert q_mvar.tolist() == pytest.approx([0.08, 0.72])


def test_a_unit_without_a_limit_takes_what_its_neighbour_cannot():
    net = stiff()
    pp.create_gen(net, 0, 0.5, min_p_mw=0, max_p_mw=1, min_q_mvar=-0.1, max_q_mvar=0.1)
    pp.create_load(net, 0, 1.0, 0.8)
    q_mvar = simulate(net).schedule[["gen.0.q_mvar", "gen.1.q_mvar"]].iloc[0]
    assert q_mvar.tolist() == pytest.approx([0.7, 0.1])


@pytest.mark.parametrize("kind", ["fused", "resistive", "line", "trafo"])
def test_a_rated_switch_limits_the_load(kind):
    net = feeder(1)
    far = pp.create_bus(net, 0.4 if kind == "trafo" else 10.0)
    if kind == "line":
        pp.create_line_from_parameters(net, 0, far, 1.0, 1e-4, 1e-4, 0.0, 1.0)
    elif kind == "trafo":
        pp.create_transformer_from_parameters(net, 0, far, 10, 10, 0.4, 0.001, 0.01, 0, 0)
    code, element = {"line": ("l", 0), "trafo": ("t", 0)}.get(kind, ("b", far))
    pp.create_switch(net, 0, element, code, z_ohm=1e-3 * (kind == "resistive"), in_ka=0.05)
    pp.create_load(net, far, 1.0)
    most_mw = np.sqrt(3) * 10 * 0.05
    found = simulate(net)
    assert broken(found) == {("switch.0", "loading")}
    assert found.loading_percent["switch.0"].iloc[0] == pytest.approx(100 / most_mw, rel=1e-4)
    result = run(net)
    assert result.ok
    assert result.summary["unserved_mwh"] == pytest.approx(1 - most_mw, abs=5e-4)
    assert "switch.0" in result.shedding["cause"][0]


def behind_a_vector_group():
    net = empty_net()
    pp.create_buses(net, 3, [20, 0.4, 0.4])
    pp.create_ext_grid(net, 0)
    pp.create_transformer_from_parameters(net, 0, 1, 0.4, 20, 0.4, 1, 6, 0, 0, shift_degree=150)
    pp.create_line_from_parameters(net, 1, 2, 0.1, 0.2, 0.08, 0.0, 0.3)
    return net


@pytest.mark.parametrize(
    "added",
    [
        {"grid": [{"bus": 2}]},
        {"generator": [{"bus": 2, "control": "slack", "max_p_mw": 1.0}]},
        {"generator": [{"bus": 2, "grid_forming": True, "max_p_mw": 1.0}]},
    ],
)
def test_a_new_source_behind_a_vector_group_drives_no_current(added):
    result = simulate(behind_a_vector_group(), **added)
    assert result.ok
    assert result.loading_percent.to_numpy().max() < 0.01
