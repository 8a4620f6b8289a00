"""The batched load flow against pandapower's runpp, called on the user's own net."""

import numpy as np
import pandapower as pp
import pandapower.networks as bundled
import pytest
from numpy.testing import assert_allclose

from cosim.io.networks.empty import empty_net
from cosim.powerflow import batched
from cosim.powerflow.solvers import impedance
from tests.powerflow.nets import NETS, as_it_stands, cable, runpp, study_of

BUNDLED = {
    "case14": bundled.case14,
    "case33bw": bundled.case33bw,
    "case118": bundled.case118,
    "case300": bundled.case300,
    "cigre_lv": bundled.create_cigre_network_lv,
    "cigre_mv": lambda: bundled.create_cigre_network_mv(with_der="pv_wind"),
    "cigre_hv": bundled.create_cigre_network_hv,
    "multivoltage": bundled.example_multivoltage,
    "oberrhein": bundled.mv_oberrhein,
}


def assert_equals_pandapower(system, flow, step, solved):
    assert flow.converged[step]
    assert_allclose(flow.vm_pu[step], solved.res_bus.vm_pu, rtol=0, atol=1e-8)
    loading = np.concatenate(
        [solved[f"res_{table}"].loading_percent for table in ("line", "trafo", "trafo3w")]
    )
    # A branch that carries nothing is 0 or NaN in pandapower, depending on why.
    assert_allclose(
        np.nan_to_num(flow.loading_percent[step]), np.nan_to_num(loading), rtol=1e-7, atol=1e-5
    )
    atol_mw = 1e-7 * system.scale_mw
    for column, source in enumerate(system.sources):
        expected = solved[f"res_{source.table}"].loc[source.index]
        found = flow.source_p_mw[step, column], flow.source_q_mvar[step, column]
        assert_allclose(found, source.sign * expected[["p_mw", "q_mvar"]], rtol=0, atol=atol_mw)
    lossy = "line", "trafo", "trafo3w", "impedance"
    losses_mw = sum(solved[f"res_{table}"].pl_mw.sum() for table in lossy)
    switches = solved.res_switch[solved.switch.et == "b"]
    losses_mw += (switches.p_from_mw + switches.p_to_mw).sum() if len(switches) else 0.0
    assert flow.losses_mw[step] == pytest.approx(losses_mw, abs=atol_mw)


@pytest.mark.parametrize("name", [*NETS, *BUNDLED])
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_equals_pandapower(name):
    net = (NETS | BUNDLED)[name]()
    study = study_of(net)
    simulator, setpoints = as_it_stands(study)
    assert simulator.name == "batched"
    assert_equals_pandapower(study.system, simulator.run(setpoints), 0, runpp(net))


@pytest.mark.parametrize("name", ["three_windings", "voltage_control"])
def test_each_step_gets_its_own_answer_across_chunks(name, monkeypatch):
    monkeypatch.setattr(batched, "CHUNK_VALUES", 1)
    net, p_mw = NETS[name](), np.linspace(0, 4, 40)
    study = study_of(net, 40, load=[{"select": 2, "p_mw": p_mw.tolist(), "q_mvar": 0.1}])
    simulator, setpoints = as_it_stands(study)
    flow = simulator.run(setpoints)
    for step in (0, 16, 39):
        net.load.loc[2, ["p_mw", "q_mvar"]] = p_mw[step], 0.1
        assert_equals_pandapower(study.system, flow, step, runpp(net))


def test_the_sparse_factorisation_equals_pandapower(monkeypatch):
    monkeypatch.setattr(impedance, "DENSE_NODES", 0)
    net = NETS["phase_shifter"]()
    study = study_of(net)
    simulator, setpoints = as_it_stands(study)
    assert_equals_pandapower(study.system, simulator.run(setpoints), 0, runpp(net))


def test_a_step_close_to_collapse_is_solved():
    net = cable()
    net.load.loc[2, ["p_mw", "q_mvar"]] = 36.5, 0.0
    solved, study = runpp(net), study_of(net)
    assert solved.res_bus.vm_pu.min() < 0.65
    simulator, setpoints = as_it_stands(study)
    assert_equals_pandapower(study.system, simulator.run(setpoints), 0, solved)


@pytest.mark.parametrize("simulator", ["batched", "pandapower"])
@pytest.mark.parametrize("name", ["plain", "voltage_control"])
def test_a_diverged_step_is_blank_and_its_neighbours_solve(name, simulator):
    net = NETS[name]()
    study = study_of(net, 3, load=[{"select": 1, "p_mw": [0.5, 900.0, 0.5], "q_mvar": 0.15}])
    simulator, setpoints = as_it_stands(study, simulator)
    flow = simulator.run(setpoints)
    assert flow.converged.tolist() == [True, False, True]
    assert np.isnan(flow.quantities()[1]).all()
    assert np.isnan(flow.losses_mw[1])
    for step in (0, 2):
        assert_equals_pandapower(study.system, flow, step, runpp(net))


def test_a_branch_without_supply_has_no_loading():
    simulator, setpoints = as_it_stands(study_of(NETS["out_of_service"]()))
    loading = simulator.run(setpoints).loading_percent[0]
    assert np.isnan(loading[[3, 5, 7]]).all()
    assert (loading[[0, 1, 2, 6]] > 0).all()


def test_a_lone_bus_has_no_losses():
    net = empty_net()
    pp.create_ext_grid(net, pp.create_bus(net, 20.0), vm_pu=1.01)
    pp.create_load(net, 0, 2.0, 1.0)
    simulator, setpoints = as_it_stands(study_of(net))
    flow = simulator.run(setpoints)
    assert_allclose(flow.quantities(), [[2.0, 1.0, 1.01]])
    assert flow.losses_mw[0] == 0
