"""Each term of the balance comes from its own elements, and the referee hides no dispute."""

from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cosim
from cosim.powerflow.backends.pandapower.referee import PandapowerSimulator
from cosim.powerflow.batched import BatchedSimulator
from tests.builders import feeder


def simulate(net, steps=1, **sections):
    return cosim.simulate(cosim.build_study(net, time={"steps": steps}, **sections))


def loaded():
    net = feeder(3)
    pp.create_load(net, 2, 1.0, 0.2)
    return net


def spoil(monkeypatch, simulator, change):
    run = simulator.run

    def spoiled(self, setpoints):
        return change(run(self, setpoints))

    monkeypatch.setattr(simulator, "run", spoiled)


def diverged(flow):
    for values in (flow.vm_pu, flow.loading_percent, flow.source_p_mw, flow.losses_mw):
        values[:] = np.nan
    return replace(flow, converged=np.zeros_like(flow.converged))


def test_power_that_no_element_accounts_for_is_a_violation(monkeypatch):
    spoil(monkeypatch, PandapowerSimulator, lambda f: replace(f, losses_mw=f.losses_mw + 0.1))
    result = simulate(loaded())
    assert result.violations["quantity"].tolist() == ["power balance"]
    assert result.balance["imbalance_mw"].iloc[0] == pytest.approx(-0.1)


@settings(max_examples=6)
@given(st.lists(st.floats(0, 0.3), min_size=6, max_size=6))
def test_other_power_is_what_motors_wards_and_shunts_take(sizes):
    net = loaded()
    pp.create_shunt(net, 1, sizes[0], sizes[1])
    pp.create_ward(net, 2, sizes[2], 0.0, sizes[3], 0.0)
    pp.create_motor(net, 1, sizes[4], 0.9)
    pp.create_xward(net, 1, sizes[5], 0.0, 0.01, 0.0, 1.0, 5.0, 1.0)
    result = simulate(net, dispatch={"referee": "all"})
    pp.runpp(net, numba=False)
    taken_mw = sum(net[f"res_{name}"].p_mw.sum() for name in ("shunt", "ward", "motor", "xward"))
    assert result.balance["other_mw"].iloc[0] == pytest.approx(taken_mw, abs=1e-6)
    assert result.balance["imbalance_mw"].iloc[0] == pytest.approx(0, abs=1e-6)


def test_a_distributed_slack_is_reported_unit_by_unit():
    net = loaded()
    net.gen["slack_weight"] = 1.0
    pp.create_gen(net, 1, 0.1, slack_weight=3.0, max_p_mw=5.0)
    pp.set_user_pf_options(net, distributed_slack=True)
    result = simulate(net)
    pp.runpp(net, numba=False)
    found_mw = result.schedule[["gen.0.p_mw", "gen.1.p_mw"]].iloc[0]
    assert found_mw.tolist() == pytest.approx(net.res_gen.p_mw.tolist(), abs=1e-6)
    assert found_mw.iloc[1] - 0.1 == pytest.approx(3 * found_mw.iloc[0], abs=1e-6)
    assert result.summary["other_mwh"] == 0


def test_asymmetric_elements_count_as_demand_and_supply():
    net = feeder(2)
    pp.create_asymmetric_load(net, 1, 0.1, 0.2, 0.3)
    pp.create_asymmetric_sgen(net, 1, 0.05, 0.0, 0.1)
    summary = simulate(net).summary
    assert summary["demand_mwh"] == pytest.approx(0.6)
    assert summary["renewable_mwh"] == pytest.approx(0.15)
    assert summary["generator_energy_mwh"] == pytest.approx(0.45 + summary["losses_mwh"])


def test_the_referee_solves_every_step_that_the_simulator_cannot(monkeypatch):
    monkeypatch.setattr("cosim.verification.replay.REPLAY_ALL_STEPS", 1)
    monkeypatch.setattr("cosim.verification.replay.SAMPLE_STEPS", 1)
    spoil(monkeypatch, BatchedSimulator, diverged)
    result = simulate(loaded(), steps=9)
    assert result.ok
    assert not result.vm_pu.isna().any().any()
    assert result.summary["referee"]["solved_by_referee_only"] == 9
    assert result.summary["referee"]["vm_pu"] is None


def test_a_step_that_the_referee_cannot_solve_is_not_confirmed(monkeypatch):
    spoil(monkeypatch, PandapowerSimulator, diverged)
    result = simulate(loaded())
    assert result.summary["status"] == "diverged"
    assert result.summary["referee"]["solved_by_simulator_only"] == 1
    assert result.summary["referee"]["vm_pu"] is None


@pytest.mark.parametrize("error_pu", [0.01, np.nan])
def test_one_disagreement_hands_every_step_to_the_referee(monkeypatch, error_pu):
    monkeypatch.setattr("cosim.verification.replay.REPLAY_ALL_STEPS", 1)
    monkeypatch.setattr("cosim.verification.replay.SAMPLE_STEPS", 1)
    spoil(monkeypatch, BatchedSimulator, lambda f: replace(f, vm_pu=f.vm_pu + error_pu))
    result = simulate(loaded(), steps=9)
    assert result.summary["referee"]["differing_steps"] == 9
    assert result.vm_pu["bus.0"].tolist() == pytest.approx([1.0] * 9)
    assert any("disagree" in notice for notice in result.summary["notices"])


def test_a_ramp_and_not_the_rating_is_named_for_the_load_that_it_sheds():
    net = loaded()
    ramp = {"select": "*", "ramp_up_mw_per_h": 0.1, "initial_p_mw": 0.2}
    result = cosim.run(cosim.build_study(net, time={"steps": 1}, generator=[ramp]))
    assert result.shedding["cause"].tolist() == ["a generator's ramp limit"]
