import numpy as np
import pytest

from cosim.planning.search.designs import DesignRunner, DesignScorer
from cosim.planning.search.driver import SEARCHES, default_settings, search
from cosim.planning.search.space import Scores, Space
from cosim.planning.settings import SearchSettings
from cosim.workflow.sizing.problem import sizing_problem
from tests.builders import single_bus

POPULATIONS = [name for name in SEARCHES if name != "exhaustive"]
BOX = Space(np.array([0.0, 10, 5]), np.array([10.0, 20, 5]), np.array([2.5, 0, 0]))
BRIEF = SearchSettings(agents=8, iterations=6)


def bowl(points):
    """Least at (5, 13), but the second variable must be 15 or more."""
    value = (points[:, 0] - 5) ** 2 + (points[:, 1] - 13) ** 2
    return Scores(value[:, None], np.maximum(15 - points[:, 1], 0))


@pytest.fixture(scope="module")
def island():
    """The whole table of four sizes on four days. A small diesel sheds load, which is a fault."""
    random, hour = np.random.default_rng(1), np.arange(96)
    wind = np.clip(0.35 + 0.4 * np.sin(hour / 7) + random.normal(0, 0.1, 96), 0, 1)
    sun = np.maximum(-np.cos(hour * np.pi / 12), 0) * np.repeat([0.8, 0.3, 0.6, 0.7], 24)
    unit = {"committable": True, "fuel_l_per_mwh": 250, "fuel_idle_l_per_h": 30}
    study = single_bus(
        1 + 0.3 * np.sin(hour * np.pi / 12 + 3) + random.normal(0, 0.05, 96),
        generator=[{"name": "diesel", "max_p_mw": 1, "fuel_price_per_l": 1.2, **unit}],
        storage=[{"name": "battery", "max_e_mwh": 1, "max_p_mw": 0.5, "soc_initial_percent": 0}],
        renewable=[
            {"name": "pv", "rated_mw": 1, "available_mw": sun.tolist()},
            {"name": "wind", "rated_mw": 1, "available_mw": wind.tolist()},
        ],
        dispatch={"method": "load_following"},
        component={
            "diesel": {"max_mw": 2, "step_mw": 0.25, "capital_per_kw": 900},
            "pv": {"max_mw": 8, "step_mw": 0.5, "capital_per_kw": 1500},
            "wind": {"max_mw": 8, "step_mw": 0.5, "capital_per_kw": 4000},
            "battery": {"max_mwh": 30, "step_mwh": 2, "capital_per_kwh": 500},
        },
    )
    runner = DesignRunner.of(sizing_problem(study), study.options)
    return runner.space, search(
        "exhaustive", DesignScorer(runner, ("cost", "fuel")), runner.space, BRIEF
    )


@pytest.mark.parametrize("name", POPULATIONS)
def test_nine_of_ten_runs_end_within_a_percent_of_the_table(island, name):
    space, table = island
    good_enough = 1.01 * table.scores.merit.min()
    assert len(table.points) == 9 * 17 * 17 * 16
    assert (table.scores.merit <= good_enough).sum() < 20

    def looked_up(points):
        rows = np.ravel_multi_index(np.round(points / space.step).astype(int).T, (9, 17, 17, 16))
        return Scores(table.scores.objectives[rows], table.scores.fault[rows])

    usual = default_settings(name)
    runs = [
        search(name, looked_up, space, usual.model_copy(update={"seed": seed}))
        for seed in range(10)
    ]
    assert sum(run.scores.merit[run.best] <= good_enough for run in runs) >= 9


@pytest.mark.parametrize("name", POPULATIONS)
def test_a_search_is_seeded_and_scores_allowed_points_once(name):
    asked = []

    def score(points):
        asked.extend(map(tuple, points))
        return bowl(points)

    trials = search(name, score, BOX, BRIEF)
    assert len(set(asked)) == len(asked) == trials.history["designs"].iloc[-1]
    assert all(x in (0, 2.5, 5, 7.5, 10) and 10 <= y <= 20 and z == 5 for x, y, z in asked)
    assert trials.points[trials.best, 1] >= 15
    assert trials.history["best"].is_monotonic_decreasing
    assert len(trials.history) == 6
    assert np.array_equal(search(name, bowl, BOX, BRIEF).points, trials.points)
    assert not np.array_equal(
        search(name, bowl, BOX, BRIEF.model_copy(update={"seed": 1})).points, trials.points
    )


@pytest.mark.parametrize("name", SEARCHES)
def test_a_space_of_one_point(name):
    one = np.array([5.0, 16])
    assert search(name, bowl, Space(one, one, np.array([1.0, 0])), BRIEF).points.tolist() == [
        [5, 16]
    ]


def test_the_table_has_levels_of_a_continuous_variable():
    trials = search("exhaustive", bowl, BOX, SearchSettings(levels=6))
    assert len(trials.points) == 5 * 6
    assert trials.points[trials.best].tolist() == [5, 16, 5]


def test_patience_stops_a_search_that_has_stalled():
    def flat(points):
        return Scores(np.ones((len(points), 1)), np.zeros(len(points)))

    assert len(search("gwo", flat, BOX, SearchSettings(patience=3)).history) == 4


def second_round(name, **settings):
    searching = SEARCHES[name](BOX, BRIEF.model_copy(update=settings))
    first = next(searching)
    merit = bowl(first).merit
    return first, first[np.argsort(merit)], searching.send(bowl(first))


def test_particles_go_the_pulled_share_of_the_way_to_the_best():
    first, ranked, second = second_round("apso", pull=0.25, scatter=1e-12)
    assert second == pytest.approx(0.75 * first + 0.25 * ranked[0])


def test_wolves_without_daring_meet_amid_their_three_leaders():
    _, ranked, second = second_round("gwo", a0=1e-12)
    assert second == pytest.approx(np.tile(ranked[:3].mean(axis=0), (8, 1)))
