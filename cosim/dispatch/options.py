"""How to dispatch, and what a method hands back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from math import inf
from typing import Literal

from cosim.dispatch.rules.options import RuleName, RuleOptions
from cosim.dispatch.watch import Watch
from cosim.model.schedule import Schedule
from cosim.model.state import State
from cosim.model.system import System
from cosim.powerflow.simulators import SimulatorName

MethodName = Literal["slp", "slsqp", RuleName]


@dataclass(frozen=True, kw_only=True)
class Rolling:
    """Each plan covers ``window_h + lookahead_h``, of which ``window_h`` is kept."""

    window_h: float = 24.0
    lookahead_h: float = 24.0
    soc_end: Literal["free", "initial"] | float = "free"
    """The least SOC, in percent, that a plan aims to end with, unless it ends the study."""


@dataclass(frozen=True, kw_only=True)
class Options:
    method: MethodName = "slp"
    simulator: SimulatorName = "batched"
    referee: Literal["auto", "all"] = "auto"
    """Whether pandapower replays every step of a long study too, or only a sample."""
    without_battery: Literal["auto", "always", "never"] = "auto"
    """Whether the study is also dispatched without its batteries, to find what they save."""
    bound: Literal["auto", "always", "never"] = "auto"
    """When to certify the result with a lower bound; "auto" does for day-sized studies."""
    time_limit_s: float = 60.0
    """For each MILP."""
    total_time_limit_s: float = inf
    """For the whole dispatch, with all its windows."""
    mip_gap: float = 1e-4
    window_mip_gap: float = 3e-3
    """In place of ``mip_gap`` in the automatic windows of commitment on a network."""
    printed_objective: bool = False
    """Make ``slsqp`` maximise the published objective instead of minimising fuel."""
    rolling: Rolling | None = None
    rules: RuleOptions = field(default_factory=RuleOptions)
    watch: Watch = field(default_factory=Watch, compare=False, repr=False)
    """Set by ``dispatch`` for the method that it calls."""

    @property
    def outlook_s(self) -> float:
        """For the rough plan of the whole study that comes before its windows."""
        return min(self.time_limit_s, self.watch.left_s / 4)


@dataclass(frozen=True, eq=False)
class Plan:
    """A method's schedule, and how the search for it went."""

    schedule: Schedule
    iterations: int = 0
    mip_gap: float | None = None
    """The relative gap of a mixed-integer problem; None if there were no integers."""
    notices: tuple[str, ...] = ()
    free_end: bool = False
    """The method cannot aim at a final SOC, so missing one is a notice and no violation."""


Solve = Callable[[System, State], Plan]
