"""The quasi-dynamic load flow of given setpoints."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from time import perf_counter

import pandas as pd

from cosim.errors import Faults, InputError, listed
from cosim.io.files import InputFile
from cosim.io.results import parquet
from cosim.io.series.read import read_table
from cosim.model.controllable import with_plants_as_saved
from cosim.model.progress import Progress, silent
from cosim.model.result import Result
from cosim.model.schedule import Schedule
from cosim.powerflow.simulators import make_simulator, topology_of, with_held_voltages
from cosim.study.loading import Study
from cosim.study.schedule_table import schedule_from_table, with_scheduled_controls
from cosim.workflow.given_setpoints import check_given
from cosim.workflow.stepping.loop import Controller, listed_controllers, run_controllers
from cosim.workflow.stepping.network_controllers import network_controllers


def simulate(
    study: Study,
    schedule: pd.DataFrame | str | Path | None = None,
    *,
    controller: Controller | Sequence[Controller] | None = None,
    progress: Progress = silent,
) -> Result:
    """Run a load flow for each step with given setpoints, and check the limits.

    Nothing is optimised, and nothing is written. What ``schedule`` does not set follows the
    profiles: all load is served, nothing is curtailed, and the slack takes the balance.
    Without a ``schedule``, the controllers of a pandapower net that was passed from Python run too.

    Parameters
    ----------
    study : Study
        From ``load_study`` or ``build_study``.
    schedule : pandas.DataFrame, str or Path, optional
        A table or file with a row for each step, and any of the columns of ``Result.schedule``.
        Powers are in MW and Mvar, and storage is positive when charging.
    controller : callable or list of callables, optional
        Called as ``controller(simulation)`` before each step, with the ``Simulation``. It returns
        that step's setpoints, such as ``{"storage.0.p_mw": 0.2}``. Several are called in order,
        and a later one has the last word.
    progress : callable, optional
        Called as ``progress(done, total)`` while the work goes on.

    Returns
    -------
    Result
        No setpoint is cut back to keep a limit: what is broken is in ``Result.violations``.

    Raises
    ------
    InputError
        If the schedule cannot be read, lacks a step, or has a column that the study does not.
    ControllerError
        If a controller fails or gives a wrong setpoint. Its ``result`` holds the steps done.

    Examples
    --------
    Ask for 3 MW from a generator of 2 MW:

    >>> import cosim
    >>> study = cosim.build_study(
    ...     time={"start": "2025-06-01", "days": 1},
    ...     load=[{"p_mw": 1.0}],
    ...     generator=[{"max_p_mw": 2.0, "fuel_l_per_mwh": 250}],
    ... )
    >>> schedule = cosim.simulate(study).schedule[["load.0.p_mw"]] * 3
    >>> violations = cosim.simulate(study, schedule).violations.set_index("element")
    >>> print(violations.loc["gen.0", "excess"])
    1.0
    """
    controllers = listed_controllers(controller)
    if controllers and schedule is not None:
        raise InputError("A schedule and a controller both give the setpoints. Remove one.")
    if schedule is None and (in_network := network_controllers(study)) + controllers:
        if not controllers:
            study = replace(study, system=with_plants_as_saved(study.system))
        return run_controllers(study, [*controllers, *in_network], progress)
    label, table = "The schedule", schedule
    if isinstance(schedule, str | Path) and Path(schedule).suffix.lower() == parquet.SUFFIX:
        label, table = str(schedule), parquet.read_schedule(Path(schedule))
    elif isinstance(schedule, str | Path):
        label, table = str(schedule), read_table(InputFile.read(Path(schedule)))
        study = replace(study, notices=(*study.notices, *table.attrs["notices"]))
    started, system = perf_counter(), with_held_voltages(study.system)
    faults = Faults()
    if isinstance(table, pd.DataFrame):
        with faults.catch(label):
            system = with_scheduled_controls(system, table)
        faults.raise_any()
    timed = {control.key for control in system.controls if control.regulator is None}
    if overridden := [c.key for c in study.system.controls if c.regulator and c.key in timed]:
        notice = (
            f"{label}: it sets {listed(overridden)}, so no regulator acts there. To let it act, "
            "remove the column."
        )
        study = replace(study, notices=(*study.notices, notice))
    if free := [control.key for control in system.controls if control.optimised]:
        notice = (
            f'In a simulation, what is "optimised" stays as saved: {listed(free)}. '
            "Use cosim run, or give a column for each with --schedule."
        )
        study = replace(study, notices=(*study.notices, notice))
    simulator = make_simulator(system, study.options.simulator)
    if isinstance(table, pd.DataFrame):
        with faults.catch(label):
            setpoints = schedule_from_table(system, table, topology_of(system, simulator))
        faults.raise_any()
    else:
        system = with_plants_as_saved(system)
        setpoints = Schedule.from_profiles(system)
    how = {
        "method": "profiles" if schedule is None else "schedule",
        "solve_seconds": perf_counter() - started,
    }
    return check_given(replace(study, system=system), setpoints, simulator, how, progress)
