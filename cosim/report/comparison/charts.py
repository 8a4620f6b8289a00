"""The charts of a comparison, by the stems of their file names."""

from itertools import combinations, islice

import numpy as np
import pandas as pd

from cosim.report.charts.colours import CYCLE
from cosim.report.charts.description import Bars, Chart, HeatMap, Lines, Series
from cosim.report.comparison.data import FACTOR_HEADINGS, FIGURES, NOISE, Comparison
from cosim.report.text import is_numeric

MOST_FIGURES = 4
MOST_BARS = 24
MOST_MAPS = 6
MOST_CURVES = 12
CURVES = {
    "supply_mw": ("Generators and imports", "MW"),
    "stored_mwh": ("Stored energy", "MWh"),
}


def _charted(comparison: Comparison) -> list[str]:
    keys = [key for key in comparison.figures if comparison.varies(key)]
    return keys if comparison.chosen else keys[:MOST_FIGURES]


def difference_bars(comparison: Comparison) -> dict[str, Chart]:
    table, charts = comparison.table, dict[str, Chart]()
    others = table[table["scenario"] != table["baseline"]]
    for key in _charted(comparison):
        differences = others[f"{key}_diff"].dropna()
        differences = differences.where(differences.abs() > NOISE, 0.0)
        if not differences.any():
            continue
        note = ""
        if len(differences) > MOST_BARS:
            note = f"The {MOST_BARS} largest of {len(differences):,} differences."
            differences = differences[differences.abs().nlargest(MOST_BARS).index]
        figure = FIGURES[key]
        charts[f"difference_{key}"] = Bars(
            figure.name,
            others.loc[differences.index, "scenario"].tolist(),
            [Series("Difference", differences)],
            f"{figure.name}, change from the baseline" + f" ({figure.unit})" * bool(figure.unit),
            note=note,
            half=True,
        )
    return charts


def _label(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def sweep_charts(comparison: Comparison) -> dict[str, Chart]:
    """A curve over one swept number, or a heat map for each pair of factors."""
    table, keys = comparison.table, _charted(comparison)
    factors = [f for f in comparison.factors if f != "draw" and table[f].nunique() > 1]
    remarks = []
    if "draw" in comparison.factors:
        table = table[table["draw"] > 0]
        remarks.append("Means over the draws.")
    # Nothing lies between two buses' numbers.
    if len(factors) == 1 and is_numeric(table[factors[0]]) and not factors[0].endswith("bus"):
        means = table.groupby(factors[0])[keys].mean()
        return {
            f"sweep_{key}": Lines(
                FIGURES[key].name,
                means.index,
                [Series(FIGURES[key].name, means[key])],
                FIGURES[key].heading,
                factors[0],
                note=" ".join(remarks),
                half=True,
            )
            for key in keys
        }
    pairs = list(islice(combinations(factors, 2), MOST_MAPS))
    charts: dict[str, Chart] = {}
    for number, pair in enumerate(pairs, 1):
        held = {f: table[f].dropna().iloc[0] for f in factors if f not in pair}
        part = table[(table[list(held)] == pd.Series(held, dtype=object)).all(axis=1)]
        at = ", ".join(f"{factor} = {_label(value)}" for factor, value in held.items())
        note = " ".join([*remarks, *[f"At {at}."] * bool(held)])
        for key in keys[: max(MOST_MAPS // len(pairs), 1)]:
            stem = f"sweep_{key}" + f"_{number}" * (len(pairs) > 1)
            charts[stem] = _heat_map(part, key, pair, note)
    return charts


def _heat_map(table: pd.DataFrame, key: str, pair: tuple[str, str], note: str) -> HeatMap:
    # Long names, and the more numerous values, have more room down the side.
    down, across = sorted(pair, key=lambda f: -sum(len(_label(v)) for v in table[f].unique()))
    rows, columns = (table[f].dropna().unique() for f in (down, across))
    cells = pd.MultiIndex.from_product([rows, columns])
    means = table.groupby([down, across], sort=False)[key].mean().reindex(cells)
    values = means.to_numpy(dtype=float).reshape(len(rows), len(columns))
    return HeatMap(
        FIGURES[key].heading,
        np.where(np.abs(values) < NOISE, 0.0, values),
        [_label(value) for value in rows],
        [_label(value) for value in columns],
        FIGURES[key].heading,
        FACTOR_HEADINGS.get(across, across),
        FACTOR_HEADINGS.get(down, down),
        note=note + " A grey cell has no result." * bool(np.isnan(values).any()),
        half=len(columns) <= 8,
    )


def distributions(comparison: Comparison) -> dict[str, Chart]:
    """Each figure over the draws, sorted, for the first few scenarios."""
    if "draw" not in comparison.factors:
        return {}
    groups = comparison.draw_groups()
    note = f"The first {len(CYCLE)} of {len(groups)} scenarios." * (len(groups) > len(CYCLE))
    draws = int(comparison.table["draw"].max())
    charts: dict[str, Chart] = {}
    for key in _charted(comparison):
        series = [
            Series(name, np.sort(group.loc[group["draw"] > 0, key].to_numpy(dtype=float)), "step")
            for name, group in groups[: len(CYCLE)]
            if len(group) == draws + 1
        ]
        charts[f"distribution_{key}"] = Lines(
            FIGURES[key].name,
            np.linspace(0, 100, draws + 1),
            series,
            FIGURES[key].heading,
            "Share of draws with this or less (%)",
            note=note,
            half=True,
        )
    return charts


def curve_charts(comparison: Comparison) -> dict[str, Chart]:
    """Each baseline's time series together with those that are compared with it."""
    table = comparison.table[comparison.table["scenario"].isin(comparison.curves)]
    groups = [group["scenario"].tolist() for _, group in table.groupby("baseline", sort=False)]
    charts: dict[str, Chart] = {}
    for number, names in enumerate((names for names in groups if len(names) > 1), 1):
        frames = [comparison.curves[name] for name in names]
        x, x_label = frames[0].index, ""
        if not all(frame.index.equals(x) for frame in frames):
            hours = [(frame.index - frame.index[0]) / pd.Timedelta(hours=1) for frame in frames]
            if not all(each.equals(hours[0]) for each in hours):
                continue
            x, x_label = hours[0], "Hours from the start"
        shown = [key for key in CURVES if _is_above_noise(comparison, frames, key)]
        # A lone chart takes the whole row, or the next group's pair would be torn apart.
        half = len(shown) > 1
        for key in shown:
            title, unit = CURVES[key]
            # A power holds through its step. Every other curve is dashed, as many coincide.
            series = [
                Series(name, frame[key].iloc[:-1], "step", dashed=k % 2 == 1)
                if key == "supply_mw"
                else Series(name, frame[key], dashed=k % 2 == 1)
                for k, (name, frame) in enumerate(zip(names, frames, strict=True))
            ]
            stem = key + f"_{number}" * (len(groups) > 1)
            y_label = f"{title} ({unit})"
            charts[stem] = Lines(title, x, series, y_label, x_label, from_zero=True, half=half)
    return charts


def _is_above_noise(comparison: Comparison, frames: list[pd.DataFrame], key: str) -> bool:
    """Far below the other runs' curves, one is only the solver's tolerance magnified."""
    largest = max(frame[key].abs().max() for frame in comparison.curves.values())
    return any((frame[key].abs() > NOISE + largest / 1000).any() for frame in frames)
