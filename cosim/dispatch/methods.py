"""Every method by name."""

from dataclasses import replace
from typing import Protocol

from cosim.dispatch.ample import with_ample_room
from cosim.dispatch.horizon.real_time import play_out
from cosim.dispatch.horizon.revisit import Revisit
from cosim.dispatch.horizon.rolling import automatic_windows, roll
from cosim.dispatch.options import MethodName, Options, Plan
from cosim.dispatch.rules.method import follow_rule
from cosim.dispatch.rules.options import RULE_NAMES
from cosim.dispatch.slp.search import slp
from cosim.dispatch.slsqp.search import slsqp
from cosim.model.progress import Progress, silent
from cosim.model.state import State
from cosim.model.system import System
from cosim.powerflow.flow import Simulator

NOTABLE_GAP = 0.01


class Method(Protocol):
    def __call__(
        self, system: System, options: Options, simulator: Simulator | None, state: State
    ) -> Plan:
        """``simulator`` is None on a single bus."""


METHODS: dict[MethodName, Method] = {
    "slp": slp,
    "slsqp": slsqp,
    **dict.fromkeys(RULE_NAMES, follow_rule),
}


def dispatch(
    system: System, options: Options, simulator: Simulator | None, progress: Progress = silent
) -> Plan:
    """Schedule a whole study by the chosen method."""
    plan = _schedule(system, options, simulator, progress)
    if plan.mip_gap is None or plan.mip_gap <= max(2 * options.mip_gap, NOTABLE_GAP):
        return plan
    notice = (
        f"The search stopped at a MILP gap of {100 * plan.mip_gap:.1f} %, so a better schedule may "
        "exist. Raise time_limit_s under [dispatch], or shorten the windows in [dispatch.rolling]."
    )
    return replace(plan, notices=(*plan.notices, notice))


def _schedule(
    system: System, options: Options, simulator: Simulator | None, progress: Progress
) -> Plan:
    @with_ample_room
    def solve(window: System, state: State) -> Plan:
        return METHODS[options.method](window, options, simulator, state)

    if options.method in RULE_NAMES:
        # A rule looks no further than its step, so windows and forecasts change nothing.
        return solve(system, State.initial(system))
    if system.forecast is not None:
        return play_out(system.forecast, system, options, simulator, progress, solve)
    if options.rolling is not None:
        return roll(system, options.rolling, solve, progress)
    if (rolling := automatic_windows(system)) is None:
        return solve(system, State.initial(system))
    plan = roll(system, rolling, solve, progress, revisit=Revisit(system, solve))
    notice = (
        f"This long study was solved in windows of {rolling.window_h:g} h with "
        f"{rolling.lookahead_h:g} h of look-ahead. [dispatch.rolling] sets others."
    )
    return replace(plan, notices=(notice, *plan.notices))
