"""A search under the network's controls: regulators, inverter curves and voltage setpoints."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import inf

import numpy as np

from cosim.dispatch.options import Options, Plan
from cosim.dispatch.watch import OutOfTimeError
from cosim.model.accounts import account
from cosim.model.controls import Control, ReactiveLimits
from cosim.model.network import element_label
from cosim.model.quantities import Kind
from cosim.model.schedule import Schedule
from cosim.model.state import State
from cosim.model.system import System
from cosim.model.violations import POWER_TOLERANCE, TOLERANCES, VM_TOLERANCE_PU
from cosim.optimisation.controls.inverters import limited_inverters, without_cuts
from cosim.optimisation.controls.live import LiveControls, margin_kinds
from cosim.optimisation.controls.positions import Positions
from cosim.powerflow.controls.regulators import regulate
from cosim.powerflow.flow import LoadFlow, Setpoints, Simulator
from cosim.powerflow.reactive_sharing import group_range_mvar

Search = Callable[[System, Options, Simulator | None, State], Plan]

MAX_STEERED = 3
WIDEST_BAND_PU = 0.8, 1.2
"""For a setpoint that gives way at a bus without limits."""


def under_controls(
    search: Search, system: System, options: Options, simulator: Simulator, state: State
) -> Plan:
    """Setpoints give way only in a second search, if the first sheds load or breaks a limit."""
    plan = _with_live_controls(search, system, options, simulator, state)
    if not (yielding := _yielding(system)) or options.watch.due:
        return plan
    first = Outcome.of(system, plan, simulator, state)
    if not (first.excess or first.unserved):
        return plan
    freed = _with_setpoints_freed(system, yielding, plan.schedule, first.flow)
    try:
        other = _with_live_controls(search, freed, options, simulator, state)
    except OutOfTimeError:
        return plan
    rounds = plan.iterations + other.iterations
    if not Outcome.of(system, other, simulator, state).relieves(first):
        return replace(plan, iterations=rounds)
    notices = (*other.notices, *_given_way(system, freed, other.schedule))
    return replace(other, iterations=rounds, notices=notices)


def _with_live_controls(
    search: Search, system: System, options: Options, simulator: Simulator, state: State
) -> Plan:
    """Where a regulator's move did harm, further searches try to keep it from moving."""
    planning = _planning_simulator(system, simulator)
    if not margin_kinds(system):
        return search(system, options, planning, state)

    def attempt(positions: Positions) -> Plan:
        plan = search(system, options, LiveControls(system, planning, positions), state)
        setpoints = Setpoints.of(system, plan.schedule, simulator.topology)
        controls = regulate(system, simulator, setpoints, state.settings, positions.last).controls
        return replace(plan, schedule=replace(plan.schedule, controls=controls))

    def better_of(plan: Plan, positions: Positions) -> Plan:
        try:
            other = attempt(positions)
        except OutOfTimeError:
            return plan
        first, second = (Outcome.of(system, one, simulator, state) for one in (plan, other))
        cheaper = second.objective < first.objective and not first.relieves(second)
        best = other if second.relieves(first) or cheaper else plan
        return replace(best, iterations=plan.iterations + other.iterations)

    plan = attempt(following := Positions(system, planning, state.settings))
    if following.harmful.any() and not options.watch.due:
        plan = better_of(plan, Positions(system, planning, state.settings, patience=1))
    for _ in range(MAX_STEERED * bool(system.regulated)):
        steered, before = Positions(system, planning, state.settings, patience=1), plan.schedule
        if options.watch.due or not steered.steer(Setpoints.of(system, before, planning.topology)):
            break
        if (plan := better_of(plan, steered)).schedule is before:
            break
    on_phases = system.network is not None and system.network.phases is not None
    if on_phases and (following.has_held or following.harmful.any()) and not options.watch.due:
        curtailed = Positions(system, planning, state.settings)
        if curtailed.curtail(Setpoints.of(system, plan.schedule, planning.topology)):
            plan = better_of(plan, curtailed)
    return plan


def _planning_simulator(system: System, simulator: Simulator) -> Simulator:
    """Without the inverters' cuts, and with no giving way where the search sets the voltage.
    Either would hide from it what a change does, so it keeps those limits itself."""
    chosen = [k for k, c in system.voltage_control.items() if system.controls[c].optimised]
    if not (chosen or limited_inverters(system)):
        return simulator
    generators = tuple(
        replace(unit, min_q_mvar=-inf, max_q_mvar=inf, sn_mva=None, capability=None)
        if k in chosen and not unit.grid_forming
        else unit
        for k, unit in enumerate(system.generators)
    )
    return simulator.with_assets(without_cuts(replace(system, generators=generators)))


@dataclass(frozen=True, eq=False)
class Outcome:
    """A plan by the true load flow. The first two are in the check's tolerances, and 0 within."""

    excess: float
    unserved: float
    objective: float
    flow: LoadFlow

    @classmethod
    def of(cls, system: System, plan: Plan, simulator: Simulator, state: State) -> "Outcome":
        topology, tolerance_mw = simulator.topology, POWER_TOLERANCE * system.scale_mw
        setpoints = Setpoints.of(system, plan.schedule, topology)
        flow = simulator.run(setpoints)
        low, high = group_range_mvar(system, topology, setpoints.roles, flow.source_p_mw)
        q_mvar = np.where(topology.leads(setpoints.roles), flow.source_q_mvar, np.nan)
        beyond = [np.fmax(q_mvar - high, low - q_mvar) / tolerance_mw]
        for kind, tolerance in TOLERANCES.items():
            rows, values = system.quantities[kind], flow.of(kind)
            beyond.append(np.fmax(values - rows.high, rows.low - values) / tolerance)
        excess = sum(part[part > 1].sum() for part in beyond) + 1e9 * (~flow.converged).sum()
        accounts = account(system, plan.schedule, state)
        unserved = accounts.unserved_mwh / (tolerance_mw * system.time.step_h)
        objective = accounts.objective(system.objective)
        return cls(float(excess), unserved * (unserved > 1), objective, flow)

    def relieves(self, other: "Outcome") -> bool:
        if abs(self.excess - other.excess) > 1 or bool(self.excess) != bool(other.excess):
            return self.excess < other.excess
        return self.unserved < other.unserved - 1


def _yielding(system: System) -> list[int]:
    """The places of the generators whose setpoint may give way."""
    if system.reactive_limits != ReactiveLimits.ENFORCED:
        return []
    units = len(system.generators)
    controls = system.voltage_control.items()
    return [k for k, c in controls if k < units and not system.controls[c].optimised]


def _with_setpoints_freed(
    system: System, yielding: list[int], schedule: Schedule, flow: LoadFlow
) -> System:
    """Each may leave the voltage that it had, since giving way at a reactive limit is free."""
    assert system.network is not None
    controls = list(system.controls)
    for k in yielding:
        number = system.voltage_control[k]
        rows = system.network.voltage_rows(system.generators[k].bus, system.generators[k].phases)
        had_pu, asked_pu = (
            flow.vm_pu[:, rows].mean(axis=1),
            schedule.control_settings(system)[:, number],
        )
        series = np.where(np.isfinite(had_pu) & schedule.on[:, k], had_pu, asked_pu)
        controls[number] = replace(_freed(system, k), series=series)
    return replace(system, controls=tuple(controls))


def _freed(system: System, generator: int) -> Control:
    assert system.network is not None
    bus = system.network.voltage_rows(system.generators[generator].bus)[0]
    limits = system.quantities[Kind.VOLTAGE]
    low, high = np.clip([limits.low[bus], limits.high[bus]], *WIDEST_BAND_PU).tolist()
    control = system.controls[system.voltage_control[generator]]
    return replace(control, low=low, high=high, optimised=True, gives_way=True)


def with_setpoints_as_used(system: System, schedule: Schedule) -> System:
    """Where a method's schedule gave up setpoints, its rivals in a bound may do so too."""
    controls, yielding = list(system.controls), _yielding(system)
    places = [system.voltage_control[k] for k in yielding]
    if (
        not places
        or (schedule.control_settings(system) == system.control_settings())[:, places].all()
    ):
        return system
    for k, number in zip(yielding, places, strict=True):
        controls[number] = _freed(system, k)
    return replace(system, controls=tuple(controls))


def _given_way(system: System, freed: System, schedule: Schedule) -> list[str]:
    moved_pu = np.abs(schedule.control_settings(system) - freed.control_settings()).max(axis=0)
    labels = [
        element_label(control.element, control.name)
        for control, by_pu in zip(freed.controls, moved_pu, strict=True)
        if control.gives_way and by_pu > VM_TOLERANCE_PU
    ]
    more = f" and {len(labels) - 3} more" if len(labels) > 3 else ""
    notice = (
        f"The voltage setpoint of {', '.join(labels[:3])}{more} gives way, where holding it would "
        'shed load or break a limit. The schedule has the voltages. With vm_pu = "optimised" '
        "under [[generator]], they also move to lower the objective."
    )
    return [notice] if labels else []
