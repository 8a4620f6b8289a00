"""All the charts of one run."""

from cosim.report.charts.description import Chart
from cosim.report.run.battery_life import life_charts
from cosim.report.run.money import money_charts
from cosim.report.run.power_charts import power_charts
from cosim.report.run.view import RunView


def run_charts(view: RunView) -> dict[str, Chart]:
    """By the name of the figure's file. A chart with nothing to show is left out."""
    charts = power_charts(view) | money_charts(view) | life_charts(view)
    if view.has_network:
        # These need networkx, which a single bus is spared.
        from cosim.report.run.controls import control_charts
        from cosim.report.run.network_charts import network_charts

        charts |= network_charts(view) | control_charts(view)
    return charts
