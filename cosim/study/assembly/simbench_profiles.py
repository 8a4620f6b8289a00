"""The time series that come with a SimBench net, in ``net["profiles"]``.

Each element names a shape in its column ``profile``, and that shape multiplies its saved power.
"""

from collections.abc import Iterator, Mapping
from datetime import tzinfo
from typing import Any

import numpy as np
import pandas as pd

from cosim.errors import Faults, InputError, did_you_mean
from cosim.io.networks.elements import numbers
from cosim.io.series import units, zones
from cosim.io.series.grid import Grid
from cosim.io.series.read import raise_first
from cosim.io.series.reading import Reading
from cosim.io.series.settings import ReadSettings
from cosim.io.series.table import Column, Table
from cosim.model.arrays import FloatArray, storage_dtype
from cosim.model.network import PandapowerNet
from cosim.study.assembly.drafts import Draft, Drafts
from cosim.study.profiles.columns import Profiles
from cosim.study.profiles.join import ProfileFile
from cosim.study.schema.network import NetworkSection

_LABEL = "The network's profiles"
_STAMP = "%d.%m.%Y %H:%M"
_ZONES = ("Europe/Berlin", "UTC+1")
"""SimBench follows the German clock. A copy with even stamps all year is in standard time."""
_SHAPE_TABLES = {
    "load": ("load",),
    "sgen": ("renewables", "powerplants"),
    "gen": ("powerplants", "renewables"),
    "storage": ("storage",),
}
"""Where the elements of each pandapower table find their shapes."""


def shape_tables(net: PandapowerNet) -> dict[str, pd.DataFrame]:
    """The tables of ``net["profiles"]`` that hold shapes."""
    tables = net.get("profiles")
    known = {name for names in _SHAPE_TABLES.values() for name in names}
    return {
        name: frame
        for name, frame in (tables.items() if isinstance(tables, Mapping) else ())
        if name in known and isinstance(frame, pd.DataFrame)
        if len(frame) and len(frame.columns.difference(["time"]))
    }


def take_profiles(
    net: PandapowerNet | None, section: NetworkSection, notices: list[str]
) -> ProfileFile | None:
    """The net's time series, if the study asks for them. The net goes on without their bulk."""
    if net is None:
        return None
    tables = shape_tables(net)
    present = bool(len(net.pop("profiles", ())))
    if section.profiles and not tables:
        raise InputError(
            "[network], profiles: the network has no SimBench profiles. Remove the key, or name "
            "a SimBench code or a file that pandapower saved from a SimBench net with its profiles."
        )
    if section.profiles:
        return ProfileFile("simbench", shapes_as_table(tables))
    if section.profiles is None and present:
        cure = "Set profiles = true under [network]." if tables else "Give them under [profiles]."
        notices.append(f"The network's own time series are left out. {cure}")
    return None


def shapes_as_table(tables: Mapping[str, pd.DataFrame]) -> Table:
    """All shapes per unit, each under a header such as ``renewables.PV5``."""
    reading = Reading(_LABEL, ReadSettings(), "frame", row_word="row")
    stamps = {
        name: pd.Index(frame["time"]) if "time" in frame else frame.index
        for name, frame in tables.items()
    }
    first, *others = tables
    for name in others:
        if not stamps[name].equals(stamps[first]):
            raise reading.fault(
                f"the tables {first} and {name} have different times. Give them the same rows."
            )
    grid, per_unit = _grid(stamps[first], reading), units.parse_unit("pu")
    columns = []
    for name, frame in tables.items():
        if frame.columns.has_duplicates:
            twice = frame.columns[frame.columns.duplicated()][0]
            raise reading.fault(f'"{twice}" stands twice in the table {name}. Remove one.')
        for shape in frame.columns.drop("time", errors="ignore"):
            values = numbers(frame, shape)
            values = np.where(np.isfinite(values), values, np.nan)
            values.flags.writeable = False
            columns.append(Column(f"{name}.{shape}", str(shape), values, per_unit))
    return Table(reading, grid, columns, np.arange(1, grid.steps + 1))


def _grid(stamps: pd.Index, reading: Reading) -> Grid:
    times = _parsed(stamps)
    if (bad := times.isna() | (times.year < 1900) | (times.year > 2200)).any():
        row = int(bad.argmax())
        raise reading.fault(
            f"{stamps[row]!r:.40} is not a time. Write the column time as in 31.12.2016 23:45.",
            row + 1,
        )
    clock_ns = zones.nanoseconds(times)
    readings: list[tuple[Any, tzinfo]] = (
        [(clock_ns, zones.parse_zone(_ZONES[0]))]
        if times.tz is not None
        else [(zones.from_clock(clock_ns, zone), zone) for zone in map(zones.parse_zone, _ZONES)]
    )
    uneven_rows = []
    for starts_ns, zone in readings:
        rises_ns = np.diff(starts_ns)
        step_ns = int(rises_ns[0]) if len(rises_ns) else zones.HOUR_NS // 4
        uneven = (rises_ns != step_ns) | (rises_ns <= 0)
        if not uneven.any() and zones.NOT_A_TIME not in starts_ns:
            return Grid(int(starts_ns[0]), step_ns, len(starts_ns), zone)
        uneven_rows.append(int(uneven.argmax()) + 1)
    row = max(uneven_rows)
    raise reading.fault(
        f"{stamps[row]!s:.40} is not one step after the time before it. Give an unbroken period "
        "in steps of equal length.",
        row + 1,
    )


def _parsed(stamps: pd.Index) -> pd.DatetimeIndex:
    """SimBench's own text, or what pandas and pandapower make of it. NaT for anything else."""
    if isinstance(stamps, pd.DatetimeIndex):
        return stamps
    if stamps.dtype.kind in "if":
        # JSON holds dates as milliseconds since 1970. Small numbers only count the rows.
        dated = (stamps > 1e11) & (stamps < 7e12)
        return pd.DatetimeIndex(pd.to_datetime(np.where(dated, stamps, np.nan), unit="ms"))
    text = stamps.astype(str)
    times = pd.to_datetime(text, format=_STAMP, errors="coerce")
    if times.isna().all():
        aware = bool(text.str.contains(r"(?:Z|[-+]\d\d:\d\d)$").any())
        times = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=aware)
    return pd.DatetimeIndex(times)


class Shapes:
    """Gives each element its shape. ``profiles`` begins with the network's own."""

    def __init__(self, drafts: Drafts, net: PandapowerNet, profiles: Profiles) -> None:
        self._drafts, self._net, self._profiles = drafts, net, profiles
        self._file = profiles.files[0]
        self._columns = {column.header: column for column in self._file.table.columns}
        self._dtype = storage_dtype(profiles.grid.steps * sum(map(len, drafts.values())))
        self._shapes: dict[str, FloatArray] = {}
        self._series: dict[tuple[str, float], FloatArray] = {}

    def bind_active_power(self) -> None:
        """Before the study's own columns and entries, which override it."""
        faults = Faults()
        for table in _SHAPE_TABLES:
            key = "available_mw" if table == "sgen" else "p_mw"
            for draft, shape in self._named(table):
                with faults.catch():
                    name = f"{shape}_pload" if table == "load" else shape
                    draft.values[key] = self._scaled(table, name, draft.nominal_mw)
                    draft.profiled = True
        raise_first(faults)

    def bind_reactive_power(self) -> None:
        """After the entries: where the study sets a load's P, its Q follows that instead."""
        faults, loads = Faults(), self._net.load
        saved_mvar = dict(zip(loads.index, np.nan_to_num(numbers(loads, "q_mvar")), strict=True))
        with_column = {index for _, table, index, *_ in self._profiles.bound() if table == "load"}
        for draft, shape in self._named("load"):
            if draft.index in with_column or draft.given & {"p_mw", "q_mvar", "power_factor"}:
                continue
            with faults.catch():
                q_mvar = self._scaled("load", f"{shape}_qload", saved_mvar[draft.index])
                draft.values["q_mvar"] = q_mvar
                draft.values.pop("mvar_per_mw", None)
        raise_first(faults)

    def _named(self, table: str) -> Iterator[tuple[Draft, str]]:
        for index, shape in self._net[table].get("profile", pd.Series()).items():
            if isinstance(shape, str) and shape:
                yield self._drafts[table][index], shape

    def _scaled(self, table: str, shape: str, saved: float) -> FloatArray:
        """Over the study's steps only. Many elements are alike, and share one array."""
        headers = [f"{name}.{shape}" for name in _SHAPE_TABLES[table]]
        header = next((header for header in headers if header in self._columns), None)
        if header is None:
            raise InputError(
                f'{_LABEL} lack "{headers[0]}", which the table {table} names in its column '
                f"profile. {did_you_mean(headers[0], self._columns)}"
            )
        if header not in self._shapes:
            self._shapes[header] = self._file.values(self._columns[header])
        if (header, saved) not in self._series:
            self._series[header, saved] = (saved * self._shapes[header]).astype(self._dtype)
        return self._series[header, saved]
