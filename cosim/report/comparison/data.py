"""Runs side by side, as the plain data that a comparison's documents are made from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import pandas as pd


class Figure(NamedTuple):
    name: str
    unit: str = ""
    decimals: int | None = None
    """None for as many as the values need."""

    @property
    def heading(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name


FIGURES = {
    "fuel_l": Figure("Fuel", "L"),
    "generator_energy_mwh": Figure("Generators", "MWh"),
    "cost": Figure("Cost"),
    "battery_life_years": Figure("Battery life", "years"),
    "battery_saving": Figure("Battery saving"),
    "import_mwh": Figure("Import", "MWh"),
    "unserved_mwh": Figure("Unserved", "MWh"),
    "curtailed_mwh": Figure("Curtailed", "MWh"),
    "losses_mwh": Figure("Losses", "MWh"),
    "co2_kg": Figure("CO₂", "kg"),
    "vm_min_pu": Figure("Lowest voltage", "pu", 4),
    "loading_max_percent": Figure("Highest loading", "%"),
    "vm_max_pu": Figure("Highest voltage", "pu", 4),
    "demand_mwh": Figure("Demand", "MWh"),
    "renewable_mwh": Figure("Renewables", "MWh"),
    "renewable_percent": Figure("Renewable share", "%"),
    "export_mwh": Figure("Export", "MWh"),
    "dumped_mwh": Figure("Dumped", "MWh"),
    "charge_mwh": Figure("Charged", "MWh"),
    "discharge_mwh": Figure("Discharged", "MWh"),
    "stored_change_mwh": Figure("Change in store", "MWh"),
    "i_p_percent": Figure("Battery power used", "%"),
    "i_e_percent": Figure("Battery energy used", "%"),
    "running_hours": Figure("Running time", "h"),
    "starts": Figure("Starts"),
    "tap_moves": Figure("Tap moves"),
    "shunt_moves": Figure("Shunt moves"),
    "violations": Figure("Violations"),
    "objective": Figure("Objective"),
    "gap": Figure("Gap to the bound"),
    "forecast_error_fuel_l": Figure("Extra fuel from forecast error", "L"),
    "forecast_error_generator_energy_mwh": Figure("Extra generation from forecast error", "MWh"),
    "forecast_error_cost": Figure("Extra cost from forecast error"),
}
"""The figures that get differences, by their keys in a summary."""
_HEADLINES = list(FIGURES)[:10]
FACTOR_HEADINGS = {"case": "Scenario", "outage": "Outage", "draw": "Draw", "run": "Run"}
"""A swept setting goes by its path."""
NOISE = 1e-6
"""Less than this, in any figure's unit, is rounding."""
VERDICTS = {
    "ok": "within limits",
    "violated": "limits violated",
    "diverged": "diverged",
    "blackout": "blackout",
    "failed": "failed",
}


@dataclass(frozen=True, eq=False)
class Comparison:
    name: str
    table: pd.DataFrame
    """A row for each scenario. ``baseline`` names the row that each ``*_diff`` is taken from."""
    factors: Sequence[str] = ()
    """The columns that span the scenarios: case, swept paths, outage and draw."""
    description: str = ""
    chosen: Sequence[str] = ()
    """The figures to show, if the user chose them."""
    notices: Sequence[str] = ()
    curves: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """A few time series of each scenario, if there are few scenarios."""
    reports: Mapping[str, str] = field(default_factory=dict)
    """The relative path of each scenario's own report, where there is one."""
    settings: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The inputs in which the runs differ."""
    facts: Sequence[tuple[str, str]] = ()
    study: str = ""
    """The text of the study file."""
    cases: Mapping[str, str] = field(default_factory=dict)
    """The description of each named case."""

    def values(self, key: str) -> pd.Series:
        return self.table[key] if key in self.table else pd.Series(float("nan"), self.table.index)

    def varies(self, key: str) -> bool:
        return bool(self.values(key).max() - self.values(key).min() > NOISE)

    @cached_property
    def figures(self) -> list[str]:
        """Those to show, the most telling first."""
        if self.chosen:
            return [key for key in self.chosen if self.values(key).notna().any()]
        keys = [key for key in _HEADLINES if (self.values(key).abs() > NOISE).any()]
        if "unserved_mwh" in self.table and "unserved_mwh" not in keys:
            keys = [key for key in _HEADLINES if key in (*keys, "unserved_mwh")]
        # One that some runs lack, as litres without a fuel curve, cannot lead.
        solved = self.values("steps").notna()
        keys.sort(key=lambda key: bool(self.values(key)[solved].isna().any()))
        if self.varies("unserved_mwh"):
            # A saving means little without the load that was shed for it.
            keys.remove("unserved_mwh")
            keys.insert(0 if "outage" in self.factors else 1, "unserved_mwh")
        if "draw" in self.factors and keys and self.varies(extra := f"forecast_error_{keys[0]}"):
            keys.insert(2, extra)
        # Fuel cannot be compared without what each run took from its batteries.
        return keys + ["stored_change_mwh"] * self.varies("stored_change_mwh")

    @cached_property
    def statistics(self) -> pd.DataFrame:
        """Over the draws of each scenario, leaving out the perfect forecast and failed draws."""
        if "draw" not in self.factors:
            return pd.DataFrame()
        rows = []
        for name, group in self.draw_groups():
            drawn = group[group["draw"] > 0]
            for key in (key for key in FIGURES if key in group and drawn[key].notna().any()):
                values = drawn[key].dropna()
                rows.append(
                    {
                        "scenario": name,
                        "figure": key,
                        "draws": len(values),
                        "perfect_forecast": group.loc[group["draw"] == 0, key].mean(),
                        "mean": values.mean(),
                        "standard_error": values.sem(),
                        "standard_deviation": values.std(),
                        "min": values.min(),
                        **{f"p{n}": values.quantile(n / 100) for n in (5, 50, 95)},
                        "max": values.max(),
                    }
                )
        return pd.DataFrame(rows)

    def draw_groups(self) -> list[tuple[str, pd.DataFrame]]:
        """The rows that differ only in their draw, under the rest of their name."""
        stems = self.table["scenario"].map(lambda name: name.rpartition(", ")[0] or self.name)
        return [(str(name), group) for name, group in self.table.groupby(stems, sort=False)]
