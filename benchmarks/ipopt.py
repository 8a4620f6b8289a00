"""The peer for dispatch: IPOPT on the full multi-period AC problem, through CasADi.

Voltages are rectangular, so that every constraint is quadratic, and the model is written with
sparse matrix expressions, which CasADi builds faster than scalar ones. Derivatives are exact.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
import scipy.sparse as sp

from cosim.model.arrays import FloatArray, columns
from cosim.model.system import System
from cosim.powerflow.backends.pandapower.admittances import compile_grid

SHED_WEIGHT = 1000.0


@dataclass(frozen=True)
class Optimum:
    converged: bool
    generator_energy_mwh: float
    unserved_mwh: float

    def excess_share(self, summary: Mapping[str, Any]) -> tuple[float, float]:
        """How much more a result generates, and how much more it sheds, as shares of demand."""
        return (
            (summary["generator_energy_mwh"] - self.generator_energy_mwh) / summary["demand_mwh"],
            (summary["unserved_mwh"] - self.unserved_mwh) / summary["demand_mwh"],
        )


class Model:
    def __init__(self, steps: int) -> None:
        self.steps = steps
        self.x: list[ca.MX] = []
        self.g: list[ca.MX] = []
        self.numbers: dict[str, list[FloatArray]] = {
            k: [] for k in ("lbx", "ubx", "x0", "lbg", "ubg")
        }

    def _keep(self, shape: tuple[int, int], **values: object) -> None:
        for name, value in values.items():
            self.numbers[name].append(np.broadcast_to(value, shape[::-1]).ravel())

    def variable(self, rows: int, lower: object, upper: object, start: object) -> ca.MX:
        """(rows, steps); the numbers broadcast to (steps, rows)."""
        self.x.append(made := ca.MX.sym("x", rows, self.steps))
        self._keep(made.shape, lbx=lower, ubx=upper, x0=start)
        return made

    def forbid(self, variable: ca.MX, where: np.ndarray) -> None:
        position = next(k for k, x in enumerate(self.x) if x is variable)
        self.numbers["ubx"][position] = np.where(where, 0.0, self.numbers["ubx"][position])

    def constrain(self, value: ca.MX, lower: object = 0.0, upper: object = 0.0) -> None:
        self.g.append(value)
        self._keep(value.shape, lbg=lower, ubg=upper)

    def batteries(self, system: System) -> tuple[ca.MX, ca.MX]:
        """Their charge and discharge, per unit of ``scale_mw``. Each ends as full as it began."""
        units, base = system.batteries, system.scale_mw
        charge = self.variable(len(units), 0, of(units, "max_charge_mw") / base, 0)
        discharge = self.variable(len(units), 0, of(units, "max_discharge_mw") / base, 0)
        low, first, high = (
            of(units, "max_e_mwh") * of(units, f"soc_{name}_percent") / (100 * base)
            for name in ("min", "initial", "max")
        )
        energy = self.variable(len(units), low, high, first)
        gained = (
            ca.diag(of(units, "charge_efficiency")) @ charge
            - ca.diag(1 / of(units, "discharge_efficiency")) @ discharge
        )
        self.constrain(energy - ca.horzcat(first, energy[:, :-1]) - system.time.step_h * gained)
        self.constrain(energy[:, -1] - first)
        return charge, discharge

    def minimise(
        self, objective: ca.MX, wanted: ca.MX, charge: ca.MX, discharge: ca.MX
    ) -> tuple[bool, FloatArray]:
        """Whether IPOPT converged, and the values of ``wanted``."""
        x = ca.veccat(*self.x)
        problem = {"x": x, "f": objective, "g": ca.veccat(*self.g)}
        quiet = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "max_iter": 500}}
        solver = ca.nlpsol("dispatch", "ipopt", problem, quiet)
        measure = ca.Function("measure", [x], [wanted, ca.vec(charge), ca.vec(discharge)])
        for _ in range(10):
            found = solver(**{name: np.concatenate(parts) for name, parts in self.numbers.items()})
            values, charged, discharged = (np.array(v).ravel() for v in measure(found["x"]))
            both = np.minimum(charged, discharged) > 1e-4
            if not both.any():
                break
            # No battery can charge and discharge at once: keep the stronger way, and solve again.
            self.forbid(charge, both & (charged < discharged))
            self.forbid(discharge, both & (charged >= discharged))
        return bool(solver.stats()["success"]) and not both.any(), values


def of(assets: tuple[object, ...], name: str) -> FloatArray:
    return np.array([getattr(asset, name) for asset in assets], dtype=float)


def as_dm(matrix: sp.sparray) -> ca.DM:
    return ca.DM(sp.csc_matrix(matrix))


def solve(system: System) -> Optimum:
    """Least shedding, then least generation, for islands with one slack each.

    A grid tie counts as a generator that can run backwards.
    """
    grid, network, at = compile_grid(system), system.network, system.columns
    assert network is not None
    model, step_h, base = Model(system.steps), system.time.step_h, system.scale_mw
    units, sources = (*system.generators, *system.grids), slice(at.grids.stop)

    def at_nodes(kind: slice, power: ca.MX | ca.DM) -> ca.MX:
        node = grid.asset_node[kind]
        places = node, np.arange(len(node))
        return as_dm(sp.csc_array((np.ones(len(node)), places), (grid.nodes, len(node)))) @ power

    slack = grid.asset_node[sources]
    free = np.setdiff1d(np.arange(grid.nodes), slack)
    y_bus, start = grid.y_bus / base, np.zeros(grid.nodes, dtype=complex)
    start[slack] = of(units, "vm_pu")
    start[free] = sp.linalg.spsolve(y_bus[free][:, free].tocsc(), -(y_bus @ start)[free])
    room = np.full(grid.nodes, np.inf)
    room[slack] = 0
    e, f = (model.variable(grid.nodes, v - room, v + room, v) for v in (start.real, start.imag))

    def currents(y: sp.sparray) -> tuple[ca.MX, ca.MX]:
        g, b = as_dm(y.real), as_dm(y.imag)
        return g @ e - b @ f, g @ f + b @ e

    demand, available = system.demand_mw / base, system.available_mw / base
    least_mw = np.r_[of(system.generators, "min_p_mw"), -of(system.grids, "max_export_mw")]
    most_mw = np.r_[of(system.generators, "max_p_mw"), of(system.grids, "max_import_mw")]
    generated = model.variable(len(units), least_mw / base, most_mw / base, 0)
    firm = available * (1 - of(system.renewables, "curtailable"))
    renewable = model.variable(len(system.renewables), firm, available, available)
    shed = model.variable(len(system.loads), 0, demand, 0)
    charge, discharge = model.batteries(system)

    demand_q = columns((load.q_mvar for load in system.loads), system.steps) / base
    p = (
        at_nodes(sources, generated)
        + at_nodes(at.renewables, renewable)
        + at_nodes(at.batteries, discharge - charge)
        + at_nodes(at.loads, shed - demand.T)
    )
    q = at_nodes(at.loads, shed * (demand_q / np.where(demand > 0, demand, np.inf)).T - demand_q.T)
    i_real, i_imag = currents(y_bus)
    model.constrain(e * i_real + f * i_imag - p)
    model.constrain((f * i_real - e * i_imag - q)[free.tolist(), :])

    nodes, bus = np.unique(grid.bus_node, return_index=True)
    limited = np.isin(nodes, free)
    nodes, bus = nodes[limited].tolist(), bus[limited]
    model.constrain(
        (e**2 + f**2)[nodes, :], network.vm_min_pu[bus] ** 2, network.vm_max_pu[bus] ** 2
    )
    ends = grid.rated_end[:, :2].ravel()
    per_limit = (grid.percent_per_pu[:, :2] / network.max_loading_percent[:, None]).ravel()
    i_real, i_imag = currents(sp.diags_array(per_limit[ends >= 0]) @ grid.y_end[ends[ends >= 0]])
    model.constrain(i_real**2 + i_imag**2, -np.inf, 1)

    totals = ca.vertcat(ca.sum1(ca.vec(generated)), ca.sum1(ca.vec(shed)))
    converged, energies = model.minimise(
        totals[0] + SHED_WEIGHT * totals[1], totals, charge, discharge
    )
    return Optimum(converged, *(step_h * base * energies).tolist())
