"""What a forecast's error cost."""

from dataclasses import replace

import numpy as np

from cosim.dispatch.horizon.windows import with_cycle_closed
from cosim.dispatch.methods import dispatch
from cosim.dispatch.options import Options
from cosim.model.accounts import account
from cosim.model.schedule import Schedule
from cosim.model.system import System
from cosim.powerflow.flow import Simulator


def error_figures(
    system: System, played: Schedule, options: Options, simulator: Simulator | None
) -> dict[str, float | None]:
    """The played schedule's figures less those of perfect foresight, in the same windows.

    Foresight ends at the SOC that the play-out reached, so that a battery left low is no gain.
    """
    system = with_cycle_closed(replace(system, forecast=None), played.initial_energy_mwh)
    batteries = tuple(
        unit if unit.soc_final == "free" else replace(unit, soc_final=reached)
        for unit, reached in zip(
            system.batteries, played.soc_percent(system)[-1].tolist(), strict=True
        )
    )
    # The play-out had the other half.
    options = replace(options, total_time_limit_s=options.total_time_limit_s / 2)
    perfect = dispatch(replace(system, batteries=batteries), options, simulator).schedule
    real, ideal = _figures(system, played), _figures(system, perfect)
    errors: dict[str, float | None] = {key: real[key] - ideal[key] for key in real}
    if not system.fuel_in_litres:
        errors["fuel_l"] = None
    return {f"forecast_error_{key}": value for key, value in errors.items()}


def _figures(system: System, schedule: Schedule) -> dict[str, float]:
    accounts = account(system, schedule)
    return {
        "objective": accounts.objective(system.objective),
        "generator_energy_mwh": float(np.nansum(accounts.generated_mwh)),
        "fuel_l": float(np.nansum(accounts.fuel_l)),
        "cost": accounts.cost,
        "co2_kg": float(np.nansum(accounts.co2_kg)),
        "unserved_mwh": accounts.unserved_mwh,
    }


def describe_error(figures: dict[str, float | None]) -> str:
    units = {
        "generator_energy_mwh": "MWh generated",
        "fuel_l": "L of fuel",
        "cost": "in cost",
        "co2_kg": "kg of CO2",
        "unserved_mwh": "MWh unserved",
    }
    parts = [
        f"{value:+,.{0 if abs(value) >= 100 else 1 if abs(value) >= 10 else 3}f} {unit}"
        for key, unit in units.items()
        if abs(value := figures[f"forecast_error_{key}"] or 0.0) >= 5e-4
    ]
    return f"The forecast's error, against perfect foresight: {', '.join(parts) or 'no loss'}."
