"""Automatic taps and shunts, against pandapower's own controllers run step by step."""

from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest
from numpy.testing import assert_allclose
from pandapower.control import ContinuousTapControl, DiscreteTapControl
from pandapower.control.controller.shunt_control import DiscreteShuntController

import cosim
from cosim.io.networks.empty import empty_net
from cosim.model.controls import Control, Regulator
from cosim.powerflow.controls import regulators

TAP = {"tap_side": "hv", "tap_neutral": 0, "tap_min": -4, "tap_max": 4, "tap_pos": 0}
LOAD_MW = np.array([0.5, 6.0, 9.5, 9.0, 3.0, -5.0, -4.0, 13.0])


def cascade():
    """Two transformers in series, so that each move of the first is felt by the second."""
    net = empty_net()
    pp.create_buses(net, 4, [110, 20, 20, 10])
    pp.create_ext_grid(net, 0)
    for hv, lv in ((0, 1), (2, 3)):
        kv = net.bus.vn_kv[[hv, lv]]
        pp.create_transformer_from_parameters(
            net,
            hv,
            lv,
            16,
            *kv,
            0.5,
            11,
            9,
            0.1,
            tap_step_percent=1.5,
            tap_changer_type="Ratio",
            **TAP,
        )
    pp.create_line_from_parameters(net, 1, 2, 4, 0.2, 0.3, 10, 1)
    pp.create_load(net, 3, 1.0, 0.4)
    pp.create_shunt(net, 2, -0.5, step=0, max_step=3)
    return net


def regulated(index, bus, low, high, table="trafo", **keys):
    direction, positions = (-1, (-4, 4)) if table == "trafo" else (1, (0, 3))
    rule = Regulator(bus=bus, vm_min_pu=low, vm_max_pu=high, direction=direction, **keys)
    return Control(
        table=table, index=index, saved=0, low=positions[0], high=positions[1], regulator=rule
    )


def simulate(*controls):
    load = [{"select": 0, "p_mw": LOAD_MW.tolist()}]
    wide = {"vm_min_pu": 0.8, "vm_max_pu": 1.2, "max_loading_percent": 200.0}
    study = cosim.build_study(cascade(), time={"steps": len(LOAD_MW)}, load=load, network=wide)
    return cosim.simulate(replace(study, system=replace(study.system, controls=controls)))


def by_pandapower(net):
    rows = []
    for p_mw in LOAD_MW:
        net.load[["p_mw", "q_mvar"]] = p_mw, 0.4 * p_mw
        pp.runpp(net, run_control=True, numba=False, max_iter=100)
        rows.append([*net.trafo.tap_pos, *net.shunt.step, *net.res_bus.vm_pu])
    return np.array(rows)


@pytest.mark.parametrize("second_level", [0, 1])
def test_discrete_taps_and_a_shunt_equal_pandapowers(second_level, monkeypatch):
    monkeypatch.setattr(regulators, "BLOCK_STEPS", 3)
    net = cascade()
    DiscreteTapControl(net, 0, 0.995, 1.02)
    DiscreteTapControl(net, 1, 0.985, 1.01, level=second_level)
    DiscreteShuntController(net, 0, 0.99, tol=0.025)
    result = simulate(
        regulated(0, 1, 0.995, 1.02),
        regulated(1, 3, 0.985, 1.01, level=second_level),
        regulated(0, 2, 0.965, 1.015, "shunt"),
    )
    expected, names = by_pandapower(net), ["trafo.0.tap_pos", "trafo.1.tap_pos", "shunt.0.step"]
    assert (np.ptp(expected[:, :3], axis=0) > 0).all()
    assert result.schedule[names].to_numpy().tolist() == expected[:, :3].tolist()
    assert_allclose(result.vm_pu, expected[:, 3:], rtol=0, atol=1e-7)
    assert result.summary["referee"]["vm_pu"] < 1e-7


def test_a_continuous_tap_equals_pandapowers_up_to_its_end_stop():
    net = cascade()
    ContinuousTapControl(net, 1, 1.0, tol=1e-9)
    result, expected = simulate(regulated(1, 3, 1.0, 1.0, continuous=True)), by_pandapower(net)
    assert expected[:, 1].min() == -4
    assert result.ok
    assert_allclose(result.schedule["trafo.1.tap_pos"], expected[:, 1], atol=1e-4)
    assert_allclose(result.vm_pu, expected[:, 3:], rtol=0, atol=1e-6)


def test_line_drop_compensation_holds_the_far_end_of_its_line():
    net = cascade()
    line_ohm = {"r_ohm": 0.8, "x_ohm": 1.2}
    result = simulate(regulated(0, 1, 1.0, 1.0, continuous=True, **line_ohm))
    free = result.schedule["trafo.0.tap_pos"].abs() < 4
    assert net.line.r_ohm_per_km[0] * net.line.length_km[0] == line_ohm["r_ohm"]
    assert free.sum() > 3
    # The compensator knows nothing of the line's own capacitance.
    assert_allclose(result.vm_pu["bus.2"][free], 1.0, atol=2e-5)


def test_a_band_narrower_than_a_move_hunts():
    result = simulate(regulated(0, 1, 1.004, 1.005))
    assert set(result.violations["quantity"]) == {"regulated voltage"}
    assert any("trafo.0 hunts" in notice for notice in result.summary["notices"])
    assert (result.vm_pu["bus.1"] - 1.0045).abs().max() < 0.0085


def test_the_check_finds_a_position_that_breaks_its_rule(monkeypatch):
    def frozen(self):
        positions = np.tile(self._start, (len(self._setpoints), 1))
        return positions, positions != positions

    monkeypatch.setattr(regulators._Regulators, "follow", frozen)
    result = simulate(regulated(0, 1, 0.995, 1.02))
    assert set(result.violations["quantity"]) == {"regulated voltage"}
