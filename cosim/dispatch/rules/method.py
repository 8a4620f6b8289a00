"""A rule as a dispatch method: island by island, with the losses that the load flow finds."""

from dataclasses import dataclass, replace
from itertools import compress
from typing import cast

import numpy as np

from cosim.dispatch.options import Options, Plan
from cosim.dispatch.rules.balance import Block
from cosim.dispatch.rules.controller import Controller
from cosim.dispatch.rules.controls import keep_to_curves, plants_cut_mw, resting_settings
from cosim.dispatch.rules.island import Island
from cosim.dispatch.rules.notices import rule_notices
from cosim.dispatch.rules.options import RuleName
from cosim.model.arrays import BoolArray, FloatArray, columns
from cosim.model.controllable import with_loads_as_saved
from cosim.model.schedule import Schedule
from cosim.model.state import State
from cosim.model.system import Columns, System
from cosim.powerflow.controls.regulators import regulate
from cosim.powerflow.flow import Setpoints, Simulator, settled
from cosim.powerflow.simulators import topology_of
from cosim.powerflow.topology import Topology

WINDOW_STEPS = 48
"""Steps whose losses are settled together."""
ACCURACY = 1e-7
"""Of the losses, as a share of ``System.scale_mw``."""
FREE_ROUNDS = 10
MAX_ROUNDS = 60


def follow_rule(
    system: System, options: Options, simulator: Simulator | None, state: State
) -> Plan:
    rule, topology = cast(RuleName, options.method), topology_of(system, simulator)
    system = with_loads_as_saved(system)
    members = [topology.island == island for island in topology.islands]
    controllers = [
        Controller(
            _island(system, topology, member), rule, options.rules, _state(system, state, member)
        )
        for member in members
    ]
    builder = _ScheduleBuilder.blank(system, topology, state)
    rounds, unsettled = 1, 0
    if simulator is None:
        for member, controller in zip(members, controllers, strict=True):
            for block in controller.blocks():
                builder.write(member, controller.island, block)
    else:
        for start in range(0, system.steps, WINDOW_STEPS):
            steps = slice(start, min(start + WINDOW_STEPS, system.steps))
            controllers, taken, left = _cover_losses(
                builder, simulator, members, controllers, steps
            )
            rounds, unsettled = max(rounds, taken), unsettled + left
    notices = rule_notices(system, rule, options, controllers)
    if unsettled:
        notices.append(f"The losses did not settle in {unsettled} steps; the slack takes the rest.")
    return Plan(builder.schedule, rounds, notices=tuple(notices), free_end=True)


def _island(system: System, topology: Topology, member: BoolArray) -> Island:
    if system.network is None:
        return Island.single_bus(system)
    kinds = {
        kind: tuple(compress(getattr(system, kind), member[at]))
        for kind, at in zip(Columns._fields, system.columns, strict=True)
    }
    units, turns = system.columns.generators, topology.taking_turns(system)
    return Island(
        replace(system, network=None, least_reach_mw=system.reach_mw, **kinds),  # type: ignore[arg-type]
        np.asarray(topology.supplied(system)[:, member].any(axis=1)),
        (topology.slacks(system) & ~turns)[:, units][:, member[units]],
        turns[:, member[: len(system.sources)]],
    )


def _state(system: System, state: State, member: BoolArray) -> State:
    return replace(
        state,
        generators=tuple(compress(state.generators, member[system.columns.generators])),
        batteries=tuple(compress(state.batteries, member[system.columns.batteries])),
    )


@dataclass(frozen=True, eq=False)
class _ScheduleBuilder:
    """The schedule, while it is filled in."""

    system: System
    schedule: Schedule
    given_mvar: FloatArray
    """Each asset's reactive setpoint while it is supplied."""
    before: FloatArray
    """Each control's setting before the first step."""

    @classmethod
    def blank(cls, system: System, topology: Topology, state: State) -> "_ScheduleBuilder":
        given = (getattr(asset, "q_mvar", 0.0) for asset in system.assets)
        given_mvar = columns(given, system.steps) * topology.supplied(system)
        schedule = Schedule(
            np.zeros(given_mvar.shape),
            np.zeros(given_mvar.shape),
            np.zeros((system.steps, len(system.generators)), dtype=bool),
            np.array([battery.energy_mwh for battery in state.batteries]),
            resting_settings(system, state),
        )
        return cls(system, schedule, given_mvar, state.settings)

    def write(self, member: BoolArray, island: Island, block: Block) -> None:
        steps, schedule, at = block.steps, self.schedule, self.system.columns
        parts = [
            block.generator_mw,
            block.import_mw - block.export_mw,
            (island.auxiliary_mw * island.supplied[steps])[:, :, None] - block.battery_mw,
            island.available_mw[:, steps, None] - block.curtailed_mw,
            island.wanted_mw[:, steps, None] - block.shed_mw,
            block.dump_mw,
        ]
        schedule.p_mw[steps, member] = np.concatenate(parts)[:, :, 0].T
        schedule.on[steps, member[at.generators]] = block.on[:, :, 0].T
        q_mvar, demand_mw = self.given_mvar[steps].copy(), self.system.demand_mw[steps]
        q_mvar[:, at.generators] *= schedule.on[steps]
        shed_mw = demand_mw - schedule.p_mw[steps, at.loads]
        q_mvar[:, at.loads] *= 1 - shed_mw / np.where(demand_mw > 0, demand_mw, np.inf)
        schedule.q_mvar[steps, member] = q_mvar[:, member]


def _cover_losses(
    builder: _ScheduleBuilder,
    simulator: Simulator,
    members: list[BoolArray],
    controllers: list[Controller],
    steps: slice,
) -> tuple[list[Controller], int, int]:
    """Run the rule with the losses as load, until the load flow finds those same losses.

    Returns the controllers after these steps, the rounds taken and the steps left unsettled.
    """
    system, whole = builder.system, builder.schedule
    window = system.window(steps.start, steps.stop)
    part = replace(whole, p_mw=whole.p_mw[steps], q_mvar=whole.q_mvar[steps], on=whole.on[steps])
    settings = whole.control_settings(system)
    part = replace(part, controls=settings[steps])
    before = settings[steps.start - 1] if steps.start else builder.before
    losses_mw = np.zeros((len(members), window.steps))
    before_mw = assumed_mw = losses_mw
    for rounds in range(1, MAX_ROUNDS + 1):
        # A start can lower the losses so far that it was not needed, round after round. So from
        # some round on, decisions rest on the higher of the last two figures.
        if rounds <= FREE_ROUNDS:
            assumed_mw = np.maximum(losses_mw, before_mw) if rounds == FREE_ROUNDS else losses_mw
        tried = [controller.fork() for controller in controllers]
        for k, (member, controller) in enumerate(zip(members, tried, strict=True)):
            block = controller.run(steps, losses_mw[k], assumed_mw[k] - losses_mw[k])
            builder.write(member, controller.island, block)
        setpoints = Setpoints.of(window, part, simulator.topology)
        setpoints.controls[:] = regulate(window, simulator, setpoints, before).controls
        flow = simulator.run(setpoints)
        found = settled(window, simulator.topology, part, setpoints.roles, flow)
        injected_mw = np.nan_to_num(found.p_mw) * system.signs + plants_cut_mw(system, part, found)
        found_mw = np.array([injected_mw[:, member].sum(axis=1) for member in members])
        before_mw, losses_mw = losses_mw, np.where(flow.converged, found_mw, losses_mw)
        moving = (np.abs(losses_mw - before_mw) > ACCURACY * system.scale_mw).any(axis=0)
        for member, controller in zip(members, controllers, strict=True):
            moving |= keep_to_curves(system, member, controller.bank, steps.start, part, found)
        if not moving.any():
            break
    part.p_mw[flow.converged] = found.p_mw[flow.converged]
    part.q_mvar[flow.converged] = found.q_mvar[flow.converged]
    return tried, rounds, int(moving.sum())
