"""Draws overview.png from a run of the bundled study cigre-s2."""

from pathlib import Path

import cosim
from cosim.report.charts.figures import new_figure, paper_style, plot
from cosim.report.run.network_charts import network_charts
from cosim.report.run.power_charts import power_charts
from cosim.report.run.view import RunView

view = RunView(cosim.run(cosim.load_study("cigre-s2")))
charts = power_charts(view) | network_charts(view)
with paper_style():
    figure = new_figure(10.0, 4.9)
    left, right = figure.subfigures(1, 2, wspace=0.03)
    for name, axes in zip(
        ("dispatch", "voltage"), left.subplots(2, height_ratios=(3, 2)), strict=True
    ):
        plot(charts[name], axes)
    plot(charts["network"], right.add_subplot())
    figure.savefig(Path(__file__).with_suffix(".png"), dpi=150)
