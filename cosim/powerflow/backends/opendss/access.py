"""Reading an element's properties from the engine."""

from collections.abc import Iterator

import numpy as np

from cosim.model.arrays import ComplexArray, FloatArray
from cosim.powerflow.backends.opendss.engine import Engine


class Settings:
    """Of one element, by property name."""

    def __init__(self, engine: Engine, name: str) -> None:
        self._text, self.name = engine.Text, name

    def text(self, key: str) -> str:
        self._text.Command = f'? "{self.name}.{key}"'
        return str(self._text.Result).strip().lower()

    def __getitem__(self, key: str) -> float:
        return float(self.text(key) or "nan")

    def flag(self, key: str) -> bool:
        return self.text(key).startswith(("y", "t"))

    def words(self, key: str) -> list[str]:
        return self.text(key).strip("[]()").replace(",", " ").split()

    def numbers(self, key: str) -> FloatArray:
        return np.array(self.words(key), dtype=float)


def names_of(engine: Engine, kind: str) -> list[str]:
    """With their class, in lower case."""
    circuit = engine.ActiveCircuit
    circuit.SetActiveClass(kind)
    names = circuit.ActiveClass.AllNames if circuit.ActiveClass.Count else ()
    return [f"{kind}.{name}".lower() for name in names]


def each(engine: Engine, kind: str) -> Iterator[Settings]:
    return (Settings(engine, name) for name in names_of(engine, kind))


def as_complex(values: FloatArray) -> ComplexArray:
    return np.ascontiguousarray(values).view(complex)


def xy_curve(engine: Engine, name: str) -> tuple[FloatArray, FloatArray] | None:
    if not name:
        return None
    curve = Settings(engine, f"xycurve.{name}")
    return curve.numbers("xarray"), curve.numbers("yarray")


def extrapolated(x: FloatArray, curve: tuple[FloatArray, FloatArray] | None) -> FloatArray:
    """OpenDSS runs a curve's outer segments on. Without a curve, the value is 1."""
    if curve is None or len(curve[0]) < 2:
        return np.full(np.shape(x), 1.0 if curve is None else curve[1][0])
    xs, ys = curve
    k = np.clip(np.searchsorted(xs, x) - 1, 0, len(xs) - 2)
    with np.errstate(invalid="ignore", divide="ignore"):
        return ys[k] + np.nan_to_num((ys[k + 1] - ys[k]) / (xs[k + 1] - xs[k])) * (x - xs[k])
