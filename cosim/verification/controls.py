"""Whether each control obeyed its own rule, judged by the replayed load flow."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cosim.model.arrays import BoolArray, FloatArray, IntArray, PerStep
from cosim.model.assets import Asset, Inverter
from cosim.model.controls import Control, ReactiveLimits
from cosim.model.network import element_label
from cosim.model.schedule import Schedule
from cosim.model.system import System, phase_range_mw
from cosim.model.violations import (
    POWER_TOLERANCE,
    VM_TOLERANCE_PU,
    Rule,
    find_violations,
    join_violations,
)
from cosim.powerflow.flow import LoadFlow, Setpoints
from cosim.powerflow.reactive_sharing import injected_range_mvar, reactive_weight
from cosim.powerflow.shares import Shares
from cosim.powerflow.topology import Role, Topology

Band = tuple[Asset | Control, Rule, str, FloatArray, PerStep, PerStep]
"""An element, its rule, the unit, the values, and their least and most. NaN is not judged."""


@dataclass(frozen=True, eq=False)
class Asked:
    """The setpoints that the load flow will overwrite."""

    source_p_mw: FloatArray
    controls: FloatArray
    roles: IntArray

    @classmethod
    def of(cls, system: System, setpoints: Setpoints) -> "Asked":
        sources = slice(len(system.sources))
        injected_mw = np.nan_to_num(setpoints.p_mw[:, sources]) * system.signs[sources]
        return cls(injected_mw, setpoints.controls.copy(), setpoints.roles)


def control_violations(
    system: System, topology: Topology, asked: Asked, schedule: Schedule, flow: LoadFlow
) -> pd.DataFrame:
    tolerances = {"pu": VM_TOLERANCE_PU, "": 1e-6}
    bands = (
        *_positions(system, asked),
        *_phase_powers(system, asked, schedule),
        *_regulators(system, asked, flow),
        *_held_voltages(system, asked, schedule),
        *_curves(system, asked, schedule, flow),
        *_shares(system, topology, asked, flow),
        *_reactive_shares(system, topology, asked, schedule),
    )
    return join_violations(
        find_violations(
            system.time,
            [element.element if isinstance(element, Control) else element.key],
            [element.name],
            quantity=rule,
            unit=unit,
            values=values[:, None],
            side="min" if lower else "max",
            limit=np.reshape(limit, (-1, 1)),
            tolerance=tolerance,
        )
        for element, rule, unit, values, low, high in bands
        for tolerance in [tolerances.get(unit, POWER_TOLERANCE * system.scale_mw)]
        for lower, limit, broken in (
            (True, low, values < low - tolerance),
            (False, high, values > high + tolerance),
        )
        if broken.any()
    )


def hunting_notices(system: System, hunting: BoolArray) -> Iterator[str]:
    for k in np.flatnonzero(hunting.any(axis=0)):
        control, steps = system.controls[k], np.flatnonzero(hunting[:, k])
        yield (
            f"{element_label(control.element, control.name)} hunts in {len(steps)} steps, first at "
            f"{system.time.label(steps[0])}: no position puts its voltage in the band, and it is "
            "left at the nearest. Make the band wider than one move, and check its neighbours'."
        )


def _positions(system: System, asked: Asked) -> Iterator[Band]:
    for control, setting in zip(system.controls, asked.controls.T, strict=True):
        if not control.is_stepped:
            continue
        yield control, Rule.POSITION, "", setting, control.low, control.high
        if control.optimised:
            yield control, Rule.POSITION, "", setting, np.round(setting), np.round(setting)
        if control.max_moves_per_day is not None:
            moves = np.abs(np.diff(setting, prepend=control.saved))
            so_far, midnight = (
                np.r_[0, np.cumsum(moves)],
                np.searchsorted(system.time.day, system.time.day),
            )
            today = np.where(moves > 0, so_far[1:] - so_far[midnight], np.nan)
            yield control, Rule.MOVES, "", today, 0, control.max_moves_per_day


def _phase_powers(system: System, asked: Asked, schedule: Schedule) -> Iterator[Band]:
    """Offsets add up to nothing, and each phase keeps within its share of the ratings."""
    for k, kinds in system.phase_offsets.items():
        unit = system.assets[k]
        assert isinstance(unit, Inverter)
        count, each = len(unit.phases), []
        for places, total, rule, words, ends in (
            (
                kinds[0],
                schedule.p_mw[:, k] - unit.idle_mw,
                Rule.PHASE_POWER,
                "MW",
                phase_range_mw(unit),
            ),
            (
                kinds[1],
                schedule.q_mvar[:, k],
                Rule.PHASE_REACTIVE_POWER,
                "Mvar",
                (unit.min_q_mvar, unit.max_q_mvar),
            ),
        ):
            moved = asked.controls[:, places] if places else np.zeros((system.steps, count))
            each.append(total[:, None] / count + moved)
            yield unit, Rule.PHASE_OFFSETS, words, moved.sum(axis=1), 0.0, 0.0
            if places:
                yield unit, rule, words, each[-1].min(axis=1), ends[0] / count, np.inf
                yield unit, rule, words, each[-1].max(axis=1), -np.inf, ends[1] / count
        most_mva = (unit.sn_mva or np.inf) / count
        yield unit, Rule.PHASE_APPARENT_POWER, "MVA", np.hypot(*each).max(axis=1), 0.0, most_mva


def _regulators(system: System, asked: Asked, flow: LoadFlow) -> Iterator[Band]:
    """The voltage is in its band, unless the position that would help is beyond the end stop."""
    for k, sensed_pu in zip(system.regulated, flow.regulated_vm_pu.T, strict=True):
        control, position = system.controls[k], asked.controls[:, k]
        rule = control.regulator
        assert rule is not None
        if rule.timing and (rule.timing.inputs or rule.timing.senses != "voltage"):
            continue  # Its band is not all that it obeys, or is no limit on a voltage.
        lowest, highest = (control.low, control.high)[:: rule.direction]
        low_pu = np.where(position == highest, -np.inf, rule.vm_min_pu)
        high_pu = np.where(position == lowest, np.inf, rule.vm_max_pu)
        yield control, Rule.REGULATED_VOLTAGE, "pu", sensed_pu, low_pu, high_pu


def _held_voltages(system: System, asked: Asked, schedule: Schedule) -> Iterator[Band]:
    """A voltage falls short of its setpoint only at the upper reactive limit, and vice versa."""
    near_mvar = 10 * POWER_TOLERANCE * system.scale_mw
    for k, control in system.voltage_control.items():
        source, setpoint_pu = system.sources[k], asked.controls[:, control]
        low, high = injected_range_mvar(source, schedule.p_mw[:, k])
        q_mvar = source.sign * schedule.q_mvar[:, k]
        at_low, at_high = q_mvar < low + near_mvar, q_mvar > high - near_mvar
        if system.reactive_limits == ReactiveLimits.LATCHED:
            at_low = at_high = at_low | at_high
        vm_pu = schedule.control_settings(system)[:, control]
        low_pu, high_pu = (
            np.where(at_high, -np.inf, setpoint_pu),
            np.where(at_low, np.inf, setpoint_pu),
        )
        yield source, Rule.HELD_VOLTAGE, "pu", vm_pu, low_pu, high_pu


def _curves(system: System, asked: Asked, schedule: Schedule, flow: LoadFlow) -> Iterator[Band]:
    for number, k in enumerate(system.on_curves):
        unit = system.assets[k]
        assert isinstance(unit, Inverter) and unit.curves is not None
        if not (sn_mva := unit.sn_mva):
            continue
        vm_pu = flow.row(system.quantities, system.curve_voltage_row(number)).astype(float)
        if k < asked.roles.shape[1]:
            vm_pu[asked.roles[:, k] != Role.POWER] = np.nan
        p_mw, q_mvar = unit.sign * schedule.p_mw[:, k], unit.sign * schedule.q_mvar[:, k]
        curves, judged = unit.curves, 0 * vm_pu
        if curves.volt_watt is not None:
            yield (
                unit,
                Rule.CURVE_POWER,
                "MW",
                p_mw,
                -np.inf,
                sn_mva * np.interp(vm_pu, *curves.volt_watt),
            )
        if curves.volt_var is not None:
            headroom_mvar = np.sqrt(np.fmax(sn_mva**2 - p_mw**2, 0))
            base_mvar = headroom_mvar if curves.var_of_headroom else sn_mva
            due_mvar = base_mvar * np.interp(vm_pu, *curves.volt_var)
        elif curves.watt_var is not None:
            due_mvar = sn_mva * np.interp(p_mw / sn_mva, *curves.watt_var)
        elif curves.power_factor is not None:
            shortfall = np.interp(np.abs(p_mw) / sn_mva, *curves.power_factor)
            due_mvar = np.sign(shortfall) * np.abs(p_mw) * np.tan(np.arccos(1 - np.abs(shortfall)))
        else:
            continue
        least_mvar, most_mvar = sorted(unit.sign * q for q in (unit.min_q_mvar, unit.max_q_mvar))
        due_mvar = np.clip(due_mvar, least_mvar, most_mvar)
        # At the rating, a curve that follows P is met for a P that then had to give way.
        full = np.hypot(p_mw, q_mvar) > sn_mva * (1 - 1e-6)
        judged[full & (curves.volt_var is None or curves.priority == "active")] = np.nan
        yield unit, Rule.CURVE_REACTIVE_POWER, "Mvar", q_mvar + judged, due_mvar, due_mvar


def _shares(system: System, topology: Topology, asked: Asked, flow: LoadFlow) -> Iterator[Band]:
    if (
        system.single_slack
        or len(system.sources) < 2
        or (asked.roles >= Role.VOLTAGE).sum(axis=1).max() < 2
    ):
        return
    due_mw = np.full(asked.source_p_mw.shape, np.nan)
    patterns, which = np.unique(asked.roles, axis=0, return_inverse=True)
    for number, roles in enumerate(patterns):
        shares, steps = Shares.of(system, topology, roles), which.ravel() == number
        parts = shares.active[:, shares.shared]
        extra_mw = (flow.source_p_mw[steps] - asked.source_p_mw[steps]) @ (parts > 0)
        due_mw[steps] = np.where(
            parts.any(axis=1), asked.source_p_mw[steps] + extra_mw @ parts.T, np.nan
        )
    for source, p_mw, due in zip(system.sources, flow.source_p_mw.T, due_mw.T, strict=True):
        yield source, Rule.SLACK_SHARE, "MW", p_mw, due, due


def _reactive_shares(
    system: System, topology: Topology, asked: Asked, schedule: Schedule
) -> Iterator[Band]:
    """No unit in droop that could give less gives more for its rating than one that has room."""
    near_mvar = POWER_TOLERANCE * system.scale_mw
    for group, member, in_droop in topology.reactive_groups(asked.roles):
        if not in_droop:
            continue
        units = [system.sources[k] for k in group]
        ranges = map(injected_range_mvar, units, schedule.p_mw[:, group].T)
        low, high = (np.transpose(ends) for ends in zip(*ranges, strict=True))
        q_mvar = np.where(member, schedule.q_mvar[:, group] * system.signs[group], np.nan)
        rating = np.array([reactive_weight(unit) for unit in units])
        level = np.where(q_mvar < high - near_mvar, q_mvar / rating, np.inf).min(axis=1)
        for k, unit in enumerate(units):
            most_mvar = np.fmax(level * rating[k], low[:, k])
            yield unit, Rule.REACTIVE_SHARE, "Mvar", q_mvar[:, k], -np.inf, most_mvar
