"""The rules on networks."""

import numpy as np
import pytest

import cosim
from cosim.dispatch.methods import dispatch
from cosim.dispatch.rules.options import RULE_NAMES
from cosim.powerflow.flow import Setpoints
from cosim.powerflow.simulators import make_simulator
from tests.builders import feeder

STORE = {"bus": 1, "max_e_mwh": 2.0, "max_p_mw": 1.0, "soc_final": "free"}


def on_feeder(net, load_mw, method="load_following", **sections):
    sections["load"] = [{"bus": 1, "p_mw": load_mw}, *sections.get("load", [])]
    sections["dispatch"] = {"method": method, **sections.get("dispatch", {})}
    return cosim.build_study(net, time={"steps": len(load_mw)}, **sections)


def sent_mw(received_mw, r_ohm=2.0, kv=10.0):
    """Through a resistance from 1 pu: received = sent - r (sent / kv)^2."""
    return kv**2 / (2 * r_ohm) * (1 - np.sqrt(1 - 4 * r_ohm * received_mw / kv**2))


def test_load_is_shed_until_the_generator_covers_it_with_the_losses():
    result = cosim.run(on_feeder(feeder(2, x_ohm=1e-6, max_p_mw=2.0), [1.0, 3.0]))
    assert result.ok
    assert result.schedule["gen.0.p_mw"].tolist() == pytest.approx([sent_mw(1.0), 2.0], abs=1e-5)
    assert result.schedule["load.0.p_mw"].tolist() == pytest.approx([1.0, 1.92], abs=1e-5)


def test_a_grid_forming_battery_covers_the_losses_and_stays_in_its_window():
    net = feeder(2, x_ohm=1e-6)
    study = on_feeder(
        net,
        [0.6, 0.6],
        generator=[{"select": 0, "committable": True}],
        storage=[{**STORE, "bus": 0, "grid_forming": True}],
    )
    result, sent = cosim.run(study), sent_mw(0.6)
    assert result.ok
    assert result.schedule["storage.0.p_mw"].tolist() == pytest.approx([-sent, sent - 1], abs=1e-5)
    assert result.schedule["gen.0.p_mw"].tolist() == pytest.approx([0, 2 * sent - 1], abs=1e-5)


def test_a_start_that_removes_the_need_for_it_still_settles():
    """Alone, the slack lacks the losses; with the unit beside the load, it would not."""
    second = {"bus": 1, "max_p_mw": 1.0, "committable": True}
    result = cosim.run(on_feeder(feeder(2, max_p_mw=1.0), [0.99], generator=[second]))
    assert result.ok
    assert result.summary["unserved_mwh"] == 0
    assert result.schedule["gen.1.p_mw"].iloc[0] > 0.4
    assert not any("did not settle" in notice for notice in result.summary["notices"])


def test_each_island_is_run_by_itself_and_a_dead_one_is_shed():
    import pandapower as pp

    net = feeder(4)
    net.line.loc[1, "in_service"] = False
    pp.create_ext_grid(net, 2)
    study = on_feeder(
        net,
        [1.0, 1.0],
        grid=[{"select": 0, "outages": [{"start": 1, "end": 2}]}],
        load=[{"bus": 3, "p_mw": 0.5}],
        storage=[{**STORE, "bus": 3, "max_e_mwh": 10.0}],
    )
    result = cosim.run(study)
    assert result.ok
    assert result.schedule["storage.0.p_mw"].tolist() == pytest.approx([-0.5, 0], abs=1e-5)
    assert result.schedule["load.1.p_mw"].tolist() == [0.5, 0]
    assert result.schedule["gen.0.p_mw"].min() > 1


def test_a_rule_does_not_see_voltages_but_the_check_does():
    study = on_feeder(feeder(2, r_ohm=8.0), [1.0], dispatch={"reactive": True})
    result = cosim.run(study)
    assert not result.ok
    assert result.violations["element"].tolist() == ["bus.1"]
    assert any("reactive power" in notice for notice in result.summary["notices"])


def test_a_step_that_diverges_is_reported():
    result = cosim.run(on_feeder(feeder(2, max_p_mw=100.0), [1.0, 50.0]))
    assert "load flow" in result.violations["quantity"].tolist()
    assert result.schedule["gen.0.p_mw"].iloc[0] > 1


@pytest.mark.parametrize("method", RULE_NAMES)
def test_over_several_windows_the_slack_keeps_to_its_limits(method):
    random = np.random.default_rng(0)
    study = on_feeder(
        feeder(3, max_p_mw=1.0),
        random.uniform(0.5, 1.5, 100).tolist(),
        method,
        generator=[
            {"select": 0, "min_p_mw": 0.2},
            {"bus": 2, "max_p_mw": 1.0, "min_p_mw": 0.2, "committable": True},
        ],
        renewable=[{"bus": 2, "available_mw": random.uniform(0, 2, 100).tolist()}],
        storage=[{**STORE, "p_mw": [0.2, -0.2] * 50}],
    )
    system, simulator = study.system, make_simulator(study.system)
    schedule = dispatch(system, study.options, simulator).schedule
    slack_mw = simulator.run(Setpoints.of(system, schedule, simulator.topology)).source_p_mw[:, 0]
    assert slack_mw.min() == pytest.approx(0.2, abs=1e-6)
    assert slack_mw.max() < 1 + 1e-6
    assert schedule.p_mw[:, system.columns.loads] == pytest.approx(system.demand_mw)
    soc = schedule.soc_percent(system)
    assert soc.min() > -1e-6
    assert soc.max() < 100 + 1e-6
