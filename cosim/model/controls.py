"""What can be set besides powers: taps, shunt steps, voltage setpoints and phase offsets."""

from dataclasses import dataclass, replace
from enum import Enum
from typing import Literal, Self

import numpy as np

from cosim.model.arrays import PerStep

FIELDS = {
    "trafo": "tap_pos",
    "trafo3w": "tap_pos",
    "shunt": "step",
    **dict.fromkeys(("gen", "ext_grid", "storage"), "vm_pu"),
}
"""What a control sets, by its element's table."""


class ReactiveLimits(Enum):
    """What becomes of a generator that cannot hold its voltage within its reactive limits."""

    REPORTED = "reported"
    """It holds the voltage, and the check reports the excess."""
    LATCHED = "latched"
    """pandapower's ``enforce_q_lims``: once at a limit, it stays there for the step."""
    ENFORCED = "enforced"
    """It stays at a limit for as long as the voltage calls for that."""


@dataclass(frozen=True, kw_only=True)
class Reverse:
    """What a tap changer does once the power through it has turned round."""

    threshold_mw: float
    delay_s: float
    vm_pu: float
    band_pu: float
    mode: Literal["source side", "load side", "neutral"]
    """It regulates the other side, or the same side to these settings, or goes to neutral."""
    neutral: float
    """The position at which the ratio is 1."""
    is_saved: bool = False
    """The power has turned round in the saved state."""


@dataclass(frozen=True, kw_only=True)
class Timing:
    """OpenDSS's static control: of the regulators that want to move, those with the shortest
    delay do, and then all look again."""

    delay_s: float
    lower_delay_s: float | None = None
    """Before a move to a lower position, if that differs."""
    inverse_time: bool = False
    """The delay is shorter the further the voltage is from its band."""
    step_pu: float | None = None
    """A tap's. It then moves by several positions at once, to the middle of the band."""
    most_steps: int = 16
    senses: Literal["voltage", "current", "reactive power", "power factor", "time"] = "voltage"
    """The band is in pu, kA or Mvar. A power factor runs from 0 to 2, and leads above 1."""
    override_pu: tuple[float, float] | None = None
    """A band on a second voltage, which goes before the first."""
    least_mvar: tuple[float, float] | None = None
    """The reactive power that must flow before the first step closes, and before each other."""
    reverse: Reverse | None = None

    @property
    def inputs(self) -> int:
        """Its rows of ``Kind.SENSED``: the second voltage, the reactive power, and the forward
        power and the voltage for ``reverse``, each only if it is used."""
        return bool(self.override_pu) + bool(self.least_mvar) + 2 * bool(self.reverse)


@dataclass(frozen=True, kw_only=True)
class Regulator:
    """Moves a tap or a shunt until the voltage at ``bus`` is within the band."""

    bus: int
    vm_min_pu: float
    vm_max_pu: float
    direction: int
    """+1 if a higher position raises that voltage, and -1 if it lowers it."""
    continuous: bool = False
    """It takes any position, and holds the middle of the band."""
    increment: int = 1
    r_ohm: float = 0.0
    """With ``x_ohm``, the line-drop compensation, on the current of the winding at ``bus``."""
    x_ohm: float = 0.0
    level: float = 0.0
    """Within a step, regulators of a lower level settle first."""
    timing: Timing | None = None
    """Of a regulator from OpenDSS, whose model also says where it measures."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Control:
    table: str
    index: int
    name: str = ""
    saved: float
    """The setting before the first step."""
    low: float
    high: float
    series: PerStep | None = None
    """The setting in each step, where neither a regulator nor the optimiser decides it."""
    regulator: Regulator | None = None
    optimised: bool = False
    gives_way: bool = False
    """The optimiser leaves the setting only where that serves load or keeps a limit."""
    max_moves_per_day: int | None = None
    cost_per_move: float = 0.0
    phase: int = 0
    """If set, the control is what that phase of an inverter gives beyond an even share."""
    is_reactive: bool = False

    @property
    def element(self) -> str:
        return f"{self.table}.{self.index}"

    @property
    def key(self) -> str:
        """Its column in a schedule, such as ``trafo.0.tap_pos``."""
        return f"{self.element}.{self.field}"

    @property
    def field(self) -> str:
        if not self.phase:
            return FIELDS[self.table]
        return f"q_offset_{self.phase}_mvar" if self.is_reactive else f"p_offset_{self.phase}_mw"

    @property
    def is_stepped(self) -> bool:
        return self.field in ("tap_pos", "step")

    @property
    def is_voltage(self) -> bool:
        return self.field == "vm_pu"

    @property
    def setting(self) -> PerStep:
        return self.saved if self.series is None else self.series

    def window(self, start: int, stop: int) -> Self:
        cut = self.series[start:stop] if isinstance(self.series, np.ndarray) else self.series
        return replace(self, series=cut)
