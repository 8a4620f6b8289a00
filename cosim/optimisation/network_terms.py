"""What ties a formulation to the load flow: its setpoints, and the limits that they must keep."""

from dataclasses import replace

import numpy as np

from cosim.model.arrays import BoolArray, FloatArray, IntArray
from cosim.optimisation.expressions import Expr, concatenate, side_by_side
from cosim.optimisation.formulation import Formulation
from cosim.optimisation.network_limits import NetworkLimits
from cosim.powerflow.flow import Gradients, LoadFlow, Setpoints
from cosim.powerflow.topology import Role


class NetworkTerms:
    """Each item of ``limits`` reads ``side * (quantity - target) <= 0`` in each step.

    The quantities are functions of the ``inputs``. Those, their values, slopes, signs and sites
    share one order of columns: every asset's P, and then every asset's Q. Optimised controls
    follow, and have no signs or sites.
    """

    def __init__(self, formulation: Formulation) -> None:
        system = formulation.system
        self._formulation, self.limits = formulation, NetworkLimits.of(system)
        self._sources = sources = len(system.sources)
        self._set = [k for k, control in enumerate(system.controls) if control.optimised]
        settings = formulation.controls[:, self._set]
        self.inputs = concatenate([formulation.p_mw, formulation.q_mvar, settings], axis=1)
        node = formulation.topology.node
        self.signs = np.tile(system.signs, 2)
        self.sites = np.r_[2 * node, 2 * node + 1]
        """Inputs of one site act on the network alike, once multiplied by their ``signs``."""
        self.source_target = self._source_targets()

        # A plain slack just takes up a balance error. Anything else builds on its exact power.
        coupled = system.reserve is not None or system.min_renewable_percent > 0
        self._free_range_mw = np.zeros((2, system.steps, sources))
        low_mw, high_mw = self._free_range_mw
        for k, unit in enumerate(system.generators):
            if min(unit.ramp_up_mw_per_h, unit.ramp_down_mw_per_h) == np.inf and not coupled:
                low_mw[:, k], high_mw[:, k] = unit.min_p_mw, unit.high_mw
        for k, tie in enumerate(system.grids, system.columns.grids.start):
            if not (coupled or tie.demand_charges):
                import_mw, export_mw = tie.limits_mw
                low_mw[:, k], high_mw[:, k] = tie.min_import_mw or -export_mw, import_mw

    def values(self, setpoints: Setpoints) -> FloatArray:
        """(steps, inputs)"""
        return np.hstack([setpoints.p_mw, setpoints.q_mvar, setpoints.controls[:, self._set]])

    def moved(self, setpoints: Setpoints, change: FloatArray) -> Setpoints:
        """With ``change`` added to the values."""
        assets, controls = setpoints.p_mw.shape[1], setpoints.controls.copy()
        values = np.hsplit(self.values(setpoints) + change, [assets, 2 * assets])
        p_mw, q_mvar, controls[:, self._set] = values
        return replace(setpoints, p_mw=p_mw, q_mvar=q_mvar, controls=controls)

    def slopes(self, gradients: Gradients, step: IntArray, item: IntArray) -> FloatArray:
        """(pairs, inputs): of the item's quantity, for each (step, item) pair."""
        by_p, by_q, by_control = gradients.with_controls(step, self.limits.quantity[item])
        return np.hstack([by_p, by_q, by_control[:, self._set]])

    def residuals(self, x: FloatArray | None, setpoints: Setpoints, flow: LoadFlow) -> FloatArray:
        """(steps, items): each left side by the load flow; NaN where it does not apply."""
        limits, target = self.limits, self.source_target
        values = flow.quantities()[:, limits.quantity] - limits.bound
        system, topology = self._formulation.system, self._formulation.topology
        leads = topology.unyielding(system, setpoints.roles)
        if self._set:
            # Where the program sets a voltage, it keeps the reactive limits too.
            chosen = [k for k, c in system.voltage_control.items() if c in self._set]
            at_node = np.isin(topology.node[: self._sources], topology.node[chosen])
            leads = leads | (topology.leads(setpoints.roles) & at_node)
        applies = np.hstack([setpoints.roles == Role.SLACK, leads, leads])
        values[:, limits.of_source] -= np.where(
            applies, target.const if x is None else target.value(x), np.nan
        )
        return values * limits.side

    def unsafe(self, residual: FloatArray, flow: LoadFlow) -> BoolArray:
        """(steps, items): the residuals that break a limit."""
        balance, unsafe = self.limits.is_balance, residual > self.limits.tolerance
        low, high = self._free_range_mw
        slack_mw, tolerance = flow.source_p_mw, self.limits.tolerance[balance]
        absorbed = (slack_mw > low - tolerance) & (slack_mw < high + tolerance)
        unsafe[:, balance] = (np.abs(residual[:, balance]) > tolerance) & ~absorbed
        return unsafe

    def _source_targets(self) -> Expr:
        """(steps, 3 * sources): the power that a slack is counted on for, and the Q limits."""
        formulation, context = self._formulation, self._formulation.context
        system, sources = formulation.system, slice(self._sources)
        over, under = (self._slack_breach() for _ in range(2))
        supply_mw = formulation.p_mw[:, sources] * system.signs[sources] + over - under
        ranges = formulation.reactive_ranges
        limits = [
            *self._group_sums([one.high_mvar for one in ranges], np.inf),
            *self._group_sums([one.low_mvar for one in ranges], -np.inf),
        ]
        return concatenate([supply_mw, side_by_side(limits, context.steps)], axis=1)

    def _group_sums(self, limits: list[Expr | None], unlimited: float) -> list[Expr]:
        """For each source, the reactive limit of all that hold a voltage together with it."""
        formulation, system = self._formulation, self._formulation.system
        topology, steps, side = formulation.topology, system.steps, np.sign(unlimited)
        sums = [Expr.of(np.full(steps, unlimited)) if one is None else one for one in limits]
        roles = topology.roles(system, np.ones((steps, len(system.generators)), dtype=bool))
        for group, member, _ in topology.reactive_groups(roles):
            total = Expr.of(np.zeros(steps))
            for k, holds in zip(group.tolist(), member.T, strict=True):
                limit = limits[k]
                if limit is None and getattr(system.sources[k], "committable", False):
                    limit = formulation.generators[k].on * (side * system.ample_mw)
                total += np.where(holds, unlimited, 0.0) if limit is None else limit * holds
            for k, holds in zip(group.tolist(), member.T, strict=True):
                sums[k] = concatenate([sums[k], total])[np.arange(steps) + steps * holds]
        # A slack that stops leaves its reactive power to one at another node.
        turns = topology.taking_turns(system)[:, : len(system.generators)]
        units = [
            k for k in np.flatnonzero(turns.any(axis=0)) if not system.generators[k].grid_forming
        ]
        for k in units if len(set(topology.node[units].tolist())) > 1 else ():
            sums[k] += (1 - formulation.generators[k].on) * (turns[:, k] * side * system.reach_mw)
        return sums

    def _slack_breach(self) -> Expr:
        context = self._formulation.context
        slack = context.slack | context.formers
        missed = context.breach(int(slack.sum()), context.step_h)
        return concatenate([Expr.of([0.0]), missed])[np.cumsum(slack).reshape(slack.shape) * slack]
