"""The report of operating envelopes."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from cosim.model.hosting_result import EnvelopeResult
from cosim.model.network import element_label
from cosim.model.summary import Provenance
from cosim.report.charts import coarse
from cosim.report.charts.colours import CYCLE, GREY, Scale
from cosim.report.charts.description import Bars, Chart, HeatMap, Limit, Lines, Series, with_end
from cosim.report.hosting import wording
from cosim.report.page import Page, PageSection, PageTable, Tile, Tiles
from cosim.report.text import counted, duration, number

SHARING = {"equal": "equally", "rating": "by rating", "total": "for the greatest total"}
_WAYS = ("export", "import")
_MOST_CELLS = 400_000
_MOST_BARS = 30


def _unit(result: EnvelopeResult) -> tuple[str, float]:
    return wording.power_unit(result.points[["mean_export_mw", "mean_import_mw"]].max().max())


def _labels(result: EnvelopeResult) -> list[str]:
    return [element_label(row.element, row.name) for row in result.points.itertuples()]


def point_table(result: EnvelopeResult) -> pd.DataFrame:
    (unit, factor), columns = _unit(result), dict[str, object](Point=_labels(result))
    for way in _WAYS:
        for key, word in (("least", "Least"), ("mean", "Mean"), ("max", "Rated")):
            columns[f"{word} {way} ({unit})"] = factor * result.points[f"{key}_{way}_mw"]
    return pd.DataFrame(columns)


def stop_table(result: EnvelopeResult) -> pd.DataFrame:
    """For how long each limit is the one that stops a direction."""
    table = result.limits
    stops = pd.DataFrame(
        {
            "Direction": table["direction"],
            "Stopped by": wording.limit_words(table),
            "At": wording.limit_places(table),
        }
    )
    hours = (stops.value_counts() * result.summary["step_h"]).rename("Hours").reset_index()
    return hours.sort_values("Direction", kind="stable", ignore_index=True)


def envelope_charts(result: EnvelopeResult) -> dict[str, Chart]:
    """By the name of the figure's file."""
    (unit, factor), labels, steps = _unit(result), _labels(result), len(result.export_mw)
    powers = [factor * table.to_numpy() for table in (result.export_mw, result.import_mw)]
    if steps == 1:
        bars = [
            Series(w.capitalize(), x[0, :_MOST_BARS]) for w, x in zip(_WAYS, powers, strict=True)
        ]
        return {"envelopes": Bars("Limits", labels[:_MOST_BARS], bars, f"Limit ({unit})")}
    edges = with_end(result.export_mw.index, steps)
    areas = [
        Series("Export", powers[0].sum(axis=1), "area", CYCLE[1]),
        Series("Import", -powers[1].sum(axis=1), "area", CYCLE[0]),
    ]
    rated = [factor * result.points[f"max_{way}_mw"].sum() for way in _WAYS]
    # A rating far beyond the envelope would press it flat.
    limits = [
        Limit(f"Rated {way}", sign * total, GREY)
        for way, sign, total, power in zip(_WAYS, (1, -1), rated, powers, strict=True)
        if 0 < total < 2 * power.sum(axis=1).max()
    ]
    title, label = "The envelope of all points together", f"Export, and import below 0 ({unit})"
    charts: dict[str, Chart] = {"envelopes": Lines(title, edges, areas, label, limits=limits)}
    size = coarse.block_size(edges, max(_MOST_CELLS // len(labels), 1))
    span = duration(size * result.summary["step_h"])
    for way, power in zip(_WAYS, powers, strict=True):
        if power.any() and len(labels) > 1:
            charts[way] = HeatMap(
                f"Each point's {way} limit",
                -coarse.highest(-power, size).T,
                labels,
                coarse.block_edges(edges, size),
                f"{way.capitalize()} limit ({unit})",
                scale=Scale(0.0, float(np.max(power))),
                note=f"Each cell is the lowest limit within {span}." if size > 1 else "",
            )
    return charts


def envelope_page(
    result: EnvelopeResult, charts: Mapping[str, Chart], provenance: Provenance, study_text: str
) -> Page:
    summary, (unit, factor) = result.summary, _unit(result)
    tiles = []
    for way in (way for way in _WAYS if summary[f"rated_{way}_mwh"]):
        energy, rated, fixed = (summary[f"{kind}{way}_mwh"] for kind in ("", "rated_", "fixed_"))
        share = f"{100 * energy / rated:.0f} % of the ratings"
        tiles.append(Tile(f"Room for {way}", number(factor * energy), f"{unit}h", share))
        if summary["steps"] > 1:
            detail = "if each point kept its lowest limit"
            tiles.append(Tile(f"Fixed {way} limits", number(factor * fixed), f"{unit}h", detail))
    proof = (
        f"Load flows were solved at {counted(summary['corners'], 'corner')} of the envelopes, and "
        f"at {counted(summary['draws'], 'random draw')} that played no part in fitting them. The "
        f"referee solved {summary['referee_cases']:,} of these again: in each step that it took, "
        "those that came nearest to a limit."
    )
    sections = [
        PageSection("", wording.opening(summary, Tiles(tiles))),
        PageSection("Envelopes", [*charts.values(), PageTable(point_table(result))]),
        PageSection("What stops them", [PageTable(stop_table(result))]),
        PageSection("Broken already", wording.broken_before(result.violations)),
        PageSection("Proof", [proof]),
        PageSection("Inputs", wording.inputs(provenance, study_text)),
    ]
    points = f"{counted(summary['points'], 'point')}, shared {SHARING[summary['sharing']]}"
    return Page(
        result.name, sections, f"{wording.subtitle(summary)} · {points}", "Operating envelopes"
    )
