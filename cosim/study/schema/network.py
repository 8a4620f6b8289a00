"""The [network] section. A key of an edit that is named like a pandapower column sets it."""

from typing import Literal

from pydantic import Field

from cosim.io.sections import Count, NonNegative, Positive, Section
from cosim.study.schema.base import BusRef, Select, Voltage
from cosim.study.schema.controls import Positions, ShuntControl, TapControl


class IslandSection(Section):
    """Slack generators in place of the external grids."""

    max_p_mw: Positive
    name: str = "Island generator"
    select: Select | None = None
    bus: BusRef | None = None
    vm_pu: Voltage | None = None


class Edit(Section):
    select: Select


class SwitchEdit(Edit):
    closed: bool


class ServiceEdit(Edit):
    in_service: bool | None = None


class LineEdit(ServiceEdit):
    length_km: Positive | None = None
    r_ohm_per_km: NonNegative | None = None
    x_ohm_per_km: float | None = None
    max_i_ka: Positive | None = None
    parallel: int | None = Field(None, ge=1)
    as_switch: bool = False


class SteppedEdit(ServiceEdit):
    max_moves_per_day: Count | None = None
    cost_per_move: NonNegative | None = None


class TrafoEdit(SteppedEdit):
    tap_pos: Positions | None = None
    control: TapControl | None = None


class ShuntEdit(SteppedEdit):
    step: Positions | None = None
    control: ShuntControl | None = None


class OtherEdit(Edit):
    table: Literal[
        "asymmetric_load", "asymmetric_sgen", "dcline", "impedance", "motor",
        "ssc", "svc", "tcsc", "vsc", "ward", "xward",
    ]  # fmt: skip
    in_service: bool


class NetworkSection(Section):
    file: str | None = None
    profiles: bool | None = None
    """Whether the time series that come with a SimBench net apply."""
    vm_min_pu: Voltage | None = None
    vm_max_pu: Voltage | None = None
    max_loading_percent: Positive | None = None
    max_unbalance_percent: Positive | None = None
    phases: Literal[1, 3] | None = None
    """1 for the balanced load flow. Without it, the network's own data decide."""
    freeze_controls: bool = False
    enforce_q_limits: bool | None = None
    island: IslandSection | None = None
    bus: list[ServiceEdit] = Field(default_factory=list)
    line: list[LineEdit] = Field(default_factory=list)
    trafo: list[TrafoEdit] = Field(default_factory=list)
    trafo3w: list[TrafoEdit] = Field(default_factory=list)
    switch: list[SwitchEdit] = Field(default_factory=list)
    shunt: list[ShuntEdit] = Field(default_factory=list)
    other: list[OtherEdit] = Field(default_factory=list)
