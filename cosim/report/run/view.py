"""A Result as all of its documents see it: units, names and the time axis."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from cosim.model.arrays import FloatArray
from cosim.model.network import element_label
from cosim.model.result import Result


@dataclass(frozen=True, eq=False)
class RunView:
    result: Result

    @property
    def steps(self) -> int:
        return len(self.result.balance)

    @property
    def step_h(self) -> float:
        return float(self.result.summary["step_h"])

    @property
    def days(self) -> float:
        return self.steps * self.step_h / 24

    @property
    def is_long(self) -> bool:
        """Whether the steps are too many to read off one by one, so that statistics help."""
        return self.days > 3 and self.steps > 24

    @cached_property
    def edges(self) -> pd.DatetimeIndex:
        """The start of each step, and the end of the last."""
        index = self.result.balance.index
        return index.append(index[-1:] + pd.Timedelta(hours=self.step_h))

    @cached_property
    def per_mw(self) -> int:
        """Documents about a system below 1 MW speak of kW and kWh."""
        peak_mw = np.nanmax(self.result.balance.filter(regex="_mw$").abs().to_numpy())
        return 1000 if peak_mw < 1 else 1

    @property
    def power_unit(self) -> str:
        return "MW" if self.per_mw == 1 else "kW"

    @property
    def energy_unit(self) -> str:
        return f"{self.power_unit}h"

    @property
    def reactive_unit(self) -> str:
        return "Mvar" if self.per_mw == 1 else "kvar"

    @property
    def has_branch_totals(self) -> bool:
        """An older folder has none, and nor has a run on a simulator that gives no branch flows."""
        branches = self.result.branches
        return "losses_mwh" in branches and bool(branches["losses_mwh"].notna().any())

    @cached_property
    def bus_labels(self) -> list[str]:
        return [self.label(key) for key in self.result.buses["element"]]

    @cached_property
    def first_terminals(self) -> dict[str, str]:
        """By branch, the label of the bus at which its powers are given."""
        links = self.result.links
        return dict(zip(links["element"], links["from_bus"].map(self.label), strict=True))

    @cached_property
    def distance(self) -> tuple[FloatArray, str] | None:
        """Of each bus from its source, with the axis's label. None if there are no lines."""
        buses, links = self.result.buses, self.result.links
        if "lines_from_source" not in buses or not (buses["lines_from_source"] > 0).any():
            return None
        # A case in per unit has no lengths, and its converters give each line 1 km.
        if (buses["distance_km"] > 0).any() and not links["length_km"].isin((0, 1)).all():
            return buses["distance_km"].to_numpy(dtype=float), "Distance from the source (km)"
        return buses["lines_from_source"].to_numpy(dtype=float), "Lines from the source"

    @property
    def has_network(self) -> bool:
        return len(self.result.buses) > 0

    def of_kind(self, *kinds: str) -> pd.DataFrame:
        return self.result.assets[self.result.assets["kind"].isin(kinds)]

    @cached_property
    def _names(self) -> dict[str, str]:
        tables = self.result.assets, self.result.buses, self.result.branches
        return {k: name for t in tables for k, name in zip(t["element"], t["name"], strict=True)}

    @cached_property
    def _repeated(self) -> set[str]:
        """By key. An asset may well be called after its bus, and is never mistaken for it."""
        result, keys = self.result, set[str]()
        for tables in ([result.assets], [result.buses, result.branches]):
            names = Counter(name for table in tables for name in table["name"])
            pairs = (pair for t in tables for pair in zip(t["element"], t["name"], strict=True))
            keys |= {key for key, name in pairs if names[name] > 1}
        return keys

    @cached_property
    def _goes_by_names(self) -> bool:
        """As an OpenDSS feeder does, in which a number is a name and no index."""
        nodes = self.result.nodes
        return bool(len(nodes)) and not nodes["node"].iloc[0].startswith("bus.")

    def label(self, key: str) -> str:
        """An element's name, with its key unless the name alone tells which it is."""
        name = self._names.get(key, "")
        if name == key.partition(".")[2] and not self._goes_by_names:
            return key
        worded = any(c.isalpha() or self._goes_by_names for c in name)
        clear = worded and key not in self._repeated
        return name if clear else element_label(key, name)

    def short_label(self, key: str) -> str:
        """For the diagram, where the symbol tells a bus from a branch."""
        name = self._names[key]
        return name if 0 < len(name) <= 16 else key

    def when(self, time: pd.Timestamp | str) -> str:
        return pd.Timestamp(time).strftime(self._time_format)

    @cached_property
    def _time_format(self) -> str:
        """The date is left out of a one-day study."""
        return "%H:%M" if self.edges[0].date() == self.edges[-2].date() else "%Y-%m-%d %H:%M"
