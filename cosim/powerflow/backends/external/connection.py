"""Calls to the user's object: each is counted, and each answer's shape is checked."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
import pandas as pd

from cosim.errors import InputError, did_you_mean
from cosim.model.arrays import FloatArray, IntArray

MOST_REPEATS_TRIED = 16
_MOST_NAMED = 4


class Outside(Protocol):
    """What ``cosim.run`` takes as ``simulator``."""

    def load_flow(self, setpoints: pd.DataFrame) -> pd.DataFrame: ...


def some(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
    return ", ".join(names[:_MOST_NAMED]) + more


class Connection:
    def __init__(self, outside: Outside) -> None:
        if isinstance(outside, type):
            raise InputError(f"simulator: give an object, as in simulator={outside.__name__}().")
        if not callable(getattr(outside, "load_flow", None)):
            raise InputError(
                f"simulator: a {type(outside).__name__} has no method load_flow(setpoints). Give "
                "an object whose load_flow takes a DataFrame of setpoints, and returns one of "
                "results."
            )
        self._outside, self.name = outside, type(outside).__name__
        self.load_flows = self.calls = 0
        self._takes_repeats: bool | None = None

    def fault(self, text: str) -> InputError:
        return InputError(f"{self.name}.load_flow {text}")

    def ask(self, cases: pd.DataFrame, together: bool = False) -> pd.DataFrame:
        """The answers, in the order of ``cases``.

        Code that looks its rows up by time would mix up two cases at one time. So those go in
        separate calls, unless they are wanted ``together`` and a trial shows that they can be.
        """
        if cases.index.is_unique:
            return self._call(cases)
        turn = cases.groupby(level=0).cumcount().to_numpy()
        if together and self._keeps_repeats_apart(cases, turn):
            return self._call(cases)
        rows = [np.flatnonzero(turn == number) for number in range(turn.max() + 1)]
        answers = pd.concat([self._call(cases.iloc[part]) for part in rows])
        return answers.iloc[np.argsort(np.concatenate(rows))]

    def _keeps_repeats_apart(self, cases: pd.DataFrame, turn: IntArray) -> bool:
        if self._takes_repeats is None:
            tried = cases[cases.index == cases.index[np.argmax(turn)]].iloc[:MOST_REPEATS_TRIED]
            apart = self.ask(tried).select_dtypes("number")
            spread = np.nansum(np.abs(apart.diff().to_numpy(float)))
            try:
                joint = self._call(tried).reindex(columns=apart.columns)
                error = np.nansum(np.abs(joint.to_numpy(float) - apart.to_numpy(float)))
                self._takes_repeats = bool(error < 0.1 * spread)
            except (ValueError, TypeError):
                self._takes_repeats = False
        return self._takes_repeats

    def _call(self, cases: pd.DataFrame) -> pd.DataFrame:
        self.load_flows, self.calls = self.load_flows + len(cases), self.calls + 1
        try:
            # A copy, which the user's code is free to change and hand back.
            answer = self._outside.load_flow(cases.copy())
        except Exception as error:
            raise self.fault(
                f"raised {type(error).__name__} in call {self.calls}, on {_span(cases.index)}: "
                f"{str(error).rstrip('.')}. For a load flow that diverges, return a row of NaN."
            ) from error
        return self._aligned(answer, cases.index)

    def _aligned(self, answer: Any, times: pd.Index) -> pd.DataFrame:
        if not isinstance(answer, pd.DataFrame):
            what = "nothing" if answer is None else f"a {type(answer).__name__}"
            raise self.fault(f"returned {what}. Return a DataFrame with a row for each case.")
        if len(answer) != len(times):
            raise self.fault(
                f"returned {len(answer)} rows for {_span(times)}. Return a row for each case, and "
                "fill it with NaN if its load flow diverges."
            )
        if len(twice := answer.columns[answer.columns.duplicated()]):
            raise self.fault(f"returned the column {twice[0]} twice. Give each once.")
        index = answer.index
        if index.equals(pd.RangeIndex(len(times))) or (index == times).all():
            return answer.set_axis(times)
        if times.is_unique and index.is_unique and times.isin(index).all():
            return answer.loc[times]
        k = int(np.argmax(index != times))
        raise self.fault(
            f"returned a row for {index[k]} in place of that for {times[k]}. Give the answer the "
            "index of the setpoints."
        )

    def numbers(self, answer: pd.DataFrame, columns: Sequence[str]) -> FloatArray:
        """(cases, columns), and NaN in those that the answer lacks."""
        place = {name: k for k, name in enumerate(answer.columns)}
        places = np.array([place.get(name, -1) for name in columns], dtype=np.int64)
        found = np.full((len(answer), len(columns)), np.nan)
        if (values := answer.to_numpy()).dtype == float:
            found[:, places >= 0] = values[:, places[places >= 0]]
            return found
        for k in np.flatnonzero(places >= 0).tolist():
            column = answer[columns[k]]
            try:
                if column.dtype.kind in "cbmM":
                    raise TypeError
                found[:, k] = pd.to_numeric(column).to_numpy(float, na_value=np.nan)
            except (ValueError, TypeError):
                raise self.fault(
                    f"returned something other than real numbers in {columns[k]}, which starts "
                    f"with {column.iloc[0]!r}. Give floats, and NaN where there is no value."
                ) from None
        return found

    def missing(self, column: str, why: str, answer: pd.DataFrame) -> InputError:
        hint = did_you_mean(column, map(str, answer.columns)) if answer.shape[1] else ""
        hint = hint.replace("Did you mean", "Is it the one named").replace("Choose from", "It has")
        return self.fault(f"returned no column {column}, {why}. {hint}".rstrip())


def _span(times: pd.Index) -> str:
    first, last = (f"{time:%Y-%m-%d %H:%M}" for time in (times.min(), times.max()))
    if first == last:
        return f"{len(times)} case{'s' * (len(times) > 1)} at {first}"
    return f"{len(times)} cases from {first} to {last}"
