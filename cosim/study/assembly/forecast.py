"""The [forecast] section: what the operator expects, beside what happens."""

from dataclasses import replace

import numpy as np

from cosim.errors import Faults, did_you_mean
from cosim.model.arrays import FloatArray
from cosim.model.assets import Renewable
from cosim.model.system import System
from cosim.resources.forecast_error import error_factors
from cosim.study.schema.dispatch import ForecastSection
from cosim.study.schema.series import ProfileSection
from cosim.study.schema.study import StudySpec


def forecast_sections(spec: StudySpec, section: ForecastSection) -> dict[str, ProfileSection]:
    """The study's profiles, read alike from the forecast's files."""
    faults, sections = Faults(), dict(spec.profiles)
    for name, other in section.profiles.items():
        if name in sections:
            sections[name] = sections[name].model_copy(update={"file": other.file})
        else:
            faults.add(f"there is no [profiles.{name}]. {did_you_mean(name, sections)}")
    faults.raise_any()
    return sections


def with_forecast(actual: System, expected: System, section: ForecastSection) -> System:
    """``expected`` is the System of the forecast's files, or ``actual`` if there are none."""
    faults = Faults()
    if not expected.time.index.equals(actual.time.index):
        faults.add(
            f"the forecast has {expected.steps} steps from {expected.time.index[0]}, and the "
            f"study {actual.steps} from {actual.time.index[0]}. Give both the same time stamps."
        )
    faults.add(
        *(
            f'{kind}_error_percent has no plant to act on. Set kind = "{kind}" on a [[renewable]].'
            for kind in ("pv", "wind")
            if getattr(section, f"{kind}_error_percent")
            and all(plant.kind != kind for plant in actual.renewables)
        )
    )
    faults.raise_any()
    if section.drawn == "actual":
        actual = _with_errors(actual, section)
    else:
        expected = _with_errors(expected, section)
    if not section.foresee_outages:
        grids = tuple(replace(tie, available=1.0) for tie in expected.grids)
        expected = replace(expected, grids=grids)
    return replace(actual, forecast=expected)


def _with_errors(system: System, section: ForecastSection) -> System:
    """All loads share one error, and so do all plants of a kind: a microgrid has one weather."""
    factors: dict[str, FloatArray] = {
        kind: error_factors(
            system.steps, system.time.step_h, percent / 100, section.correlation_h, section.seed, k
        )
        for k, kind in enumerate(("load", "pv", "wind"))
        if (percent := getattr(section, f"{kind}_error_percent"))
    }

    def erring(plant: Renewable) -> Renewable:
        most_mw = np.maximum(plant.rated_mw or np.inf, plant.available_mw)
        available_mw = np.minimum(plant.available_mw * factors[plant.kind], most_mw)
        return replace(plant, available_mw=available_mw)

    loads = system.loads
    if (factor := factors.get("load")) is not None:
        loads = tuple(replace(x, p_mw=x.p_mw * factor, q_mvar=x.q_mvar * factor) for x in loads)
    plants = tuple(erring(plant) if plant.kind in factors else plant for plant in system.renewables)
    return replace(system, loads=loads, renewables=plants)
