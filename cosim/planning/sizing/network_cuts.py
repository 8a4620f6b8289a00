"""The network in a sizing model: the dispatch's own linearisation, until the sizes settle."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cosim.model.state import State
from cosim.model.system import System
from cosim.optimisation.controls.live import LiveControls, margin_kinds
from cosim.optimisation.controls.positions import Positions
from cosim.optimisation.program import Solution
from cosim.planning.sizing.model import SizingModel
from cosim.powerflow.flow import Gradients, LoadFlow, Setpoints, Simulator

MAX_ROUNDS = 15
ACCURACY = 5e-4
"""Of the objective, and of the peak demand for a limit."""

Optimum = tuple[Solution, float | None] | None


def settle_network(
    model: SizingModel, simulator: Simulator, solve: Callable[[], Optimum]
) -> Optimum:
    """Only the sizes are kept, so the dispatch itself need not settle."""
    pairs = list(zip(model.blocks, model.networks, strict=True))
    for block, network in pairs:
        system = block.system
        idle_mw = np.zeros((system.steps, len(system.assets)))
        running = np.ones((system.steps, len(system.generators)), dtype=bool)
        roles = simulator.topology.roles(system, running)
        unloaded = Setpoints(idle_mw, idle_mw, roles, system.control_settings(), system.time.ns)
        network.update(None, *_linearised(_live(system, simulator), unloaded))
    found, previous = solve(), np.inf
    for _ in range(MAX_ROUNDS):
        if found is None:
            break
        solution, flows, worst_mw = found[0], [], 0.0
        for block, network in pairs:
            schedule = block.formulation.schedule(solution)
            asked = Setpoints.of(block.system, schedule, simulator.topology)
            at, flow, gradients = _linearised(_live(block.system, simulator), asked)
            own = solution if at is asked else None
            flows.append((own, at, flow, gradients))
            missed_mw = network.mismatch(solution, at, flow).unsafe_mw.max() if own else np.inf
            worst_mw = max(worst_mw, float(missed_mw))
        steady = abs(solution.objective - previous) <= ACCURACY * abs(solution.objective)
        if steady and worst_mw <= ACCURACY * model.problem.system.scale_mw:
            break
        for (_, network), linearised in zip(pairs, flows, strict=True):
            network.update(*linearised)
        found, previous = solve(), solution.objective
    return found


def _live(system: System, simulator: Simulator) -> Simulator:
    """The regulators go where each round's setpoints take them, from their saved positions."""
    if not margin_kinds(system):
        return simulator
    positions = Positions(system, simulator, State.initial(system).settings)
    return LiveControls(system, simulator, positions, inverters=False)


def _linearised(simulator: Simulator, at: Setpoints) -> tuple[Setpoints, LoadFlow, Gradients]:
    """A step that diverges is drawn back toward no load until it does not."""
    flow, gradients = simulator.linearise(at)
    for _ in range(20):
        if flow.converged.all():
            break
        keep = np.where(flow.converged, 1.0, 0.7)[:, None]
        at = replace(at, p_mw=keep * at.p_mw, q_mvar=keep * at.q_mvar)
        flow, gradients = simulator.linearise(at)
    return at, flow, gradients
