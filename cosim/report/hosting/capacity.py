"""The report of a hosting study."""

from collections import Counter
from collections.abc import Mapping
from math import ceil

import numpy as np
import pandas as pd

from cosim.model.hosting_result import HostingResult
from cosim.model.network import element_label
from cosim.model.summary import Provenance
from cosim.model.violations import LOADING_TOLERANCE_PERCENT
from cosim.report.charts.colours import Scale
from cosim.report.charts.description import (
    Badge,
    Bars,
    Chart,
    HeatMap,
    Link,
    NetworkMap,
    Series,
    floats,
)
from cosim.report.charts.layout import bus_places, has_coordinates
from cosim.report.hosting import wording
from cosim.report.page import Block, Page, PageSection, PageTable, Tile, Tiles, Tone
from cosim.report.text import counted, number

PLANTS = {"pv": "PV", "wind": "wind power", "load": "load", "charger": "charging"}
_MOST_BARS = 24
_CAPACITY = ("#c8501e", "#eda63a", "#e3e08c", "#5fb3a1", "#1f5f99")
_GREYS = ("#b9c0c8", "#323c48")


def bus_of(elements: pd.Series) -> pd.Series:
    """The key of each site's bus, without its phases."""
    return elements.str.extract(r"^(bus\.\d+)", expand=False)


def _labels(table: pd.DataFrame) -> list[str]:
    return [element_label(*pair) for pair in zip(table["element"], table["name"], strict=True)]


def _measures(result: HostingResult) -> dict[str, str]:
    """The heading of each flexible column."""
    names = (column for column in result.hosting if column.startswith("with_"))
    words = {"reactive": "reactive control", "all": "all measures"}
    return {name: f"With {words.get(name[5:-3], name[5:-3])}" for name in names}


def site_table(result: HostingResult) -> pd.DataFrame:
    table, (unit, factor) = result.hosting, wording.power_unit(result.summary["median_mw"])
    sizes = {"hosting_mw": "Hosting"} | _measures(result)
    stops = [
        words + ", broken already" * before
        for words, before in zip(wording.limit_words(table), table["broken_before"], strict=True)
    ]
    columns = {
        "Bus": _labels(table),
        **{f"{words} ({unit})": factor * table[name] for name, words in sizes.items()},
        "Stopped by": stops,
        "At": wording.limit_places(table),
    }
    return pd.DataFrame(columns | ({"When": table["time"]} if result.summary["steps"] > 1 else {}))


def hosting_charts(result: HostingResult) -> dict[str, Chart]:
    """By the name of the figure's file."""
    charts: dict[str, Chart] = {"hosting_map": _map(result)}
    table, (unit, factor) = result.hosting, wording.power_unit(result.summary["median_mw"])
    table = table[np.isfinite(table["hosting_mw"]) & (table["limit"] != "no supply")]
    if len(table) > 1:
        measures = dict(list(_measures(result).items())[-1:])
        shown = table.sort_values("hosting_mw", kind="stable").head(
            _MOST_BARS // (1 + bool(measures))
        )
        series = [
            Series(words, factor * shown[name])
            for name, words in ({"hosting_mw": "Firm"} | measures).items()
        ]
        title = "Hosting capacity" if len(shown) == len(table) else "The buses that take least"
        charts["hosting"] = Bars(title, _labels(shown), series, f"Hosting capacity ({unit})")
    return charts


def _map(result: HostingResult) -> NetworkMap:
    buses, branches, summary = result.buses, result.branches, result.summary
    (unit, factor), table = wording.power_unit(summary["median_mw"]), result.hosting
    table = table.assign(
        bus=bus_of(table["element"]),
        words=wording.limit_words(table),
        place=wording.limit_places(table),
    )
    weakest = table.sort_values("hosting_mw", kind="stable").drop_duplicates("bus").set_index("bus")
    weakest = weakest.reindex(buses["element"])
    sizes = floats(factor * weakest["hosting_mw"].where(weakest["limit"] != "no supply"))
    labels = [
        label if pd.isna(words) else f"{label}: {words}" + f" at {place}" * bool(place)
        for label, words, place in zip(
            _labels(buses), weakest["words"], weakest["place"], strict=True
        )
    ]
    notes = ["Grey buses were not tried, or have no limit or no supply."] * bool(
        np.isnan(sizes).any()
    )
    known = sizes[np.isfinite(sizes)]
    scale = Scale.fitted(known)
    # The busbars of a substation take many times more, and would leave the rest one colour.
    if (
        len(known) > 4
        and scale.high > 1.5 * (top := float(np.percentile(known, 80))) > 1.5 * scale.low
    ):
        scale = Scale(scale.low, top)
        notes.append(f"All from {number(top)} {unit} up have the last colour.")
    if table["bus"].duplicated().any():
        notes.append("Each bus shows the phase that takes least.")
    start = pd.Timestamp(summary["start"])
    span = pd.DatetimeIndex(
        [start, start + pd.Timedelta(hours=summary["steps"] * summary["step_h"])]
    )
    capacity = HeatMap(
        "Hosting capacity",
        sizes[:, None],
        labels,
        span,
        f"Hosting capacity ({unit})",
        scale=Scale(scale.low, scale.high, _CAPACITY),
    )
    percent, limit = floats(branches["loading_max_percent"]), floats(branches["limit_percent"])
    peak = np.fmax.reduce(np.fmin(percent, limit), initial=1.0)
    loading = HeatMap(
        "Loading",
        percent[:, None],
        _labels(branches),
        span,
        "Loading before (%)",
        scale=Scale(0, 10 * ceil(peak / 10 - 0.01), _GREYS),
        allowed=(np.zeros(len(limit)), limit + LOADING_TOLERANCE_PERCENT),
    )
    bus_at = {key: k for k, key in enumerate(buses["element"])}
    branch_at = {key: k for k, key in enumerate(branches["element"])}
    links = [
        Link(
            loading.rows[branch_at[row.element]] if row.element in branch_at else row.element,
            bus_at[row.from_bus],
            bus_at[row.to_bus],
            branch_at.get(row.element, -1),
            bool(row.closed),
            row.element.startswith("trafo"),
        )
        for row in result.links.itertuples()
    ]
    given, roots = buses[["x", "y"]].to_numpy(dtype=float), np.flatnonzero(buses["slack"]).tolist()
    if not has_coordinates(given):
        notes.append("The network has no coordinates, so this layout is schematic.")
    return NetworkMap(
        f"Room for new {PLANTS[summary['plant']]} at each bus",
        bus_places(given, links, roots),
        [name or key for key, name in zip(buses["element"], buses["name"], strict=True)],
        links,
        [Badge("Supply", "S", "#6b7785", roots)],
        capacity,
        loading,
        0,
        note=" ".join(notes),
    )


def hosting_page(
    result: HostingResult, charts: Mapping[str, Chart], provenance: Provenance, study_text: str
) -> Page:
    summary, table = result.summary, result.hosting
    tones: list[Tone] = [
        "bad" if not row.proved else "warning" if row.broken_before else "plain"
        for row in table.itertuples()
    ]
    note = "Each figure is for one bus alone, so the figures do not add up."
    sites: list[Block] = [PageTable(site_table(result), note=note, tones=tones, shown=20)]
    sections = [
        PageSection("", wording.opening(summary, _tiles(result))),
        PageSection("Map", [charts["hosting_map"]]),
        PageSection("Buses", sites + ([charts["hosting"]] if "hosting" in charts else [])),
        PageSection("Flexible", _flexible(result)),
        PageSection("Together", _together(result)),
        PageSection("Broken already", wording.broken_before(result.violations)),
        PageSection("Proof", [_proof(result)]),
        PageSection("Inputs", wording.inputs(provenance, study_text)),
    ]
    return Page(result.name, sections, wording.subtitle(summary), "Hosting capacity")


def _tiles(result: HostingResult) -> Tiles:
    summary, table, tiles = result.summary, result.hosting, []
    unit, factor = wording.power_unit(summary["median_mw"])
    for label, key in (("Least", "least_mw"), ("Median", "median_mw"), ("Most", "most_mw")):
        if (size_mw := summary[key]) is not None:
            rows = table[(table["hosting_mw"] == size_mw) & (table["limit"] != "no supply")]
            where = f"of {counted(len(table), 'bus', 'buses')}"
            where = where if label == "Median" else f"at {_labels(rows)[0]}"
            tiles.append(Tile(label, number(factor * size_mw), unit, where))
    if (total_mw := summary.get("together_greatest_mw")) is not None:
        equal = f"{number(factor * summary['together_equal_mw'])} {unit} in equal sizes"
        tiles.append(Tile("Together", number(factor * total_mw), unit, equal))
    words, count = Counter(wording.limit_words(table)).most_common(1)[0]
    return Tiles([*tiles, Tile("Stopped by", f"{count:,}", f"of {len(table):,}", words)][:4])


def _stops(table: pd.DataFrame) -> dict[str, object]:
    return {
        "Stopped by": wording.limit_words(table),
        "At": wording.limit_places(table),
        "When": table["time"],
    }


def _flexible(result: HostingResult) -> list[Block]:
    if not len(table := result.flexible):
        return []
    unit, factor = wording.power_unit(result.summary["median_mw"])
    firm_mw = table["element"].map(result.hosting.set_index("element")["hosting_mw"])
    columns = {
        "Bus": _labels(table),
        "Measure": table["measure"],
        f"Hosting ({unit})": factor * table["hosting_mw"],
        "Gain (%)": 100 * (table["hosting_mw"] / firm_mw.where(firm_mw > 0) - 1),
        "Curtailed (%)": table["curtailed_percent"],
    }
    tones: list[Tone] = ["plain" if proved else "bad" for proved in table["proved"]]
    decimals = {"Gain (%)": 0, "Curtailed (%)": 1}
    return [PageTable(pd.DataFrame(columns | _stops(table)), decimals=decimals, tones=tones)]


def _together(result: HostingResult) -> list[Block]:
    if not len(table := result.together):
        return []
    unit, factor = wording.power_unit(result.summary["median_mw"])
    equal, most = (table[table["sharing"] == name] for name in ("equal", "greatest"))
    totals = table.drop_duplicates("sharing").reset_index()
    sums = [factor * part["hosting_mw"].sum() for part in (equal, most)]
    heads = {"Sizes": ["Equal", "For the greatest total"], f"Total ({unit})": sums}
    sizes = {
        "Bus": _labels(equal),
        f"Equal ({unit})": factor * equal["hosting_mw"].to_numpy(),
        f"For the greatest total ({unit})": factor * most["hosting_mw"].to_numpy(),
    }
    return [PageTable(pd.DataFrame(heads | _stops(totals))), PageTable(pd.DataFrame(sizes))]


def _proof(result: HostingResult) -> str:
    table = result.hosting[result.hosting["steps_solved"] > 0]
    if not len(table):
        return "No bus that was asked about has a supply."

    def span(column: str) -> str:
        least, most = table[column].min(), table[column].max()
        return f"{least:,} to " * int(least < most) + counted(int(most), "step")

    solved = "every step in which the plant can matter"
    if result.summary["screened"]:
        solved = (
            f"the {span('steps_solved')} that a linear model of all steps put nearest to a limit"
        )
    return (
        f"At each bus's size, a load flow was solved for {solved}. The referee solved "
        f"{span('referee_steps')} again, the nearest to a limit among them. It then solved the "
        "step that stops the plant at a size up to 0.2 % larger, where it had to find a limit "
        "broken."
    )
