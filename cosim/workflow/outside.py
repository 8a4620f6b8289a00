"""A run against an outside simulator, and what its result must say of that."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, cast, get_args

import numpy as np

from cosim.errors import InputError, did_you_mean
from cosim.model.controls import ReactiveLimits
from cosim.model.result import Result
from cosim.model.schedule import Schedule
from cosim.model.summary import Summary
from cosim.model.system import System
from cosim.model.verdict import verdict_keys
from cosim.model.violations import TOLERANCES
from cosim.powerflow.backends.external.connection import Outside, some
from cosim.powerflow.backends.external.simulator import ExternalSimulator, SlopeSource
from cosim.powerflow.backends.external.tables import FIELDS, Gaps, monitored_columns
from cosim.powerflow.flow import Setpoints
from cosim.powerflow.simulators import make_simulator
from cosim.study.loading import Study
from cosim.workflow.results.certificate import FIGURES

_NO_BOUND = "No lower bound is given: the outside simulator's network is known only by its answers."
_UNREPORTED = {
    "vm_pu": ("voltage", "so their limits are neither kept nor checked"),
    "loading_percent": ("loading", "so their limits are neither kept nor checked"),
    "unbalance_percent": ("unbalance", "so their limits are neither kept nor checked"),
    "q_mvar": ("reactive power", "so the schedule shows what was sent, and not what was solved"),
}


def as_dispatched_outside(system: System) -> System:
    """The simulator need not let a generator give way, so the search keeps its reactive limits."""
    forecast = system.forecast and as_dispatched_outside(system.forecast)
    reported = ReactiveLimits.REPORTED
    return replace(system, single_slack=True, reactive_limits=reported, forecast=forecast)


def connect(study: Study, outside: Outside, slopes: SlopeSource) -> ExternalSimulator:
    if slopes not in (choices := get_args(SlopeSource)):
        raise InputError(f'slopes: there is no "{slopes}". {did_you_mean(str(slopes), choices)}')
    if (own := make_simulator(study.system, study.options.simulator)) is None:
        raise InputError(
            "simulator: the study has no network, so there is no slack or bus to ask about. Give "
            "it one under [network]. A rough model will do."
        )
    return ExternalSimulator(study.system, own, outside, slopes)


def attributed(
    result: Result, system: System, schedule: Schedule, simulator: ExternalSimulator
) -> Result:
    """Whose figures these are, at what cost, and what they leave open.

    The simulator's ``gaps`` are to be those of the check alone.
    """
    summary, connection = result.summary, simulator.connection
    gaps = list(_gaps(simulator.tables.gaps, simulator.name))
    measured = simulator.difference_load_flows
    notice = (
        f"All load flows are those of the outside simulator {simulator.name}: "
        f"{connection.load_flows:,} in {connection.calls:,} calls"
        + (f", {measured:,} of them for finite differences." if measured else ".")
    )
    notices = [notice, *(text for _, text in gaps), *_by_own_network(system, schedule, simulator)]
    figures: dict[str, Any] = {
        **verdict_keys(summary["status"], [*(phrase for phrase, _ in gaps), *summary["not_read"]]),
        "load_flows": connection.load_flows,
        "difference_load_flows": measured,
        "referee": None,
        "notices": [*summary["notices"], *notices],
        **dict.fromkeys([*FIGURES, "proved_impossible"]),
        "bound_seconds": 0.0,
        "bound_note": _NO_BOUND,
    }
    return replace(result, summary=cast(Summary, {**summary, **figures}))


def _gaps(gaps: Gaps, name: str) -> Iterator[tuple[str, str]]:
    """A phrase for the verdict, and a notice."""
    for field, (word, effect) in _UNREPORTED.items():
        if columns := [column for column in gaps.unreported if column.endswith(field)]:
            elements = some([column.rpartition(".")[0] for column in columns])
            yield (
                f"the {word} of {elements}, which {name} did not report",
                f"{name} gave no {some(columns)} in some or all steps, {effect}.",
            )
    if columns := list(gaps.unknown):
        yield (
            f"{some(columns)}, which the study has no limit for",
            f"{name} gave {some(columns)}, which the study's network lacks. They are not checked. "
            "Name them as in the result's tables, or add the elements to the study's network.",
        )
    if columns := list(gaps.off_setpoint):
        yield (
            f"that {name} kept the setpoints {some(columns)}",
            f"{name} returned {some(columns)} up to {max(gaps.off_setpoint.values()):.3g} away "
            "from the setpoint. Energies, SOC and the limits of those assets go by the setpoints.",
        )
    if gaps.gained_mw:
        yield (
            f"a source of up to {gaps.gained_mw:.3g} MW that only {name} has",
            f"By {name}'s slack powers, the assets take up to {gaps.gained_mw:.3g} MW more than "
            "they give. That is booked under other_mw. If its network has sources of its own, or "
            "loads that depend on the voltage, return a column losses_mw as well.",
        )


def _by_own_network(
    system: System, schedule: Schedule, simulator: ExternalSimulator
) -> Iterator[str]:
    """The best guess that there is, for the limits that the simulator left unchecked."""
    unreported = simulator.tables.gaps.unreported
    if not unreported:
        return
    flow, broken = simulator.own.run(Setpoints.of(system, schedule, simulator.topology)), []
    for kind in FIELDS:
        rows, values = system.quantities[kind], flow.of(kind)
        beyond = np.fmax(values - rows.high, rows.low - values) > TOLERANCES[kind]
        columns = np.array(monitored_columns(system, kind), dtype=object)[beyond.any(axis=0)]
        broken += [column for column in dict.fromkeys(columns) if column in unreported]
    if broken:
        yield (
            f"On the study's own network, this schedule breaks the limits of {some(broken)}. Have "
            f"{simulator.name} report them."
        )
