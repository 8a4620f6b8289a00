"""The charts and tables of a run's taps, shunts, voltage setpoints and inverter curves."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from cosim.model.arrays import FloatArray
from cosim.model.network import element_label
from cosim.report.charts.colours import CYCLE, GREY, INK
from cosim.report.charts.description import Chart, HeatMap, Lines, Points, Scatter, Series
from cosim.report.page import PageTable
from cosim.report.run.tables import headed
from cosim.report.run.view import RunView
from cosim.report.text import counted

CHARTS = ("taps", "shunt_steps", "voltage_setpoints", "volt_var", "volt_watt", "watt_var")
_MOST_LINES = 6
_MOST_CURVES = 4
_CELLS = 150
"""Along each axis. Of the points in one cell, one is drawn."""
_VM, _P, _Q = "Voltage (pu)", "Active power (% of rating)", "Reactive power injected (% of rating)"
_CURVES = {
    "volt_var": ("Volt-var: each step on its curve", ("volt_var",), _VM, _Q),
    "volt_watt": ("Volt-watt: each step under its cap", ("volt_watt",), _VM, _P),
    "watt_var": ("Reactive against active power", ("watt_var", "power_factor"), _P, _Q),
}


def control_charts(view: RunView) -> dict[str, Chart]:
    return dict((*_settings(view), *_inverters(view)))


def _settings(view: RunView) -> Iterator[tuple[str, Chart]]:
    controls = view.result.controls
    if not len(controls) or view.steps == 1:
        return
    for key, setting, title, label in (
        ("taps", "tap_pos", "Tap positions", "Tap position"),
        ("shunt_steps", "step", "Shunt steps", "Shunt step"),
        ("voltage_setpoints", "vm_pu", "Voltage setpoints", _VM),
    ):
        own = controls[controls["setting"] == setting]
        names = [element_label(*pair) for pair in zip(own["element"], own["name"], strict=True)]
        values = view.result.schedule[list(own["element"] + f".{setting}")].to_numpy().T
        if len(own) > _MOST_LINES:
            yield key, HeatMap(title, values, names, view.edges[:-1], label)
        elif len(own):
            # Parallel transformers often move alike, and a dashed line lets the other show.
            lines = [
                Series(name, values[k], "step", dashed=k % 2 == 1) for k, name in enumerate(names)
            ]
            yield (
                key,
                Lines(
                    title,
                    view.edges,
                    lines,
                    label,
                    whole=bool((values % 1 == 0).all()) and setting != "vm_pu",
                ),
            )


def _inverters(view: RunView) -> Iterator[tuple[str, Chart]]:
    curves = view.result.curves
    for key, (title, kinds, x_label, y_label) in _CURVES.items() if len(curves) else ():
        if not len(own := curves[curves["curve"].isin(kinds)]):
            continue
        shapes = own.groupby(["curve", "x_points", "y_points"], sort=False)
        parts = [(view.label(own["element"].iloc[k]), own.iloc[[k]]) for k in range(len(own))]
        if len(own) > _MOST_LINES:
            sets = [rows for _, rows in shapes] if len(shapes) <= _MOST_CURVES else [own]
            parts = [(counted(len(rows), "inverter"), rows) for rows in sets]
        found = [_operating_points(view, rows, x_label, y_label) for _, rows in parts]
        x = np.concatenate([points[0] for points in found])
        if not len(x):
            continue
        largest = shapes.size().sort_values(ascending=False, kind="stable").index[:_MOST_CURVES]
        names = ["Curve"] if len(largest) == 1 else [f"Curve {k + 1}" for k in range(len(largest))]
        groups = []
        for k, (name, shape) in enumerate(zip(names, largest, strict=True)):
            along, across = _shape(shape, x)
            groups.append(Points(name, along, across, colour=INK if k % 2 else GREY, joined=True))
        for (name, _), (along, across), colour in zip(parts, found, CYCLE, strict=False):
            groups.append(Points(name, along, across, colour=colour))
        note = f"Of {len(shapes)} curves, the most common are drawn." * (len(shapes) > len(largest))
        yield key, Scatter(title, groups, x_label, y_label, note=note, half=True)


def _operating_points(view: RunView, rows: pd.DataFrame, *labels: str) -> FloatArray:
    """(2, points), without those that another would hide."""
    result, found = view.result, []
    for row in rows.itertuples():
        percent = (-100 if row.element.startswith("storage.") else 100) / row.sn_mva
        axes = {
            _VM: result.vm_pu[row.bus].to_numpy(),
            _P: percent * result.schedule[f"{row.element}.p_mw"].to_numpy(),
            _Q: percent * result.schedule[f"{row.element}.q_mvar"].to_numpy(),
        }
        found.append(_thinned(np.array([axes[label] for label in labels], dtype=float)))
    return _thinned(np.hstack(found))


def _thinned(points: FloatArray) -> FloatArray:
    points = points[:, np.isfinite(points).all(axis=0)]
    if not points.size:
        return points
    span = np.fmax(np.ptp(points, axis=1, keepdims=True), 1e-9)
    cells = np.round((points - points.min(axis=1, keepdims=True)) / span * _CELLS)
    return points[:, np.unique(cells[0] * (_CELLS + 1) + cells[1], return_index=True)[1]]


def _shape(shape: tuple[str, str, str], used: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The curve over its own points and all that are ``used``."""
    kind, *texts = shape
    x, y = (np.array(text.split(), dtype=float) for text in texts)
    at = np.union1d(x, [min(x[0], used.min()), max(x[-1], used.max())])
    if kind != "power_factor":
        return at, np.interp(at, x, y)
    at = np.union1d(at, np.linspace(at[0], at[-1], 21))
    shortfall = np.interp(np.abs(at), x, np.sign(y) - y)
    return at, np.sign(shortfall) * np.abs(at) * np.tan(np.arccos(1 - np.abs(shortfall)))


def control_tables(view: RunView) -> Iterator[PageTable]:
    controls, curves = view.result.controls, view.result.curves
    who = {"name": "Name", "element": "Element"}
    for title, voltage in (("Taps and shunts", False), ("Voltage setpoints", True)):
        if not len(controls) or not len(
            own := controls[controls["setting"].eq("vm_pu") == voltage]
        ):
            continue
        headings = {
            **who, "mode": "Mode", "moves": "Moves", "most_moves_per_day": "Most in a day",
            "saved": "Saved", "lowest": "Lowest", "highest": "Highest",
            "hours_at_limit": "At a limit (h)", "bus": "Regulated bus",
            "band_min_pu": "From (pu)", "band_max_pu": "To (pu)",
        }  # fmt: skip
        own = own.sort_values("moves", ascending=False, kind="stable")
        places = 4 if voltage else 2 * bool(own["mode"].eq("continuous").any())
        decimals = dict.fromkeys(("Moves", "Most in a day", "Saved", "Lowest", "Highest"), places)
        frame = headed(view, own.assign(bus=own["bus"].map(view.label)), headings)
        note = "A move is one position, counted from the saved one." * (not voltage)
        yield PageTable(frame, title, note, decimals | {"From (pu)": 4, "To (pu)": 4}, shown=8)
    if len(curves):
        kinds = curves.groupby("element", sort=False)["curve"].agg(", ".join)
        units = curves.drop_duplicates("element").assign(
            curve=kinds.str.replace("_", " ").to_numpy()
        )
        for end in ("min", "max"):
            units[f"q_{end}"] = 100 * units[f"q_{end}_mvar"] / units["sn_mva"]
        headings = {
            **who, "curve": "Curves", "vm_min_pu": "Lowest (pu)", "vm_max_pu": "Highest (pu)",
            "p_max_mw": "Peak (MW)", "q_min": "Least Q (%)", "q_max": "Most Q (%)",
        }  # fmt: skip
        decimals = {"Lowest (pu)": 4, "Highest (pu)": 4, "Least Q (%)": 1, "Most Q (%)": 1}
        note = "Q is positive when injected, and in percent of the rating."
        frame = headed(view, units.sort_values("vm_max_pu", ascending=False), headings)
        yield PageTable(frame, "Inverters on curves", note, decimals, shown=8)
