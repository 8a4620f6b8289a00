"""One step of a System: from what is asked of it to what then flows."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cosim.model.arrays import BoolArray, FloatArray, IntArray, columns
from cosim.model.controls import Control
from cosim.model.schedule import Schedule
from cosim.model.system import System
from cosim.powerflow.controls.regulators import regulate
from cosim.powerflow.flow import Setpoints
from cosim.powerflow.simulators import SimulatorName, make_simulator, topology_of
from cosim.powerflow.single_step import SingleStep
from cosim.powerflow.topology import is_grid_forming
from cosim.verification.replay import write_back
from cosim.workflow.given_setpoints import single_bus_shares
from cosim.workflow.results.frequency import frequency_results
from cosim.workflow.results.network_tables import ElementValues
from cosim.workflow.stepping.measurements import measurement_keys, places_of

KEPT_CONFIGURATIONS = 64
_FREQUENCIES = ("frequency_offset_hz", "frequency_offset_from_no_load_hz")
_NO_LOSSES, _CONVERGED = np.zeros(1), np.ones(1)


class Asked(NamedTuple):
    """One row of a Schedule, before the load flow."""

    p_mw: FloatArray
    q_mvar: FloatArray
    on: BoolArray
    may_start: BoolArray
    """The generators that nobody has switched, and that run if their island needs them."""
    controls: FloatArray
    """A regulator's holds its position before the step."""
    reversed_keys: frozenset[str] = frozenset()
    """The regulators through which the power has turned round."""


class Outcome(NamedTuple):
    on: BoolArray
    roles: IntArray
    controls: FloatArray
    reversed_keys: frozenset[str]
    energy_mwh: FloatArray
    values: FloatArray
    """By ``Plant.places``."""


@dataclass(frozen=True, eq=False)
class _Configuration:
    """What follows from which ties are connected and which generators run."""

    on: BoolArray
    roles: IntArray
    """(1, sources)"""
    dead: IntArray
    shares: FloatArray
    """Of a single bus's balance, in each source's sign."""
    quick: SingleStep | None


class Plant:
    """It keeps no state, so any step can be solved any number of times."""

    def __init__(
        self, system: System, simulator: SimulatorName, settable: Iterable[Control]
    ) -> None:
        self.system, self.simulator = system, make_simulator(system, simulator)
        self.topology = topology_of(system, self.simulator)
        moving = {control.key for control in system.controls}
        idle = {control.key: control.saved for control in settable if control.key not in moving}
        frequencies = _FREQUENCIES * any(map(is_grid_forming, system.sources))
        self.places = places_of([*measurement_keys(system), *idle, *frequencies])
        self._idle = np.array([*idle.values()])
        self._connected = columns((tie.available for tie in system.grids), system.steps) > 0
        self._configurations: dict[bytes, _Configuration] = {}
        rules = [control.regulator for control in system.controls if control.regulator]
        # These have no band within which they are sure to rest.
        self._bands_pu = [
            (np.inf, 0.0)
            if rule.continuous or (rule.timing and rule.timing.inputs)
            else (rule.vm_min_pu, rule.vm_max_pu)
            for rule in rules
        ]
        self._by_element = None if system.network is None else ElementValues(system.network)
        step_h, units = system.time.step_h, system.batteries
        self._cells = [
            (u.auxiliary_mw, u.charge_efficiency, 1 / u.discharge_efficiency, u.retention(step_h))
            for u in units
        ]
        self._percent_per_mwh = np.array([100 / (unit.max_e_mwh or np.inf) for unit in units])

    def _configuration(self, step: int, asked: Asked) -> _Configuration:
        key = self._connected[step].tobytes() + asked.on.tobytes() + asked.may_start.tobytes()
        key += self.system.can_run[step].tobytes()
        if (found := self._configurations.get(key)) is not None:
            return found
        now, topology, on = self.system.window(step, step + 1), self.topology, asked.on[None]
        needed = topology.slacks(now, on) | topology.first_formers(now, on)
        on = (on | (needed[:, now.columns.generators] & asked.may_start)) & now.can_run
        if len(self._configurations) == KEPT_CONFIGURATIONS:
            self._configurations.clear()
        roles = topology.roles(now, on)
        found = self._configurations[key] = _Configuration(
            on[0],
            roles,
            np.flatnonzero(~topology.supplied(now)[0]),
            single_bus_shares(now, topology, on)[0] * now.signs[: len(now.sources)],
            None if self.simulator is None else SingleStep.of(now, self.simulator, roles[0]),
        )
        return found

    def solve(self, step: int, asked: Asked, energy_mwh: FloatArray, lasts: bool = True) -> Outcome:
        """``energy_mwh`` is stored before the step, and stays so unless the step ``lasts``."""
        system, configuration = self.system, self._configuration(step, asked)
        p_mw, q_mvar, controls = asked.p_mw.copy(), asked.q_mvar.copy(), asked.controls
        turned = asked.reversed_keys
        if len(configuration.dead):
            p_mw[configuration.dead] = q_mvar[configuration.dead] = 0
        if self.simulator is None:
            p_mw[: len(configuration.shares)] -= configuration.shares * (p_mw @ system.signs)
            network = [_NO_LOSSES, _CONVERGED]
        elif (
            configuration.quick
            and (found := configuration.quick.solve(p_mw, q_mvar, controls))
            and self._at_rest(found.regulated_vm_pu)
        ):
            network = [found.vm_pu, found.loading_percent, found.losses_mw, _CONVERGED]
        else:
            now = asked._replace(p_mw=p_mw, q_mvar=q_mvar)
            controls, turned, network = self._load_flow(step, configuration, now)
        if lasts:
            energy_mwh = self._stored_mwh(energy_mwh, p_mw[system.columns.batteries])
        soc_percent = energy_mwh * self._percent_per_mwh
        values: FloatArray = np.concatenate(
            [p_mw, q_mvar, configuration.on, soc_percent, controls, *network, self._idle]
        )
        return Outcome(configuration.on, configuration.roles, controls, turned, energy_mwh, values)

    def frequencies_hz(self, step: int, asked: Asked, outcome: Outcome) -> FloatArray:
        """The last of ``places``, which are worked out only if they are read."""
        now, sources = self.system.window(step, step + 1), slice(len(self.system.sources))
        p_mw = outcome.values[None, : len(asked.p_mw)]
        row = Schedule(p_mw, p_mw, outcome.on[None], outcome.energy_mwh)
        setpoint_mw = (asked.p_mw * now.signs)[None, sources]
        series = frequency_results(now, self.topology, row, setpoint_mw)[0]
        return np.array([series.get(key, [np.nan])[0] for key in _FREQUENCIES])

    def _at_rest(self, sensed_pu: FloatArray) -> bool:
        """Whether no regulator would move."""
        pairs = zip(sensed_pu.tolist(), self._bands_pu, strict=True)
        return all(low_pu <= vm_pu <= high_pu for vm_pu, (low_pu, high_pu) in pairs)

    def _load_flow(
        self, step: int, configuration: _Configuration, asked: Asked
    ) -> tuple[FloatArray, frozenset[str], list[FloatArray]]:
        """The controls, those reversed, and the network's values. The powers settle in place."""
        assert self.simulator is not None
        assert self._by_element is not None
        p_mw, q_mvar, _, _, before, turned = asked
        system, roles, time_ns = self.system, configuration.roles, self.system.time.ns[step, None]
        setpoints = Setpoints(p_mw[None], q_mvar[None], roles, before[None], time_ns)
        flow, controls = self.simulator.run(setpoints), before[None].copy()
        if not self._at_rest(flow.regulated_vm_pu[0]):
            keys = [system.controls[k].key for k in system.regulated]
            reverse = frozenset(k for k, key in enumerate(keys) if key in turned)
            found = regulate(system, self.simulator, setpoints, before, reversed_before=reverse)
            controls, turned = found.controls, frozenset(keys[k] for k in found.reverse)
            if (controls != before).any():
                flow = self.simulator.run(replace(setpoints, controls=controls))
        row = Schedule(p_mw[None], q_mvar[None], configuration.on[None], np.empty(0), controls)
        write_back(system, self.topology, row, roles, flow)
        rows = [*self._by_element.of(flow), flow.unbalance_percent]
        if system.network is not None and system.network.phases is not None:
            rows.append(flow.vm_pu)
        network = [*(row[0] for row in rows), flow.losses_mw, flow.converged.astype(float)]
        return controls[0], turned, network

    def _stored_mwh(self, before_mwh: FloatArray, p_mw: FloatArray) -> FloatArray:
        """As ``stored_energy_mwh``, for one step of all batteries."""
        step_h, after_mwh = self.system.time.step_h, []
        for stored, terminal_mw, (auxiliary_mw, gain_in, gain_out, retention) in zip(
            before_mwh.tolist(), p_mw.tolist(), self._cells, strict=True
        ):
            net_mw = terminal_mw - auxiliary_mw
            gained_mw = gain_in * net_mw if net_mw > 0 else gain_out * net_mw if net_mw < 0 else 0.0
            after_mwh.append(retention * stored + step_h * gained_mw)
        return np.array(after_mwh)
