"""What every reader hands on: a file's numbers and times, as they stand in it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from cosim.model.arrays import BoolArray, FloatArray, IntArray
from cosim.resources.pv import Site


@dataclass
class Times:
    """One entry for each row."""

    seconds: FloatArray
    """On the file's clock: since 1970 if ``dated``, or else since the first midnight."""
    dated: bool = True
    offsets_s: IntArray | None = None
    midnights_s: FloatArray | None = None
    """Each row's date, if its periods are numbered."""
    zone: str | None = None
    """Of the stamps, as the file itself names it."""
    shown_zone: str | None = None
    """The site's own zone, if the file names that too."""
    usual_zone: str | None = None
    """What a label such as CET mostly means. The ``timezone`` setting overrules it."""
    stamp: Literal["start", "end"] | None = None
    counted: bool = False
    """The rows are only numbered, so that one hour for each is a guess."""
    step_s: float | None = None
    """If the format states it."""
    usual_step_s: float | None = None
    """Of a long table's densest series, as the rows of several may fall between each other."""
    other_date_order: str | None = None
    """One in which the dates could also be read."""

    @property
    def instants_s(self) -> FloatArray:
        return self.seconds if self.offsets_s is None else self.seconds - self.offsets_s

    def take(self, rows: IntArray) -> "Times":
        return replace(
            self,
            seconds=self.seconds[rows],
            offsets_s=None if self.offsets_s is None else self.offsets_s[rows],
            midnights_s=None if self.midnights_s is None else self.midnights_s[rows],
        )


@dataclass
class RawTable:
    """A cell without a number is NaN."""

    names: list[str]
    values: FloatArray
    times: Times
    lines: IntArray
    """0 where the format has no lines."""
    units: dict[str, str] = field(default_factory=dict)
    """Those that the file gives outside the names."""
    unreadable: dict[int, dict[int, str]] = field(default_factory=dict)
    """By column and row: the first few cells that are neither blank nor numbers."""
    texts: dict[str, tuple[int, str]] = field(default_factory=dict)
    """The columns of text, each with its first line and cell."""
    preamble: str = ""
    missing: dict[str, list[float]] = field(default_factory=dict)
    """The columns in which the format itself marks gaps, with its codes for them."""
    site: Site | None = None
    typical: bool = False
    sun_offset_s: float | None = None
    """When in its step the irradiance was sampled, if it is not a mean."""
    late: list[str] = field(default_factory=list)
    """Columns whose values belong to the step before their stamp."""
    instant: list[str] = field(default_factory=list)
    """Columns of irradiance that was sampled at the stamp."""
    present: BoolArray | None = None
    """For a table that was long: which cells had a row."""
    may_hold_counters: bool = True
    """False if the format says that its energies are those of each step."""
    cells_of: Callable[[Sequence[str]], dict[str, list[str]]] | None = None
    """Reads the named columns again, as text."""
