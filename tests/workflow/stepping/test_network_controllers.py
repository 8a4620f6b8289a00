"""pandapower's own run_timeseries gives the expected values."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl, DiscreteTapControl, VmSetTapControl
from pandapower.control.basic_controller import Controller
from pandapower.control.util.characteristic import Characteristic
from pandapower.timeseries import DFData, OutputWriter, run_timeseries

import cosim
from tests.workflow.stepping.cases import LOAD_MW, SUN_MW, tapped_net, village, village_net


class Droop(Controller):
    """Iterates to a battery power that answers the voltage and the line's flow."""

    def wanted_mw(self, net):
        return 5 * (net.res_bus.at[2, "vm_pu"] - 1) - 0.1 * net.res_line.at[0, "p_from_mw"]

    def is_converged(self, net):
        return abs(self.wanted_mw(net) - net.storage.at[0, "p_mw"]) < 2e-2

    def control_step(self, net):
        net.storage.at[0, "p_mw"] = self.wanted_mw(net)


class Writes(Controller):
    def __init__(self, net, table, column, values):
        super().__init__(net)
        self.cell, self.values = (table, column), values

    def time_step(self, net, time):
        if time in self.values:
            net[self.cell[0]].at[0, self.cell[1]] = self.values[time]

    def is_converged(self, net):
        return True


class Stepper(Controller):
    def is_converged(self, net):
        return net.res_bus.at[2, "vm_pu"] > 0.99

    def control_step(self, net):
        net.trafo.at[0, "tap_pos"] -= 1


def follow(net, table, values, column="p_mw"):
    ConstControl(net, table, column, [0], [0], DFData(pd.DataFrame({0: values})))


def by_pandapower(net, steps, *logged):
    net = copy.deepcopy(net)
    writer = OutputWriter(net, range(steps), log_variables=[("res_bus", "vm_pu"), *logged])
    run_timeseries(net, range(steps), verbose=False, numba=False, recycle=False)
    return writer.output


@pytest.mark.parametrize("own_series", [False, True])
def test_a_custom_controller_gives_the_trace_of_run_timeseries(own_series):
    net, theirs = village_net(), village_net()
    for one in (net, theirs):
        one.sgen["scaling"] = 0.5 if own_series else 1.0
        if own_series or one is theirs:
            follow(one, "load", LOAD_MW)
            follow(one, "sgen", SUN_MW)
        Droop(one)
    study = cosim.build_study(net, time={"steps": 4}) if own_series else village(net)
    result, expected = cosim.simulate(study), by_pandapower(theirs, 4, ("res_storage", "p_mw"))
    np.testing.assert_allclose(result.vm_pu, expected["res_bus.vm_pu"], atol=1e-8)
    found_mw = result.schedule["storage.0.p_mw"]
    np.testing.assert_allclose(found_mw, expected["res_storage.p_mw"][0], atol=1e-7)
    assert found_mw.min() < -0.1 and net.storage.at[0, "p_mw"] == 0
    assert result.ok and not result.summary["not_read"]
    assert result.summary["unserved_mwh"] == result.summary["curtailed_mwh"] == 0
    assert "are not run" not in " ".join(result.summary["notices"])


@pytest.mark.parametrize("custom", [True, False])
def test_taps_are_carried_along(custom):
    net = tapped_net()
    follow(net, "load", [2.0, 6.0, 1.0], "q_mvar")
    Stepper(net) if custom else DiscreteTapControl(net, 0, 0.99, 1.01)
    Writes(net, "ext_grid", "vm_pu", {1: 0.99})
    result = cosim.simulate(cosim.build_study(net, time={"steps": 3}))
    expected = by_pandapower(net, 3, ("trafo", "tap_pos"))
    assert result.schedule["trafo.0.tap_pos"].tolist() == expected["trafo.tap_pos"][0].tolist()
    assert result.schedule["trafo.0.tap_pos"].nunique() > 1
    np.testing.assert_allclose(result.vm_pu, expected["res_bus.vm_pu"], atol=1e-7)


def test_less_than_a_profile_is_curtailment_for_that_step():
    net = village_net()
    Writes(net, "sgen", "p_mw", {1: 0.5})
    Writes(net, "storage", "p_mw", {1: 0.25})
    result = cosim.simulate(village(net), controller=lambda _: {"storage.0.q_mvar": 0.0})
    assert result.schedule["sgen.0.p_mw"].tolist() == [0, 0.5, 0.8, 0.1]
    assert result.schedule["storage.0.p_mw"].tolist() == [0, 0.25, 0.25, 0.25]
    assert result.summary["curtailed_mwh"] == pytest.approx(0.2)


def test_a_saved_scaling_of_zero():
    net = village_net()
    net.sgen["scaling"] = net.storage["scaling"] = 0.0
    follow(net, "sgen", [0.5, 0.0, 0.25], "scaling")
    study = cosim.build_study(net, time={"steps": 3})
    schedule = cosim.simulate(study, controller=lambda _: {"storage.0.p_mw": 0.125}).schedule
    assert schedule["sgen.0.p_mw"].tolist() == [0.5, 0, 0.25]
    assert schedule["storage.0.p_mw"].tolist() == [0.125] * 3


def test_a_change_that_is_not_followed_qualifies_the_verdict():
    net = village_net()
    Writes(net, "line", "in_service", {2: False})
    assert "line.in_service" in cosim.simulate(village(net)).summary["not_read"][0]


def test_so_does_a_change_to_a_regulators_settings():
    net = tapped_net()
    regulator = DiscreteTapControl.from_tap_step_percent(net, 0, 1.0)
    VmSetTapControl(net, regulator.index, Characteristic(net, [0, 10], [1, 1.04]).index)
    assert "settings" in cosim.simulate(cosim.build_study(net)).summary["not_read"][-1]


def test_they_run_from_no_file_and_not_if_frozen(tmp_path):
    net = village_net()
    follow(net, "storage", [0.1] * 4)
    pp.to_json(net, tmp_path / "net.json")
    for study in (
        cosim.build_study(network={"file": str(tmp_path / "net.json")}, time={"steps": 4}),
        village(net, network={"freeze_controls": True}),
    ):
        result = cosim.simulate(study)
        assert not result.schedule["storage.0.p_mw"].any()
        assert result.summary["not_read"] == ["1 controller"]


def test_failures_name_the_step():
    net = village_net()
    follow(net, "storage", [0.1] * 2)
    with pytest.raises(cosim.ControllerError, match=r"Step 3 of 4.*in the network raised KeyError"):
        cosim.simulate(village(net))
    net = village_net()
    Writes(net, "storage", "p_mw", {1: np.nan})
    with pytest.raises(cosim.ControllerError, match=r'Step 2 of 4.*"storage.0.p_mw" is nan'):
        cosim.simulate(village(net))


def test_controllers_that_never_settle(monkeypatch):
    monkeypatch.setattr("cosim.powerflow.backends.pandapower.controlled_net.MOST_ROUNDS", 1)
    net = village_net()
    Droop(net)
    with pytest.raises(cosim.ControllerError, match=r"Step 1 of 4.*have not settled"):
        cosim.simulate(village(net))
