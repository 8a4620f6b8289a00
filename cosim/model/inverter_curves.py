"""An inverter's own response to its voltage and its power."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from cosim.model.arrays import ComplexArray, FloatArray


class Curve(NamedTuple):
    """Straight between its points, and level beyond the first and the last."""

    x: tuple[float, ...]
    y: tuple[float, ...]

    def at(self, x: FloatArray) -> FloatArray:
        return np.interp(x, self.x, self.y)

    @property
    def steepest(self) -> float:
        return float(np.abs(np.diff(self.y) / np.diff(self.x)).max(initial=0.0))


@dataclass(frozen=True, kw_only=True)
class InverterCurves:
    """Powers are injected, and per unit of the inverter's ``sn_mva``. Voltages are in pu."""

    volt_var: Curve | None = None
    volt_watt: Curve | None = None
    """A cap on active power."""
    power_factor: Curve | None = None
    """``1 - cos phi`` against active power, negative where reactive power is absorbed. So a curve
    can pass through unity, and one point is a fixed power factor."""
    watt_var: Curve | None = None
    priority: Literal["reactive", "active"] = "reactive"
    """Which power is kept where the two together would pass the rating."""
    var_of_headroom: bool = False
    """``volt_var`` is per unit of what the active power leaves of the rating."""
    cut_active_power: bool = True
    """Off for a search that keeps the cap and the rating itself."""

    @property
    def set_reactive_power(self) -> bool:
        return (self.volt_var or self.power_factor or self.watt_var) is not None

    def respond(
        self, asked_pu: ComplexArray, vm_pu: FloatArray, q_range_pu: FloatArray
    ) -> ComplexArray:
        """The complex power given. ``q_range_pu`` holds the least and the most reactive power."""
        p, q = np.clip(asked_pu.real, -1, 1), asked_pu.imag
        if self.volt_watt is not None and self.cut_active_power:
            p = np.minimum(p, self.volt_watt.at(vm_pu))
        if self.volt_var is not None:
            q = self.volt_var.at(vm_pu) * (np.sqrt(1 - p**2) if self.var_of_headroom else 1)
        elif self.watt_var is not None:
            q = self.watt_var.at(p)
        elif self.power_factor is not None:
            shortfall = self.power_factor.at(np.abs(p))
            cos_phi = 1 - np.abs(shortfall)
            # At the rating, the power factor is kept and both powers give way.
            most = np.minimum(np.abs(p), cos_phi if self.priority == "reactive" else 1)
            q = np.sign(shortfall) * most * np.sqrt(1 - cos_phi**2) / cos_phi
        room = 1.0 if self.priority == "reactive" else np.sqrt(1 - p**2)
        q = np.clip(np.clip(q, q_range_pu[0], q_range_pu[1]), -room, room)
        left = np.sqrt(1 - q**2)
        return (np.clip(p, -left, left) if self.cut_active_power else asked_pu.real) + 1j * q
