"""The published method: SciPy's SLSQP around the load flow, with penalty functions."""

import numpy as np

from cosim.dispatch.options import Options, Plan
from cosim.dispatch.slsqp.decision_space import DecisionSpace, published_start
from cosim.dispatch.watch import CUT_SHORT, OutOfTimeError
from cosim.errors import InputError
from cosim.model.arrays import FloatArray
from cosim.model.fuel import LinearFuel
from cosim.model.quantities import Kind
from cosim.model.schedule import Schedule
from cosim.model.state import State
from cosim.model.system import Objective, System
from cosim.model.violations import POWER_TOLERANCE
from cosim.powerflow.flow import Setpoints, Simulator
from cosim.powerflow.reactive_sharing import group_range_mvar

PENALTY = 10.0
"""One order of magnitude above the other terms, as published."""
SHED_WEIGHT = 10.0
MAX_RESTARTS = 12
MAX_VARIABLES = 3000
"""SLSQP is dense: its time grows with the cube of this."""


def slsqp(system: System, options: Options, simulator: Simulator | None, state: State) -> Plan:
    """Loads are first held at their forecast, and freed only if the limits cannot hold so.

    The printed objective gains nothing from serving load, so it never frees them.
    """
    if faults := unsupported(system):
        raise InputError(*faults)
    assert simulator is not None
    schedule, iterations = published_start(system, state), 0
    for shedding in (False, True)[: 1 if options.printed_objective else 2]:
        space = DecisionSpace(
            system, schedule, simulator.topology, shedding, options.printed_objective
        )
        if space.size > MAX_VARIABLES:
            raise InputError(
                f"This study has {space.size} setpoints, and slsqp takes at most {MAX_VARIABLES}. "
                'Set method = "slp" under [dispatch].'
            )
        problem = _Penalised(system, space, simulator, options)
        schedule = problem.solve()
        iterations += problem.iterations
        if problem.cut_short:
            return Plan(schedule, iterations, notices=(CUT_SHORT,))
        if problem.within_limits:
            break
    return Plan(schedule, iterations)


def unsupported(system: System) -> list[str]:
    """A fault for each feature of the study that the published method does not have."""
    units, batteries = system.generators, system.batteries
    features = {
        "a study without a network": system.network is None,
        "grid ties": bool(system.grids),
        "EV chargers or dump loads": bool(system.chargers or system.dumps),
        "an objective other than fuel": system.objective != Objective(),
        "reserve": system.reserve is not None,
        "a minimum renewable share": system.min_renewable_percent > 0,
        "reactive dispatch": system.reactive_dispatch,
        "automatic taps or shunts": bool(system.regulated),
        "optimised taps, shunts or voltages": any(c.optimised for c in system.controls),
        "inverter curves": bool(system.on_curves),
        "commitment": any(unit.committable for unit in units),
        "ramp limits": any(min(u.ramp_up_mw_per_h, u.ramp_down_mw_per_h) < np.inf for u in units),
        "a rating that varies": any(unit.is_derated for unit in units),
        "yield tables": any(u.fuel and not isinstance(u.fuel, LinearFuel) for u in units),
        "a grid-forming battery": any(battery.grid_forming for battery in batteries),
        "battery care or surplus-only charging": any(b.care or b.surplus_only for b in batteries),
        "a budget of cycles": any(
            min(b.max_cycles_per_day, b.max_cycles_per_year) < np.inf for b in batteries
        ),
        "a cyclic SOC": any(battery.soc_final == "cyclic" for battery in batteries),
    }
    return [
        f'slsqp cannot take {feature}. Set method = "slp" under [dispatch].'
        for feature, present in features.items()
        if present
    ]


class _Penalised:
    """The objective plus ``PENALTY * max(0, excess + shift)^2`` for each network limit.

    With no shift this is the plain penalty function, whose optimum lies a little outside the
    limits. Each restart adds the remaining excess to the shift (the method of multipliers).
    """

    def __init__(
        self, system: System, space: DecisionSpace, simulator: Simulator, options: Options
    ) -> None:
        self._system, self._space = system, space
        self._simulator, self._printed = simulator, options.printed_objective
        self._watch, printed = options.watch, self._printed
        units, index = system.generators, system.quantities
        self._lower, self._upper = index.low.copy(), index.high.copy()
        for k, unit in enumerate(units, index.rows(Kind.SOURCE_P).start):
            self._lower[k], self._upper[k] = unit.min_p_mw, np.inf if printed else unit.max_p_mw
        # To be comparable, 0.01 pu and 10 % of loading each count as a tenth of peak demand.
        self._mw_per_unit = np.ones(len(index))
        self._mw_per_unit[index.rows(Kind.VOLTAGE)] = 10 * system.scale_mw
        self._mw_per_unit[index.rows(Kind.LOADING)] = 0.01 * system.scale_mw
        self._mw_per_unit[index.rows(Kind.UNBALANCE)] = 0.1 * system.scale_mw
        self._shift = np.zeros((2, system.steps, len(self._upper)))
        slopes = np.array(
            [u.fuel.l_per_mwh if isinstance(u.fuel, LinearFuel) else 1.0 for u in units]
        )
        self._fuel_weight = slopes / (slopes.max(initial=0.0) or 1.0)
        self._excess = self._shift
        self.iterations, self.within_limits, self.cut_short = 0, False, False
        self._safe: FloatArray | None = None
        """The last iterate that kept the network's limits."""

    def solve(self) -> Schedule:
        try:
            return self._space.schedule(self._minimum())
        except OutOfTimeError:
            if self._safe is None:
                raise
            self.cut_short = True
            return self._space.schedule(self._safe)

    def _after_iteration(self, x: FloatArray) -> None:
        self.iterations += 1
        self._watch.report(self.iterations)
        if self._watch.deadline_s == np.inf:
            return
        self._value_and_gradient(x)
        if self._keeps_limits():
            self._safe = x.copy()
        if not self._watch.left_s:
            raise OutOfTimeError

    def _keeps_limits(self) -> bool:
        return bool(self._excess.max() < 0.5 * POWER_TOLERANCE * self._system.scale_mw)

    def _minimum(self) -> FloatArray:
        # Imported late, as it is a fifth of the start of every worker process.
        from scipy.optimize import minimize

        space, x = self._space, self._space.start
        for _ in range(MAX_RESTARTS if space.size else 0):
            found = minimize(
                self._value_and_gradient,
                x,
                jac=True,
                callback=self._after_iteration,
                method="SLSQP",
                bounds=space.bounds,
                constraints=space.soc_constraints(),
                options={"maxiter": 100, "ftol": 1e-7 * self._system.scale_mw},
            )
            x = found.x
            if (netted := space.one_way(x)) is not None:
                x = netted
                continue
            self._value_and_gradient(x)
            self.within_limits = self._keeps_limits()
            if self.within_limits:
                break
            self._shift = np.maximum(self._shift + self._excess, 0)
        return x

    def _value_and_gradient(self, x: FloatArray) -> tuple[float, FloatArray]:
        system, at = self._system, self._system.columns
        schedule = self._space.schedule(x)
        setpoints = Setpoints.of(system, schedule, self._simulator.topology)
        flow, gradients = self._simulator.linearise(setpoints)
        if not flow.converged.all():
            # A wall, from which the line search steps back.
            self._excess = np.full_like(self._shift, system.scale_mw)
            return 1e9 * system.scale_mw, np.zeros_like(x)
        quantities = flow.quantities()
        upper, lower = (np.tile(limit, (system.steps, 1)) for limit in (self._upper, self._lower))
        topology, reactive = self._simulator.topology, system.quantities.rows(Kind.SOURCE_Q)
        roles, leads = setpoints.roles, topology.unyielding(system, setpoints.roles)
        low, high = group_range_mvar(system, topology, roles, flow.source_p_mw)
        lower[:, reactive], upper[:, reactive] = np.where(
            leads, [low, high], [[[-np.inf]], [[np.inf]]]
        )
        beyond = np.array([quantities - upper, lower - quantities]) * self._mw_per_unit
        self._excess = np.nan_to_num(beyond, nan=-1e9, neginf=-1e9)
        pressed = np.maximum(self._excess + self._shift, 0)
        weight = 10 * PENALTY / system.scale_mw
        value = weight * float((pressed**2).sum())
        by_quantity = 2 * weight * (pressed[0] - pressed[1]) * self._mw_per_unit

        # Along a capability curve or an MVA rating, the reactive range moves with the unit's P.
        nudge_mw = 1e-6 * system.scale_mw
        moved = group_range_mvar(system, topology, roles, flow.source_p_mw + nudge_mw)
        with np.errstate(invalid="ignore"):
            slopes = np.nan_to_num(np.subtract(moved, (low, high)) / nudge_mw)
        by_limit = 2 * weight * pressed[::-1, :, reactive] * slopes
        by_quantity[:, system.quantities.rows(Kind.SOURCE_P)] += by_limit[0] - by_limit[1]
        generated_mw, by_p = flow.source_p_mw[:, at.generators], np.zeros_like(schedule.p_mw)
        if self._printed:
            by_quantity[:, at.generators] += np.sign(generated_mw)
            by_p[:, at.renewables] = by_p[:, at.loads] = -1
            by_p[:, at.batteries] = -np.sign(schedule.p_mw[:, at.batteries])
            value += np.abs(generated_mw).sum()
        else:
            by_quantity[:, at.generators] += self._fuel_weight
            by_p[:, at.loads] = -SHED_WEIGHT
            value += (generated_mw * self._fuel_weight).sum()
        value += (by_p * schedule.p_mw).sum()

        step, quantity = np.nonzero(by_quantity)
        by_q = np.zeros_like(by_p)
        for total, slopes in zip((by_p, by_q), gradients(step, quantity), strict=True):
            np.add.at(total, step, slopes * by_quantity[step, quantity, None])
        return value, self._space.gradient(by_p, by_q)
