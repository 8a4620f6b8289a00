"""A three-phase run's branch flows and report, against the OpenDSS engine on its own."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import cosim
from cosim.report.charts.colours import PHASES
from cosim.report.run.charts import run_charts
from cosim.report.run.view import RunView
from cosim.verification import replay
from tests.report.browser import chart, chromium, hover, open_page  # noqa: F401

dss = pytest.importorskip("dss")

FEEDER = """
new circuit.test basekv=12.47 bus1=source
new transformer.main buses=[source head] conns=[delta wye] kvs=[12.47 4.16] kvas=[3000 3000] xhl=5
new line.trunk bus1=head bus2=fork r1=0.2 x1=0.4 r0=0.6 x0=1.2 c1=300 c0=200 length=2 units=km
new line.spur phases=1 bus1=fork.2 bus2=farm.2 r1=1e-3 x1=1e-3 r0=1e-3 x0=1e-3 length=500 units=m
new line.spare bus1=head bus2=fork enabled=no
new transformer.can phases=1 windings=3 buses=[fork.3 pole.1.0 pole.0.2] kvs=[2.4 0.12 0.12]
~ kvas=[50 50 50] xhl=2 xht=2 xlt=1.4 %noloadloss=0.2
new line.drop phases=2 bus1=pole.1.2 bus2=house.1.2 r1=0.5 x1=0.1 r0=0.5 x0=0.1 length=0.03 units=km
new line.yard phases=4 bus1=fork.1.2.3.0 bus2=yard.1.2.3.4 length=0.1 units=km
new load.farm phases=1 bus1=farm.2 kv=2.4 kw=300 kvar=90 vminpu=0.7
new load.house phases=1 bus1=house.1 kv=0.12 kw=4 kvar=1 vminpu=0.7
new load.yard phases=1 bus1=yard.1.4 kv=2.4 kw=30 kvar=5 vminpu=0.7
set voltagebases=[12.47 4.16 0.208]
calcvoltagebases
"""


@pytest.fixture(scope="module")
def engine():
    engine = dss.DSS.NewContext()
    engine.Text.Commands(FEEDER + "set tolerance=1e-10 maxiterations=100\nsolve")
    return engine


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """The second step is the feeder as saved, and the first has less load."""
    path = tmp_path_factory.mktemp("feeder") / "Master.dss"
    path.write_text(FEEDER, encoding="utf-8")
    return cosim.build_study(
        network={"file": str(path), "vm_min_pu": 0.9, "max_unbalance_percent": 1},
        time={"steps": 2},
        load=[{"select": "farm", "p_mw": [0.03, 0.3]}],
        output={"figures": [], "workbook": False},
    )


@pytest.fixture(scope="module")
def result(study):
    return cosim.simulate(study)


def vm_pu(engine, node):
    circuit = engine.ActiveCircuit
    return circuit.AllBusVmagPu[circuit.AllNodeNames.index(node)]


@pytest.mark.parametrize("solver", ["batched", "referee"])
def test_the_branch_flows_are_the_engines(engine, study, result, monkeypatch, solver):
    if solver == "batched":
        monkeypatch.setattr(replay, "REPLAY_ALL_STEPS", 0)
        monkeypatch.setattr(replay, "steps_to_replay", lambda flow: np.array([0]))
        result = cosim.simulate(study)
    element = engine.ActiveCircuit.ActiveCktElement
    assert len(result.branches) == 7
    for key, name in zip(result.branches["element"], result.branches["name"], strict=True):
        is_line, expected = key.startswith("line"), np.zeros(4)
        engine.ActiveCircuit.SetActiveElement(f"{'line' if is_line else 'transformer'}.{name}")
        if element.Enabled:
            kva = element.Powers.reshape(-1, 2)[: element.NumConductors].sum(axis=0)
            amps = element.CurrentsMagAng[::2][: None if is_line else element.NumPhases].max()
            expected = np.r_[kva, amps, element.Losses[0] / 1e3] / 1e3
        found = result.branch_flows.filter(like=f"{key}.").iloc[1]
        assert_allclose(found, expected, rtol=1e-5, atol=1e-8, err_msg=name)


def test_a_service_has_the_phase_that_feeds_it_and_a_neutral_none(result):
    phase = result.nodes.set_index("node")["phase"]
    assert phase[["farm.2", "house.1", "house.2", "yard.1", "yard.4"]].tolist() == [2, 3, 3, 1, 0]


def test_voltage_against_distance_by_phase(engine, result):
    charts = run_charts(RunView(result))
    assert "01:00" in charts["voltage_profile"].y_label
    _, second, third = groups = charts["voltage_profile"].groups
    assert tuple(group.colour for group in groups) == PHASES
    farm = second.labels.index("farm, node 2")
    assert (second.x[farm], second.y[farm]) == approx((2.5, vm_pu(engine, "farm.2")))
    joined = {tuple(third.labels[k] for k in pair) for pair in third.links}
    assert {("fork, node 3", "pole, node 1"), ("pole, node 2", "house, node 2")} <= joined
    assert min(group.y.min() for group in groups) > 0.5, "the neutral is left out"


def test_a_bus_is_plotted_by_phase(engine, result):
    lines = result.plot(result.nodes.set_index("node").at["fork.1", "bus"]).axes[0].lines[:3]
    assert tuple(line.get_color() for line in lines) == PHASES
    assert lines[2].get_ydata()[-1] == approx(vm_pu(engine, "fork.3"))


def test_the_page(engine, result, open_page, tmp_path):  # noqa: F811
    cosim.write_result(result, tmp_path / "out")
    assert cosim.load_result(tmp_path / "out").nodes.equals(result.nodes)
    page, lowest = open_page(tmp_path / "out" / "report.html"), vm_pu(engine, "farm.2")
    said = hover(chart(page, "Voltage envelope"), 0.75)
    value, _, where = said[said.index("Phase 2") + 1 :][:3]
    assert (float(value.split()[0]), where) == (approx(lowest, abs=1e-5), "farm, node 2")
    assert "farm, node 2" in page.locator(".tile.bad", has_text="Lowest voltage").inner_text()

    sequences = {}
    for bus in ("fork", "yard"):
        engine.ActiveCircuit.SetActiveBus(bus)
        sequences[bus] = engine.ActiveCircuit.ActiveBus.SeqVoltages
    percent = max(100 * negative / positive for _, positive, negative in sequences.values())
    assert float(hover(chart(page, "Voltage unbalance"), 0.75)[2]) == approx(percent, abs=1e-3)
    assert f"{percent:.2f}" in page.locator(".tile.bad", has_text="unbalance").inner_text()

    bus = chart(page, "One bus")
    bus.locator("input").fill("house")
    bus.locator("input").press("Enter")
    said = hover(bus, 0.75)
    assert said[1::2] == ["Phase 3", "Phase 3, second half"]
    assert float(said[4]) == approx(vm_pu(engine, "house.2"), abs=1e-4)
    assert not bus.get_by_role("button", name="Unbalance").is_visible()
