import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cosim.dispatch.rules.options import RULE_NAMES
from cosim.planning.design import Component, Design, apply_design, factors
from cosim.planning.search.years import dispatched_year, rule_based_year, stacked
from tests.builders import single_bus
from tests.dispatch.rules.random_systems import random_study


def check_many_against_each(study, seed=0):
    system, options, random = study.system, study.options, np.random.default_rng(seed)
    ratings = [(asset.key, "power") for asset in (*system.sources, *system.renewables)]
    ratings += [(battery.key, "energy") for battery in system.batteries]
    parts = [Component(name=f"{a} {r}", asset=a, rating=r, given=1, high=2) for a, r in ratings]
    sizes = {part.name: random.choice([0, 0.5, 1, 2], 3) for part in parts}
    many = stacked(
        [rule_based_year(system, factors(parts, sizes), options.method, options.rules)], [3]
    )
    designs = [Design({name: size[k] for name, size in sizes.items()}) for k in range(3)]
    each = [dispatched_year(apply_design(system, parts, design), options) for design in designs]
    each = stacked(each, [1, 1, 1])
    for name, expected in vars(each.operation).items():
        found = getattr(many.operation, name)
        if not isinstance(expected, dict):
            found, expected = {name: found}, {name: expected}
        for key, values in expected.items():
            assert found[key] == pytest.approx(values, rel=1e-7, abs=1e-3), key
    assert many.unpriced_mwh == pytest.approx(each.unpriced_mwh, abs=1e-6)
    return many, each


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.sampled_from(RULE_NAMES))
def test_many_designs_at_once_are_booked_as_each_alone(seed, rule):
    study = random_study(seed, rule)
    many, each = check_many_against_each(study, seed)
    if not any(unit.self_discharge_percent_per_h for unit in study.system.batteries):
        assert (many.breach_mwh > 0).tolist() == (each.breach_mwh > 0).tolist()


def test_so_are_cars_yield_tables_and_the_renewable_share():
    unit = {"max_p_mw": 0.03, "fuel_yield": {"loading_percent": [30, 90], "kwh_per_l": [3, 4]}}
    study = single_bus(
        [0.02] * 72,
        [0.02] * 72,
        generator=[unit],
        ev=[{}],
        dispatch={"method": "load_following", "min_renewable_percent": 60},
    )
    many, each = check_many_against_each(study)
    assert many.unpriced_mwh.max() > 0
    assert (many.breach_mwh > 0).tolist() == (each.breach_mwh > 0).tolist()
