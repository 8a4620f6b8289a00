from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest

from cosim.report.charts.colours import ALARM
from cosim.report.charts.description import Bars, HeatMap, Lines, Points, Scatter, Series
from cosim.report.charts.figures import new_figure, paper_style, plot, write_figures
from cosim.report.run.network_charts import network_charts
from cosim.report.run.power_charts import duration_curves, power_charts
from cosim.report.run.view import RunView
from tests.report.browser import HOSTILE
from tests.report.runs import two_islands, village, year


def axes_of(chart):
    with paper_style():
        plot(chart, axes := new_figure().add_subplot())
    return axes


def texts_in(svg):
    return {node.text for node in ElementTree.parse(svg).iter("{http://www.w3.org/2000/svg}text")}


def test_names_stay_text_whatever_the_users_settings(tmp_path):
    series = [Series(name, np.arange(7.0)) for name in HOSTILE]
    charts = {
        "lines": Lines("", range(7), series, "bell\x07 風"),
        "bars": Bars("", HOSTILE, series[:1]),
        "scatter": Scatter("", [Points(name, [1], [1]) for name in HOSTILE]),
        "heat": HeatMap("", np.ones((7, 1)), HOSTILE, ["$\\oops$"]),
    }
    with mpl.rc_context({"text.usetex": True}):
        before = dict(mpl.rcParams.copy())
        write_figures(charts, tmp_path, ["svg"])
        assert dict(mpl.rcParams.copy()) == before
    for name in charts:
        assert set(HOSTILE) <= texts_in(tmp_path / f"{name}.svg")


def test_each_format_is_what_its_suffix_says(tmp_path):
    write_figures({"a.b": power_charts(RunView(village()))["dispatch"]}, tmp_path)
    assert (tmp_path / "a.b.png").read_bytes().startswith(b"\x89PNG")
    assert {"Power (kW)", "Unserved", "1 Jan 2023"} <= texts_in(tmp_path / "a.b.svg")
    pdf = (tmp_path / "a.b.pdf").read_bytes()
    assert pdf.startswith(b"%PDF") and b"/FontFile2" in pdf and b"/Type3" not in pdf


def test_areas_stack_away_from_zero():
    series = [Series("", values, "area") for values in ([1, -1], [2, -2], [-4, 4])]
    axes = axes_of(Lines("", [0, 1], series))
    heights = [set(area.get_paths()[0].vertices[:, 1]) for area in axes.collections]
    assert heights == [{0, 1, -1}, {1, 3, -1, -3}, {0, -4, 4}]


def test_a_years_figures_keep_its_extremes_and_its_energy():
    view = RunView(year())
    charts = power_charts(view) | network_charts(view)
    envelope = axes_of(charts["voltage"])
    assert "ranges over 24 h" in envelope.get_xlabel()
    assert envelope.dataLim.y0 == pytest.approx((1 + np.sqrt(1 - 4 * 0.06)) / 2)
    weekly_mw = axes_of(charts["dispatch"]).lines[0].get_ydata()[::2]
    assert weekly_mw @ ([168] * 52 + [24]) == pytest.approx(8761)
    mean_day_mw = charts["mean_day"].series[-1].values.tolist()
    assert mean_day_mw == pytest.approx([1] * 13 + [366 / 365] + [1] * 10)
    cells = axes_of(charts["voltage_map"]).images[0].get_array()
    assert np.argwhere((cells == mpl.colors.to_rgba(ALARM)).all(axis=2)).tolist() == [[1, 181]]
    assert charts["power_duration"].series[0].values[:3].tolist() == [2, 1, 1]
    # March loses an hour to the clock change. At 1 MW the slack gives 1 / V.
    slack_mw = 2 / (1 + np.sqrt(1 - 4 * 0.03))
    assert charts["monthly_energy"].series[0].values[2] == pytest.approx(743 * slack_mw)


def test_rows_that_share_a_line_keep_their_violation():
    values = np.zeros((1000, 2))
    values[777, 1] = 2
    steps = pd.date_range("2023-01-01", periods=2, freq="h")
    chart = HeatMap("", values, [""] * 1000, steps, allowed=(np.zeros(1000), np.ones(1000)))
    cells = axes_of(chart).images[0].get_array()
    assert np.argwhere((cells == mpl.colors.to_rgba(ALARM)).all(axis=2)).tolist() == [[259, 1]]


def test_the_diagram_marks_what_ever_broke_a_limit():
    axes = axes_of(network_charts(RunView(two_islands()))["network"])
    branches, highest, lowest, _ = axes.collections
    red = mpl.colors.to_rgba(ALARM)
    assert np.flatnonzero((lowest.get_facecolor() == red).all(axis=1)).tolist() == [2]
    assert not (highest.get_facecolor() == red).all(axis=1).any()
    assert np.flatnonzero((branches.get_color() == red).all(axis=1)).tolist() == [2]


def test_duration_curves_put_diverged_steps_last():
    result = two_islands()
    series = [Series("", result.vm_pu.min(axis=1))]
    lowest = duration_curves(RunView(result), "", series, "").series[0].values
    assert (np.diff(lowest[:4]) < 0).all() and np.isnan(lowest[4])
