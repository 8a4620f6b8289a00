"""The powers of a feeder's own elements over a study's steps."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from cosim.model.arrays import FloatArray, storage_dtype
from cosim.powerflow.backends.opendss.engine import compiled
from cosim.powerflow.backends.opendss.feeder import Device, Feeder
from cosim.powerflow.backends.opendss.loads import LoadSettings
from cosim.powerflow.backends.opendss.plants import Panel
from cosim.powerflow.backends.opendss.shapes import Steps, on_steps

Powers = tuple[FloatArray, FloatArray | None]
"""In MW and Mvar. The second is None where it keeps its saved ratio to the first."""


class Series:
    def __init__(self, feeder: Feeder, steps: Steps) -> None:
        self._feeder, self._steps = feeder, steps
        self._dtype = storage_dtype(steps.length * len(feeder.devices))
        self.factors = cache(lambda shape, reactive=False: on_steps(shape, steps, reactive))

    def of(self, device: Device) -> Powers | None:
        """Of a load or a plant. None if they stay as saved."""
        if isinstance(device.settings, Panel):
            return self._of_panel(device, device.settings)
        if (shape := device.shape) is None:
            return None
        scales = np.array([device.columns["p_mw"], device.columns["q_mvar"]])
        is_fixed = isinstance(device.settings, LoadSettings) and device.settings.reactive_is_fixed
        scales *= device.settings.multiplier if isinstance(device.settings, LoadSettings) else 1.0
        scales = np.full(2, 1e-3) if shape.is_actual else scales
        p_mw = (scales[0] * self.factors(shape)).astype(self._dtype)
        if is_fixed:
            return p_mw, np.broadcast_to(device.columns["q_mvar"], len(p_mw))
        if shape.reactive is None and (shape.is_actual or scales[0]):
            return p_mw, None
        return p_mw, (scales[1] * self.factors(shape, True)).astype(self._dtype)

    def _of_panel(self, device: Device, panel: Panel) -> Powers | None:
        if device.shape is None and panel.temperature_shape is None:
            return None
        factor = self.factors(device.shape) if device.shape else np.ones(self._steps.length)
        heat = self.factors(panel.temperature_shape) if panel.temperature_shape else None
        available_mw = panel.available_mw(factor, panel.temperature if heat is None else heat)
        if device.curves is not None and device.curves.volt_var is not None:
            return np.minimum(available_mw, panel.sn_mva), None
        return panel.powers(available_mw)

    def of_storage(self, units: Sequence[Device]) -> FloatArray:
        """(units, 2, steps), positive when drawn. Their rules remember the stored energy, so the
        engine runs them, each alone on a stiff source, from the shapes' first step on."""
        engine, (first, length, step_h) = compiled(self._feeder.script), self._steps
        circuit, kept = engine.ActiveCircuit, {unit.name for unit in units}
        commands = [
            f'edit "{n}" enabled=no' for n in circuit.AllElementNames if n.lower() not in kept
        ]
        for k, unit in enumerate(units):
            kind = "phases=3 basekv=1 mvasc3=1e9 mvasc1=1e9"
            commands.append(f"new vsource.cosim_{k} bus1=cosim_{k} {kind}")
            commands.append(f'edit "{unit.name}" bus1=cosim_{k} phases=3 conn=wye kv=1')
        mode = self._feeder.script.shape_mode or "yearly"
        engine.Text.Commands([*commands, f"set mode={mode} number=1 stepsize={3600 * step_h!r}"])
        found = np.empty((len(units), 2, first + length))
        for step in range(first + length):
            circuit.Solution.Solve()
            for k, unit in enumerate(units):
                circuit.SetActiveElement(unit.name)
                found[k, :, step] = circuit.ActiveCktElement.TotalPowers[:2] / 1e3
        return np.round(found[:, :, first:], 12)
