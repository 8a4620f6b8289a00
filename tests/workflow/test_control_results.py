"""Controls in a result's tables, its folder, the terminal and the charts."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cosim
from cosim.cli.terminal import show_result
from cosim.report.run.controls import control_charts
from cosim.report.run.view import RunView
from tests.study.assembly.test_control_keys import BAND, VOLT_VAR, feeder


@pytest.fixture(scope="module")
def result():
    battery = {"bus": 2, "max_e_mwh": 99, "sn_mva": 1, "p_mw": [-0.8, 0, 0.4, 0]}
    study = cosim.build_study(
        feeder(),
        time={"start": "2025-01-01 22:00", "steps": 4},
        network={
            "trafo": [{"select": 0, "tap_pos": [-1, -3, -3, -2]}],
            "shunt": [{"select": 0, "control": BAND}],
        },
        renewable=[{"select": 0, "volt_var": VOLT_VAR}],
        storage=[battery | {"power_factor": -0.8}],
        output={"figures": [], "workbook": False},
    )
    return cosim.simulate(study)


def test_moves_are_counted_from_the_saved_position_and_by_calendar_day(result):
    tap, shunt = (row for _, row in result.controls.iterrows())
    columns = ["mode", "lowest", "highest", "moves", "most_moves_per_day"]
    assert tap[columns].tolist() == ["series", -3, -1, 4, 3]
    assert shunt[["mode", "bus", "band_max_pu"]].tolist() == ["automatic", "bus.2", 1.02]
    assert result.summary["tap_moves"] == 4


def test_the_charts_put_each_inverter_on_its_curve(result):
    charts = control_charts(RunView(result))
    assert set(charts) == {"taps", "shunt_steps", "volt_var", "watt_var"}
    curve, points = charts["volt_var"].groups
    assert_allclose(points.y, 400 * (1 - points.x), atol=1e-4)
    assert_allclose(np.interp(points.x, curve.x, curve.y), points.y, atol=1e-4)
    curve, points = charts["watt_var"].groups
    assert_allclose([points.x, points.y], [[-40, 0, 80], [-30, 0, -60]], atol=1e-4)
    assert_allclose(curve.y, -0.75 * np.abs(curve.x), atol=1e-9)


def test_the_folder_and_the_terminal_show_them(result, tmp_path, capsys):
    cosim.write_result(result, tmp_path / "out")
    loaded = cosim.load_result(tmp_path / "out")
    pd.testing.assert_frame_equal(loaded.controls, result.controls)
    pd.testing.assert_frame_equal(loaded.curves, result.curves)
    assert "Inverters on curves" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    show_result(loaded, tmp_path)
    assert "trafo.0 at -3 to -1, 4 moves (series)" in capsys.readouterr().out
