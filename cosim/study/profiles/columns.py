"""All the time series of a study, on one time axis."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

from cosim.errors import Faults, InputError, did_you_mean
from cosim.io.files import Files, InputFile
from cosim.io.series import units, zones
from cosim.io.series.cache import Cache
from cosim.io.series.formats import weather
from cosim.io.series.frame import read_frame
from cosim.io.series.grid import Grid
from cosim.io.series.limits import check_size
from cosim.io.series.read import raise_first, read_file
from cosim.io.series.reading import Reading, plain_name
from cosim.io.series.settings import ReadSettings
from cosim.io.series.table import Column, Table, make_table
from cosim.model.arrays import FloatArray, PerStep
from cosim.model.time import TimeAxis
from cosim.study.profiles.join import Placed, ProfileFile, place, study_grid
from cosim.study.schema.series import ProfileSection, TimeSection

_TABLES = Cache[Table](lambda table: 8 * table.grid.steps * len(table.columns), 200_000_000)
_CONVERSIONS = {
    (units.PERCENT, units.PU): 0.01,
    (units.PU, units.PERCENT): 100.0,
}

Bound = tuple[str, str, int, str, FloatArray]


@dataclass(frozen=True, eq=False)
class Profiles:
    grid: Grid
    files: tuple[Placed, ...] = ()
    notices: list[str] = field(default_factory=list)
    """The study's, to add to."""
    referred_to: set[Column] = field(default_factory=set)
    """The columns that a key of the study has named so far."""
    first_step: int = 0
    """Where these steps begin, if they are a part of a longer axis."""

    @cached_property
    def time(self) -> TimeAxis:
        return self.grid.axis()

    def part(self, first: int, steps: int, notices: list[str]) -> "Profiles":
        files = tuple(file.part(first, steps) for file in self.files)
        grid = self.grid.part(first, steps)
        return Profiles(grid, files, notices, self.referred_to, self.first_step + first)

    def read_alike(self, sections: Mapping[str, ProfileSection], files: Files) -> "Profiles":
        """The same steps, with these sections read in place of those of their names."""
        zone = self.files[0].table.reading.study_zone if self.files else None
        sources = {file.source.name: file.source for file in self.files}
        sources |= {source.name: source for source in _sources(sections, zone, files)}
        notices = [notice for name in sections for notice in sources[name].table.reading.notices]
        for source in sources.values():
            if source.table.dated and (source.table.grid.zone is None) != (self.grid.zone is None):
                raise source.table.reading.fault(
                    "only one of this file and the study's own has a time zone. Stamp both alike."
                )
        other = Profiles(self.grid, place(list(sources.values()), self.grid, notices), self.notices)
        for notice in notices:
            self.note(notice)
        return other

    def note(self, text: str) -> None:
        if text not in self.notices:
            self.notices.append(text)

    def columns(self) -> Iterator[tuple[Placed, Column]]:
        return ((file, column) for file in self.files for column in file.table.columns)

    def bound(self) -> list[Bound]:
        """Columns that name their element: (place for messages, table, index, field, values)."""
        return [bound for bound in self._bound if bound[3] in ("p_mw", "q_mvar")]

    def bound_controls(self) -> list[Bound]:
        """The same for positions and voltage setpoints."""
        return [bound for bound in self._bound if not bound[3].startswith(("p_", "q_"))]

    def bound_phases(self) -> list[Bound]:
        """The same for the power of one phase, such as ``p_a_mw``."""
        return [bound for bound in self._bound if bound[3][1:4] in ("_a_", "_b_", "_c_")]

    @cached_property
    def _bound(self) -> list[Bound]:
        faults, found = Faults(), dict[tuple[str, int, str], Bound]()
        faults.add(*(fault for file in self.files for fault in file.table.element_faults()))
        named = [(file, c, key) for file, c in self.columns() if (key := c.element or c.control)]
        check_size("[time]", self.grid.steps, len(named) or 1)
        for file, column, key in named:
            where = file.table.reading.place(column=column.header)
            if key in found:
                faults.add(f"{where}: {found[key][0]} gives the same values. Remove one.")
            with faults.catch():
                found[key] = where, *key, file.values(column)
        raise_first(faults)
        return list(found.values())

    def find(self, reference: str, key: str) -> tuple[Placed, Column]:
        """The column called ``column`` or ``NAME.column``, with or without its unit."""
        wanted = plain_name(reference).casefold()
        searches = [(file, wanted) for file in self.files] + [
            (file, wanted.removeprefix(prefix))
            for file in self.files
            if wanted.startswith(prefix := f"{file.source.name.casefold()}.")
        ]
        found = [(f, column) for f, name in searches for column in f.table.by_name.get(name, ())]
        if len(found) == 1:
            self.referred_to.add(found[0][1])
            return found[0]
        if found:
            choices = dict.fromkeys(f'"{f.source.name}.{column.header}"' for f, column in found)
            cure = f"Write {' or '.join(choices)}." if len(choices) > 1 else "Rename one of them."
            raise InputError(f'{key}: several columns are called "{reference}". {cure}')
        for file, name in searches:
            for header in file.table.texts:
                if name in (header.casefold(), units.split_header(header)[0].casefold()):
                    raise InputError(f"{key}: {file.table.text_fault(header)}")
        hint = did_you_mean(reference, [column.header for _, column in self.columns()])
        hint = hint if self.files else "The study has no file under [profiles.NAME]."
        raise InputError(f'{key}: no column "{reference}". {hint}')

    def factor(self, file: Placed, column: Column, key: str) -> float:
        """From the column's unit to the one that ``key`` ends in, which a bare column is given."""
        needed, reading = units.unit_of_key(key), file.table.reading
        if needed is None or (column.unit and column.unit.ours == needed):
            return 1.0
        where = reading.place(column=column.header)
        written = needed.replace("per ", "EUR/")
        if column.unit is None:
            # Power and prices are so often in another unit that a slip would pass unseen.
            if needed in (units.MW, units.MVAR, units.PRICE) and reading.origin != "frame":
                self.note(
                    f"{where}: it names no unit, so {key} takes it as {needed}. To confirm or "
                    f"change that, set {reading.setting('units', {column.header: written})}."
                )
            return 1.0
        if factor := _CONVERSIONS.get((column.unit.ours, needed)):
            return factor
        fix = "Use profile for a per-unit column" if needed == units.MW else "Name another column"
        raise InputError(
            f"{key}: {where} is in {column.unit.written}, which does not convert to {needed}. "
            + reading.cure(fix, "units", {column.header: written})
        )

    def series(self, value: float | list[float] | str, key: str) -> PerStep:
        """The value of the study key ``key``, whose name ends in its unit."""
        if isinstance(value, str):
            file, column = self.find(value, key)
            factor = self.factor(file, column, key)
            return file.values(column) if factor == 1 else factor * file.values(column)
        if not isinstance(value, list):
            return float(value)
        values = np.array(value, dtype=float)
        fits_day = len(values) == 24 and self.time.step_h <= 1
        if len(values) == len(self.time):
            if fits_day and not np.array_equal(values, values[self.time.index.hour]):
                self.note(
                    f"{key}: the list of 24 is read as one value for each step, from "
                    f"{self.grid.label(0)} in steps of {zones.describe_step(self.grid.step_ns)}, "
                    "and not as the hours of the day. If you meant those, give them in a profile "
                    "file with times of day."
                )
            return values
        if fits_day:
            return values[self.time.index.hour]
        raise InputError(
            f"{key}: the list has {len(value)} values. Give one for each of the "
            f"{len(self.time)} steps, or 24 for the hours of the day."
        )


def load_profiles(
    sections: Mapping[str, ProfileSection],
    time: TimeSection,
    files: Files,
    notices: list[str],
    given: pd.DataFrame | None = None,
    of_network: ProfileFile | None = None,
) -> Profiles:
    """Read a study's profiles, with any ``given`` from Python and any that came with its network.

    With none, there is one step.
    """
    faults, sources = Faults(), [of_network] if of_network else []
    with faults.catch("[time], timezone"):
        if time.timezone is not None:
            zones.parse_zone(time.timezone)
    faults.raise_any()
    with faults.catch():
        if given is not None:
            sources.append(ProfileFile("given", _given_table(given, time)))
    with faults.catch():
        sources += _sources(sections, time.timezone, files)
    faults.raise_any()
    notices += [notice for source in sources for notice in source.table.reading.notices]
    grid = study_grid(sources, time, notices)
    profiles = Profiles(grid, place(sources, grid, notices), notices)
    profiles.bound()
    return profiles


def _sources(
    sections: Mapping[str, ProfileSection], zone: str | None, files: Files
) -> list[ProfileFile]:
    faults, sources = Faults(), []
    for name, section in sections.items():
        with faults.catch():
            table = _table(name, section, zone, files)
            sources.append(
                ProfileFile(name, table, section.typical_year, section.repeat, section.hold)
            )
    faults.raise_any()
    return sources


def _given_table(frame: pd.DataFrame, time: TimeSection) -> Table:
    reading = Reading("The profiles DataFrame", ReadSettings(), "frame", "", time.timezone, "row")
    raw = read_frame(frame, reading)
    if raw.times.counted or len(raw.lines) == 1:
        reading.settings = ReadSettings(step_minutes=time.step_minutes)
    return make_table(raw, reading)


def _table(name: str, section: ProfileSection, zone: str | None, files: Files) -> Table:
    file = None if section.file is None else files.get(section.file)

    def read() -> Table:
        source = file or _bundled_weather(str(section.weather))
        return read_file(source, Reading(source.name, section, "study", name, zone))

    return _TABLES.get((file and file.sha256, name, repr(section), zone), read)


def _bundled_weather(name: str) -> InputFile:
    spec = find_spec("pvlib")
    assert spec is not None
    assert spec.origin is not None
    path = Path(spec.origin).parent / "data" / weather.BUNDLED[name]
    return InputFile.read(path, f'The weather "{name}"')
