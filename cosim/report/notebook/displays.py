"""The head of each report, for a notebook's cell."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from cosim.model.displayed import Displayed
from cosim.model.hosting_result import EnvelopeResult, HostingResult
from cosim.model.result import Result
from cosim.model.sizing_result import SizingResult
from cosim.model.system import NO_LIMIT_MW, System, power_range_mw
from cosim.model.verdict import reservation
from cosim.report.comparison import documents
from cosim.report.comparison.data import Comparison
from cosim.report.hosting import wording
from cosim.report.hosting.capacity import site_table
from cosim.report.hosting.envelopes import point_table
from cosim.report.notebook.fragment import fragment
from cosim.report.page import Block, Notice, PageTable
from cosim.report.run.page import subtitle
from cosim.report.run.verdict import headline, verdict
from cosim.report.run.view import RunView
from cosim.report.sizing import page as sizing
from cosim.report.text import counted, duration

_MOST_ROWS = 30
_KINDS = {
    "generators": "Generators",
    "grids": "Grid ties",
    "batteries": "Batteries",
    "renewables": "Renewables",
    "loads": "Loads",
    "chargers": "Car parks",
    "dumps": "Dump loads",
}


def _notes(notices: Sequence[str]) -> list[Block]:
    return [Notice("Notes", details=notices)] if notices else []


def study_html(
    system: System, title: str, about: str, notices: Sequence[str], left_out: Sequence[str]
) -> str:
    start, network = system.time.index[0], system.network
    period = f"{counted(system.steps, 'step')} of {duration(system.time.step_h)}"
    period += f" from {start:%Y-%m-%d %H:%M}" + f" ({start.tz})" * bool(start.tz)
    size = "single bus" if network is None else counted(len(network.bus), "bus", "buses")
    blocks: list[Block] = [PageTable(_asset_totals(system))] * bool(system.assets)
    if left_out:
        said = reservation(left_out)
        blocks.insert(0, Notice(f"{said[0].upper()}{said[1:]}.", "warning"))
    return fragment(title, f"{about}\n{period} · {size}".strip(), [*blocks, *_notes(notices)])


def _asset_totals(system: System) -> pd.DataFrame:
    """The power of loads and plants is the peak of their sum, and that of the rest a rating."""
    available_mw = sum((x.available_mw for x in system.renewables), np.zeros(system.steps))
    series = {"loads": system.total_demand_mw, "renewables": available_mw}
    rows = []
    for kind, label in _KINDS.items():
        if not (assets := getattr(system, kind)):
            continue
        if kind in series:
            power_mw, energy_mwh = series[kind].max(), system.time.step_h * series[kind].sum()
        else:
            power_mw = sum(max(map(abs, power_range_mw(asset))) for asset in assets)
            energy_mwh = sum(getattr(asset, "max_e_mwh", np.nan) for asset in assets)
        names = ", ".join(asset.name or asset.key for asset in assets[:3]) + ", …" * (
            len(assets) > 3
        )
        power_mw = power_mw if power_mw < NO_LIMIT_MW else np.nan
        rows.append((label, len(assets), names, power_mw, energy_mwh))
    headings = ["Assets", "Count", "Names", "Rating or peak (MW)", "Capacity or energy (MWh)"]
    return pd.DataFrame(rows, columns=headings)


def result_html(result: Displayed) -> str:
    if isinstance(result, Result):
        return _run_html(result)
    if isinstance(result, SizingResult):
        return _sizing_html(result)
    assert isinstance(result, HostingResult | EnvelopeResult)
    table = site_table(result) if isinstance(result, HostingResult) else point_table(result)
    blocks = wording.opening(result.summary, PageTable(table, shown=_MOST_ROWS))
    return fragment(result.name, wording.subtitle(result.summary), blocks)


def _run_html(result: Result) -> str:
    view = RunView(result)
    blocks = [*verdict(view), headline(view), *_notes(result.summary["notices"])]
    return fragment(result.name, subtitle(view), blocks)


def _sizing_html(result: SizingResult) -> str:
    design = PageTable(sizing.design_table(result), shown=_MOST_ROWS)
    blocks: list[Block] = [sizing.verdict(result.summary), sizing.tiles(result), design]
    return fragment(result.name, "Sizing", [*blocks, *_notes(result.summary["notices"])])


def displayed(comparison: Comparison) -> pd.DataFrame:
    """Its table, which a notebook shows as the report does.

    A subclass would not do for code that tests for a DataFrame's type. What is selected or copied
    from the table displays as pandas has it, and so does the table once its shape has changed.
    """
    table, shape = comparison.table, comparison.table.shape

    def html() -> str | None:
        if table.shape != shape:
            return pd.DataFrame._repr_html_(table)
        return _comparison_html(replace(comparison))

    object.__setattr__(table, "_repr_html_", html)
    return table


def _comparison_html(comparison: Comparison) -> str:
    page = documents.comparison_page(comparison, {"Differences": {}, "Forecast error": {}})
    blocks = [b for s in page.sections if s.title != "Inputs" for b in s.blocks]
    more = f"Select from the table's {comparison.table.shape[1]} columns to see the others."
    note = f"{documents.baseline_sentence(comparison)} {more}"
    blocks = [
        replace(block, note=note) if isinstance(block, PageTable) and block.links else block
        for block in blocks
    ]
    return fragment(page.title, page.subtitle, [*blocks, *_notes(comparison.notices)])
