"""The SizingResult's tables and its summary."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import isfinite
from typing import Any

import numpy as np
import pandas as pd

from cosim.model.network import element_label
from cosim.model.result import FORMAT, Result
from cosim.model.sizing_result import SizingResult
from cosim.model.sizing_summary import DesignFigures
from cosim.model.verdict import verdict_keys
from cosim.planning.design import Component, Design
from cosim.planning.economics.appraisal import Appraisal, cash_flow, payback_years, replacements
from cosim.planning.economics.energy_origin import supply_by_origin
from cosim.planning.problem import FIGURES, Problem, size_column
from cosim.planning.sizing.feedback import missed_limits
from cosim.planning.sizing.proposal import SizingProposal
from cosim.study.loading import Study
from cosim.workflow.sizing.operate import OperatedDesign

STAGE_FIGURES = tuple(DesignFigures.__annotations__)
_MISSED = ("losses_mwh", "curtailed_mwh", "fuel_l", "unserved_mwh", "lcoe_per_kwh")
_MONTHLY = (
    "demand", "ev", "unserved", "pv", "wind", "other_renewable", "generator", "import", "export",
    "charge", "discharge", "curtailed", "losses",
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class Stage:
    name: str
    design: Design
    appraisal: Appraisal
    faults: Sequence[str] | None = None
    """None for a model's own view, which is not checked."""
    chosen: bool = False

    @classmethod
    def of(cls, name: str, operated: OperatedDesign, chosen: bool) -> "Stage":
        return cls(name, operated.design, operated.appraisal, operated.faults, chosen)


def sizing_result(
    study: Study,
    found: SizingProposal | None,
    tried: Sequence[OperatedDesign],
    chosen: OperatedDesign,
    baseline: OperatedDesign | None,
    stages: Sequence[Stage],
    seconds: Mapping[str, float],
    notices: Sequence[str],
) -> SizingResult:
    problem, appraisal, year = chosen.problem, chosen.appraisal, chosen.peak_load_year
    run, system, settings = chosen.results[year], chosen.systems[year], study.spec.sizing
    design, flows = _design_table(chosen), _cash_flow_table(chosen, baseline)
    supply = supply_by_origin(system, chosen.schedules[year])
    served_mwh = float(supply.to_numpy().sum()) or np.nan
    statuses = [result.summary["status"] for result in chosen.results if not result.ok]
    over_limit = bool(missed_limits(problem, appraisal))
    status = statuses[0] if statuses else "violated" if over_limit else "ok"
    missed = None
    if found is not None and system.network is not None:
        real, planned = tried[0].appraisal, found.appraisal
        missed = {name: getattr(real, name) - getattr(planned, name) for name in _MISSED}
    summary = {
        "format": FORMAT,
        "kind": "sizing",
        "name": study.name,
        "description": study.spec.description,
        "status": status,
        **verdict_keys(status, study.left_out),
        "holds": not chosen.faults,
        "faults": chosen.faults,
        "method": settings.method if found else "as given",
        "objective": settings.objective,
        "currency": study.spec.economics.currency,
        "years": problem.finance.years,
        "discount_percent": problem.finance.discount_percent,
        "sizes": {size_column(p): chosen.design.sizes[p.name] for p in problem.candidates},
        "buses": dict(chosen.design.buses),
        **{name: getattr(appraisal, name) for name in STAGE_FIGURES},
        "capital": flows["total"].iloc[0],
        "supply_percent": {
            name.removesuffix("_mwh"): 100 * energy / served_mwh
            for name, energy in supply.sum().items()
        },
        **_against_baseline(flows, baseline),
        "on_network": system.network is not None,
        "resized": len(tried) - 1 if system.network else 0,
        "copper_plate_missed": missed,
        "front_against": FIGURES[found.against] if found and found.front is not None else None,
        "gap": found and found.gap,
        "search": found and found.search,
        **seconds,
        "notices": list(dict.fromkeys([*notices, *run.summary["notices"]])),
    }
    costs = [(*key, float(value)) for key, value in appraisal.present_costs.items()]
    by_day = supply.groupby(supply.index.strftime("%Y-%m-%d")).sum()
    return SizingResult(
        summary=_plain(summary),
        design=design,
        costs=pd.DataFrame(costs, columns=["component", "category", "present_cost"]),
        cash_flow=flows,
        stages=_stage_table(problem, stages),
        monthly=_monthly_table(run),
        supply=by_day.rename_axis("day").reset_index(),
        front=found.front if found else None,
        run=run,
        tables=found.tables if found else {},
        inputs=study.inputs,
    )


def _bus_label(problem: Problem, design: Design, part: Component) -> str:
    if (network := problem.system.network) is None:
        return ""
    own = next(asset.bus for asset in problem.system.assets if asset.key == part.asset)
    bus = design.buses.get(part.asset, own)
    return element_label(f"bus.{bus}", network.elements["bus"][bus].name)


def _design_table(operated: OperatedDesign) -> pd.DataFrame:
    problem, appraisal, design = operated.problem, operated.appraisal, operated.design
    sizes, rows = problem.all_sizes(design.sizes), []
    for part in problem.components:
        life, size = float(appraisal.life_years[part.name]), float(sizes[part.name])
        costs = (v for (name, _), v in appraisal.present_costs.items() if name == part.name)
        rows.append(
            {
                "component": part.name,
                "element": part.asset,
                "rating": part.rating,
                "size": size,
                "unit": part.unit,
                "min": part.low if part.sized else np.nan,
                "max": part.high if part.sized else np.nan,
                "units": round(size / part.step) if part.step else np.nan,
                "bus": _bus_label(problem, design, part),
                "life_years": life if isfinite(life) and size else np.nan,
                "replacements": int(replacements(life, problem.finance.years)) if size else 0,
                "present_cost": float(sum(costs)),
                "embodied_kg": float(appraisal.embodied_kg[part.name]),
            }
        )
    return pd.DataFrame(rows)


def _cash_flow_table(chosen: OperatedDesign, baseline: OperatedDesign | None) -> pd.DataFrame:
    by_category, discounted = cash_flow(chosen.appraisal)
    table = pd.DataFrame({"year": np.arange(len(discounted)), **by_category})
    table["total"], table["discounted"] = sum(by_category.values(), 0 * discounted), discounted
    if baseline is not None:
        by_category, discounted = cash_flow(baseline.appraisal)
        table["baseline_total"] = sum(by_category.values(), 0 * discounted)
        table["baseline_discounted"] = discounted
    return table


def _against_baseline(flows: pd.DataFrame, baseline: OperatedDesign | None) -> dict[str, Any]:
    if baseline is None:
        return dict.fromkeys(("baseline", "payback_years", "discounted_payback_years"))
    simple, discounted = (
        payback_years(flows[name].to_numpy(), flows[f"baseline_{name}"].to_numpy())
        for name in ("total", "discounted")
    )
    return {
        "baseline": {name: getattr(baseline.appraisal, name) for name in STAGE_FIGURES},
        "payback_years": simple,
        "discounted_payback_years": discounted,
    }


def _stage_table(problem: Problem, stages: Sequence[Stage]) -> pd.DataFrame:
    movable = [part for part in problem.candidates if part.buses]
    rows = [
        {
            "stage": stage.name,
            "chosen": stage.chosen,
            "holds": None if stage.faults is None else not stage.faults,
            **{size_column(part): stage.design.sizes[part.name] for part in problem.candidates},
            **{f"{part.name}.bus": _bus_label(problem, stage.design, part) for part in movable},
            **{name: float(getattr(stage.appraisal, name)) for name in STAGE_FIGURES},
            "faults": " ".join(stage.faults or ()),
        }
        for stage in stages
    ]
    table = pd.DataFrame(rows)
    # What is left of a lossless balance is rounding.
    small = ["unserved_mwh", "curtailed_mwh", "losses_mwh"]
    table[small] = table[small].round(6) + 0.0
    return table


def _monthly_table(run: Result) -> pd.DataFrame:
    balance, step_h = run.balance, run.summary["step_h"]
    table = pd.DataFrame({f"{name}_mwh": step_h * balance[f"{name}_mw"] for name in _MONTHLY})
    table[["fuel_l", "co2_kg"]] = balance[["fuel_l", "co2_kg"]]
    return table.groupby(balance.index.strftime("%Y-%m")).sum().rename_axis("month").reset_index()


def _plain(value: Any) -> Any:
    """As JSON can hold it: a figure that is not finite is None."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, np.generic | np.ndarray):
        value = value.item()
    return None if isinstance(value, float) and not isfinite(value) else value
