"""The Result's tables about taps, shunts, voltage setpoints and inverter curves."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from cosim.model.arrays import FloatArray
from cosim.model.assets import Inverter
from cosim.model.controls import Control
from cosim.model.schedule import Schedule
from cosim.model.system import System
from cosim.model.time import TimeAxis

CONTROL_COLUMNS = (
    "element", "name", "setting", "mode", "saved", "lowest", "highest", "limit_min", "limit_max",
    "hours_at_limit", "moves", "most_moves_per_day", "bus", "band_min_pu", "band_max_pu",
)  # fmt: skip


def control_table(system: System, schedule: Schedule) -> pd.DataFrame:
    settings = zip(system.controls, schedule.control_settings(system).T, strict=True)
    rows = [_control_row(c, setting, system.time) for c, setting in settings if _mode(c, setting)]
    if not rows:
        return pd.DataFrame()
    return pd.DataFrame(rows, columns=list(CONTROL_COLUMNS)).fillna({"bus": ""})


def _mode(control: Control, setting: FloatArray) -> str:
    """Empty for a generator that held its voltage throughout."""
    if control.regulator is not None:
        return "continuous" if control.regulator.continuous else "automatic"
    if control.optimised or control.series is not None:
        return "optimised" if control.optimised else "series"
    return "reactive limit" * bool((np.abs(setting - control.saved) > 1e-6).any())


def _control_row(control: Control, setting: FloatArray, time: TimeAxis) -> dict[str, Any]:
    row: dict[str, Any] = {
        "element": control.element,
        "name": control.name,
        "setting": control.field,
        "mode": _mode(control, setting),
        "saved": float(control.saved),
        "lowest": float(np.fmin.reduce(setting)),
        "highest": float(np.fmax.reduce(setting)),
        "bus": "",
    }
    if np.isfinite(control.high):
        at_limit = (setting < control.low + 1e-6) | (setting > control.high - 1e-6)
        row |= {"limit_min": float(control.low), "limit_max": float(control.high)}
        row["hours_at_limit"] = time.step_h * float(at_limit.sum())
    if control.is_stepped:
        moves = np.abs(np.diff(setting.astype(float), prepend=control.saved))
        daily = np.bincount(np.unique(time.day, return_inverse=True)[1], moves)
        row |= {"moves": moves.sum(), "most_moves_per_day": daily.max()}
    if rule := control.regulator:
        row |= {"bus": f"bus.{rule.bus}", "band_min_pu": rule.vm_min_pu}
        row["band_max_pu"] = rule.vm_max_pu
    return row


def move_figures(controls: pd.DataFrame) -> dict[str, float]:
    """For the summary, and only where a tap or a shunt can move."""
    kinds = {"tap_moves": "tap_pos", "shunt_moves": "step"} if len(controls) else {}
    own = {key: controls["moves"][controls["setting"] == kind] for key, kind in kinds.items()}
    return {key: float(moves.sum()) for key, moves in own.items() if len(moves)}


def curve_table(system: System, schedule: Schedule, vm_pu: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for k in system.on_curves:
        unit = system.assets[k]
        assert isinstance(unit, Inverter)
        if not unit.sn_mva:
            continue
        own = {"element": unit.key, "name": unit.name, "bus": f"bus.{unit.bus}"}
        ranges = {}
        for name, values in (
            ("vm_{}_pu", vm_pu[own["bus"]].to_numpy()),
            ("p_{}_mw", unit.sign * schedule.p_mw[:, k]),
            ("q_{}_mvar", unit.sign * schedule.q_mvar[:, k]),
        ):
            ranges[name.format("min")] = float(np.fmin.reduce(values)) + 0.0
            ranges[name.format("max")] = float(np.fmax.reduce(values)) + 0.0
        rows += [{**own, "sn_mva": unit.sn_mva, **curve, **ranges} for curve in _curves(unit)]
    return pd.DataFrame(rows)


def _curves(unit: Inverter) -> Iterator[dict[str, str]]:
    """With their points in the units of the study file."""
    for kind in ("volt_var", "volt_watt", "watt_var", "power_factor"):
        if (curve := getattr(unit.curves, kind)) is None:
            continue
        x, y = np.array(curve)
        y = np.where(y < 0, -1, 1) - y if kind == "power_factor" else 100 * y
        points = x if kind.startswith("volt") else 100 * x, y + 0.0
        texts = (" ".join(f"{value:.10g}" for value in values) for values in points)
        yield {"curve": kind, **dict(zip(("x_points", "y_points"), texts, strict=True))}
