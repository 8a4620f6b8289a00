"""Load shapes: which one an element follows, and its values on a study's steps."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cosim.model.arrays import FloatArray
from cosim.powerflow.backends.opendss.access import Settings
from cosim.powerflow.backends.opendss.engine import Engine
from cosim.powerflow.backends.opendss.feeder import Shape

_ORDER = {"daily": ("daily", "yearly", "duty"), "dutycycle": ("duty", "daily", "yearly")}


class Steps(NamedTuple):
    first: int
    """Counted from the step that takes each shape's first point."""
    length: int
    step_h: float


class Shapes:
    """Each is read once, and only if an element follows it."""

    def __init__(self, engine: Engine, mode: str | None) -> None:
        self._engine, self._read = engine, dict[str, Shape | None]()
        self.order = _ORDER.get(mode or "", ("yearly", "daily", "duty"))

    def of(self, named: Callable[[str], str | None]) -> Shape | None:
        """``named`` gives the element's shape of each kind."""
        name = next(filter(None, map(named, self.order)), "").lower()
        if name and name not in self._read:
            shapes = self._engine.ActiveCircuit.LoadShapes
            shapes.Name = name
            points, interval_h = shapes.Npts, shapes.HrInterval
            active, reactive = np.array(shapes.Pmult), np.array(shapes.Qmult)
            self._read[name] = (
                None
                if not points
                else Shape(
                    name,
                    active,
                    reactive
                    if len(reactive) == points and (points > 1 or reactive.any())
                    else None,
                    interval_h,
                    None if interval_h > 0 else np.array(shapes.TimeArray),
                    bool(shapes.UseActual),
                )
            )
        return self._read.get(name)

    def temperature(self, own: Settings) -> Shape | None:
        if not (name := next(filter(None, (own.text(f"t{kind}") for kind in self.order)), "")):
            return None
        if (key := f"tshape.{name}") not in self._read:
            shape = Settings(self._engine, key)
            hours = None if shape["interval"] > 0 else shape.numbers("hour")
            self._read[key] = Shape(name, shape.numbers("temp"), None, shape["interval"], hours)
        return self._read[key]


def is_averaged(shape: Shape, step_h: float) -> bool:
    return shape.hours is None and len(shape.active) > 1 and step_h > shape.interval_h * (1 + 1e-6)


def on_steps(shape: Shape, steps: Steps, reactive: bool = False) -> FloatArray:
    """A shape repeats. Each point holds for its interval, and a step takes the mean over its own.
    Points at given hours are joined by straight lines."""
    values = shape.reactive if reactive and shape.reactive is not None else shape.active
    edges = steps.first + np.arange(steps.length + 1)
    if shape.hours is not None:
        hours, last_h = shape.hours[0] + edges[:-1] * steps.step_h, shape.hours[-1] or 1.0
        hours -= np.where(hours > last_h, np.floor(hours / last_h) * last_h, 0)
        return np.interp(hours, shape.hours, values)
    if abs((ratio := steps.step_h / shape.interval_h) - 1) < 1e-6:
        return values[edges[:-1] % len(values)]
    laps, points = np.divmod(np.round(edges * ratio, 9), len(values))
    sums = np.interp(points, np.arange(len(values) + 1), np.r_[0, np.cumsum(values)])
    return (np.diff(sums) + np.diff(laps) * values.sum()) / ratio
