"""A design as an ordinary study, whose settings run it again."""

from dataclasses import asdict, replace
from typing import Any

from cosim.dispatch.options import Options
from cosim.model.assets import Asset, Battery, Generator, GridTie, Renewable
from cosim.model.system import System
from cosim.planning.design import Design, factors, resized
from cosim.planning.problem import Problem
from cosim.study.loading import Study
from cosim.study.schema.scenarios import ScenarioSections
from cosim.study.schema.sizing import SizingSections

_SECTIONS = {Generator: "generator", GridTie: "grid", Battery: "storage", Renewable: "renewable"}


def design_study(
    study: Study, problem: Problem, design: Design, system: System, options: Options, growth: float
) -> Study:
    """``system`` is the design with its loads times ``growth``."""
    left_out = {*SizingSections.model_fields, *ScenarioSections.model_fields}
    settings = {k: v for k, v in study.inputs.settings.items() if k not in left_out}
    factor = factors(problem.components, design.sizes)
    for asset in problem.system.assets:
        if (asset.key, "power") in factor or (asset.key, "energy") in factor:
            power, energy = (factor.get((asset.key, rating), 1.0) for rating in ("power", "energy"))
            entry = {"select": asset.index, **_resizing(asset, power, energy)}
            if asset.key in design.buses:
                bus, by_phase = design.buses[asset.key], system.network and system.network.phases
                entry["bus"] = ".".join(map(str, ("bus", bus, *asset.phases))) if by_phase else bus
            section = _SECTIONS[type(asset)]
            settings[section] = [*settings.get(section, []), entry]
    if growth != 1 and system.loads:
        settings["load"] = [*settings.get("load", []), {"select": "*", "scale": growth}]
    dispatch = settings["dispatch"] = dict(settings.get("dispatch", {}))
    if "objective" not in dispatch:
        dispatch["objective"] = {k: w for k, w in asdict(system.objective).items() if w}
    if options.rolling is not None and "rolling" not in dispatch:
        dispatch["rolling"] = asdict(options.rolling)
    if options.mip_gap != study.options.mip_gap:
        dispatch["mip_gap"] = options.mip_gap
    inputs = replace(study.inputs, settings=settings)
    return replace(study, system=system, options=options, inputs=inputs)


def _resizing(asset: Asset, power: float, energy: float) -> dict[str, Any]:
    """An entry's ``scale`` multiplies the ratings; the other keys mend what it gets wrong."""
    made = resized(asset, power, energy)
    if isinstance(made, GridTie) and not power:
        return {"max_import_mw": 0.0, "max_export_mw": 0.0}
    if isinstance(made, Battery) and energy and not power:
        return {"scale": float(energy), "max_p_mw": 0.0, "p_mw": 0.0, "q_mvar": 0.0}
    entry: dict[str, Any] = {"scale": float(power)}
    if isinstance(made, Generator):
        costs = "cost_per_running_hour", "start_cost", "start_fuel_l"
        entry |= {name: getattr(made, name) for name in costs if getattr(made, name)}
    if isinstance(made, Battery) and power and energy != power:
        entry["max_e_mwh"] = made.max_e_mwh / power
        if made.auxiliary_mw or not energy:
            entry["auxiliary_mw"] = made.auxiliary_mw / power
    return entry
