"""The searches' defaults on a table that played no part in choosing them.

The agents of daoa were tuned on the island of test_driver.py. If a default ever changes to suit
this table, it stops being evidence, and another must take its place.
"""

import numpy as np
import pytest

from cosim.planning.search.designs import DesignRunner, DesignScorer
from cosim.planning.search.driver import SEARCHES, default_settings, search
from cosim.planning.search.space import Scores
from cosim.planning.settings import SearchSettings
from cosim.workflow.sizing.problem import sizing_problem
from tests.builders import single_bus

SHAPE = 9, 17, 17, 16
MEASURED = {"nsga2": (10, 0), "pso": (10, 0), "apso": (8, 1.8), "gwo": (6, 3.4), "daoa": (6, 4.4)}
"""What docs/validation.md reports: the runs of ten within 1 %, and the worst gap. These are
measurements and not targets. Three searches fall short of the nine in ten of the tuned table."""


@pytest.fixture(scope="module")
def village():
    """Five sunny days with gusty wind and an evening peak, at other prices than the island's."""
    random, hour = np.random.default_rng(7), np.arange(120)
    wind = np.clip(np.repeat(random.weibull(2, 20), 6) ** 3 / 4, 0, 1)
    sun = np.maximum(-np.cos(hour * np.pi / 12), 0) * np.repeat(random.uniform(0.5, 1, 5), 24)
    load_mw = 0.5 + 0.9 * np.exp(-((hour % 24 - 19) ** 2) / 8) + random.normal(0, 0.04, 120)
    unit = {"committable": True, "fuel_l_per_mwh": 270, "fuel_idle_l_per_h": 20}
    study = single_bus(
        load_mw,
        generator=[{"name": "diesel", "max_p_mw": 1, "fuel_price_per_l": 1.6, **unit}],
        storage=[{"name": "battery", "max_e_mwh": 1, "max_p_mw": 0.5, "soc_initial_percent": 30}],
        renewable=[
            {"name": "pv", "rated_mw": 1, "available_mw": sun.tolist()},
            {"name": "wind", "rated_mw": 1, "available_mw": wind.tolist()},
        ],
        dispatch={"method": "load_following"},
        component={
            "diesel": {"max_mw": 2, "step_mw": 0.25, "capital_per_kw": 600},
            "pv": {"max_mw": 8, "step_mw": 0.5, "capital_per_kw": 1000},
            "wind": {"max_mw": 4, "step_mw": 0.25, "capital_per_kw": 3000},
            "battery": {"max_mwh": 15, "step_mwh": 1, "capital_per_kwh": 400},
        },
    )
    runner = DesignRunner.of(sizing_problem(study), study.options)
    scorer = DesignScorer(runner, ("cost", "fuel"))
    return runner.space, search("exhaustive", scorer, runner.space, SearchSettings())


@pytest.mark.parametrize("name", [name for name in SEARCHES if name != "exhaustive"])
def test_each_search_does_as_well_as_the_docs_say(village, name):
    space, table = village
    assert len(table.points) == np.prod(SHAPE)

    def looked_up(points):
        rows = np.ravel_multi_index(np.round(points / space.step).astype(int).T, SHAPE)
        return Scores(table.scores.objectives[rows], table.scores.fault[rows])

    usual = default_settings(name)
    runs = [
        search(name, looked_up, space, usual.model_copy(update={"seed": seed}))
        for seed in range(10)
    ]
    gaps = np.array([run.scores.merit[run.best] for run in runs]) / table.scores.merit.min() - 1
    within_a_percent, worst_percent = MEASURED[name]
    assert (gaps <= 0.01).sum() >= within_a_percent
    assert round(100 * gaps.max(), 1) <= worst_percent
