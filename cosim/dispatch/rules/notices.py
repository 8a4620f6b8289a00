"""What a study asks for that a rule cannot honour."""

from collections.abc import Iterator, Sequence

import numpy as np

from cosim.dispatch.options import Options
from cosim.dispatch.rules.batteries import soc_window_percent
from cosim.dispatch.rules.controller import Controller
from cosim.dispatch.rules.options import RuleName, RuleOptions
from cosim.model.schedule import charge_on_arrival_mw
from cosim.model.system import System

_MISSED: dict[RuleName, str] = {
    "timetable": "The timetable was cut back in {} of {} steps, by a battery's limits or for want "
    "of supply or demand.",
    "genset_table": "The genset table's own reserve falls short in {} of {} steps, even with every "
    "generator that can run.",
}


def rule_notices(
    system: System, rule: RuleName, options: Options, controllers: Sequence[Controller]
) -> list[str]:
    notices = [*_settings(system, rule, options.rules), *_batteries(system)]
    if options.rolling is not None or system.forecast is not None:
        notices.append("A rule does not plan ahead, so windows and forecasts have no effect on it.")
    for controller in controllers:
        if missed := int(controller.strategy.missed_steps[0]):
            notices.append(_MISSED[rule].format(missed, system.steps))
        if not controller.fleet.complete:
            notices.append(
                "The generators have too many combinations for a table, so they start in the "
                "order in which they are listed."
            )
    return list(dict.fromkeys(notices))


def _settings(system: System, rule: RuleName, options: RuleOptions) -> Iterator[str]:
    readers = {"max_load_percent": rule, "setpoint_soc_percent": "cycle_charging"}
    for key, field in RuleOptions.model_fields.items():
        reader = readers.get(key, "genset_table")
        if reader != rule and getattr(options, key) != field.default:
            yield f"[dispatch.rules] {key} belongs to {reader}; {rule} does not use it."
    if rule == "genset_table" and options.turbines:  # noqa: SIM102
        if not any(plant.kind == "wind" for plant in system.renewables):
            yield '[dispatch.rules] turbines has no effect, as no plant has kind = "wind".'
    timed = any(np.any(battery.p_mw) for battery in system.batteries)
    if rule == "timetable" and system.batteries and not timed:
        yield "No battery has a timetable, so all stay idle. Set p_mw under [[storage]]."
    if rule != "timetable" and not any(unit.committable for unit in system.generators):  # noqa: SIM102
        if any(unit.min_p_mw > 0 for unit in system.generators):
            yield "No generator may stop. To let the rule stop one, set committable = true."
    if system.reactive_dispatch:
        yield "A rule does not dispatch reactive power: every unit keeps its q_mvar."
    if left := [control.key for control in system.controls if control.optimised]:
        more = f" and {len(left) - 3} more" if len(left) > 3 else ""
        yield f"A rule does not optimise, so it leaves {', '.join(left[:3])}{more} as saved."
    if system.min_renewable_percent > 0:
        yield "A rule cannot aim at min_renewable_percent; the check says whether it was met."
    if any(asset.cost_curve for asset in system.assets):
        yield (
            "A rule does not dispatch by the network's costs, which only price its schedule: "
            "plants go before generators, and controllable loads keep their p_mw."
        )
    if any(tie.demand_charges for tie in system.grids):
        yield "A rule does not aim at a low peak: the demand charge only prices its schedule."
    if system.reserve is not None and system.reserve.downward:
        yield "A rule cannot aim at a downward reserve; the check says whether it was held."
    if any(tie.min_import_mw for tie in system.grids):
        yield "A rule cannot aim at a grid's min_p_mw; the check says whether it was kept."
    for charger in system.chargers:
        if (charger.limit_mw > charge_on_arrival_mw(charger, system.time.step_h) + 1e-9).any():
            yield "A rule does not schedule cars: each charges on arrival."
            break


def _batteries(system: System) -> Iterator[str]:
    for unit in system.batteries:
        low, high = soc_window_percent(unit)
        if (low, high) != (unit.soc_min_percent, unit.soc_max_percent):
            yield f"To keep its care rules, {unit.label} is run between {low:g} and {high:g} %."
        if min(unit.max_cycles_per_day, unit.max_cycles_per_year) < np.inf:
            yield (
                f"A rule does not count the cycles of {unit.label}; the check says whether there "
                "were too many."
            )
        if unit.care is not None and unit.care.max_discharge_starts is not None:
            yield (
                f"A rule does not count the discharge starts of {unit.label}; the check says "
                "whether there were too many."
            )
