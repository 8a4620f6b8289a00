"""A schedule for other tools: a pandapower net at one step, and characteristic files."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from cosim.errors import InputError
from cosim.io.results.folder import whole_folder
from cosim.model.network import PandapowerNet
from cosim.model.result import Result
from cosim.powerflow.simulators import make_simulator, with_single_slack
from cosim.study.loading import Study
from cosim.study.schedule_table import schedule_from_table


def apply_step(study: Study, result: Result, step: int | str | pd.Timestamp) -> PandapowerNet:
    """A new pandapower net with one step's setpoints, ready for ``pandapower.runpp``.

    ``step`` is a position from 0, or a step's start. The net is the study's, with all of its
    edits and added assets.
    """
    from cosim.powerflow.backends.pandapower.working_net import net_at

    system, simulator = study.system, make_simulator(study.system)
    if system.network is None or simulator is None:
        raise InputError("This study has no network to apply a step to. Add a [network].")
    position = _position(system.time.index, step)
    system, topology = system.window(position, position + 1), simulator.topology
    schedule = schedule_from_table(system, result.schedule, topology.slacks(system))
    roles, row = topology.roles(system, schedule.on)[0], result.schedule.loc[system.time.index[0]]
    soc_percent = [row[f"{battery.key}.soc_percent"] for battery in system.batteries]
    return net_at(
        with_single_slack(system), schedule.p_mw[0], schedule.q_mvar[0], roles, soc_percent
    )


def _position(index: pd.DatetimeIndex, step: int | str | pd.Timestamp) -> int:
    try:
        if isinstance(step, int | np.integer):
            return range(len(index))[step]
        stamp = pd.Timestamp(step)
        return int(index.get_loc(stamp.tz_localize(index.tz) if stamp.tz is None else stamp))
    except (IndexError, KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"There is no step {step!r}. Give a position from 0 to {len(index) - 1}, or a step's "
            f"start from {index[0]:%Y-%m-%d %H:%M} to {index[-1]:%Y-%m-%d %H:%M}."
        ) from error


def export_characteristics(result: Result, out: str | Path) -> None:
    """Write a folder with a file for each element's P, and for its Q if it has any.

    A file has no header, and a line ``step;value`` for each step from 1, in MW or Mvar and in
    the schedule's signs.
    """
    if result.summary["status"] == "diverged":
        raise InputError(
            f"{result.name}: a load flow diverged, so the slack has no power in that step. "
            "Mend the study and run it again."
        )
    with whole_folder(Path(out)) as folder:
        for name, column in result.schedule.items():
            if name.endswith(".p_mw") or (name.endswith(".q_mvar") and column.any()):
                values = column.to_numpy(dtype=float).round(9) + 0.0
                plain = (np.format_float_positional(value, trim="-") for value in values)
                text = "".join(f"{step};{value}\n" for step, value in enumerate(plain, 1))
                # A result folder is data too, and its headings must not steer the path.
                safe = re.sub(r"[^\w.]", "_", name)
                (folder / f"{safe}.csv").write_text(text, encoding="ascii", newline="\n")
