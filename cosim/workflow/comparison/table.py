"""Runs as the rows of one table, each with its differences from a baseline."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
import pandas as pd

from cosim.errors import InputError, did_you_mean
from cosim.model.arrays import FloatArray
from cosim.model.result import Result
from cosim.model.summary import ScenarioStatus
from cosim.model.verdict import not_read
from cosim.model.violations import describe_violation
from cosim.report.comparison.data import FIGURES
from cosim.study.overrides import flattened

Baseline = str | Mapping[str, Any] | None
_NOT_FIGURES = {"format", "name", "status", "verdict", "fully_read", "simulator", "referee"}
_MOST_NOTICES = 8


@dataclass(frozen=True)
class Row:
    name: str
    status: ScenarioStatus
    reason: str = ""
    figures: Mapping[str, Any] = field(default_factory=dict)
    notices: Sequence[str] = ()
    factors: Mapping[str, Any] = field(default_factory=dict)
    folder: str = ""
    """Its results, from the comparison's folder."""
    not_read: Sequence[str] = ()

    def heads(self, factors: Sequence[str]) -> dict[str, Any]:
        """The columns that come before its figures."""
        place = {key: self.factors.get(key) for key in factors}
        return {"scenario": self.name, **place, "status": self.status, "reason": self.reason}


class ScenarioPosition(Protocol):
    @property
    def name(self) -> str: ...
    @property
    def factors(self) -> Mapping[str, Any]: ...


def row_of(result: Result) -> Row:
    """Timings stay out, so that the same inputs give the same row."""
    summary = result.summary
    figures = {
        key: value
        for key, value in summary.items()
        if key not in _NOT_FIGURES
        and not key.endswith(("_seconds", "_time"))
        and isinstance(value, str | int | float | None)
    }
    stored = stored_mwh(result)
    change_mwh = float(stored[-1] - stored[0])
    # A millionth is the solver's tolerance, and would be shown as a difference between runs.
    figures["stored_change_mwh"] = change_mwh if abs(change_mwh) > 1e-6 * stored.max() else 0.0
    referee = summary.get("referee") or {}
    figures["referee_vm_pu"] = referee.get("vm_pu")
    disputed = ("solved_by_referee_only", "solved_by_simulator_only", "differing_steps")
    figures["referee_disputed_steps"] = (
        sum(referee.get(key, 0) for key in disputed) if referee else None
    )
    notices, left_out = tuple(summary.get("notices", ())), tuple(not_read(summary))
    return Row(result.name, summary["status"], _reason(result), figures, notices, not_read=left_out)


def stored_mwh(result: Result) -> FloatArray:
    """In all batteries, at the start and then at the end of each step."""
    batteries = result.assets[result.assets["kind"] == "battery"]
    soc_percent = result.schedule[[f"{element}.soc_percent" for element in batteries["element"]]]
    levels = np.vstack([batteries["soc_initial_percent"], soc_percent]).astype(float)
    return np.nansum(levels * batteries["max_e_mwh"].to_numpy(dtype=float), axis=1) / 100


def _reason(result: Result) -> str:
    if len(found := result.violations):
        worst = found.sort_values("excess", ascending=False, kind="stable")
        more = f" There are {len(found) - 1} more violations." * (len(found) > 1)
        return describe_violation(next(worst.itertuples())) + more
    if len(result.shedding):
        cause = result.shedding.groupby("cause")["unserved_mwh"].sum().idxmax()
        return f"Load is shed: {cause}".rstrip(".") + "."
    return ""


def baselines(rows: Sequence[ScenarioPosition], choice: Baseline) -> list[int | None]:
    """The position of each row's baseline.

    A name picks one row for all. Values of some factors pick, for each row, the one that has
    those values and is otherwise the same.
    """
    names = [row.name for row in rows]
    known: dict[str, list[Any]] = {}
    for row in rows:
        for key, value in row.factors.items():
            known.setdefault(key, []).append(value)
    if isinstance(choice, str):
        if choice in names:
            return [names.index(choice)] * len(rows)
        choice = _as_factor(choice, known, names)
    wanted = flattened(choice or {})
    wanted = {key: _known_value(key, value, known) for key, value in wanted.items()}
    wanted = wanted or {k: v for k, v in (("outage", "intact"), ("draw", 0)) if k in known}
    if not wanted:
        return [0] * len(rows)
    at = {tuple(row.factors.items()): position for position, row in enumerate(rows)}
    return [at.get(tuple({**row.factors, **wanted}.items())) for row in rows]


def _as_factor(name: str, known: Mapping[str, list[Any]], names: list[str]) -> dict[str, Any]:
    for key, values in known.items():
        if name in values:
            return {key: name}
    texts = [value for values in known.values() for value in values if isinstance(value, str)]
    hint = did_you_mean(name, dict.fromkeys([*texts, *names]))
    raise InputError(f'baseline: no scenario is called "{name}". {hint}')


def _known_value(key: str, value: Any, known: Mapping[str, list[Any]]) -> Any:
    if key not in known:
        raise InputError(f'baseline: "{key}" is not swept. {did_you_mean(key, known)}')
    is_path = key.endswith(".file") and isinstance(value, str)
    for form in (value, value.replace("\\", "/").split("/")[-1]) if is_path else (value,):
        if form in known[key]:
            return form
    hint = did_you_mean("", dict.fromkeys(map(str, known[key])))
    raise InputError(f"baseline: {key} is never {value!r:.60}. {hint}")


def check_figures(keys: Sequence[str]) -> None:
    if faults := [
        f'figures: there is no figure "{key}". {did_you_mean(key, FIGURES)}'
        for key in keys
        if key not in FIGURES
    ]:
        raise InputError(*faults)


def factors_of(rows: Sequence[Row]) -> list[str]:
    return list(dict.fromkeys(key for row in rows for key in row.factors))


def reading_keys(rows: Sequence[Row]) -> dict[str, bool | list[str]]:
    """What ``summary.json`` says of how much of the runs' networks was read."""
    left_out = list(dict.fromkeys(phrase for row in rows for phrase in row.not_read))
    return {"fully_read": not left_out, "not_read": left_out}


def comparison_table(rows: Sequence[Row], baseline: Baseline) -> pd.DataFrame:
    factors = factors_of(rows)
    figures = pd.DataFrame([row.figures for row in rows], index=range(len(rows)))
    for key in figures:
        if figures[key].isna().all():
            figures[key] = float("nan")
    positions = [-1 if at is None else at for at in baselines(rows, baseline)]
    compared = figures[[key for key in FIGURES if key in figures]].astype(float)
    differences = compared - compared.reindex(positions).to_numpy()
    heads = pd.DataFrame(row.heads(factors) for row in rows)
    table = pd.concat([heads, figures.drop(columns=heads.columns, errors="ignore")], axis=1)
    table["baseline"] = ["" if at < 0 else rows[at].name for at in positions]
    table = pd.concat([table, differences.add_suffix("_diff")], axis=1)
    table["folder"] = [row.folder for row in rows]
    table["not_read"] = ["; ".join(row.not_read) for row in rows]
    return table


def shared_notices(rows: Sequence[Row]) -> list[str]:
    """The runs' notices, the most common first, and what makes the runs hard to compare."""
    solved = [row for row in rows if "steps" in row.figures]
    notices = []
    hours = sorted({round(row.figures["steps"] * row.figures["step_h"], 6) for row in solved})
    if len(hours) > 1:
        notices.append(
            f"The runs last from {hours[0]:g} to {hours[-1]:g} h, so their totals differ for "
            "that reason too."
        )
    counts = Counter(notice for row in solved for notice in row.notices)
    for notice, count in counts.most_common(_MOST_NOTICES):
        first = next(row.name for row in solved if notice in row.notices)
        where = f'In "{first}"' + f" and {count - 1:,} more" * (count > 1)
        notices.append(notice if count == len(solved) else f"{where}: {notice}")
    if len(counts) > _MOST_NOTICES:
        notices.append("More notices are in each scenario's summary.json.")
    return notices
