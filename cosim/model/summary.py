"""The keys of a run's summary. docs/results.md gives their meanings."""

from collections.abc import Mapping
from typing import Any, Literal, TypedDict

Status = Literal["ok", "violated", "diverged"]
ScenarioStatus = Literal[Status, "blackout", "failed"]


class Summary(TypedDict, total=False):
    """A plain ``dict`` when the program runs. A forecast adds the keys ``forecast_error_*``."""

    format: int
    steps: int
    starts: int
    violations: int
    iterations: int
    load_flows: int
    difference_load_flows: int
    name: str
    verdict: str
    start: str
    method: str
    bound_note: str
    status: Status
    fully_read: bool
    not_read: list[str]
    notices: list[str]
    demand_mwh: float
    generator_energy_mwh: float
    unserved_mwh: float
    curtailed_mwh: float
    losses_mwh: float
    other_mwh: float
    renewable_mwh: float
    import_mwh: float
    export_mwh: float
    dumped_mwh: float
    charge_mwh: float
    discharge_mwh: float
    running_hours: float
    tap_moves: float
    shunt_moves: float
    co2_kg: float
    cost: float
    cost_without_battery: float
    battery_saving: float
    unserved_without_battery_mwh: float
    holds_without_battery: bool
    objective: float
    unbalance_max_percent: float
    unbalance_max_element: str
    unbalance_max_time: str
    frequency_offset_min_hz: float
    frequency_offset_max_hz: float
    frequency_offset_from_no_load_min_hz: float
    frequency_offset_from_no_load_max_hz: float
    step_h: float
    solve_seconds: float
    check_seconds: float
    bound_seconds: float
    renewable_percent: float | None
    i_p_percent: float | None
    i_e_percent: float | None
    fuel_l: float | None
    battery_life_years: float | None
    vm_min_pu: float | None
    vm_max_pu: float | None
    loading_max_percent: float | None
    mip_gap: float | None
    lower_bound: float | None
    gap: float | None
    gap_percent: float | None
    gap_percent_of_demand: float | None
    unserved_bound_mwh: float | None
    vm_min_element: str | None
    vm_min_time: str | None
    vm_max_element: str | None
    vm_max_time: str | None
    loading_max_element: str | None
    loading_max_time: str | None
    simulator: str | None
    proved_impossible: bool | None
    referee: dict[str, Any] | None


class Provenance(TypedDict):
    """``provenance.json``. Each input has ``file``, ``source``, ``bytes`` and ``sha256``."""

    inputs: list[dict[str, Any]]
    versions: dict[str, str]


def by_name(summary: Mapping[str, object]) -> Mapping[str, Any]:
    """The same figures, for a key that is worked out when the program runs."""
    return summary
