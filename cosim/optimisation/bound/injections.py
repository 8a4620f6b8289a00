"""What the assets inject at each node, as a linear function of the program's variables."""

import numpy as np
import scipy.sparse as sp

from cosim.model.arrays import ComplexArray, FloatArray, IntArray
from cosim.model.assets import RatedAsset
from cosim.optimisation.bound.limits import NodalLimits
from cosim.optimisation.expressions import Expr
from cosim.optimisation.formulation import Formulation
from cosim.powerflow.nodal_model import NodalModel
from cosim.powerflow.topology import Role


class Injections:
    """``s = matrix @ x[cols] + const``, over (steps, nodes). A variable acts in one step only,
    and those of a step lie together. What holds a voltage gets a variable for its Q."""

    def __init__(self, formulation: Formulation, grid: NodalModel, limits: NodalLimits) -> None:
        system, program = formulation.system, formulation.program
        self._shape = steps, nodes = limits.live.shape
        supplied, node = formulation.context.supplied, grid.asset_node
        holds = np.zeros_like(supplied)
        holds[:, : len(system.sources)] = limits.roles >= Role.VOLTAGE
        units = (*system.sources, *system.renewables)
        reach_mvar = np.full(len(node), system.ample_mw)
        reach_mvar[: len(units)] = [min(_reach_mvar(unit), system.ample_mw) for unit in units]

        parts: list[tuple[IntArray, Expr, ComplexArray | complex, FloatArray | float]] = []
        step, asset = np.nonzero(supplied)
        place, sign = step * nodes + node[asset], system.signs[asset]
        parts.append((place, formulation.p_mw[step, asset], sign.astype(complex), np.inf))
        given = 1j * sign * ~holds[step, asset]
        parts.append((place, formulation.q_mvar[step, asset], given, reach_mvar[asset]))
        self.unlimited_q = np.zeros(self._shape, dtype=bool)
        """Where a unit supplies any reactive power."""
        for k in np.flatnonzero(holds.any(axis=0)):
            step, held = np.flatnonzero(holds[:, k]), formulation.reactive_ranges[k]
            if held.low_mvar is None and held.high_mvar is None:
                self.unlimited_q[step, node[k]] = True
                step = step[~limits.slack[step, node[k]]]
            q_mvar = program.variables(len(step), -np.inf)
            if held.low_mvar is not None:
                program.at_most(held.low_mvar[step], q_mvar)
            if held.high_mvar is not None:
                program.at_most(q_mvar, held.high_mvar[step])
            parts.append((step * nodes + node[k], q_mvar, 1j, reach_mvar[k]))
        step, ward = np.nonzero(limits.live[:, grid.held_node])
        ward_mvar = program.variables(len(step), -np.inf)
        parts.append((step * nodes + grid.held_node[ward], ward_mvar, 1j, system.ample_mw))

        const = (grid.fixed_mva * limits.live).astype(complex).ravel()
        self._reach = np.full(len(program.lower), np.inf)
        entries = []
        for place, expr, factor, reach in parts:
            np.add.at(const, place, expr.const * factor)
            values = (expr.coefs.T * factor).T
            cell, term = np.nonzero(values)
            cols = expr.cols[cell, term]
            entries.append((place[cell], cols, values[cell, term]))
            self._reach[cols] = np.broadcast_to(reach, place.shape)[cell]
        place, cols, values = map(np.concatenate, zip(*entries, strict=True))
        fixed = program.lower[cols] == program.upper[cols]
        np.add.at(const, place[fixed], values[fixed] * program.lower[cols[fixed]])
        place, cols, values = place[~fixed], cols[~fixed], values[~fixed]

        keys, column = np.unique(place // nodes * len(self._reach) + cols, return_inverse=True)
        self._step, self.cols = np.divmod(keys, len(self._reach))
        self.starts = np.searchsorted(self._step, np.arange(steps + 1))
        self.const = const.reshape(self._shape)
        self.matrix = sp.csr_array((values, (place, column)), shape=(len(const), len(keys)))
        self._back = self.matrix.conj().T
        slot = self.starts[:-1, None] + np.arange(np.diff(self.starts).max())
        self._slots = np.where(slot < self.starts[1:, None], slot, len(keys))
        self._program = program

    def value(self, x: FloatArray) -> ComplexArray:
        return self.const + (self.matrix @ x[self.cols]).reshape(self._shape)

    def priced(self, prices: ComplexArray, steps: IntArray, about_mva: ComplexArray) -> Expr:
        """For each of ``steps``, the sum over the nodes of ``Re(conj(price) (s - about))``."""
        coefs, slots = np.r_[(self._back @ prices.ravel()).real, 0.0], self._slots[steps]
        const = (np.conj(prices[steps]) * (self.const - about_mva)[steps]).real.sum(axis=1)
        return Expr(np.r_[self.cols, 0][slots], coefs[slots], const)

    def in_step(self, step: int) -> ComplexArray:
        """(nodes, the step's variables) of ``matrix``."""
        nodes, own = self._shape[1], slice(*self.starts[step : step + 2])
        return self.matrix[step * nodes : (step + 1) * nodes, own].toarray()

    def ranges(self, step: int) -> tuple[IntArray, FloatArray, FloatArray]:
        """A step's variables, and ranges within which they make every schedule."""
        cols = self.cols[self.starts[step] : self.starts[step + 1]]
        low, high, reach = self._program.lower[cols], self._program.upper[cols], self._reach[cols]
        return cols, np.where(np.isinf(low), -reach, low), np.where(np.isinf(high), reach, high)


def _reach_mvar(unit: RatedAsset) -> float:
    """The most reactive power, either way, that its plain limits allow."""
    return min(max(abs(unit.min_q_mvar), abs(unit.max_q_mvar)), unit.sn_mva or np.inf)
