"""The bound from nodal prices. It must hold from any operating point, not only from a good one."""

from dataclasses import replace
from itertools import product
from time import monotonic

import numpy as np
import pandapower as pp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cosim
from benchmarks.random_feeders import random_study
from cosim.dispatch.methods import dispatch
from cosim.model.accounts import account
from cosim.model.schedule import Schedule
from cosim.optimisation.bound import prices
from cosim.optimisation.bound.effort import Effort
from cosim.optimisation.bound.limits import Limits, NodalLimits
from cosim.optimisation.bound.prices import PricedNetwork
from cosim.powerflow.flow import Setpoints
from cosim.powerflow.simulators import make_simulator
from tests.builders import feeder
from tests.powerflow.nets import NETS, cable, runpp, study_of


def least(system, schedule, reached, shed_mwh=0.0, close=1e-5, **effort):
    simulator = make_simulator(system)
    v = simulator.voltages(Setpoints.of(system, schedule, simulator.topology))
    limits = NodalLimits.of(system, simulator.grid, Limits.of(system.network))
    priced = PricedNetwork(system, simulator.grid, limits, v, shed_mwh)
    return priced.least(priced.assets.objective(), reached, close, Effort(0.0, **effort))


def with_outputs(system, p_mw):
    schedule = Schedule.from_profiles(system)
    schedule.p_mw[:, system.columns.renewables] = p_mw
    return schedule


@pytest.mark.parametrize("name", NETS)
def test_is_the_load_flow(name):
    net = NETS[name]()
    solved, system = runpp(net), study_of(net).system
    flow_mw = solved.res_ext_grid.p_mw.sum() + solved.res_gen.p_mw.sum()
    assert -1e-7 < flow_mw - least(system, Schedule.from_profiles(system), flow_mw) < 2e-5


def test_an_inverter_is_held_to_its_circle():
    """Its range of Q alone would let it give its rating in P and in Q at once."""
    net = cable()
    pp.create_sgen(net, 3, 2.0, sn_mva=1.0)
    system, found = study_of(net, dispatch={"reactive": True}).system, []
    for angle in np.linspace(0, 0.02, 5):
        net.sgen[["p_mw", "q_mvar"]] = np.cos(angle), np.sin(angle)
        found.append(runpp(net).res_ext_grid.p_mw.sum())
    assert -1e-8 < min(found) - least(system, with_outputs(system, 1.0), min(found)) < 2e-4


def two_plants(meshed=False, x_ohm=6.0, available_mw=(3.0, 3.0), **plant):
    """The upper voltage limit curtails the plants, whose output is sold."""
    net = feeder(3, x_ohm=x_ohm, max_i_ka=1.0)
    net.gen = net.gen.iloc[:0]
    if meshed:
        pp.create_line_from_parameters(net, 0, 2, 1.0, 9.0, 3.0, 0.0, 1.0)
    return cosim.build_study(
        net,
        time={"steps": 1},
        network={"vm_min_pu": 0.9, "vm_max_pu": 1.02},
        grid=[{"bus": 0, "import_price_per_mwh": 1.0, "export_price_per_mwh": 1.0}],
        load=[{"bus": 1, "p_mw": 0.2, "q_mvar": 0.05}],
        renewable=[{"bus": k, "available_mw": p, **plant} for k, p in enumerate(available_mw, 1)],
        dispatch={"objective": "cost"},
    ).system


def enumerated(system, points=41):
    """The best of a fine grid of outputs, by load flows: its cost and its outputs."""
    outputs = np.array(list(product(*np.linspace(0, system.available_mw[0], points).T)))
    simulator = make_simulator(system)
    tried = Setpoints.of(system, Schedule.from_profiles(system), simulator.topology)
    tried = tried[np.zeros(len(outputs), dtype=int)]
    tried.p_mw[:, system.columns.renewables] = outputs
    flow = simulator.run(tried)
    cost = flow.source_p_mw[:, 0] + outputs @ [plant.cost_per_mwh for plant in system.renewables]
    cost[~((flow.vm_pu <= 1.02) & (flow.vm_pu >= 0.9)).all(axis=1)] = np.inf
    return cost.min(), outputs[cost.argmin()]


@settings(max_examples=12)
@given(
    meshed=st.booleans(),
    thorough=st.booleans(),
    x_ohm=st.floats(0.5, 9.0),
    available_mw=st.tuples(st.floats(0.3, 4.0), st.floats(0.3, 3.0)),
    cost_per_mwh=st.sampled_from([0.0, 0.5, 0.9]),
    start=st.tuples(st.floats(0, 0.8), st.floats(0, 0.8)),
)
def test_no_output_beats_the_bound(meshed, thorough, x_ohm, available_mw, cost_per_mwh, start):
    system = two_plants(meshed, x_ohm, available_mw, cost_per_mwh=cost_per_mwh)
    best = enumerated(system)[0]
    schedule = with_outputs(system, np.multiply(start, available_mw))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(prices, "FULL_WORK", 0)
        patch.setattr(prices, "SHORT_WORK", 0)
        assert -np.inf < least(system, schedule, best, thorough=thorough) <= best + 1e-7


def test_a_local_optimum_is_not_certified():
    """The voltage is 1.02 pu at 1.8615 MW and again at 4.66 MW. Beyond that, the line's own
    reactive power holds it down.
    """
    system = two_plants(x_ohm=8.0, available_mw=(5.0, 0.0))
    best, outputs = enumerated(system)
    local = with_outputs(system, [1.8615, 0.0])
    simulator = make_simulator(system)
    flow = simulator.run(Setpoints.of(system, local, simulator.topology))
    assert flow.vm_pu.max() == pytest.approx(1.02, abs=1e-5)
    assert outputs[0] == 5.0
    assert -np.inf < least(system, local, flow.source_p_mw[0, 0]) <= best


@pytest.fixture(scope="module", params=[False, True], ids=["radial", "meshed"])
def curtailed(request):
    system = two_plants(request.param, x_ohm=3.0)
    plan = dispatch(system, cosim.load_study("cigre-s1").options, make_simulator(system))
    return system, plan.schedule, account(system, plan.schedule).objective(system.objective)


def test_it_is_tight_where_an_upper_voltage_limit_binds(curtailed):
    system, schedule, cost = curtailed
    assert cost - 2e-4 < least(*curtailed) <= enumerated(system)[0]
    assert schedule.p_mw[0, system.columns.renewables].sum() < 3


def test_a_network_too_large_to_search_is_bounded_without_that_limit(curtailed, monkeypatch):
    monkeypatch.setattr(prices, "MAX_NODES", 0)
    assert -6 < least(*curtailed) < curtailed[2] - 1


def test_nothing_is_proved_after_the_deadline(curtailed):
    assert least(*curtailed, deadline_s=monotonic() - 1) == -np.inf


@pytest.mark.parametrize("seed", [4, 29])
def test_ipopt_does_not_beat_the_bound_under_an_upper_voltage_limit(seed):
    ipopt = pytest.importorskip("benchmarks.ipopt", reason="IPOPT comes with the dev extra")
    study = random_study(seed)
    system, optimum = study.system, ipopt.solve(study.system)
    ours = dispatch(system, study.options, make_simulator(system)).schedule
    demand_mwh, fuel_mwh = system.demand_mw.sum() * system.time.step_h, optimum.generator_energy_mwh
    shed_mwh = optimum.unserved_mwh + 1e-6 * demand_mwh
    assert optimum.converged
    assert (
        0
        <= fuel_mwh - least(system, ours, fuel_mwh, shed_mwh, 1e-4 * demand_mwh)
        < 1e-3 * demand_mwh
    )


@settings(max_examples=4)
@given(seed=st.integers(0, 10**6), spread=st.sampled_from([0.02, 0.2, 0.5]))
def test_a_poor_schedules_prices_bound_a_good_one(seed, spread):
    study = random_study(seed, buses=8, steps=4)
    system = study.system
    good = dispatch(system, study.options, make_simulator(system)).schedule
    accounts, demand_mwh = account(system, good), system.demand_mw.sum() * system.time.step_h
    noise = np.random.default_rng(seed).uniform(1 - spread, 1 + spread, good.p_mw.shape)
    fuel_mwh = accounts.objective(system.objective)
    shed_mwh = accounts.shed_mwh.sum() + 1e-4 * demand_mwh
    bound = least(
        system, replace(good, p_mw=good.p_mw * noise), fuel_mwh, shed_mwh, 1e-4 * demand_mwh
    )
    assert bound <= fuel_mwh + 1e-5 * demand_mwh
