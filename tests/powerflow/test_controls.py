"""Controls in the batched load flow, against pandapower and against central differences."""

from dataclasses import replace

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from cosim.model.controls import Control, ReactiveLimits, Regulator
from cosim.model.inverter_curves import Curve, InverterCurves
from cosim.model.schedule import Schedule
from cosim.powerflow.flow import Setpoints
from cosim.powerflow.simulators import make_simulator
from cosim.powerflow.solvers import fixed_point, impedance
from cosim.powerflow.solvers.newton import Newton
from tests.powerflow.nets import NETS, cable, study_of

LOADS = [{"select": 0, "p_mw": [0.2, 1.5, 3.0]}]
VOLT_VAR = Curve((0.97, 1.0, 1.003, 1.03), (0.44, 0.0, 0.0, -0.44))


def system_of(net, **sections):
    return study_of(net, 3, load=LOADS, **sections).system


def tap(table, series, **keys):
    return Control(table=table, index=0, saved=0, low=-4, high=4, series=np.array(series), **keys)


def tap_and_shunt():
    net = NETS["taps"]()
    pp.create_shunt(net, 2, -0.4, 0.01, step=1, max_step=4, vn_kv=21)
    sensing = {"vm_min_pu": 0, "vm_max_pu": 2, "direction": -1, "r_ohm": 0.002, "x_ohm": 0.001}
    rule = Regulator(bus=int(net.trafo.lv_bus[0]), **sensing)
    shunt = Control(table="shunt", index=0, saved=1, low=0, high=4, series=np.array([0.0, 2, 4]))
    return replace(system_of(net), controls=(tap("trafo", [-3, 0.4, 2], regulator=rule), shunt))


def three_windings():
    return replace(system_of(NETS["three_windings"]()), controls=(tap("trafo3w", [-3, 1, 2]),))


def tap_table():
    net = NETS["taps"]()
    steps, row = np.arange(-4, 5), net.trafo.loc[0]
    net["trafo_characteristic_table"] = pd.DataFrame(
        {
            "id_characteristic": 0,
            "step": steps,
            "voltage_ratio": 1 + 0.01 * steps + 0.001 * steps**2,
            "angle_deg": 0.0,
            "vk_percent": row.vk_percent + 0.1 * steps,
            "vkr_percent": row.vkr_percent,
        }
    )
    net.trafo["id_characteristic_table"] = pd.array([0, *[None] * (len(net.trafo) - 1)], "Int64")
    net.trafo["tap_dependency_table"] = net.trafo.index == 0
    return replace(system_of(net), controls=(tap("trafo", [-3, 1, 2]),))


def voltage_setpoints():
    net = cable()
    pp.create_gen(net, 2, 0.2, 1.01)
    moving = [("gen", [1.0, 1.01, 1.015]), ("ext_grid", [1.02, 1.0, 1.01])]
    controls = (
        Control(table=t, index=0, saved=1, low=0, high=2, series=np.array(v)) for t, v in moving
    )
    return replace(system_of(net), controls=tuple(controls))


def slack_voltage():
    control = Control(
        table="ext_grid", index=0, saved=1, low=0, high=2, series=np.array([1, 1.02, 0.99])
    )
    return replace(system_of(cable()), controls=(control,))


def zip_loads():
    net = cable()
    net.load[["const_z_p_percent", "const_i_p_percent", "const_i_q_percent"]] = 60.0, 10.0, 40.0
    pp.create_sgen(net, net.load.bus[0], 1.0, 0.2)
    return system_of(net)


def curves():
    net = cable()
    for bus in (1, 2, 3):
        pp.create_sgen(net, bus, 4.0, sn_mva=5.0)
    battery = {"bus": 3, "max_e_mwh": 9.0, "sn_mva": 2.0, "p_mw": [-1.9, -1.0, 1.0]}
    system = system_of(net, storage=[battery])
    both = InverterCurves(volt_var=VOLT_VAR, volt_watt=Curve((1.02, 1.06), (1.0, 0.2)))
    kinds = InverterCurves(power_factor=Curve((0.5, 1.0), (0.0, -0.1))), both, both
    plants = (
        replace(plant, curves=c) for plant, c in zip(system.renewables[-3:], kinds, strict=True)
    )
    batteries = (replace(system.batteries[-1], curves=both),)
    return replace(system, renewables=tuple(plants), batteries=batteries)


def reactive_limits():
    net = cable()
    pp.create_gen(net, 3, 0.5, 1.015, min_q_mvar=-0.2, max_q_mvar=5.0, sn_mva=1.0, max_p_mw=1.0)
    pp.create_gen(net, 1, 0.2, 1.017, min_q_mvar=-50.0, max_q_mvar=50.0)
    return replace(system_of(net), reactive_limits=ReactiveLimits.ENFORCED)


def distributed_slack():
    net = cable()
    pp.create_gen(net, 3, 0.5, 1.015, slack_weight=2.0, min_q_mvar=-0.3, max_q_mvar=0.3)
    pp.set_user_pf_options(net, distributed_slack=True, enforce_q_lims=True)
    return system_of(net)


def droop():
    net = cable()
    net.ext_grid["in_service"] = False
    units = [
        {"bus": bus, "max_p_mw": mw, "grid_forming": True, "p_mw": 0.3}
        for bus, mw in ((0, 6.0), (2, 2.0), (0, 1.0))
    ]
    return system_of(net, generator=units)


def droop_at_limits():
    """The slack stands at a reactive limit, and the third unit on its MVA circle."""
    net = cable()
    net.ext_grid["in_service"] = False
    units = [
        {"bus": 0, "max_p_mw": 6.0, "min_q_mvar": -0.05, "max_q_mvar": 0.05},
        {"bus": 2, "max_p_mw": 2.0},
        {"bus": 1, "max_p_mw": 1.0, "sn_mva": 4.0, "min_q_mvar": -0.1, "max_q_mvar": 0.1},
    ]
    return system_of(net, generator=[{**u, "grid_forming": True, "p_mw": 0.3} for u in units])


CASES = [
    tap_and_shunt, three_windings, tap_table, voltage_setpoints, slack_voltage, zip_loads, curves,
    reactive_limits, distributed_slack, droop, droop_at_limits,
]  # fmt: skip


@pytest.fixture(scope="module", params=CASES)
def case(request):
    system = request.param()
    simulator = make_simulator(system)
    setpoints = Setpoints.of(system, Schedule.from_profiles(system), simulator.topology)
    return system, setpoints, make_simulator(system, "pandapower").run(setpoints)


@pytest.mark.parametrize("solver", ["dense", "sparse", "newton"])
def test_each_solver_equals_pandapower(case, solver, monkeypatch):
    system, setpoints, expected = case
    if solver == "newton":
        monkeypatch.setattr(fixed_point, "TOLERANCE_PU", -1.0)
    else:
        monkeypatch.setattr(impedance, "DENSE_NODES", 150 * (solver == "dense"))
        monkeypatch.delattr(Newton, "solve")
    flow = make_simulator(system).run(setpoints)
    assert flow.converged.all()
    assert expected.converged.all()
    assert_allclose(flow.vm_pu, expected.vm_pu, rtol=0, atol=1e-7)
    assert_allclose(flow.quantities(), expected.quantities(), rtol=1e-6, atol=1e-5)
    for name in ("losses_mw", "other_mw"):
        assert_allclose(getattr(flow, name), getattr(expected, name), rtol=0, atol=1e-6)


def test_gradients_equal_central_differences(case, monkeypatch):
    monkeypatch.setattr(fixed_point, "TOLERANCE_PU", 1e-13)
    system, setpoints, _ = case
    simulator = make_simulator(system)
    flow, gradients = simulator.linearise(setpoints)
    step, quantity = np.nonzero(np.isfinite(flow.quantities()))
    for name, found in zip(
        ("p_mw", "q_mvar", "controls"), gradients.with_controls(step, quantity), strict=True
    ):
        for column in range(found.shape[1]):
            sides = []
            for delta in (1e-5, -1e-5):
                moved = setpoints[np.arange(3)]
                getattr(moved, name)[:, column] += delta
                sides.append(simulator.run(moved).quantities()[step, quantity])
            expected = (sides[0] - sides[1]) / 2e-5
            assert_allclose(
                found[:, column], expected, rtol=2e-4, atol=2e-5, err_msg=f"{name} {column}"
            )
