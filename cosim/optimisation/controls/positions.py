"""The regulators' positions during a search.

Each round takes the positions that the regulators go to under its setpoints. Where a move takes
away the very room that made the search cause it, the rounds would alternate without end. Such
steps are held: they keep their positions, and margins keep the regulators from leaving them.
"""

from dataclasses import replace

import numpy as np

from cosim.model.arrays import BoolArray, FloatArray
from cosim.model.quantities import Kind
from cosim.model.system import System
from cosim.model.violations import POWER_TOLERANCE, TOLERANCES
from cosim.optimisation.controls.margins import UNUSED, Margins
from cosim.powerflow.controls.regulators import regulate
from cosim.powerflow.flow import Setpoints, Simulator

CLEARANCE_PU = 2e-5
"""A held voltage stays this far from where its regulator would act otherwise."""
HARMFUL_CHANGES = 3
"""A step is held at a change for the worse, once its positions have changed this often."""
ANY_CHANGES = 7
MAX_MISSES = 4
"""Rounds in a row that a hold may fail, before it is given up."""
MAX_HOLDS = 3
HALVINGS = 5


class Positions:
    """With ``patience``, the number of changes from which a harmful one is resisted."""

    def __init__(
        self,
        system: System,
        simulator: Simulator,
        before: FloatArray,
        patience: int = HARMFUL_CHANGES,
    ) -> None:
        self._system, self._simulator = system, simulator
        self._before, self._patience = before, patience
        rules = [rule for control in system.controls if (rule := control.regulator) is not None]
        self._columns = np.array(system.regulated, dtype=np.int64)
        self._discrete = np.array([not rule.continuous for rule in rules], dtype=bool)
        self._band_pu = np.array([(rule.vm_min_pu, rule.vm_max_pu) for rule in rules]).T
        self._raising = np.array([rule.direction * rule.increment for rule in rules])
        self.last: FloatArray | None = None
        """(steps, controls): the settings of the last round."""
        self._held = np.zeros(system.steps, dtype=bool)
        self._changes, self._misses, self._holds = np.zeros((3, system.steps), dtype=np.int64)
        self._served_mw = np.zeros(system.steps)
        """When each hold began."""
        self.harmful = np.zeros(system.steps, dtype=bool)
        """The steps whose last change of positions broke a limit further."""

    def follow(self, setpoints: Setpoints) -> tuple[FloatArray, Margins]:
        """This round's settings, and the margins of the held steps: the lower ones first."""
        live = regulate(self._system, self._simulator, setpoints, self._before, self.last).controls
        columns = self._columns[self._discrete]
        kept = live.copy()
        if self.last is not None:
            kept[:, columns] = self.last[:, columns]
        changed = (live != kept).any(axis=1)
        self._give_up_holds(setpoints, changed)
        if (changed & ~self._held).any():
            self._hold(setpoints, live, kept, changed & ~self._held)
        controls = np.where(self._held[:, None], kept, live)
        margins = self._margins(replace(setpoints, controls=controls))
        if (changed & self._held).any() and not (margins.value > CLEARANCE_PU / 2).any():
            # Regulators that hunt, or move each other, can end elsewhere with every margin kept.
            self._held &= ~changed
            controls = live
            margins = self._margins(replace(setpoints, controls=controls))
        self.last = controls
        return controls, margins

    def steer(self, setpoints: Setpoints) -> bool:
        """Where a step of these breaks a limit, start by holding it one move away, if it
        breaks it less there. A jump is more than slopes can show. Was there such a step?"""
        self.last, excess = setpoints.controls.copy(), self._excess(setpoints)
        steps = np.flatnonzero(excess > 1)
        for k, raising in zip(self._columns, self._raising * self._discrete, strict=True):
            control = self._system.controls[k]
            for move in (raising, -raising) if raising and len(steps) else ():
                tried = setpoints[steps]
                if self._system.network and self._system.network.phases:
                    # The regulators of a bank have to move together, as one load is behind them.
                    others = np.arange(self.last.shape[1]) != k
                    tried.controls[:, others] = self.last[steps][:, others]
                tried.controls[:, k] = np.clip(
                    tried.controls[:, k] + move, control.low, control.high
                )
                better = (found := self._excess(tried)) < excess[steps] - 1
                self.last[steps[better]], excess[steps[better]] = (
                    tried.controls[better],
                    found[better],
                )
                self._held[steps[better]] = True
        # Keeping a limit goes before serving load.
        self._holds[self._held] = 2
        if not self._held.any():
            self.last = None
        return self.last is not None

    def curtail(self, setpoints: Setpoints) -> bool:
        """Start by holding the positions that the regulators take if all load is served, and the
        plants are cut back until they break no limit further. Did any have to be?

        A plant on one phase can drive a tap against the other phases, from where slopes lead to
        shedding and not back."""
        system, plants = self._system, self._system.columns.renewables
        if not system.renewables:
            return False
        low_mw, high_mw = np.transpose([one.range_mw for one in system.renewables], (1, 2, 0))

        def tried(share: FloatArray) -> tuple[FloatArray, FloatArray]:
            p_mw = setpoints.p_mw.copy()
            p_mw[:, system.columns.loads] = system.demand_mw
            p_mw[:, plants] = low_mw + share[:, None] * (high_mw - low_mw)
            at = replace(setpoints, p_mw=p_mw)
            controls = regulate(system, self._simulator, at, self._before).controls
            return controls, self._excess(replace(at, controls=controls))

        low, high = np.zeros(system.steps), np.ones(system.steps)
        allowed = tried(low)[1] + 1
        if not (cut := tried(high)[1] > allowed).any():
            return False
        low[~cut] = 1
        for _ in range(HALVINGS):
            holds = tried(middle := (low + high) / 2)[1] <= allowed
            low, high = np.where(holds | ~cut, middle, low), np.where(holds, high, middle)
        self.last, self._held = tried(low)[0], cut
        self._holds[cut], self._served_mw = 1, system.demand_mw.sum(axis=1)
        return True

    @property
    def has_held(self) -> bool:
        return bool(self._holds.any())

    def _served(self, setpoints: Setpoints) -> FloatArray:
        return setpoints.p_mw[:, self._system.columns.loads].sum(axis=1)

    def _give_up_holds(self, setpoints: Setpoints, changed: BoolArray) -> None:
        """Those that cannot be kept, and at first those that cost load."""
        lost_mw = self._served_mw - self._served(setpoints)
        sheds = (lost_mw > POWER_TOLERANCE * self._system.scale_mw) & (self._holds == 1)
        self._misses = np.where(self._held & (changed | sheds), self._misses + 1 + sheds, 0)
        self._held &= self._misses < MAX_MISSES

    def _hold(
        self, setpoints: Setpoints, live: FloatArray, kept: FloatArray, changed: BoolArray
    ) -> None:
        """A position carries on, so consecutive steps that changed are held together."""
        steps = np.flatnonzero(changed)
        both = replace(setpoints[np.r_[steps, steps]], controls=np.r_[live[steps], kept[steps]])
        after, before = self._excess(both).reshape(2, -1)
        self.harmful[steps] = harmful = after > before + 1
        self._changes[steps] += 1
        count = self._changes[steps]
        due = count >= np.where(harmful, self._patience, ANY_CHANGES)
        run = np.cumsum(np.diff(steps, prepend=-2) > 1)
        new = steps[np.isin(run, run[due]) & (self._holds[steps] < MAX_HOLDS)]
        self._held[new], self._served_mw[new] = True, self._served(setpoints)[new]
        self._holds[new] += 1

    def _excess(self, setpoints: Setpoints) -> FloatArray:
        """For each step, how far the network's limits are broken, in tolerances."""
        flow, total = self._simulator.run(setpoints), np.zeros(len(setpoints))
        for kind, tolerance in TOLERANCES.items():
            rows, values = self._system.quantities[kind], flow.of(kind)
            beyond = np.fmax(np.fmax(values - rows.high, rows.low - values), 0)
            # A regulator of one phase mends that phase alone, and has to show a gain for it.
            for phase in np.unique(rows.phase):
                total += beyond[:, rows.phase == phase].max(axis=1) / tolerance
        return np.where(flow.converged, total, 1e9)

    def _margins(self, setpoints: Setpoints) -> Margins:
        """The voltage is in its band, but for an end stop. And where the position is new, the
        voltage is outside the band one move short of it."""
        system, count = self._system, len(self._columns)
        margins = Margins.unused(len(setpoints), 2 * count)
        if not len(steps := np.flatnonzero(self._held)):
            return margins
        position = setpoints.controls[:, self._columns]
        moved = np.diff(position, axis=0, prepend=self._before[None, self._columns])[steps]
        raised, position = np.sign(moved * self._raising) * self._discrete, position[steps]
        ends = np.array([(system.controls[k].low, system.controls[k].high) for k in self._columns])
        both = setpoints[np.r_[steps, steps]]
        short = np.clip(position - raised * self._raising, *ends.T)
        both.controls[len(steps) :, self._columns] = short
        sensed_pu, short_pu = np.split(self._simulator.run(both).regulated_vm_pu, 2)
        values = []
        for way, (near_pu, far_pu) in ((1, self._band_pu), (-1, self._band_pu[::-1])):
            can_move = np.clip(position + way * self._raising, *ends.T) != position
            stays = np.where(can_move & self._discrete, way * (near_pu - sensed_pu), UNUSED)
            arrives = np.where(raised == -way, way * (far_pu - short_pu), UNUSED)
            values.append(np.fmax(np.fmax(stays, arrives), UNUSED) + CLEARANCE_PU)
        margins.value[steps], margins.by_quantity[steps] = (
            np.hstack(values),
            np.repeat([-1, 1], count),
        )
        sensed = system.quantities.rows(Kind.REGULATED_VOLTAGE).start + np.arange(count)
        margins.quantity[:] = np.tile(sensed, 2)
        return margins
