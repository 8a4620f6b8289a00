"""Sizes and buses with the network in the model."""

from dataclasses import dataclass, replace

from cosim.dispatch.options import Options
from cosim.planning.design import Design, apply_design, without_curves
from cosim.planning.problem import Problem
from cosim.planning.sizing.days import count_days, pick_days
from cosim.planning.sizing.feedback import Feedback
from cosim.planning.sizing.model import SizingModel
from cosim.planning.sizing.solver import SizingObjective, SizingSolution, Solver
from cosim.powerflow.simulators import make_simulator

NETWORK_DAYS = 12
"""The representative days of a model with the network, unless the study gives a number."""


@dataclass(frozen=True)
class Siting:
    problem: Problem
    options: Options
    objective: SizingObjective
    day_count: int = NETWORK_DAYS
    uncontrolled: bool = False

    @property
    def whole(self) -> bool:
        """Whether the study is so short that the model holds all of it."""
        return count_days(self.problem.system) <= self.day_count + 1

    def best(self, feedback: Feedback, start: Design) -> SizingSolution | None:
        """Move one asset at a time to its best bus, with all sizes free, until none moves.

        None if the limits cannot be kept at any bus tried.
        """
        own = {asset.key: asset.bus for asset in self.problem.system.assets}
        choices = {p.asset: (own[p.asset], *p.buses) for p in self.problem.candidates if p.buses}
        buses = {key: start.buses.get(key, own[key]) for key in choices}
        tried: dict[tuple[int, ...], SizingSolution | None] = {}

        def rank(placed: dict[str, int]) -> float:
            if (key := tuple(placed.values())) not in tried:
                tried[key] = self._at(placed, feedback)
            point = tried[key]
            return float("inf") if point is None else point.objective_value

        lowest, moved = rank(buses), True
        while moved:
            moved = False
            for key, options in choices.items():
                for bus in options:
                    value = rank(trial := {**buses, key: bus})
                    # A gain within the cuts' accuracy is no reason to move.
                    if value + 1e-4 * abs(value) < lowest:
                        buses, lowest, moved = trial, value, True
        return tried[tuple(buses.values())]

    def _at(self, buses: dict[str, int], feedback: Feedback) -> SizingSolution | None:
        system = apply_design(self.problem.system, (), Design({}, buses))
        sized = {part.asset for part in self.problem.candidates}
        simulator = make_simulator(without_curves(system, sized), self.options.simulator)
        assert simulator is not None
        model = SizingModel(
            replace(self.problem, system=system),
            simulator.topology,
            days=None if self.whole else pick_days(system, self.day_count, feedback.critical),
            uncontrolled=self.uncontrolled,
            on_network=True,
            load_margin=feedback.load_margin,
        )
        # The copper plate's level of service may be out of the network's reach.
        limits = (
            {}
            if self.objective.weights == SizingObjective().weights
            else dict(self.objective.limits)
        )
        objective = replace(self.objective, limits=limits | feedback.limits)
        point = Solver(model, self.options, simulator).solve(objective)
        return point and replace(point, design=Design(point.design.sizes, buses))
