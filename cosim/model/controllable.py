"""Controllable plants and loads, whose range in a System is neither availability nor demand."""

from dataclasses import replace

import numpy as np

from cosim.model.schedule import Schedule
from cosim.model.system import System


def with_plants_as_saved(system: System) -> System:
    """Where nothing is dispatched, a plant's saved setpoint is all that it has."""
    plants = tuple(
        plant
        if plant.saved_p_mw is None
        else replace(plant, available_mw=np.broadcast_to(plant.saved_p_mw, system.steps))
        for plant in system.renewables
    )
    return replace(system, renewables=plants)


def with_loads_as_saved(system: System) -> System:
    """For a method that knows no costs, each elective load asks for its saved setpoint."""
    if not any(load.elective for load in system.loads):
        return system
    loads = list(system.loads)
    for k, load in enumerate(loads):
        if load.elective:
            p_mw = np.clip(load.saved_p_mw or 0.0, load.needed_mw, load.p_mw)
            share = float(p_mw[0] / load.p_mw[0])
            loads[k] = replace(
                load,
                p_mw=p_mw,
                q_mvar=load.q_mvar * share,
                critical_percent=max(load.critical_percent / share, 0.0) if share else 0.0,
                elective=False,
            )
    return replace(system, loads=tuple(loads))


def with_demand_as_scheduled(system: System, schedule: Schedule) -> System:
    """For the tables: what a controllable load does not ask for is no demand."""
    if all(load.saved_p_mw is None for load in system.loads):
        return system
    loads = list(system.loads)
    for k, p_mw in enumerate(schedule.p_mw[:, system.columns.loads].T):
        if (load := loads[k]).saved_p_mw is not None:
            as_saved = np.isclose(p_mw, load.saved_p_mw) & (p_mw != 0)
            demand_mw = np.where(as_saved, p_mw, np.maximum(p_mw, load.needed_mw))
            share = np.divide(demand_mw, load.p_mw, out=np.ones(system.steps), where=load.p_mw != 0)
            loads[k] = replace(load, p_mw=demand_mw, q_mvar=load.q_mvar * share, elective=False)
    return replace(system, loads=tuple(loads))
