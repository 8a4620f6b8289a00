"""Every method by name."""

from dataclasses import replace
from time import monotonic
from typing import Protocol

from cosim.dispatch.ample import with_ample_room
from cosim.dispatch.horizon.real_time import play_out
from cosim.dispatch.horizon.revisit import Revisit
from cosim.dispatch.horizon.rolling import automatic_windows, commits_on_network, roll
from cosim.dispatch.options import MethodName, Options, Plan, Solve
from cosim.dispatch.outside import against_outside
from cosim.dispatch.rules.method import follow_rule
from cosim.dispatch.rules.options import RULE_NAMES
from cosim.dispatch.slp.search import slp
from cosim.dispatch.slsqp.search import slsqp
from cosim.dispatch.watch import CUT_SHORT, OutOfTimeError, Watch
from cosim.model.progress import Describing, Progress, silent
from cosim.model.state import State
from cosim.model.system import System
from cosim.powerflow.backends.external.simulator import ExternalSimulator
from cosim.powerflow.flow import Simulator

NOTABLE_GAP = 0.01
LAST_RESORT: MethodName = "load_following"
_BY_RULE = (
    "total_time_limit_s ran out before the optimiser had any schedule, so the load-following rule "
    "made it. That rule ignores the network's limits and the final SOC."
)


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
    # A forecast's error is priced by a second dispatch, which gets the other half.
    limit_s = options.total_time_limit_s / (1 if system.forecast is None else 2)
    describe = progress.describe if isinstance(progress, Describing) else None
    options = replace(options, watch=Watch(monotonic() + limit_s, describe=describe))
    if options.rolling is None and commits_on_network(system) and automatic_windows(system):
        options = replace(options, mip_gap=options.window_mip_gap)
    plan = _schedule(system, options, simulator, progress)
    if plan.mip_gap is None or plan.mip_gap <= max(2 * options.mip_gap, NOTABLE_GAP):
        return plan
    key = "total_time_limit_s" if any(CUT_SHORT in one for one in plan.notices) else "time_limit_s"
    notice = (
        f"The search stopped at a MILP gap of {100 * plan.mip_gap:.1f} %, so a better schedule may "
        f"exist. Raise {key} under [dispatch], or shorten the windows in [dispatch.rolling]."
    )
    return replace(plan, notices=(*plan.notices, notice))


def _schedule(
    system: System, options: Options, simulator: Simulator | None, progress: Progress
) -> Plan:
    rolling, steps_left = options.rolling or automatic_windows(system), system.steps
    kept_steps = system.steps if rolling is None else system.time.steps_in(rolling.window_h)

    def advance(done: int, total: int) -> None:
        nonlocal steps_left
        steps_left = total - done
        progress(done, total)

    def solver(method: MethodName) -> Solve:
        def solve(window: System, state: State) -> Plan:
            if method not in RULE_NAMES and not options.watch.left_s:
                raise OutOfTimeError
            watch = options.watch.share(kept_steps / steps_left)
            search = METHODS[method]
            if isinstance(simulator, ExternalSimulator) and method not in RULE_NAMES:
                return against_outside(
                    search, window, replace(options, watch=watch), simulator, state
                )
            return search(window, replace(options, watch=watch), simulator, state)

        return with_ample_room(solve)

    def or_by_rule(solve: Solve) -> Solve:
        def solve_in_time(window: System, state: State) -> Plan:
            try:
                return solve(window, state)
            except OutOfTimeError:
                rule = follow_rule(window, replace(options, method=LAST_RESORT), simulator, state)
                return Plan(rule.schedule, rule.iterations, notices=(_BY_RULE,))

        return solve_in_time

    optimise = solver(options.method)
    solve = or_by_rule(optimise)
    if options.method in RULE_NAMES:
        # A rule looks no further than its step, so windows and forecasts change nothing.
        return solve(system, State.initial(system))
    if system.forecast is not None:
        solve_step = or_by_rule(solver("slp"))
        return play_out(system.forecast, system, options, simulator, advance, solve, solve_step)
    if rolling is None:
        return solve(system, State.initial(system))
    if options.rolling is not None:
        return roll(system, rolling, solve, advance, outlook_s=options.outlook_s)
    revisit = Revisit(system, optimise)
    plan = roll(system, rolling, solve, advance, revisit=revisit, outlook_s=options.outlook_s)
    notice = (
        f"This long study was solved in windows of {rolling.window_h:g} h with "
        f"{rolling.lookahead_h:g} h of look-ahead. [dispatch.rolling] sets others."
    )
    return replace(plan, notices=(notice, *plan.notices))
