"""A report's chart as a Matplotlib figure."""

import io

from matplotlib.figure import Figure

from cosim.errors import InputError, did_you_mean
from cosim.model.displayed import Displayed
from cosim.model.hosting_result import EnvelopeResult, HostingResult
from cosim.model.result import Result
from cosim.model.sizing_result import SizingResult
from cosim.report.charts.description import Chart
from cosim.report.charts.figures import chart_figure, paper_style
from cosim.report.hosting.capacity import hosting_charts
from cosim.report.hosting.envelopes import envelope_charts
from cosim.report.run.charts import run_charts
from cosim.report.run.element_chart import element_chart
from cosim.report.run.view import RunView
from cosim.report.sizing.charts import sizing_charts

_SCREEN_DPI = 110


class NotebookFigure(Figure):
    """A notebook shows a plain Figure only once pyplot has been used."""

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        with paper_style():
            self.savefig(png := io.BytesIO(), format="png")
        return png.getvalue(), {"width": round(_SCREEN_DPI * self.get_figwidth())}


def charts_of(result: Displayed) -> dict[str, Chart]:
    match result:
        case Result():
            return run_charts(RunView(result))
        case SizingResult():
            return sizing_charts(result)
        case HostingResult():
            return hosting_charts(result)
    assert isinstance(result, EnvelopeResult)
    return envelope_charts(result)


def plot_chart(result: Displayed, name: str | None) -> Figure:
    one = element_chart(RunView(result), str(name)) if isinstance(result, Result) else None
    if not (charts := {str(name): one} if one else charts_of(result)):
        raise InputError("This result has nothing to draw.")
    name = next(iter(charts)) if name is None else name
    if name not in charts:
        hint = did_you_mean(str(name), charts)
        hint = f"{hint} " * hint.startswith("Did")
        raise InputError(f'This result has no chart "{name}". {hint}It has: {", ".join(charts)}.')
    with paper_style():
        return chart_figure(charts[name], NotebookFigure)
