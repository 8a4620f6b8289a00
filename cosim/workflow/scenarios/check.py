"""Faults in a study's scenarios, found without solving any."""

from collections.abc import Iterator

from cosim.errors import Faults, InputError
from cosim.study.loading import Study
from cosim.study.schema.scenarios import CompareSection
from cosim.workflow.comparison.table import baselines, check_figures
from cosim.workflow.scenarios.expand import Scenario, expand, has_scenarios, variants

MOST_BUILT = 100


def planned(study: Study) -> list[Scenario]:
    """The scenarios, once all that would spoil the whole comparison is ruled out."""
    scenarios, section, faults = expand(study), study.spec.compare or CompareSection(), Faults()
    with faults.catch("[compare]"):
        baselines(scenarios, section.baseline)
    with faults.catch("[compare]"):
        check_figures(section.figures or ())
    faults.raise_any()
    return scenarios


def check_scenarios(study: Study) -> int:
    """The number of scenarios, 0 if the study has none. Raises InputError with every fault.

    Each case is built at each point of the sweep. Beyond ``MOST_BUILT`` of those, only as many
    are built as it takes to try each value once.
    """
    if not has_scenarios(study):
        return 0
    faults, count, failing = Faults(), 0, dict[str, list[str]]()
    for scenario in _sample(variants(study)):
        try:
            scenario.assembled(study)
        except InputError as error:
            for fault in error.faults:
                failing.setdefault(fault, []).append(scenario.name)
    for fault, (first, *others) in failing.items():
        more = f" and {len(others)} more" * bool(others)
        faults.add(f'Scenario "{first}"{more}: {fault}')
    with faults.catch():
        count = len(planned(study))
    faults.raise_any()
    return count


def _sample(scenarios: list[Scenario]) -> Iterator[Scenario]:
    tried: set[tuple[str, object]] = set()
    for scenario in scenarios:
        if len(scenarios) <= MOST_BUILT or not tried.issuperset(scenario.factors.items()):
            tried.update(scenario.factors.items())
            yield scenario
