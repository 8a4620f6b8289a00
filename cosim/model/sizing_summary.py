"""The keys of a sizing's summary. docs/sizing.md explains the main ones."""

from typing import Literal, TypedDict

from cosim.model.summary import Status


class DesignFigures(TypedDict):
    """What every design is compared by. Amounts are a mean year's."""

    npc: float
    lcoe_per_kwh: float | None
    co2_kg_per_kwh: float | None
    fuel_l: float
    co2_kg: float
    nonrenewable_import_mwh: float
    served_mwh: float
    unserved_mwh: float
    curtailed_mwh: float
    losses_mwh: float


class SearchSummary(TypedDict):
    method: str
    dispatch: str
    seed: int | None
    designs: int
    feasible_designs: int
    feasible: bool
    figure: str
    against: str
    chosen: dict[str, float]


class SizingSummary(DesignFigures):
    """A plain ``dict`` when the program runs."""

    format: int
    kind: Literal["sizing"]
    name: str
    description: str
    status: Status
    verdict: str
    fully_read: bool
    not_read: list[str]
    holds: bool
    faults: list[str]
    method: str
    objective: str
    currency: str
    years: int
    discount_percent: float
    sizes: dict[str, float]
    buses: dict[str, int]
    capital: float
    supply_percent: dict[str, float | None]
    baseline: DesignFigures | None
    payback_years: float | None
    discounted_payback_years: float | None
    on_network: bool
    resized: int
    copper_plate_missed: dict[str, float | None] | None
    front_against: str | None
    gap: float | None
    search: SearchSummary | None
    solve_seconds: float
    total_seconds: float
    notices: list[str]
