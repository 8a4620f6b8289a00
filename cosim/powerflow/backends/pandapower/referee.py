"""pandapower's own ``runpp``: the referee of every schedule, and the fall-back simulator."""

import copy
import warnings

import numpy as np
import pandapower as pp

from cosim.errors import InputError
from cosim.model.arrays import FloatArray, IntArray
from cosim.model.network import PandapowerNet
from cosim.model.quantities import Kind
from cosim.model.system import System
from cosim.powerflow.backends.pandapower.admittances import unmodelled_features
from cosim.powerflow.backends.pandapower.reading import (
    read_branch_flows,
    read_network,
    source_powers,
)
from cosim.powerflow.backends.pandapower.switches import rated_switches
from cosim.powerflow.backends.pandapower.working_net import (
    WorkingNet,
    index_span,
    shares_slack,
    stand_ins_needed,
)
from cosim.powerflow.branch_flows import BranchFlows, TakeFlows
from cosim.powerflow.controls.outer_loop import OuterLoop
from cosim.powerflow.finite_differences import finite_differences
from cosim.powerflow.flow import Gradients, LoadFlow, Setpoints, Simulator
from cosim.powerflow.topology import Role, Topology

BUSES_TOGETHER = 10_000
"""Beyond this many buses in one net, a ``runpp`` no longer gains by taking more steps."""
HIGHEST_INDEX = 5_000_000
"""pandapower makes arrays as long as the highest index."""


class PandapowerSimulator:
    """Gradients come from ``guide`` if given, else by finite differences."""

    name, is_referee = "pandapower", True
    _take: TakeFlows | None = None

    def __init__(
        self,
        system: System,
        topology: Topology,
        notices: tuple[str, ...] = (),
        guide: Simulator | None = None,
    ) -> None:
        assert system.network is not None
        self._system, self._guide, net = system, guide, system.network.net
        self.topology, self.notices = topology, notices
        self._working: tuple[object, WorkingNet] | None = None
        self._needs_loose, self._has_rated_switches = False, bool(len(rated_switches(net)))
        self._warm = False
        # pandapower shares the slack of one island only, and gives a tap table one position only.
        tapped = (net[table] for table in {control.table for control in system.controls})
        tabled = any(
            f["tap_dependency_table"].eq(True).any() for f in tapped if "tap_dependency_table" in f
        )
        alone = tabled or shares_slack(system) or unmodelled_features(net)
        self._together = (
            1
            if alone
            else max(min(BUSES_TOGETHER // len(net.bus), HIGHEST_INDEX // index_span(net)), 1)
        )

    def with_assets(self, system: System) -> "PandapowerSimulator":
        guide = self._guide and self._guide.with_assets(system)
        return type(self)(system, self.topology, self.notices, guide)

    def with_branch_flows(self, take: TakeFlows) -> "PandapowerSimulator":
        other = copy.copy(self)
        other._take = take
        return other

    @property
    def solved_net(self) -> PandapowerNet | None:
        """With the result tables of the last ``runpp``."""
        return self._working and self._working[1].net

    def run(self, setpoints: Setpoints) -> LoadFlow:
        flow = LoadFlow.unsolved(len(setpoints), self._system.quantities)
        # pandapower refuses to solve a blackout.
        dark = ~(setpoints.roles == Role.SLACK).any(axis=1)
        flow.converged[dark] = True
        for values in (
            flow.source_p_mw,
            flow.source_q_mvar,
            flow.inverter_p_mw,
            flow.inverter_q_mvar,
            flow.losses_mw,
            flow.other_mw,
        ):
            values[dark] = 0
        if self._take and dark.any():
            self._take(setpoints.time_ns[dark], self._no_flows(int(dark.sum())))
        lit, stand_ins = np.flatnonzero(~dark), stand_ins_needed(self._system, setpoints)
        for steps in np.array_split(lit, -(-len(lit) // self._together)) if len(lit) else ():
            if not self._solve_steps(flow, steps, setpoints, stand_ins) and len(steps) > 1:
                # One step that diverges takes all the other islands with it.
                for step in steps[:, None]:
                    self._solve_steps(flow, step, setpoints, stand_ins)
        return flow

    def _no_flows(self, steps: int) -> BranchFlows:
        assert self._system.network is not None
        shape = len(BranchFlows._fields), self._system.quantities.count(Kind.LOADING), steps
        flows = BranchFlows(*np.zeros(shape))
        kinds = rated_switches(self._system.network.net)["et"].to_numpy()
        for values in (flows.p_mw, flows.q_mvar, flows.losses_mw):
            values[len(values) - len(kinds) + np.flatnonzero(kinds != "b")] = np.nan
        return flows

    def _solve_steps(
        self, flow: LoadFlow, steps: IntArray, whole: Setpoints, stand_ins: np.ndarray
    ) -> bool:
        system, setpoints = self._system, whole[steps]
        roles, key = setpoints.roles, (len(steps), stand_ins.tobytes())
        if self._working is None or self._working[0] != key:
            self._working, self._warm = (key, WorkingNet(system, stand_ins, len(steps))), False
        working, loop = self._working[1], OuterLoop(system, self.topology, setpoints)
        # pandapower would give all elements at a bus the mean voltage dependence of its loads.
        working.net.user_pf_options["voltage_depend_loads"] = False
        self._weigh_the_slack(working, roles[0])
        working.write(setpoints, loop.vm_pu)
        self._warm &= len(steps) == 1 and bool((roles == whole.roles[steps - 1]).all())

        # pandapower would choose the same, by slow queries of its tables.
        start_pu = float(loop.vm_pu[roles >= Role.VOLTAGE].mean())

        def solve(p_mw: FloatArray, q_mvar: FloatArray) -> tuple[FloatArray, ...] | None:
            working.write_powers(p_mw, q_mvar, roles)
            self._warm = self._solve(working, start_pu)
            if not self._warm:
                return None
            found = source_powers(working, system, self.topology, p_mw, q_mvar, roles)
            return working.result("bus", "vm_pu"), *found

        if (part := loop.settle(solve)) is None:
            return False
        extra_mw = part.other_mw.copy()
        read_network(working, system, part)
        part.other_mw[:] += extra_mw
        flow.write(steps, part)
        if self._take:
            self._take(setpoints.time_ns, read_branch_flows(working))
        return True

    def _weigh_the_slack(self, working: WorkingNet, roles: IntArray) -> None:
        """pandapower shares the slack of one island only, and only if some unit has a weight."""
        if shares_slack(self._system):
            holders = zip(self._system.sources, roles >= Role.VOLTAGE, strict=True)
            weight = sum(getattr(source, "slack_weight", 0.0) for source, holds in holders if holds)
            islands = set(self.topology.island[np.flatnonzero(roles == Role.SLACK)].tolist())
            shared = len(islands) == 1 and weight > 0 and not (roles == Role.DROOP).any()
            working.net.user_pf_options["distributed_slack"] = bool(shared)

    def _solve(self, working: WorkingNet, start_pu: float) -> bool:
        """The last voltages are tried first where they fit, which saves pandapower's DC start."""
        net, scale_mw = working.net, self._system.scale_mw
        # pandapower takes its tolerance per unit of sn_mva, whatever the argument's name.
        tight = max(min(1e-8, 1e-8 * scale_mw / net.sn_mva), 1e-11)
        # Rounding can keep a network with very short lines from meeting the tighter tolerance.
        loose = max(1e-7, 1e-6 * scale_mw / net.sn_mva * self._has_rated_switches)
        tolerances = [loose] if self._needs_loose else [tight, loose]
        attempts = [("results", tolerances[0])] * self._warm + [("auto", one) for one in tolerances]
        for start, tolerance in attempts:
            try:
                with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
                    # Numba's compilation would take longer than the few hundred steps replayed.
                    pp.runpp(
                        net,
                        init=start,
                        init_vm_pu=start_pu if start == "auto" else None,
                        numba=False,
                        lightsim2grid=False,
                        tolerance_mva=tolerance,
                        max_iteration=30 if working.copies == 1 else 10,
                    )
            except pp.LoadflowNotConverged:
                continue
            except (UserWarning, ValueError, LookupError, NotImplementedError) as error:
                raise InputError(f"pandapower cannot solve this network: {error}") from error
            self._needs_loose = tolerance > tight
            return True
        return False

    def linearise(self, setpoints: Setpoints) -> tuple[LoadFlow, Gradients]:
        flow = self.run(setpoints)
        if self._guide is not None:
            guided, gradients = self._guide.linearise(setpoints)
            if guided.converged[flow.converged].all():
                return flow, gradients
        return flow, finite_differences(self.run, setpoints, flow, 1e-4 * self._system.scale_mw)
