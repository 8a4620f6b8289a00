"""A schedule for other tools: a pandapower net at one step, and characteristic files."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from cosim.errors import InputError
from cosim.io.results.folder import whole_folder
from cosim.model.controls import ReactiveLimits
from cosim.model.network import PandapowerNet
from cosim.model.result import Result
from cosim.powerflow.flow import Setpoints
from cosim.powerflow.simulators import backend_of, make_simulator
from cosim.study.loading import Study
from cosim.study.schedule_table import schedule_from_table, with_scheduled_controls


def apply_step(study: Study, result: Result, step: int | str | pd.Timestamp) -> PandapowerNet:
    """Make a pandapower net that holds one step's setpoints.

    Parameters
    ----------
    study : Study
        The study that gave ``result``. It needs a network.
    result : Result
        The run whose schedule is applied.
    step : int, str or pandas.Timestamp
        A position from 0, or the time at which the step starts.

    Returns
    -------
    pandapowerNet
        A new net with the study's edits and added assets, ready for ``pandapower.runpp``.

    Raises
    ------
    InputError
        If the study has no pandapower network or no such step, or the schedule does not fit it.

    Examples
    --------
    >>> import cosim
    >>> study = cosim.load_study("cigre-s2")
    >>> result = cosim.simulate(study)
    >>> net = cosim.apply_step(study, result, "2023-04-19 19:00")
    >>> print(net.load.p_mw[1] == result.schedule["load.1.p_mw"].iloc[19])
    True
    """
    from cosim.powerflow.backends.pandapower.working_net import net_at

    system, simulator = (
        replace(study.system, single_slack=True, reactive_limits=ReactiveLimits.REPORTED),
        make_simulator(study.system),
    )
    if system.network is None or simulator is None:
        raise InputError("This study has no network to apply a step to. Add a [network].")
    if (tool := backend_of(system.network).name) != "pandapower":
        raise InputError(
            f"This study's network is an {tool} model, which a pandapower net cannot hold. "
            "Use export_characteristics for its setpoints."
        )
    position = _position(system.time.index, step)
    system, topology = system.window(position, position + 1), simulator.topology
    system = with_scheduled_controls(system, result.schedule)
    schedule = schedule_from_table(system, result.schedule, topology)
    row = result.schedule.loc[system.time.index[0]]
    soc_percent = [row[f"{battery.key}.soc_percent"] for battery in system.batteries]
    return net_at(system, Setpoints.of(system, schedule, topology), soc_percent)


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
    """Write a schedule as characteristic files, for other load flow tools.

    There is a file for each element's P, for its Q if it has any, and for each tap, shunt and
    voltage setpoint that can move. A file has no header, and a line ``step;value`` for each step
    from 1, in the schedule's units and signs.

    Parameters
    ----------
    result : Result
        The run whose schedule is written.
    out : str or Path
        A new or empty folder, or one that holds earlier results, which are replaced.

    Raises
    ------
    InputError
        If a load flow of the run diverged, or ``out`` cannot be replaced.

    Examples
    --------
    >>> import cosim
    >>> study = cosim.build_study(
    ...     time={"start": "2025-06-01", "days": 1},
    ...     load=[{"p_mw": 1.0}],
    ...     generator=[{"max_p_mw": 2.0, "fuel_l_per_mwh": 250}],
    ... )
    >>> cosim.export_characteristics(cosim.simulate(study), "characteristics")
    >>> from pathlib import Path
    >>> Path("characteristics/gen.0.p_mw.csv").read_text(encoding="ascii").split()[:2]
    ['1;1', '2;1']
    """
    if result.summary["status"] == "diverged":
        raise InputError(
            f"{result.name}: a load flow diverged, so the slack has no power in that step. "
            "Mend the study and run it again."
        )
    with whole_folder(Path(out)) as folder:
        for name, column in result.schedule.items():
            if (
                name.endswith((".p_mw", ".tap_pos", ".step", ".vm_pu"))
                or "_offset_" in name
                or (name.endswith(".q_mvar") and column.any())
            ):
                values = column.to_numpy(dtype=float).round(9) + 0.0
                plain = (np.format_float_positional(value, trim="-") for value in values)
                text = "".join(f"{step};{value}\n" for step, value in enumerate(plain, 1))
                # A result folder is data too, and its headings must not steer the path.
                safe = re.sub(r"[^\w.]", "_", name)
                (folder / f"{safe}.csv").write_text(text, encoding="ascii", newline="\n")
