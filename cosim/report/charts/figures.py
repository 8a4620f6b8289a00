"""Charts as PNG, SVG and PDF files. Nothing here touches pyplot or leaves a setting changed."""

import io
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from cosim.report.charts import plots
from cosim.report.charts.colours import INK
from cosim.report.charts.description import Bars, Chart, HeatMap, Lines, NetworkMap, Scatter
from cosim.report.charts.margins import fill_figure
from cosim.report.charts.network_plot import plot_network

FORMATS = ("png", "svg", "pdf")
WIDTH_IN = 6.5
"""The text width of a one-column paper."""

_STYLE: dict[Any, Any] = {
    # A name such as $a_$ is text, never mathematics.
    "text.parse_math": False,
    # At this resolution, hinting shows only in the time that it takes.
    "text.hinting": "no_hinting",
    "font.size": 8.5,
    "axes.titlesize": 9.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-6, 9),
    "grid.color": "#e3e6ea",
    "grid.linewidth": 0.6,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "lines.linewidth": 1.2,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "legend.handlelength": 1.4,
    "legend.columnspacing": 1.3,
    "savefig.dpi": 200,
    # Text stays editable, and publishers refuse Type 3 fonts.
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
    "svg.hashsalt": "cosim",
    **dict.fromkeys(
        ("text.color", "axes.labelcolor", "axes.edgecolor", "xtick.color", "ytick.color"), INK
    ),
}
_SAVING: dict[str, dict[str, Any]] = {
    "png": {"pil_kwargs": {"compress_level": 3}},
    "svg": {"metadata": {"Date": None}},
    "pdf": {"metadata": {"CreationDate": None}},
}


@contextmanager
def paper_style() -> Iterator[None]:
    """Make and save figures inside this block. The user's own settings do not reach in."""
    defaults: dict[Any, Any] = {k: v for k, v in mpl.rcParamsDefault.items() if k != "backend"}
    with mpl.rc_context(defaults | _STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def new_figure(width_in: float = WIDTH_IN, height_in: float = 2.9) -> Figure:
    figure = Figure(figsize=(width_in, height_in), layout="constrained")
    FigureCanvasAgg(figure)
    return figure


def plot(chart: Chart, axes: Any) -> None:
    """Draw a chart, without its title, which in a paper belongs to the caption."""
    match chart:
        case Lines():
            plots.plot_lines(chart, axes)
        case Bars():
            plots.plot_bars(chart, axes)
        case Scatter():
            plots.plot_scatter(chart, axes)
        case HeatMap():
            plots.plot_heat_map(chart, axes)
        case NetworkMap():
            plot_network(chart, axes)


def save_figure(figure: Figure, stem: Path, formats: Sequence[str] = FORMATS) -> None:
    """Write ``stem.png`` and so on. The layout is worked out once for all formats."""
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)
    for suffix in dict.fromkeys(formats):
        figure.savefig(stem.with_name(f"{stem.name}.{suffix}"), **_SAVING[suffix])


def write_figures(
    charts: Mapping[str, Chart], folder: Path, formats: Sequence[str] = FORMATS
) -> None:
    """Each chart as a file in each format. The keys are file names without a suffix."""
    if not (charts and formats):
        return
    folder.mkdir(parents=True, exist_ok=True)
    with paper_style():
        for stem, chart in charts.items():
            save_figure(chart_figure(chart), folder / stem, formats)


def chart_figure(chart: Chart, kind: type[Figure] = Figure) -> Figure:
    """Call it within ``paper_style``."""
    figure = kind(figsize=(WIDTH_IN, _height_in(chart)), dpi=_STYLE["savefig.dpi"])
    FigureCanvasAgg(figure)
    plot(chart, axes := figure.add_subplot())
    fill_figure(axes)
    return figure


def load_fonts() -> None:
    """With all else that Matplotlib leaves until the first figure."""
    with paper_style():
        figure = new_figure(1, 1)
        figure.add_subplot()
        figure.savefig(io.BytesIO(), format="png")


def _height_in(chart: Chart) -> float:
    match chart:
        case Bars():
            lanes = 1 if chart.stacked else len(chart.series)
            return min(max(0.9 + len(chart.categories) * (0.08 + 0.1 * lanes), 1.6), 8.0)
        case HeatMap():
            return min(max(0.8 + 0.16 * len(chart.rows), 2.6), 4.6)
        case NetworkMap():
            return 4.8
        case Scatter():
            return 3.8
    return 2.9
