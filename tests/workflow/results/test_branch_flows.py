"""Each branch's powers, current and losses, and each bus's distance from its source."""

from dataclasses import replace

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cosim
from cosim.powerflow.batched import BatchedSimulator
from cosim.verification import replay
from cosim.verification.branch_record import TOTALS, BranchRecord
from cosim.workflow.results import branch_flows
from cosim.workflow.results.distance import distances
from tests.builders import feeder, hourly
from tests.powerflow.nets import NETS, WIDE_LIMITS, as_it_stands, cable, line, runpp, study_of

WOUND = ["p_hv_mw", "q_hv_mvar", "i_hv_ka", "pl_mw"]
THEIRS = {"line": ["p_from_mw", "q_from_mvar", "i_ka", "pl_mw"], "trafo": WOUND, "trafo3w": WOUND}
BARE = {"figures": [], "report": False, "workbook": False}


def recorded(study, name):
    """(branches, 4, steps)"""
    simulator, setpoints = as_it_stands(study, name)
    record = BranchRecord(
        study.system.time, np.ones(len(study.system.network.max_loading_percent), bool)
    )
    return record.closed(record.listening_to(simulator).run(setpoints).converged).series


@pytest.mark.parametrize(
    "name", ["parallel_branches", "three_windings", "open_switches", "index_gaps", "out_of_service"]
)
def test_the_flows_are_pandapowers(name):
    solved, study = runpp(NETS[name]()), study_of(NETS[name](), 2)
    tables = [solved[f"res_{table}"][columns] for table, columns in THEIRS.items()]
    expected = np.nan_to_num(np.vstack(tables).astype(float))
    for simulator in ("batched", "pandapower"):
        assert_allclose(recorded(study, simulator)[:, :, 1], expected, rtol=0, atol=1e-7)


def test_rated_switches_and_a_blackout():
    net = NETS["bus_switches"]()
    pp.create_switch(net, 1, 1, "l")
    net.switch["in_ka"] = [np.nan, 0.1, 0.1, 0.1]
    solved = runpp(net)
    coupler = solved.res_switch.loc[1]
    expected = [
        [*coupler[["p_from_mw", "q_from_mvar", "i_ka"]], coupler.p_from_mw + coupler.p_to_mw],
        [0, 0, 0, 0],
        [np.nan, np.nan, solved.res_line.i_ka[1], np.nan],
    ]
    study = study_of(net, 2, grid=[{"select": 0, "outages": [{"start": 1, "end": 2}]}])
    for simulator in ("batched", "pandapower"):
        lit, dark = recorded(study, simulator)[-3:].transpose(2, 0, 1)
        assert_allclose(lit, expected, rtol=0, atol=1e-7)
        assert_allclose(dark, 0 * np.array(expected))


def resistor(load_mw, **output):
    """Two lines of 3 ohms at 10 kV, with the load after the first."""
    net = feeder(3, r_ohm=3.0, x_ohm=1e-6)
    pp.create_load(net, 1, 1.0)
    return cosim.build_study(net, hourly({"load.0.p_mw": load_mw}, "30min"), output=BARE | output)


@pytest.mark.parametrize("sampled", [False, True])
@pytest.mark.parametrize("kept", [True, ["line.0"], False])
def test_by_hand_with_a_diverged_step(monkeypatch, kept, sampled):
    if sampled:
        monkeypatch.setattr(replay, "REPLAY_ALL_STEPS", 0)
        monkeypatch.setattr(replay, "steps_to_replay", lambda flow: np.array([0, 2]))
    load_mw = np.array([2.0, 1.0, np.nan, 0.5])
    result = cosim.simulate(resistor(np.nan_to_num(load_mw, nan=90), branch_flows=kept))
    # V = (1 + sqrt(1 - 4 P R)) / 2 with R = 0.03 pu, and the current is P / V.
    sent_mw = 2 * load_mw / (1 + np.sqrt(1 - 0.12 * load_mw))
    i_ka, lost_mw = sent_mw / (10 * np.sqrt(3)), 0.03 * sent_mw**2
    totals = [sent_mw[3], sent_mw[0], 0, 0, i_ka[0], 0.5 * np.nansum(lost_mw)]
    assert_allclose(result.branches[list(TOTALS)], [totals, np.zeros(6)], rtol=0, atol=1e-6)
    assert result.branch_flows.shape[1] == (8 if kept is True else 4 if kept else 0)
    if kept:
        found = result.branch_flows[[f"line.0.{x}" for x in ("p_mw", "i_ka", "losses_mw")]]
        assert_allclose(found, np.c_[sent_mw, i_ka, lost_mw], rtol=0, atol=1e-6)


def test_moving_taps_lose_what_the_balance_says():
    controls = WIDE_LIMITS | {"trafo": [{"select": 0, "control": "optimised"}]}
    study = study_of(NETS["taps"](), 3, network=controls)
    simulator, setpoints = as_it_stands(study)
    setpoints.controls[:, 0] = -4, 0, 3
    record = branch_flows.branch_record(study)
    flow = record.listening_to(simulator).run(setpoints)
    assert_allclose(record.series[:, 3].sum(axis=0), flow.losses_mw, rtol=1e-9)
    assert_allclose(record.series[0, 0], flow.source_p_mw[:, 0], rtol=1e-7)


def test_they_are_the_referees_if_it_disagrees(monkeypatch):
    monkeypatch.setattr(replay, "REPLAY_ALL_STEPS", 0)
    monkeypatch.setattr(replay, "steps_to_replay", lambda flow: np.array([0]))
    run = BatchedSimulator.run
    monkeypatch.setattr(
        BatchedSimulator, "run", lambda self, at: run(self, replace(at, p_mw=2 * at.p_mw))
    )
    result = cosim.simulate(resistor([2.0, 1.0], branch_flows=False))
    assert result.branches["p_min_mw"][0] == pytest.approx(2 / (1 + np.sqrt(0.88)))


def test_a_folder_holds_them_and_a_large_study_only_its_totals(monkeypatch, tmp_path):
    result = cosim.simulate(resistor([2.0, 1.0]))
    cosim.write_result(result, tmp_path / "out")
    pd.testing.assert_frame_equal(
        cosim.load_result(tmp_path / "out").branch_flows, result.branch_flows
    )
    monkeypatch.setattr(branch_flows, "MOST_KEPT", 3)
    cosim.write_result(large := cosim.simulate(resistor([2.0, 1.0])), tmp_path / "out")
    assert cosim.load_result(tmp_path / "out").branch_flows.empty
    pd.testing.assert_frame_equal(large.branches, result.branches)


@pytest.mark.parametrize(
    ("wanted", "words"), [(["line.7"], 'no branch "line.7"'), ("line.0", "or a list such as")]
)
def test_a_slip_is_refused(wanted, words):
    with pytest.raises(cosim.InputError, match=words):
        resistor([1.0], branch_flows=wanted)


def test_the_distance_is_along_the_shortest_closed_path():
    net = cable()
    line(net, 0, 1, km=0.5)
    pp.create_switch(net, 3, line(net, 0, 3, km=0.1), "l", closed=False)
    pp.create_switch(net, 3, pp.create_bus(net, 20.0), "b")
    root, far, _ = pp.create_buses(net, 3, 20.0)
    pp.create_gen(net, root, 0.0, slack=True, max_p_mw=5.0)
    line(net, far, root, km=7.0)
    buses = cosim.simulate(study := study_of(net)).buses
    assert_allclose(buses["distance_km"], [0, 0.5, 2.5, 4.5, 4.5, 0, 7, np.nan])
    assert_allclose(buses["lines_from_source"], [0, 1, 2, 3, 3, 0, 1, np.nan])
    study.system.network.links.loc[:2, "length_km"] = np.nan
    assert np.isnan(distances(study.system, list(buses["element"]))["distance_km"]).all()
