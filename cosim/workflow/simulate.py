"""The quasi-dynamic load flow of given setpoints."""

from dataclasses import replace
from pathlib import Path
from time import perf_counter

import numpy as np
import pandas as pd

from cosim.dispatch.options import Plan
from cosim.errors import Faults
from cosim.io.files import InputFile
from cosim.io.networks.elements import listed
from cosim.io.results import parquet
from cosim.io.series.read import read_table
from cosim.model.arrays import IntArray
from cosim.model.controllable import with_plants_as_saved
from cosim.model.progress import Progress, silent
from cosim.model.result import Result
from cosim.model.schedule import Schedule
from cosim.model.system import System
from cosim.powerflow.frequency import in_droop
from cosim.powerflow.shares import droop_weights
from cosim.powerflow.simulators import make_simulator, topology_of, with_held_voltages
from cosim.powerflow.topology import Topology
from cosim.study.loading import Study
from cosim.study.schedule_table import schedule_from_table, with_scheduled_controls
from cosim.workflow.run import evaluate


def simulate(
    study: Study, schedule: pd.DataFrame | str | Path | None = None, *, progress: Progress = silent
) -> Result:
    """Run a load flow for each step with given setpoints, and check the limits.

    Nothing is optimised, and nothing is written. What ``schedule`` does not set follows the
    profiles: all load is served, nothing is curtailed, and the slack takes the balance.

    Parameters
    ----------
    study : Study
        From ``load_study`` or ``build_study``.
    schedule : pandas.DataFrame, str or Path, optional
        A table or file with a row for each step, and any of the columns of ``Result.schedule``.
        Powers are in MW and Mvar, and storage is positive when charging.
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
    topology = topology_of(system, simulator)
    if isinstance(table, pd.DataFrame):
        with faults.catch(label):
            setpoints = schedule_from_table(system, table, topology)
        faults.raise_any()
    else:
        system = with_plants_as_saved(system)
        setpoints = Schedule.from_profiles(system)
    # What no source reaches gets no power, whatever it was asked for.
    dead = np.nonzero(~topology.supplied(system).T)[::-1]
    setpoints.p_mw[dead] = setpoints.q_mvar[dead] = 0
    if simulator is None:
        setpoints = _balance_single_bus(system, topology, setpoints)

    # The SOC is tracked, and nothing aims at a final level.
    batteries = tuple(replace(battery, soc_final="free") for battery in system.batteries)
    study = replace(study, system=replace(system, batteries=batteries))
    how = {
        "method": "profiles" if schedule is None else "schedule",
        "solve_seconds": perf_counter() - started,
    }
    result = evaluate(study, Plan(setpoints), simulator, how, progress=progress)
    return replace(result, shedding=_with_plain_causes(result.shedding, system, dead))


def _with_plain_causes(
    shedding: pd.DataFrame, system: System, dead: tuple[IntArray, ...]
) -> pd.DataFrame:
    """Nothing was optimised, so no limit is to blame for load that goes unserved."""
    steps, assets = dead
    loads = (assets >= system.columns.loads.start) & (assets < system.columns.chargers.stop)
    cut_off = shedding["time"].isin(system.time.index[np.unique(steps[loads])])
    causes = np.where(cut_off, "no source reaches the load", "the given setpoints")
    return shedding.assign(cause=causes.astype(object))


def _balance_single_bus(system: System, topology: Topology, schedule: Schedule) -> Schedule:
    """The first connected grid tie takes the balance. Without one, several grid-forming units
    share it by droop, or else the first running generator takes it."""
    at, sources = system.columns, slice(len(system.sources))
    before_mw = schedule.p_mw[:, sources].copy()
    able = np.zeros((system.steps, at.grids.stop), dtype=bool)
    able[:, at.generators] = schedule.on
    for k, tie in enumerate(system.grids, at.grids.start):
        able[:, k] = np.asarray(tie.available) > 0
    missing_mw = -(schedule.p_mw @ system.signs)
    if topology.formers(system).any(axis=0).sum() > 1:
        patterns, which = np.unique(
            in_droop(system, topology, schedule.on), axis=0, return_inverse=True
        )
        weight = np.array([droop_weights(system, running) for running in patterns])[which.ravel()]
        shared = weight.any(axis=1)
        weight[shared] /= weight[shared].sum(axis=1, keepdims=True)
        schedule.p_mw[:, sources] += missing_mw[:, None] * weight * system.signs[sources]
        missing_mw[shared] = 0
    for k in (*range(at.grids.start, at.grids.stop), *range(at.generators.stop)):
        schedule.p_mw[:, k] += missing_mw * able[:, k]
        missing_mw[able[:, k]] = 0
    moved_mw = (schedule.p_mw[:, sources] - before_mw) * system.signs[sources]
    return replace(schedule, by_droop_mw=moved_mw)
