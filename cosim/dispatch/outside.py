"""A search against an outside simulator: on borrowed slopes, and where need be on measured ones."""

from dataclasses import replace

import numpy as np

from cosim.dispatch.options import Options, Plan
from cosim.dispatch.slp.controls import Outcome, Search
from cosim.dispatch.slp.trials import ACCURACY, ROUND_LIMIT
from cosim.dispatch.watch import CUT_SHORT, OutOfTimeError
from cosim.model.state import State
from cosim.model.system import System
from cosim.model.violations import POWER_TOLERANCE, TOLERANCES
from cosim.powerflow.backends.external.calibration import NEAR
from cosim.powerflow.backends.external.simulator import ExternalSimulator, MisledError
from cosim.powerflow.flow import LoadFlow
from cosim.powerflow.reactive_sharing import group_range_mvar
from cosim.powerflow.topology import Topology


def against_outside(
    search: Search, system: System, options: Options, simulator: ExternalSimulator, state: State
) -> Plan:
    """The second search starts afresh, since cuts with wrong slopes would keep it from the best.

    Load that a network limit sheds calls for it too. Its price is so far above that of fuel that
    an error of a few percent in a slope outweighs any saving.
    """
    try:
        plan = search(system, options, simulator.until_misled(), state)
    except MisledError:
        return search(system, options, simulator.by_differences(), state)
    if simulator.slopes != "auto" or not simulator.calibration.differs:
        return plan
    first = Outcome.of(system, plan, simulator, state)
    held_back = first.unserved and _at_a_limit(system, simulator.topology, plan, first.flow)
    broken = first.excess and first.flow.converged.all()
    if not (ROUND_LIMIT in plan.notices or broken or held_back):
        return plan
    try:
        if options.watch.due:
            raise OutOfTimeError
        other = search(system, options, simulator.by_differences(), state)
    except OutOfTimeError:
        return replace(plan, notices=tuple(dict.fromkeys([*plan.notices, CUT_SHORT])))
    second = Outcome.of(system, other, simulator, state)
    # The simulator's rounding must not decide between them.
    noise = ACCURACY * np.abs(system.demand_mw).sum() / (POWER_TOLERANCE * system.scale_mw)
    if abs(first.unserved - second.unserved) < noise:
        second = replace(second, unserved=first.unserved)
    best = plan if _is_better(first, second) else other
    return replace(best, iterations=plan.iterations + other.iterations)


def _is_better(first: Outcome, second: Outcome) -> bool:
    cheaper = first.objective < second.objective and not second.relieves(first)
    return first.relieves(second) or cheaper


def _at_a_limit(system: System, topology: Topology, plan: Plan, flow: LoadFlow) -> bool:
    roles = topology.roles(system, plan.schedule.on)
    low, high = group_range_mvar(system, topology, roles, flow.source_p_mw)
    q_mvar = np.where(topology.leads(roles), flow.source_q_mvar, np.nan)
    rooms = [np.fmin(q_mvar - low, high - q_mvar) / (POWER_TOLERANCE * system.scale_mw)]
    for kind, tolerance in TOLERANCES.items():
        rows, values = system.quantities[kind], flow.of(kind)
        rooms.append(np.fmin(values - rows.low, rows.high - values) / tolerance)
    return any((room < NEAR).any() for room in rooms)
