"""The readings of a meter's channels, each with its own start and length, as one table."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from cosim.io.series.long_table import SeriesOfRows, split_intervals, widen
from cosim.io.series.raw import RawTable, Times
from cosim.io.series.reading import Reading
from cosim.model.arrays import FloatArray


class Channel(NamedTuple):
    name: str
    unit: str


def table_of(channels: Mapping[Channel, FloatArray], zone: str, reading: Reading) -> RawTable:
    """A channel's rows hold the start on the clock of ``zone``, the length in s, value and line."""
    rows = np.concatenate(list(channels.values()))
    codes = np.repeat(np.arange(len(channels)), [len(own) for own in channels.values()])
    names = [channel.name for channel in channels]
    labels = [name if names.count(name) == 1 else f"{name} ({unit})" for name, unit in channels]
    times = Times(rows[:, 0], zone=zone, stamp="start")
    table = RawTable(["value"], rows[:, 2:3], times, rows[:, 3].astype(np.int64))
    table.missing["value"] = []
    series = SeriesOfRows(codes, labels, [channel.unit for channel in channels])
    table, split = split_intervals(table, series, rows[:, 1].astype(np.int64), reading)
    return widen(table, split or series, reading)
