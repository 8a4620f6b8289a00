"""The net on which a user's own pandapower controllers act, spoken to by cosim's keys."""

import copy
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandapower.auxiliary import ControllerNotConverged, LoadflowNotConverged
from pandapower.control import ConstControl
from pandapower.control.run_control import prepare_run_ctrl, run_control

from cosim.errors import InputError
from cosim.model.controls import FIELDS
from cosim.model.network import PandapowerNet
from cosim.model.system import System
from cosim.powerflow.backends.pandapower.referee import PandapowerSimulator
from cosim.powerflow.flow import Setpoints, Simulator

MOST_ROUNDS = 30
"""pandapower's own default."""
_POWERS = {"gen": ("p_mw",), **dict.fromkeys(("sgen", "storage", "load"), ("p_mw", "q_mvar"))}


class ControlledNet:
    """A private copy of the net and of these rows of its ``controller`` table.

    ``used`` holds, by table, the columns that bear on a result.
    """

    def __init__(self, system: System, rows: list[int], used: Mapping[str, frozenset[str]]) -> None:
        assert system.network is not None
        self._net = net = copy.deepcopy(system.network.net)
        net.controller["in_service"] = net.controller.index.isin(rows)
        self._controllers = list(net.controller.loc[rows, "object"])
        self._others = list(net.controller.drop(index=rows)["object"])
        """Regulators and curves, which keep the settings that they began with."""
        self._settings = self._others_settings()
        self._rows = {
            table: [asset.index for asset in system.assets if asset.table == table]
            for table in _POWERS
        }
        self._scaling = {t: net[t]["scaling"].to_numpy(dtype=float, copy=True) for t in _POWERS}
        self._idle = {t: net[t].index.difference(rows) for t, rows in self._rows.items()}
        self._fixed = {
            (table, column): self._column(table, column).copy()
            for table, columns in used.items()
            if len(net.get(table, ()))
            for column in sorted((columns | {"in_service"}) & set(net[table]) - _followed(table))
        }
        self._loop = prepare_run_ctrl(net, None)

    def _column(self, table: str, column: str) -> pd.Series:
        values = self._net[table][column]
        return (
            values.loc[self._idle[table]]
            if (column, table in _POWERS) == ("in_service", True)
            else values
        )

    @property
    def has_results(self) -> bool:
        return bool(len(self._net.res_bus))

    def timed_elements(self) -> set[str]:
        """Those whose powers a ConstControl gives as a time series."""
        return {
            f"{one.element}.{index}"
            for one in self._controllers
            if type(one) is ConstControl and one.variable in ("p_mw", "q_mvar", "scaling")
            for index in np.ravel(one.element_index)
        }

    def read(self) -> dict[str, float]:
        """Every setpoint that the tables hold."""
        found: dict[str, float] = {}
        for table, fields in _POWERS.items():
            frame = self._net[table]
            rows = frame.index.get_indexer(self._rows[table])
            on = frame["in_service"].to_numpy(dtype=float)[rows]
            factor = on * frame["scaling"].to_numpy(dtype=float)[rows]
            columns = {x: factor * frame[x].to_numpy(dtype=float)[rows] for x in fields}
            for field, values in (columns | ({"on": on} if table == "gen" else {})).items():
                keys = (f"{table}.{index}.{field}" for index in self._rows[table])
                found.update(zip(keys, values.tolist(), strict=True))
        for table, field in FIELDS.items():
            if field in (frame := self._net[table]):
                found |= {
                    f"{table}.{k}.{field}": float(x) for k, x in frame[field].dropna().items()
                }
        return found

    def write(self, values: Mapping[str, float]) -> None:
        """Powers are actual, so they are divided by the saved ``scaling``. Where that is 0, a
        power of 0 leaves the saved one, which a controller may yet scale up."""
        columns: dict[tuple[str, str], dict[int, float]] = {}
        for key, value in values.items():
            table, index, field = key.split(".")
            columns.setdefault((table, field), {})[int(index)] = value
        for (table, field), cells in columns.items():
            frame, column = self._net[table], "in_service" if field == "on" else field
            rows, new = frame.index.get_indexer(list(cells)), np.array([*cells.values()])
            if field in _POWERS.get(table, ()):
                scaling = self._scaling[table]
                if len(revived := rows[(scaling[rows] == 0) & (new != 0)]):
                    scaling[revived] = 1
                    frame.loc[frame.index[revived], list(_POWERS[table])] = 0.0
                    frame.loc[frame.index[revived], "scaling"] = 1.0
                scaled = scaling[rows] != 0
                rows, new = rows[scaled], new[scaled] / scaling[rows[scaled]]
            whole = frame[column].to_numpy(dtype=bool if field == "on" else float, copy=True)
            whole[rows] = new
            frame[column] = whole

    def show(self, solver: Simulator, setpoints: Setpoints, measured: Mapping[str, float]) -> None:
        """Fill the result tables, from pandapower's own load flow of this step."""
        assert isinstance(solver, PandapowerSimulator)
        net = self._net
        net["converged"] = bool(solver.run(setpoints).converged[0])
        solved = solver.solved_net
        for name in [name for name in solved or () if name.startswith("res_")]:
            if len(table := net.get(name.removeprefix("res_"), ())):
                net[name] = solved[name].reindex(table.index)  # type: ignore[index]
        # A stand-in may have had a source's place in that load flow.
        for table in ("gen", "ext_grid", "storage"):
            for index, field in ((k, x) for k in net[table].index for x in ("p_mw", "q_mvar")):
                net[f"res_{table}"].at[index, field] = measured.get(f"{table}.{index}.{field}", 0.0)

    def begin(self, step: int, time: pd.Timestamp) -> None:
        self._each(lambda one: one.time_step(self._net, _time_for(one, step, time)))

    def settle(self, load_flow: Callable[[], None]) -> None:
        """pandapower's own control loop. ``load_flow`` has to ``show`` its results."""

        def run(net: PandapowerNet, **_: Any) -> None:
            load_flow()
            if not net["converged"]:
                raise LoadflowNotConverged

        try:
            run_control(self._net, self._loop | {"run": run}, max_iter=MOST_ROUNDS)
        except LoadflowNotConverged:
            pass  # The step is kept as it stands, and the check reports it.
        except ControllerNotConverged:
            raise InputError(
                f"the network's controllers have not settled after {MOST_ROUNDS} load flows. "
                "Damp them, or widen the tolerance in is_converged."
            ) from None

    def finish(self, step: int, time: pd.Timestamp) -> None:
        self._each(lambda one: one.finalize_step(self._net, _time_for(one, step, time)))

    def _each(self, call: Callable[[Any], None]) -> None:
        for level in self._loop["controller_order"]:
            for controller, _ in level:
                call(controller)

    def other_changes(self) -> list[str]:
        """The columns that are no setpoints, and have changed since the last call."""
        changed = [at for at, saved in self._fixed.items() if not self._column(*at).equals(saved)]
        for place in changed:
            del self._fixed[place]
        names = [".".join(place) for place in changed]
        if self._others and self._others_settings() != self._settings:
            self._others, names = [], [*names, "other controllers' settings"]
        return names

    def _others_settings(self) -> str:
        return repr([getattr(one, "__dict__", None) for one in self._others])


def _followed(table: str) -> set[str]:
    powers = {*_POWERS[table], "scaling", "soc_percent"} if table in _POWERS else set()
    return powers | {FIELDS.get(table, "")}


def _time_for(controller: Any, step: int, time: pd.Timestamp) -> int | pd.Timestamp:
    """The step's position, as in ``run_timeseries``, unless the controller's data have dates."""
    frame = getattr(getattr(controller, "data_source", None), "df", None)
    return time if isinstance(getattr(frame, "index", None), pd.DatetimeIndex) else step
