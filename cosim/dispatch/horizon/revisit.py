"""Going back over automatic windows, where they shed load that earlier preparation would serve."""

from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from math import inf

from cosim.dispatch.horizon.windows import window_of
from cosim.dispatch.options import Plan, Solve
from cosim.dispatch.watch import OutOfTimeError
from cosim.model.accounts import account
from cosim.model.handover import Handover
from cosim.model.state import BatteryState, State
from cosim.model.system import System
from cosim.model.violations import POWER_TOLERANCE

MAX_STEPS = 3000
"""The most that is planned again in one piece."""


@dataclass(frozen=True, eq=False)
class Window:
    start: int
    state: State
    """Before ``start``."""
    system: System
    plan: Plan
    """With the look-ahead."""

    def unserved_mwh(self, stop: int) -> float:
        """Before this step of the study."""
        accounts, steps = account(self.system, self.plan.schedule, self.state), stop - self.start
        return float(accounts.shed_mwh[:steps].sum() + accounts.uncharged_mwh[:steps].sum())


class Revisit:
    """Plans a window that sheds load together with ever more of those before it."""

    def __init__(self, study: System, solve: Solve) -> None:
        self._study, self._solve = study, solve
        self._tolerance_mwh = POWER_TOLERANCE * study.scale_mw * study.time.step_h
        self._earlier: list[Window] = []

    def __call__(
        self, system: System, window: Window, kept_stop: int, handover: Handover | None
    ) -> Window:
        """This window, or one that starts earlier and sheds less."""
        settled = False
        if self._earlier and window.unserved_mwh(kept_stop) > self._tolerance_mwh:
            with suppress(OutOfTimeError):
                window, settled = self._further_back(system, window, handover)
        # Where going back left a shortfall, it would again: this keeps a lasting shortage quick.
        before = [x for x in self._earlier if x.start < window.start]
        self._earlier = [] if settled else [*before, window]
        return window

    def _further_back(
        self, system: System, window: Window, handover: Handover | None
    ) -> tuple[Window, bool]:
        """The best window, and whether it still sheds load that no earlier one can prevent."""
        stop = window.start + window.system.steps

        def planned(system: System, start: int, state: State) -> Window:
            part = window_of(system, state, start, stop, handover)
            return Window(start, state, part, self._solve(part, state))

        own_mwh = window.unserved_mwh(stop)
        if (ready := _ready(system, window.state)) == window.state:
            return window, False
        least_mwh = planned(system, window.start, ready).unserved_mwh(stop)
        avoidable_mwh = own_mwh - least_mwh - self._tolerance_mwh
        if avoidable_mwh <= 0:
            return window, False

        chain = [*self._earlier, window]
        within = [x for x in self._earlier if stop - x.start <= MAX_STEPS]
        best, saved_mwh, back = window, 0.0, 0
        while back < len(within) and saved_mwh < avoidable_mwh:
            back = min(max(2 * back, 1), len(within))
            first, passed = within[-back], chain[-back - 1 :]
            was_mwh = own_mwh + sum(
                one.unserved_mwh(other.start) for one, other in pairwise(passed)
            )
            # Only a plan of the whole study may choose a cyclic level anew.
            whole = first.start == 0 and handover is None
            merged = planned(self._study if whole else system, first.start, first.state)
            if (gain_mwh := was_mwh - merged.unserved_mwh(stop)) > saved_mwh + self._tolerance_mwh:
                best, saved_mwh = merged, gain_mwh
        if saved_mwh < avoidable_mwh and len(within) < len(self._earlier):
            notice = (
                f"Load is shed that preparing more than {MAX_STEPS} steps ahead might serve. To "
                "try it, set a longer lookahead_h under [dispatch.rolling]."
            )
            best = replace(best, plan=replace(best.plan, notices=(*best.plan.notices, notice)))
        return best, saved_mwh < avoidable_mwh


def _ready(system: System, state: State) -> State:
    """The best that earlier windows could hand over: full batteries, and units free to switch."""
    return replace(
        state,
        generators=tuple(replace(unit, hours=inf, p_mw=None) for unit in state.generators),
        batteries=tuple(
            BatteryState(unit.energy_mwh(unit.soc_max_percent), cycles_saved=before.cycles_saved)
            for unit, before in zip(system.batteries, state.batteries, strict=True)
        ),
    )
