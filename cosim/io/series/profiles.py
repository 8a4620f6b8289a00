"""All the time series of a study, on one time axis."""

import io
import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cosim.errors import InputError, did_you_mean
from cosim.io.files import Files
from cosim.io.schema.series import ProfileSection, TimeSection
from cosim.model.arrays import FloatArray, PerStep
from cosim.model.time import TimeAxis

SELF_BINDING = re.compile(r"(load|sgen|gen|storage)\.(\d+)\.(p_mw|q_mvar)")


@dataclass(frozen=True, eq=False)
class Profiles:
    time: TimeAxis
    columns: Mapping[str, FloatArray]

    def bound(self) -> list[tuple[str, str, int, str, FloatArray]]:
        """Columns that name their element: (place for messages, table, index, field, values)."""
        matches = ((SELF_BINDING.fullmatch(name), values) for name, values in self.columns.items())
        return [(f'column "{m[0]}"', m[1], int(m[2]), m[3], values) for m, values in matches if m]

    def series(self, value: float | list[float] | str, key: str) -> PerStep:
        """The value of the study key ``key``, whose name ends in its unit."""
        if isinstance(value, str):
            if value not in self.columns:
                raise InputError(f'{key}: no column "{value}". {did_you_mean(value, self.columns)}')
            return self.columns[value]
        if not isinstance(value, list):
            return float(value)
        if len(value) == len(self.time):
            return np.array(value, dtype=float)
        if len(value) == 24 and self.time.step_h <= 1:
            return np.array(value, dtype=float)[self.time.index.hour]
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
) -> Profiles:
    """Read a study's profiles, with any ``given`` from Python. With none, there is one step."""
    frames = [] if given is None else [given]
    for section in sections.values():
        frames.append(
            pd.read_csv(io.BytesIO(files.get(section.file).data), index_col=0, parse_dates=True)
        )
    if not frames:
        return Profiles(TimeAxis.regular(time.steps or 1, (time.step_minutes or 60) / 60), {})
    frame = pd.concat(frames, axis=1).iloc[: time.steps]
    index = pd.DatetimeIndex(frame.index, name="time")
    step_h = (index[1] - index[0]) / pd.Timedelta(hours=1) if len(index) > 1 else 1.0
    return Profiles(
        TimeAxis(index, step_h), {name: frame[name].to_numpy(float, copy=True) for name in frame}
    )
