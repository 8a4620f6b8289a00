"""Trying a search's schedules on the load flow."""

from dataclasses import dataclass, replace

import numpy as np

from cosim.model.arrays import BoolArray, IntArray
from cosim.model.schedule import Schedule
from cosim.model.system import System
from cosim.optimisation.formulation import breach_price, energy_price
from cosim.optimisation.program import Solution
from cosim.powerflow.flow import Gradients, LoadFlow, Setpoints, Simulator

ACCURACY = 5e-5
"""The objective is settled to this share of the demand's energy."""
MAX_FAILURES = 8
"""Rounds in a row that a step may diverge before it is given up."""

ROUND_LIMIT = "The optimiser stopped at its round limit; a better schedule may exist."


@dataclass(frozen=True, eq=False)
class Candidate:
    solution: Solution
    schedule: Schedule
    """With the slack powers of its load flow."""
    merit: float
    safe: bool
    """Whether the load flow breaks no limit that the program believed kept."""
    converged: bool = False

    def beats(self, other: "Candidate | None") -> bool:
        return other is None or (not self.safe, self.merit) < (not other.safe, other.merit)


class Trials:
    def __init__(self, system: System, simulator: Simulator) -> None:
        self._system, self._simulator = system, simulator
        demand_mw = np.abs(system.demand_mw).sum()
        self._accuracy_mw = ACCURACY * max(demand_mw, 0.1 * system.scale_mw * system.steps)
        self._prices = energy_price(system), breach_price(system)
        self._failures = np.zeros(system.steps, dtype=int)
        self._roles: dict[bytes, IntArray] = {}
        self.first_guess = guess = self.setpoints(_first_guess(system))
        # The last setpoints known to converge. An unloaded network is sure to.
        self._anchor = replace(guess, p_mw=0 * guess.p_mw, q_mvar=0 * guess.q_mvar)

    def accuracy_mw(self, solution: Solution) -> float:
        """Finer on a day that needs next to no fuel, whose last errors would show as fuel, and
        coarser on one that is far beyond its limits."""
        share = 1e-3 * abs(solution.objective) / self._system.time.step_h
        energy, breach = self._prices
        usual_mw = min(max(share / energy, self._accuracy_mw / 30), self._accuracy_mw)
        return max(usual_mw, share / breach)

    def setpoints(self, schedule: Schedule) -> Setpoints:
        """The roles change only with the commitment, so most rounds reuse them."""
        if (key := schedule.on.tobytes()) not in self._roles:
            self._roles[key] = self._simulator.topology.roles(self._system, schedule.on)
        return Setpoints(
            schedule.p_mw,
            schedule.q_mvar,
            self._roles[key],
            schedule.control_settings(self._system),
            self._system.time.ns,
        )

    def simulate(self, asked: Setpoints) -> tuple[Setpoints, LoadFlow, Gradients, BoolArray]:
        """Linearise at these setpoints, with any step that diverges drawn back until it does
        not. The last value says which steps were.

        A step that diverges round after round is left so, and the others are settled without it.
        """
        setpoints, anchor = asked, self._anchor
        flow, gradients = self._simulator.linearise(setpoints)
        self._failures = np.where(flow.converged, 0, self._failures + 1)
        drawn_back = ~flow.converged & (self._failures <= MAX_FAILURES)
        for _ in range(12):
            if flow.converged[drawn_back].all():
                break
            keep = np.where(flow.converged | ~drawn_back, 1.0, 0.6)[:, None]
            setpoints = replace(
                setpoints,
                p_mw=keep * setpoints.p_mw + (1 - keep) * anchor.p_mw,
                q_mvar=keep * setpoints.q_mvar + (1 - keep) * anchor.q_mvar,
                controls=setpoints.controls + (1 - keep) * (anchor.controls - setpoints.controls),
            )
            flow, gradients = self._simulator.linearise(setpoints)
        solved = flow.converged[:, None]
        self._anchor = replace(
            setpoints,
            p_mw=np.where(solved, setpoints.p_mw, anchor.p_mw),
            q_mvar=np.where(solved, setpoints.q_mvar, anchor.q_mvar),
            controls=np.where(solved, setpoints.controls, anchor.controls),
        )
        return setpoints, flow, gradients, drawn_back


def _first_guess(system: System) -> Schedule:
    """All load served, batteries idle, and no more renewable power than the load takes."""
    schedule, at = Schedule.from_profiles(system), system.columns
    p_mw = schedule.p_mw
    p_mw[:, at.batteries] = 0
    demand_mw, available_mw = system.demand_mw.sum(axis=1), system.available_mw.sum(axis=1)
    surplus = available_mw > np.maximum(demand_mw, 0)
    if not system.grids:
        p_mw[surplus, at.renewables] *= (demand_mw[surplus] / available_mw[surplus])[:, None]
    return schedule
