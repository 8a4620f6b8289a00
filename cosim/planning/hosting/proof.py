"""The referee's word on what the searches found."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np

from cosim.model.arrays import BoolArray, FloatArray, IntArray
from cosim.planning.hosting.baseline import blocks
from cosim.planning.hosting.trials import Trials
from cosim.powerflow.flow import LoadFlow, Setpoints
from cosim.powerflow.simulators import backend_of
from cosim.verification.replay import AGREEMENT, without_curves


@dataclass(frozen=True, eq=False)
class Cases:
    """Load flows as a search found them, with the positions that the regulators took."""

    steps: IntArray
    setpoints: Setpoints
    excess: FloatArray

    @classmethod
    def of(
        cls,
        trials: Trials,
        steps: IntArray,
        injected_mw: FloatArray,
        controls: FloatArray | None = None,
    ) -> "Cases":
        """The new plant's curves end here, as the plants of all claims go to one referee."""
        setpoints = trials.held(steps, injected_mw, controls)
        found = trials.as_found(setpoints, range(trials.added.start, trials.added.stop))
        return cls(steps, found, trials.excess(steps, setpoints))


class Verdict(NamedTuple):
    """For each case."""

    excess: FloatArray
    """The largest, by the referee."""
    agrees: BoolArray
    """Whether the two load flows give the same excess for every limit."""

    @property
    def holds(self) -> bool:
        return bool((self.agrees & (self.excess <= AGREEMENT)).all())

    @property
    def fails(self) -> bool:
        return bool((self.excess > 0).all())


class Referee:
    """It is given the powers that inverters were found to give. Where it then finds the same
    voltages, their curves hold for it too."""

    def __init__(self, trials: Trials) -> None:
        system = without_curves(trials.system)
        assert system.network is not None
        self._trials = trials
        self._simulator = backend_of(system.network).referee(system, trials.simulator.topology)
        self.name = self._simulator.name

    def _solve(self, setpoints: Setpoints) -> LoadFlow:
        trials = self._trials
        return self._simulator.run(trials.as_found(setpoints, trials.system.on_curves))

    def judge(self, claims: Sequence[Cases]) -> list[Verdict]:
        """All in as few calls as may be, since each costs much more than one load flow."""
        if not claims:
            return []
        steps, ours = np.concatenate([c.steps for c in claims]), [c.excess for c in claims]
        names = (field.name for field in fields(Setpoints))
        joined = {n: np.concatenate([getattr(c.setpoints, n) for c in claims]) for n in names}
        setpoints = replace(claims[0].setpoints, **joined)
        theirs = np.vstack(
            [
                self._trials.excess(steps[block], setpoints[block], self._solve)
                for block in blocks(len(steps), len(self._trials.system.quantities))
            ]
        )
        # One solver may give a branch that is cut off no loading, where the other gives it 0.
        apart = np.abs(theirs - np.vstack(ours)) * (np.minimum(theirs, np.vstack(ours)) > -1e6)
        agrees = (apart.max(axis=1) <= AGREEMENT) & (theirs[:, -1] == np.vstack(ours)[:, -1])
        ends = np.cumsum([len(claim.steps) for claim in claims])[:-1]
        return list(map(Verdict, np.split(theirs.max(axis=1), ends), np.split(agrees, ends)))
