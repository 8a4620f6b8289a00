"""From solved voltages to the quantities of a load flow."""

import numpy as np

from cosim.model.arrays import BoolArray, ComplexArray, FloatArray
from cosim.powerflow.branch_flows import BranchFlows
from cosim.powerflow.flow import LoadFlow, Setpoints
from cosim.powerflow.solvers.case import Case
from cosim.powerflow.solvers.equations import LoadFlowEquations


class Results:
    """An island without a slack is blanked."""

    def __init__(self, equations: LoadFlowEquations) -> None:
        self._equations, grid, live = equations, equations.grid, equations.boundary.live
        self._end_node = np.r_[grid.from_node, grid.to_node]
        self._dead_ends = np.flatnonzero(~live[self._end_node])
        self._dead_buses = np.flatnonzero(~np.r_[live, False][grid.bus_node])
        self._dead_sensors = np.flatnonzero(~np.r_[live, False][grid.sensed_node])
        self._dead_branches = ~np.r_[live[self._end_node], False][grid.rated_end].any(axis=1)
        self._in_ward = np.flatnonzero(np.tile(np.isin(grid.to_node, grid.held_node), 2))
        self._shunted = np.flatnonzero(live & (grid.y_shunt.real != 0))

    def end_current(self, case: Case, v: ComplexArray) -> ComplexArray:
        """(2 * links, steps)"""
        moving, current = self._equations.moving, self._equations.grid.y_end @ v
        if len(k := np.flatnonzero(moving.end >= 0)):
            np.add.at(current, moving.end[k], case.y_change[k] * v[moving.col[k]])
        current[self._dead_ends] = 0
        return current

    def sensed(self, v: ComplexArray, current: ComplexArray) -> ComplexArray:
        grid = self._equations.grid
        sensed, k = v[grid.sensed_node], np.flatnonzero(grid.sensed_end >= 0)
        sensed[k] += grid.sensed_z[k, None] * current[grid.sensed_end[k]]
        return sensed

    def load_flow(
        self,
        setpoints: Setpoints,
        case: Case,
        v: ComplexArray,
        current: ComplexArray,
        converged: BoolArray,
    ) -> LoadFlow:
        equations, grid = self._equations, self._equations.grid
        shares, injections = equations.shares, equations.injections
        sources, on_curves = len(shares.active), injections.inverters.columns
        own = np.nan_to_num([setpoints.p_mw[:, :sources].T, setpoints.q_mvar[:, :sources].T])
        own = own * injections.weight[:, :sources, None]
        curves_mva = injections.on_curves_mva(case, v)
        for number, k in enumerate(on_curves[on_curves < sources]):
            if injections.weight[1, k]:
                own[:, k] = curves_mva[number].real, curves_mva[number].imag
        freed_mw, freed_mvar = equations.freed_powers(case, v)
        p_mw = own[0] + shares.active @ freed_mw
        q_mvar = own[1] + shares.reported @ freed_mvar[: len(shares.holder)]
        p_mw[:, ~converged] = q_mvar[:, ~converged] = np.nan

        vm_pu = np.abs(v)[grid.bus_node]
        sensed_pu = np.abs(self.sensed(v, current))
        vm_pu[self._dead_buses] = sensed_pu[self._dead_sensors] = np.nan
        losses_mw, other_mw = self._taken_mw(case, v, current)
        losses_mw[~converged] = other_mw[~converged] = np.nan
        none = np.empty((0, len(converged)))
        values = p_mw, q_mvar, vm_pu, self._loading_percent(current), none, sensed_pu
        return LoadFlow(
            converged,
            *(x.T for x in values),
            curves_mva.real.T,
            curves_mva.imag.T,
            none.T,
            losses_mw,
            other_mw,
        )  # type: ignore[call-arg]

    def branch_flows(self, v: ComplexArray, current: ComplexArray) -> BranchFlows:
        """``current`` is that of ``end_current``, and is overwritten."""
        at = self._equations.grid.terminals
        # The last row stands for the ends that are out.
        s_mva = np.empty((len(current) + 1, v.shape[1]), dtype=complex)
        magnitude = np.empty(s_mva.shape)
        s_mva[-1] = magnitude[-1] = 0
        np.abs(current, out=magnitude[:-1])
        np.multiply(v[self._end_node], np.conj(current, out=current), out=s_mva[:-1])
        first, *others = at.power_end.T
        p_mw, q_mvar = s_mva.real[first], s_mva.imag[first]
        losses_mw = sum((s_mva.real[end] for end in others), p_mw)
        p_mw[at.current_only] = q_mvar[at.current_only] = losses_mw[at.current_only] = np.nan
        sides = zip(at.current_end.T, at.ka_per_pu.T, strict=True)
        i_ka = np.maximum(*(magnitude[end] * factor[:, None] for end, factor in sides))
        return BranchFlows(p_mw, q_mvar, i_ka, losses_mw)

    def _taken_mw(
        self, case: Case, v: ComplexArray, current: ComplexArray
    ) -> tuple[FloatArray, FloatArray]:
        """By the branches, and by all else that has no setpoint."""
        equations, grid, moving = self._equations, self._equations.grid, self._equations.moving
        at_ends = v[self._end_node]
        # What an extended ward loses inside is its own consumption, as pandapower has it.
        other_mw = (at_ends[self._in_ward] * np.conj(current[self._in_ward])).real.sum(axis=0)
        other_mw += grid.y_shunt.real[self._shunted] @ np.abs(v[self._shunted]) ** 2
        other_mw -= grid.fixed_mva.real @ equations.boundary.live
        if len(k := np.flatnonzero(moving.end < 0)):
            other_mw += (case.y_change[k].real * np.abs(v[moving.row[k]]) ** 2).sum(axis=0)
        other_mw += (case.zip_mva.sum(axis=0) - equations.injections.zip_mva(case, v)).real.sum(
            axis=0
        )
        at_ends[self._in_ward] = 0
        products = np.einsum("ij,ij->j", at_ends.view(np.float64), current.view(np.float64))
        return products[::2] + products[1::2], other_mw

    def _loading_percent(self, current: ComplexArray) -> FloatArray:
        grid, magnitude = self._equations.grid, np.abs(current)
        if not len(current):
            return np.full((len(grid.rated_end), current.shape[1]), np.nan)
        loading = None
        for end, factor in zip(grid.rated_end.T, grid.percent_per_pu.T, strict=True):
            side = magnitude[end]
            side *= factor[:, None]
            loading = side if loading is None else np.maximum(loading, side, out=loading)
        assert loading is not None
        loading[self._dead_branches] = np.nan
        return loading
