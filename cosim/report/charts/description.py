"""Charts as plain data. The page draws them in the browser, and ``figures`` with matplotlib."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from cosim.model.arrays import FloatArray
from cosim.report.charts.colours import Scale
from cosim.report.text import distinguishing_decimals

Values = Any
"""Anything that ``floats`` takes: a list, an array or a Series. NaN leaves a gap."""


def floats(values: Values) -> FloatArray:
    array = np.asarray(values, dtype=float)
    return np.where(np.isfinite(array), array, np.nan)


@dataclass(frozen=True, eq=False)
class Owners:
    """Which element each value of a series belongs to, for the tooltip to name."""

    names: Sequence[str]
    at: Values
    """For each value, a place in ``names``."""


@dataclass(frozen=True, eq=False)
class Series:
    """A ``line`` joins values at the points of x. In the other styles, value i holds from x[i]
    to x[i + 1]. Areas stack, upwards if positive and downwards if negative. A ``band`` fills
    from ``lower`` to ``values``.
    """

    name: str
    values: Values
    style: Literal["line", "step", "area", "band"] = "line"
    colour: str = ""
    dashed: bool = False
    lower: Values = None
    owners: Owners | None = None
    lower_owners: Owners | None = None


@dataclass(frozen=True)
class Limit:
    """A dashed level."""

    name: str
    value: float
    colour: str = ""
    """That of the series to which it applies, if it does not apply to all."""


@dataclass(frozen=True, eq=False)
class Titled:
    title: str
    _: KW_ONLY
    note: str = ""
    """A caption, on the page only."""
    half: bool = False
    """Whether the page may set it beside another."""


@dataclass(frozen=True, eq=False)
class Lines(Titled):
    """Series over rising ``x``, which is numbers or a DatetimeIndex."""

    x: Values
    series: Sequence[Series]
    y_label: str = ""
    x_label: str = ""
    limits: Sequence[Limit] = ()
    from_zero: bool = False
    whole: bool = False
    """Whether only whole numbers are marked on the y axis."""

    @property
    def edges(self) -> pd.Index:
        """``x``, with the end of the last step where a series needs it."""
        held = [len(series.values) for series in self.series if series.style != "line"]
        return with_end(self.x, max(held)) if held else pd.Index(self.x)

    @property
    def dotted(self) -> bool:
        """Whether lines mark their points: a few computed cases, rather than a course in time."""
        return len(self.x) <= (1 if isinstance(self.x, pd.DatetimeIndex) else 20)


@dataclass(frozen=True, eq=False)
class Bars(Titled):
    """Horizontal bars, with one value of each series for each category."""

    categories: Sequence[str]
    series: Sequence[Series]
    x_label: str = ""
    stacked: bool = False
    limits: Sequence[Limit] = ()

    @property
    def decimals(self) -> int:
        """Of the numbers at the bars' ends."""
        return distinguishing_decimals(floats([series.values for series in self.series]))


@dataclass(frozen=True, eq=False)
class Points:
    name: str
    x: Values
    y: Values
    labels: Sequence[str] = ()
    """What hovering over each point says."""
    colour: str = ""
    joined: bool = False
    links: Values = ()
    """(links, 2): the places of points that a line joins, as the branches of a network do."""


@dataclass(frozen=True, eq=False)
class Scatter(Titled):
    groups: Sequence[Points]
    x_label: str = ""
    y_label: str = ""
    limits: Sequence[Limit] = ()


@dataclass(frozen=True, eq=False)
class HeatMap(Titled):
    """``values`` is (rows, columns). The columns are names, or a DatetimeIndex of steps."""

    values: Values
    rows: Sequence[str]
    columns: Sequence[str] | pd.DatetimeIndex
    value_label: str = ""
    x_label: str = ""
    y_label: str = ""
    centre: float | None = None
    """Colours diverge from it, as for differences from 0."""
    scale: Scale | None = None
    allowed: tuple[Values, Values] | None = None
    """Each row's lowest and highest value. Cells beyond them are red."""

    @property
    def colours(self) -> Scale:
        return self.scale or Scale.fitted(floats(self.values), self.centre)

    @property
    def decimals(self) -> int:
        """Of the numbers in the cells."""
        return distinguishing_decimals(floats(self.values))


@dataclass(frozen=True)
class Link:
    """Between two buses, by position. ``branch`` is its place among the loadings, or -1."""

    label: str
    start: int
    end: int
    branch: int
    closed: bool
    transformer: bool


@dataclass(frozen=True)
class Badge:
    """A letter beside each of ``buses``, for one kind of asset."""

    name: str
    letter: str
    colour: str
    buses: Sequence[int]
    labels: Sequence[str] = ()
    """What stands at each of those buses."""


@dataclass(frozen=True, eq=False)
class NetworkMap(Titled):
    """Buses coloured by voltage and branches by loading, as two heat maps over time give them."""

    xy: FloatArray
    names: Sequence[str]
    links: Sequence[Link]
    badges: Sequence[Badge]
    voltage: HeatMap
    loading: HeatMap
    frame: int
    """The column that is shown first."""
    extremes_pu: Values = None
    """(buses, 2): the highest and the lowest voltage, where ``voltage`` does not hold both."""


@dataclass(frozen=True, eq=False)
class Trace:
    """A series for each of many elements."""

    name: str
    values: Values
    """(series, steps)"""
    place: Values
    """Each element's series, or -1 if it has none."""
    colour: str = ""
    dashed: bool = False


@dataclass(frozen=True, eq=False)
class TracePanel:
    """The traces that share an axis."""

    name: str
    y_label: str
    edges: pd.Index
    traces: Sequence[Trace]
    levels: Sequence[Values] = ()
    """Each has a limit for every element."""
    note: str = ""


@dataclass(frozen=True, eq=False)
class Traces(Titled):
    """One element at a time, and one panel, as the reader of a page chooses. It has no figure."""

    noun: str
    rows: Sequence[str]
    keys: Sequence[str]
    panels: Sequence[TracePanel]
    first: int
    details: Sequence[str] = ()
    """A few words on each element."""


Chart = Lines | Bars | Scatter | HeatMap | NetworkMap


def with_end(x: Values, steps: int) -> pd.Index:
    """The ``steps + 1`` edges of steps, from their starts unless ``x`` has the end already."""
    index = pd.Index(x)
    if len(index) > steps or not len(index):
        return index
    lone = pd.Timedelta(hours=1) if isinstance(index, pd.DatetimeIndex) else 1
    return index.append(index[-1:] + (index[-1] - index[-2] if len(index) > 1 else lone))
