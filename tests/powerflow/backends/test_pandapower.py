"""The referee: islanded operation, the fall-back to pandapower, and the caller's net."""

import copy

import numpy as np
import pandapower as pp
import pytest
from numpy.testing import assert_allclose
from pandapower.toolbox import nets_equal

import cosim
from tests.powerflow.nets import NETS, as_it_stands, cable, runpp, study_of

OUTAGE = [{"select": 0, "outages": [{"start": 1, "end": 2}]}]
FORMERS = {
    "storage": {"bus": 2, "max_e_mwh": 20.0, "max_p_mw": 5.0, "p_mw": 0.3},
    "generator": {"bus": 2, "max_p_mw": 5.0, "control": "power", "p_mw": 0.3, "q_mvar": 0.1},
}


def both_flows(study):
    return [
        simulator.run(setpoints)
        for simulator, setpoints in (as_it_stands(study, n) for n in ("batched", "pandapower"))
    ]


def assert_agree(ours, referee):
    assert ours.converged.all()
    assert referee.converged.all()
    assert_allclose(ours.vm_pu, referee.vm_pu, rtol=0, atol=1e-8)
    for name in ("source_p_mw", "source_q_mvar", "losses_mw"):
        assert_allclose(getattr(ours, name), getattr(referee, name), rtol=0, atol=1e-6)
    loadings = (np.nan_to_num(flow.loading_percent) for flow in (ours, referee))
    assert_allclose(*loadings, rtol=0, atol=1e-5)


@pytest.mark.parametrize("name", ["index_gaps", "out_of_service", "bus_switches", "two_slacks"])
def test_the_referee_agrees(name):
    assert_agree(*both_flows(study_of(NETS[name]())))


@pytest.mark.parametrize("section", FORMERS)
def test_a_grid_forming_unit_carries_an_outage(section):
    former = {**FORMERS[section], "grid_forming": True, "vm_pu": 1.01}
    ours, referee = both_flows(study_of(NETS["taps"](), 3, grid=OUTAGE, **{section: [former]}))
    assert_agree(ours, referee)

    islanded = NETS["taps"]()
    islanded.ext_grid[["bus", "vm_pu"]] = 2, 1.01
    solved, unit = runpp(islanded), int(section == "storage")
    assert_allclose(ours.vm_pu[1], solved.res_bus.vm_pu, rtol=0, atol=1e-8)
    assert ours.source_p_mw[1, unit] == pytest.approx(solved.res_ext_grid.p_mw[0], abs=1e-7)
    assert ours.source_p_mw[1, 1 - unit] == 0
    assert_allclose(ours.quantities()[0], ours.quantities()[2])


def test_an_outage_without_a_former_is_a_blackout():
    ours, referee = both_flows(study_of(cable(), 3, grid=OUTAGE))
    assert_agree(ours, referee)
    assert np.isnan(ours.vm_pu).all(axis=1).tolist() == [False, True, False]
    assert ours.source_p_mw[1, 0] == ours.losses_mw[1] == 0


def test_an_outage_leaves_the_other_island_running():
    net = NETS["islands"]()
    pp.create_gen(net, 3, 0.6, 1.012, max_p_mw=1.0)
    pp.create_motor(net, 2, 0.4, 0.85)
    ours, referee = both_flows(study_of(net, 3, grid=OUTAGE))
    assert_agree(ours, referee)
    assert np.isnan(ours.vm_pu[1]).tolist() == [True] * 4 + [False] * 2


def svc(net):
    pp.create_svc(net, 3, 100.0, -300.0, 1.015, 145.0)


def dc_line(net):
    pp.create_dcline(net, 1, 3, 0.5, 2.0, 0.01, 1.016, 1.013)


@pytest.mark.parametrize(
    ("change", "words"),
    [(svc, "svc"), (dc_line, "dcline")],
)
def test_the_fall_back_says_so_and_dispatches_correctly(change, words):
    net = cable()
    net.load = net.load.iloc[2:]
    change(net)
    pp.create_sgen(net, 2, 3.0)
    net.ext_grid["min_p_mw"] = 0.0
    study = study_of(net, 2, renewable=[{"select": 0, "available_mw": [0.4, 3.0]}])
    result = cosim.run(study)
    assert result.ok
    assert result.summary["simulator"] == "pandapower"
    assert any(words in notice and "pandapower" in notice for notice in result.summary["notices"])

    # All the sun is used while it falls short, and then just enough to import nothing.
    sun_mw, import_mw = (result.schedule[f"{table}.0.p_mw"] for table in ("sgen", "ext_grid"))
    assert sun_mw.iloc[0] == pytest.approx(0.4)
    assert import_mw.iloc[1] == pytest.approx(0, abs=2e-4)
    assert result.summary["unserved_mwh"] == pytest.approx(0, abs=1e-9)
    for step in range(2):
        net.sgen["p_mw"] = sun_mw.iloc[step]
        solved = runpp(net)
        assert import_mw.iloc[step] == pytest.approx(solved.res_ext_grid.p_mw[0], abs=1e-6)
        assert_allclose(result.vm_pu.iloc[step], solved.res_bus.vm_pu, rtol=0, atol=1e-7)


def test_an_element_out_of_service_needs_no_fall_back():
    net = cable()
    for change in (svc, dc_line):
        change(net)
    net.svc["in_service"] = net.dcline["in_service"] = False
    simulator, setpoints = as_it_stands(study_of(net))
    assert (simulator.name, simulator.notices) == ("batched", ())
    assert_allclose(simulator.run(setpoints).vm_pu[0], runpp(net).res_bus.vm_pu, atol=1e-8)


@pytest.mark.parametrize("name", ["three_windings", "extended_ward", "dc_line"])
def test_no_run_changes_the_callers_net_or_the_systems(name):
    net = NETS.get(name, cable)()
    if name == "dc_line":
        dc_line(net)
    before = copy.deepcopy(net)
    former = {**FORMERS["storage"], "grid_forming": True, "soc_final": "free"}
    study = study_of(net, 2, grid=OUTAGE, storage=[former], generator=[FORMERS["generator"]])
    own_before = copy.deepcopy(study.system.network.net)
    if name == "dc_line":
        both_flows(study)
    else:
        cosim.run(study)
    for now, then in ((net, before), (study.system.network.net, own_before)):
        assert now.keys() == then.keys()
        assert nets_equal(now, then)
