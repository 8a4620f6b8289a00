"""What carries over from one step, or one window, to the next."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from cosim.model.arrays import FloatArray
from cosim.model.system import System
from cosim.model.tariff import PeakKey


@dataclass(frozen=True)
class GeneratorState:
    on: bool
    hours: float
    """How long the unit has been on, or off."""
    p_mw: float | None
    """Its last output; None if unknown, which leaves the first step free of ramp limits."""


@dataclass(frozen=True)
class BatteryState:
    """The counts are those of the calendar day on which the next step falls."""

    energy_mwh: float
    discharging: bool = False
    discharge_starts: int = 0
    deep_steps: int = 0
    overcharge_steps: int = 0
    cycles: float = 0.0
    cycles_saved: float = 0.0
    """Since the study began: the yearly budget's share of that time, less the cycles run."""


@dataclass(frozen=True)
class ControlState:
    setting: float
    moves: float = 0.0
    """On the calendar day on which the next step falls."""


@dataclass(frozen=True)
class State:
    """The state just before a System's first step."""

    generators: tuple[GeneratorState, ...]
    batteries: tuple[BatteryState, ...]
    charged_mwh: tuple[float, ...] = ()
    """For each charger, what the car that is still plugged in has had so far."""
    share_credit_mwh: float = 0.0
    """How much more the minimum renewable share would have let generators and imports supply."""
    controls: tuple[ControlState, ...] = ()
    peaks_mw: Mapping[PeakKey, float] = field(default_factory=dict)
    """The import that each demand charge is paid for already, or will be in any case."""

    def with_peaks(self, peaks_mw: Mapping[PeakKey, float]) -> "State":
        """With these peaks, where they are higher."""
        higher = {key: mw for key, mw in peaks_mw.items() if mw > self.peaks_mw.get(key, 0.0)}
        return replace(self, peaks_mw={**self.peaks_mw, **higher})

    @property
    def settings(self) -> FloatArray:
        return np.array([control.setting for control in self.controls], dtype=float)

    @classmethod
    def initial(cls, system: System) -> "State":
        generators = []
        for unit in system.generators:
            on = unit.initially_on or not unit.committable
            p_mw = unit.initial_p_mw if on else 0.0
            generators.append(GeneratorState(on, unit.initial_hours, p_mw))
        batteries = (BatteryState(b.energy_mwh(b.soc_initial_percent)) for b in system.batteries)
        controls = tuple(ControlState(control.saved) for control in system.controls)
        return cls(
            tuple(generators), tuple(batteries), (0.0,) * len(system.chargers), 0.0, controls
        )
