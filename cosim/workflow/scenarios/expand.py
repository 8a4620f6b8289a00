"""A study's scenarios: each named case, at each point of the sweep, in each outage and draw."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from math import prod
from typing import Any

import numpy as np

from cosim.errors import Faults, InputError
from cosim.io.files import Files
from cosim.study.loading import Study, assemble
from cosim.study.overrides import flattened, join_path, plain, repeats, split_path, with_overrides
from cosim.study.schema.scenarios import ScenarioEntry, ScenarioSections
from cosim.workflow.scenarios.outages import INTACT, Contingency, outages
from cosim.workflow.scenarios.sweep import Axis, refuse_beyond_limit, sweep_axes

_WHOLE_STUDY = {*ScenarioSections.model_fields, "name", "description", "format"}


@dataclass(frozen=True)
class Scenario:
    words: tuple[str, ...] = ()
    factors: Mapping[str, Any] = field(default_factory=dict)
    """Its case, swept values, outage and draw, as far as the study has them."""
    overrides: tuple[Mapping[str, Any], ...] = ()
    description: str = ""
    outage: Contingency = INTACT

    @property
    def name(self) -> str:
        return ", ".join(self.words) or "base"

    def with_factor(
        self, key: str, value: Any, word: str, changes: Mapping[str, Any]
    ) -> "Scenario":
        return replace(
            self,
            words=(*self.words, word),
            factors={**self.factors, key: value},
            overrides=(*self.overrides, changes),
        )

    def settings(self, study: Study) -> dict[str, Any]:
        """Those of a study of its own."""
        settings = {k: v for k, v in study.inputs.settings.items() if k not in _WHOLE_STUDY}
        for changes in self.overrides:
            settings = with_overrides(settings, changes)
        described = {"description": self.description} if self.description else {}
        return {"format": study.spec.format, "name": self.name, **described, **settings}

    def assembled(self, study: Study) -> Study:
        return assemble(self.settings(study), Files(study.folder, study.inputs.files), "")


def has_scenarios(study: Study) -> bool:
    spec = study.spec
    return bool(spec.scenario or spec.sweep or spec.monte_carlo or spec.n_minus_1)


def expand(study: Study) -> list[Scenario]:
    """Raises for a faulty path, or for too many. A faulty value fails only its own scenarios."""
    spec = study.spec
    scenarios = variants(study)
    draws = spec.monte_carlo.draws + 1 if spec.monte_carlo else 1
    if spec.n_minus_1:
        refuse_beyond_limit(2 * len(scenarios) * draws, "The study makes at least")
        grown: list[Scenario] = []
        for scenario in scenarios:
            grown += _with_outages(study, scenario)
            refuse_beyond_limit(len(grown) * draws, "The study makes at least")
        scenarios = grown
    refuse_beyond_limit(len(scenarios) * draws)
    if spec.monte_carlo:
        scenarios = [drawn for scenario in scenarios for drawn in _with_draws(study, scenario)]
    if twice := [name for name, n in Counter(s.name for s in scenarios).items() if n > 1]:
        raise InputError(f'Two scenarios are called "{twice[0]}". Give each a name of its own.')
    return scenarios


def variants(study: Study) -> list[Scenario]:
    """Each named case at each point of the sweep."""
    faults, axes, cases = Faults(), list[Axis](), list[Scenario]()
    with faults.catch():
        axes = sweep_axes(study.spec.sweep)
    for number, entry in enumerate(study.spec.scenario, 1):
        with faults.catch(f"[[scenario]] {number}"):
            cases.append(_case(study, entry, axes))
    for axis in axes:
        with faults.catch("[sweep]"):
            _check_path(axis.path)
            for case in cases or [Scenario()]:
                _at(case, axis, 0).settings(study)
    faults.raise_any()
    cases = cases or [Scenario()]
    refuse_beyond_limit(len(cases) * prod(len(axis.values) for axis in axes))
    found = []
    points = product(*(range(len(axis.values)) for axis in axes))
    for scenario, positions in product(cases, points):
        for axis, position in zip(axes, positions, strict=True):
            scenario = _at(scenario, axis, position)
        found.append(scenario)
    return found


def _at(scenario: Scenario, axis: Axis, position: int) -> Scenario:
    changes = {axis.path: axis.values[position]}
    return scenario.with_factor(axis.path, axis.labels[position], axis.named(position), changes)


def _check_path(path: str) -> None:
    if (section := split_path(path)[0]) in _WHOLE_STUDY:
        raise InputError(f"{section} belongs to the study as a whole. Move it out.")


def _case(study: Study, entry: ScenarioEntry, axes: list[Axis]) -> Scenario:
    changes, faults = dict[str, Any](), Faults()
    for path, value in flattened(plain(entry.model_extra or {})).items():
        with faults.catch(path):
            _check_path(path)
            keys = split_path(path)
            if join_path(keys) in (axis.path for axis in axes):
                raise InputError("[sweep] sets this too. Remove one.")
            # [[scenario.storage]] follows the study's own entries.
            changes[f"{path}.+" if repeats(keys) and isinstance(value, list) else path] = value
    case = Scenario(description=entry.description)
    case = case.with_factor("case", entry.name, entry.name, changes)
    with faults.catch():
        case.settings(study)
    faults.raise_any()
    return case


def _with_outages(study: Study, scenario: Scenario) -> Iterator[Scenario]:
    assert study.spec.n_minus_1 is not None
    yield scenario.with_factor("outage", INTACT.label, INTACT.label, {})
    try:
        system = scenario.assembled(study).system if scenario.overrides else study.system
    except InputError:
        # The intact scenario fails with this fault, and stands for its outages.
        return
    for outage in outages(system, study.spec.n_minus_1):
        lost = scenario.with_factor("outage", outage.label, f"no {outage.label}", outage.overrides)
        yield replace(lost, outage=outage)


def _with_draws(study: Study, scenario: Scenario) -> Iterator[Scenario]:
    """Draw k has the same errors in every scenario, however many draws there are."""
    section = study.spec.monte_carlo
    assert section is not None
    paths = (path for changes in (study.inputs.settings, *scenario.overrides) for path in changes)
    if not any(split_path(path)[0] == "forecast" for path in paths):
        raise InputError(
            "[monte_carlo]: there is no forecast error to draw. "
            "Add a [forecast] section, with load_error_percent = 5 for example."
        )
    yield scenario.with_factor("draw", 0, "perfect forecast", {"forecast": None})
    for draw in range(1, section.draws + 1):
        seed = int(np.random.SeedSequence([section.seed, draw]).generate_state(1)[0])
        yield scenario.with_factor("draw", draw, f"draw {draw}", {"forecast.seed": seed})
