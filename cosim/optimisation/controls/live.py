"""A simulator for a search, in which the regulators and the inverters' limits are live.

Whatever else a schedule must keep for them is a margin: a value that may not be above zero. The
margins follow the rows of ``System.quantities``, so a search takes them as it takes any limit.
"""

from dataclasses import dataclass, fields, replace

import numpy as np

from cosim.model.arrays import FloatArray, IntArray
from cosim.model.quantities import Kind
from cosim.model.system import System
from cosim.optimisation.controls.inverters import InverterMargins, limited_inverters
from cosim.optimisation.controls.margins import Margins
from cosim.optimisation.controls.positions import Positions
from cosim.powerflow.flow import Gradients, LoadFlow, Setpoints, Simulator, Slopes


def margin_kinds(system: System) -> list[Kind]:
    """Whose unit each margin has: two for each regulator, and then two for each inverter."""
    inverters = len(limited_inverters(system))
    return [Kind.VOLTAGE] * (2 * len(system.regulated)) + [Kind.INVERTER_P] * (2 * inverters)


@dataclass(frozen=True, eq=False)
class _WithMargins(LoadFlow):
    margins: FloatArray

    def quantities(self) -> FloatArray:
        return np.hstack([super().quantities(), self.margins])


class LiveControls:
    """``linearise`` takes all of the System's steps, in their order. Without ``inverters``,
    the curves' cuts are left to ``simulator``. With it, that is one of ``without_cuts(system)``."""

    def __init__(
        self,
        system: System,
        simulator: Simulator,
        positions: Positions | None,
        inverters: bool = True,
    ) -> None:
        self._system, self._simulator, self._positions = system, simulator, positions
        self.name, self.is_referee = simulator.name, simulator.is_referee
        self.topology, self.notices = simulator.topology, simulator.notices
        self._inverters = InverterMargins(system, active=inverters)

    def with_assets(self, system: System) -> Simulator:
        return self._simulator.with_assets(system)

    def run(self, setpoints: Setpoints) -> LoadFlow:
        return self._simulator.run(setpoints)

    def linearise(self, setpoints: Setpoints) -> tuple[LoadFlow, Gradients]:
        system, held = self._system, Margins.unused(len(setpoints), 2 * len(self._system.regulated))
        if system.regulated and self._positions is not None:
            controls, held = self._positions.follow(setpoints)
            setpoints = replace(setpoints, controls=controls)
        flow, gradients = self._simulator.linearise(setpoints)
        gradients = _with_continuous_taps(system, setpoints, flow, gradients)
        margins = held + self._inverters.of(setpoints, flow)
        rows = len(system.quantities)

        def slopes(steps: IntArray, quantities: IntArray) -> Slopes:
            pair = np.flatnonzero(quantities >= rows)
            cells, quantities = (steps[pair], quantities[pair] - rows), quantities.copy()
            quantities[pair] = margins.quantity[cells[1]]
            found = gradients.with_controls(steps, quantities)
            for part in found:
                part[pair] *= margins.by_quantity[cells][:, None]
            found[0][pair, margins.asset[cells[1]]] += margins.by_p[cells]
            return found

        values = {field.name: getattr(flow, field.name) for field in fields(flow)}
        known = np.where(flow.converged[:, None], margins.value, np.nan)
        return _WithMargins(**values, margins=known), Gradients(slopes)


def as_given(simulator: Simulator) -> Simulator:
    """For steps that do not follow each other, and so keep their positions."""
    if not isinstance(simulator, LiveControls):
        return simulator
    return LiveControls(simulator._system, simulator._simulator, None)


def _with_continuous_taps(
    system: System, setpoints: Setpoints, flow: LoadFlow, gradients: Gradients
) -> Gradients:
    """Between its end stops, a continuous tap moves so that the voltage it senses stays."""
    regulated = [(n, k, system.controls[k]) for n, k in enumerate(system.regulated)]
    taps = [
        (n, k, c.low, c.high) for n, k, c in regulated if c.regulator and c.regulator.continuous
    ]
    if not taps or not flow.converged.any():
        return gradients
    number, column, low, high = map(np.array, zip(*taps, strict=True))
    position = setpoints.controls[:, column]
    free = (position > low) & (position < high) & np.isfinite(flow.regulated_vm_pu[:, number])
    step, tap = np.nonzero(free)
    sensed = system.quantities.rows(Kind.REGULATED_VOLTAGE).start + number[tap]
    of_sensed = []
    for part in gradients.with_controls(step, sensed):
        of_sensed.append(np.zeros((*free.shape, part.shape[1])))
        of_sensed[-1][step, tap] = part
    inverse = np.linalg.pinv(of_sensed[2][:, :, column] * free[:, None, :], rcond=1e-6)

    def slopes(steps: IntArray, quantities: IntArray) -> Slopes:
        found = gradients.with_controls(steps, quantities)
        by_sensed = np.einsum("pt,pts->ps", found[2][:, column], inverse[steps])
        for part, through in zip(found, of_sensed, strict=True):
            part -= np.einsum("ps,psi->pi", by_sensed, through[steps])
        return found

    return Gradients(slopes)
