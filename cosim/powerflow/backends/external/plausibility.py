"""A trial of an outside simulator, for the slips that would give a wrong result in silence."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cosim.model.arrays import FloatArray
from cosim.model.quantities import Kind
from cosim.model.system import System
from cosim.model.violations import VM_TOLERANCE_PU
from cosim.powerflow.backends.external.connection import Connection, some
from cosim.powerflow.flow import LoadFlow, Setpoints
from cosim.powerflow.topology import Role, Topology

Run = Callable[[Setpoints], LoadFlow]

MOVE = 1e-2
"""Of the peak demand: far above a load flow's tolerance."""
LONGER_MOVE = 5
"""A tap that the simulator moves by itself can hide a short move, so a doubt gets a second one."""
MOST_TRIALS = 500
"""Beyond this many assets, several are moved at once."""
LEAST_RESPONSE, MOST_RESPONSE = 0.1, 30.0
"""What a slack gives for a MW more of load is near 1 in any network that is not collapsing."""
VOLTAGE_MOVE_PU = 2e-3


def control_moves(system: System, controls: FloatArray) -> FloatArray:
    """(steps, controls): a whole position, as a tool may round it, towards the middle."""
    size = np.array([VOLTAGE_MOVE_PU if one.is_voltage else 1.0 for one in system.controls])
    size[[bool(one.phase) for one in system.controls]] = 1e-2 * system.scale_mw
    size[[bool(one.phase) for one in system.controls]] = MOVE * system.scale_mw
    middle = np.array([0.0 if one.phase else (one.low + one.high) / 2 for one in system.controls])
    return np.where(controls > middle, -size, size)


def check_units(connection: Connection, flow: LoadFlow, own: LoadFlow) -> None:
    """No difference between two models of one network makes a factor of 30."""
    if (highest_pu := np.fmax.reduce(flow.vm_pu, axis=None, initial=0.0)) > 3:
        raise connection.fault(
            f"returned a voltage of {highest_pu:g} pu. Divide each by its bus's rated voltage."
        )
    both = np.isfinite(flow.loading_percent + own.loading_percent)
    theirs, ours = (one.loading_percent[both].max(initial=0.0) for one in (flow, own))
    if ours > 1 and 0.3 < 100 * theirs / ours < 3:
        raise connection.fault(
            f"returned loadings of up to {theirs:.3g}, where the study's network has "
            f"{ours:.3g} %. Give them in percent."
        )


def check_response(
    system: System,
    topology: Topology,
    run: Run,
    connection: Connection,
    at: Setpoints,
    flow: LoadFlow,
) -> None:
    """Move each asset's power, and each control. ``at`` are cases that converged."""
    assets = len(system.assets)
    slack = np.zeros(at.p_mw.shape, dtype=bool)
    slack[:, : at.roles.shape[1]] = at.roles == Role.SLACK
    free = topology.reached_by(at.roles == Role.SLACK) & ~slack
    for k, unit in enumerate(system.generators):
        if unit.control != "power" or unit.grid_forming:
            # With no voltage to hold, it has stopped.
            free[:, k] &= at.roles[:, k] != Role.POWER
    free[:, system.columns.grids] &= at.roles[:, system.columns.grids] != Role.POWER
    movable = np.flatnonzero(free.any(axis=0))
    groups = np.array_split(movable, min(len(movable), MOST_TRIALS)) if len(movable) else []
    # Each is moved down from its highest power, which keeps it within what the tool may allow.
    height = np.where(free, 1 + np.abs(np.nan_to_num(at.p_mw)), 0.0)
    rows = np.array([_best_row(height[:, g].sum(axis=1), n) for n, g in enumerate(groups)], int)
    change_mw, total_mw = np.zeros((len(groups), assets)), MOVE * system.scale_mw
    for number, (row, group) in enumerate(zip(rows, groups, strict=True)):
        group = group[free[row, group]]
        way = -1.0 if (at.p_mw[row, group[0]] > total_mw) else 1.0
        same = system.signs[group] * system.signs[group[0]]
        change_mw[number, group] = way * same * total_mw / len(group)
    response, doubted = np.full(len(groups), np.nan), np.arange(len(groups))
    for factor in (1, LONGER_MOVE):
        cases, change = at[rows[doubted]], factor * change_mw[doubted]
        moved_mw = run(replace(cases, p_mw=cases.p_mw + change)).source_p_mw
        moved_mw = (moved_mw - flow.source_p_mw[rows[doubted]]) * (cases.roles == Role.SLACK)
        response[doubted] = -moved_mw.sum(axis=1) / (change @ system.signs)
        doubted = np.flatnonzero((response <= LEAST_RESPONSE) | (response > MOST_RESPONSE))
    names = [[f"{system.assets[k].key}.p_mw" for k in group] for group in groups]
    slacks = some([f"{system.sources[k].key}.p_mw" for k in np.flatnonzero(slack.any(axis=0))])
    _judge(connection, response, names, slacks)
    _check_controls(system, run, connection, at, flow)


def _best_row(height: FloatArray, number: int) -> int:
    """Spread over the rows that are high enough, so that few calls take all the trials."""
    rows = np.flatnonzero(height - 1 >= (height.max() - 1) / 2)
    return int(rows[number % len(rows)])


def _judge(
    connection: Connection, response: FloatArray, names: list[list[str]], slacks: str
) -> None:
    if not len(known := response[np.isfinite(response)]):
        return
    typical = float(np.median(known))
    said = f"answers a MW more of load with {typical + 0.0:.3g} more in {slacks}."
    if (known < -LEAST_RESPONSE).all():
        raise connection.fault(
            f"{said} A generator or a grid is positive when it supplies, and a battery when it "
            "charges."
        )
    if abs(typical) > MOST_RESPONSE or (np.abs(known) < LEAST_RESPONSE).all():
        raise connection.fault(
            f"{said} Apply the setpoints, and return the slack's solved power. Both are in MW."
        )
    for wrong, text in (
        (
            response < -LEAST_RESPONSE,
            "takes {} with the wrong sign. Loads and batteries are positive when they draw "
            "power, and generators and renewables when they give it.",
        ),
        (
            np.abs(response) <= LEAST_RESPONSE,
            "gives the same slack power whatever is set in {}. Apply each of these columns, in "
            "MW, or take the element out of the study.",
        ),
    ):
        if len(k := np.flatnonzero(wrong)):
            raise connection.fault(text.format(some([name for j in k for name in names[j]])))


def _check_controls(
    system: System, run: Run, connection: Connection, at: Setpoints, flow: LoadFlow
) -> None:
    """One that the simulator ignores would be reported at settings that never acted."""
    for k, control in enumerate(system.controls):
        source = next((s for s, c in system.voltage_control.items() if c == k), None)
        acts = np.ones(len(at), bool) if source is None else at.roles[:, source] != Role.POWER
        if not len(rows := np.flatnonzero(acts)[:1]):
            continue
        case = at[rows]
        case.controls[:, k] += control_moves(system, case.controls)[:, k]
        found = run(case)
        change = np.nan_to_num(np.abs(found.quantities() - flow.quantities()[rows]))[0]
        change[system.quantities.rows(Kind.LOADING)] = 0
        change[: system.quantities.rows(Kind.VOLTAGE).start] /= system.scale_mw
        if found.converged.all() and change.max() < 1e-3 * VM_TOLERANCE_PU:
            cure = "hold it at one value" if control.is_voltage else 'give it control = "fixed"'
            cure = "remove separate_phases" if control.phase else cure
            raise connection.fault(
                f"gives the same answer whatever is set in {control.key}. Apply that column, or "
                f"{cure} in the study."
            )
