import pytest
from hypothesis import given
from hypothesis import strategies as st

import cosim
from cosim.errors import InputError
from cosim.workflow.scenarios import check_scenarios
from cosim.workflow.scenarios.check import planned
from cosim.workflow.scenarios.sweep import MAX_SCENARIOS, sweep_axes
from tests.workflow.scenarios.studies import study_file


@pytest.fixture
def study(tmp_path):
    return lambda sections: cosim.load_study(study_file(tmp_path, sections))


def test_cases_sweep_outages_and_draws_multiply(study):
    scenarios = planned(
        study("""
        [[scenario]]
        name = "A"
        [[scenario]]
        name = "B"
        [[scenario.generator]]
        name = "Spare"
        [sweep]
        load.scale = [1, 1.5]
        "dispatch.method" = ["slp"]
        [n_minus_1]
        [forecast]
        load_error_percent = 5
        [monte_carlo]
        draws = 3
        """)
    )
    assert len(scenarios) == (2 + 3) * 2 * 4
    assert scenarios[0].name == "A, load.scale=1, slp, intact, perfect forecast"
    assert scenarios[-1].factors == {
        "case": "B", "load.scale": 1.5, "dispatch.method": "slp", "outage": "Spare (gen.1)",
        "draw": 3,
    }  # fmt: skip


@given(st.integers(-50, 50), st.integers(1, 30), st.integers(1, 40), st.sampled_from([1, -1]))
def test_a_range_hits_its_decimals_and_its_end(start, step, count, sign):
    tenths = [start + sign * k * step for k in range(count)]
    given = {"from": start / 10, "to": tenths[-1] / 10, "step": sign * step / 10}
    (axis,) = sweep_axes({"load": {"scale": given}})
    assert axis.values == [value / 10 for value in tenths]


def test_a_range_of_whole_numbers_stays_whole():
    (axis,) = sweep_axes({"storage.bus": {"from": 1, "to": 6, "step": 2}})
    assert repr(axis.values) == "[1, 3, 5]"


def test_values_get_short_labels():
    files, same, tables = sweep_axes(
        {
            "profiles.a.file": ["data/x.csv", "data\\y.csv"],
            "profiles.b.file": ["2023/x.csv", "2024/x.csv"],
            "dispatch.objective": [{"cost": 1}, "fuel", list(range(24))],
        }
    )
    assert (files.labels, same.labels) == (["x.csv", "y.csv"], same.values)
    assert tables.labels == ["{cost=1}", "fuel", "value 3"]


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ("[sweep]\nstorage.max_e_mhw = [1]", 'Did you mean "max_e_mwh"'),
        ("[sweep]\nload.scale = 2", "Write a list of values"),
        ("[sweep]\nload.scale = []", "Write a list of values"),
        ("[sweep]\nload.scale = [1, 1.0]", "stands twice"),
        ("[sweep]\nload.scale = { from = 1, to = 2 }", "three numbers"),
        ("[sweep]\nload.scale = { from = 1, to = inf, step = 1 }", "three numbers"),
        ("[sweep]\nload.scale = { from = 1, to = 2, step = 0 }", "do not lead"),
        ("[sweep]\nload.scale = { from = 1, to = 2, step = -1 }", "do not lead"),
        ("[sweep]\nmonte_carlo.draws = [1]", "study as a whole"),
        ('[[scenario]]\nname = "a"\nstorge.scale = 2', 'scenario]] 1.*Did you mean "storage"'),
        ('[[scenario]]\nname = "a"\n[[scenario]]\nname = "a"', 'Two scenarios are called "a"'),
        ('[[scenario]]\nname = "a"\nload.scale = 2\n[sweep]\nload.scale = [1]', "sets this too"),
        ("[[scenario]]\nload.scale = 2", "name: this key is missing"),
        ("[monte_carlo]\ndraws = 2", r"Add a \[forecast\]"),
        ("[n_minus_1]\ngenerator = false", "no element to take out"),
        ('[n_minus_1]\ngenerator = "Gensat"', 'Did you mean "Genset"'),
        ('[[scenario]]\nname = "abc"\n[compare]\nbaseline = "abd"', 'Did you mean "abc"'),
        ("[sweep]\nload.scale = [1]\n[compare]\nbaseline.load.scale = 2", "is never 2"),
        ("[sweep]\nload.scale = [1]\n[compare]\nbaseline.load.p_mw = 2", "is not swept"),
        ('[sweep]\nload.scale = [1]\n[compare]\nfigures = ["fuel"]', 'Did you mean "fuel_l"'),
    ],
)
def test_what_would_spoil_the_whole_study_is_refused_at_once(study, sections, message):
    with pytest.raises(InputError, match=message):
        planned(study(sections))


@pytest.mark.parametrize(
    "sections",
    [
        "[sweep]\nload.scale = { from = 0, to = 1, step = 1e-300 }",
        "[sweep]\n"
        + "".join(
            f"storage.{key} = {{ from = 1, to = 1000, step = 1 }}\n"
            for key in ("scale", "max_e_mwh", "max_p_mw", "bus")
        ),
        "[forecast]\nload_error_percent = 5\n[monte_carlo]\ndraws = 10_000",
        "[n_minus_1]\n[sweep]\nload.scale = { from = 1, to = 5001, step = 1 }",
    ],
    ids=["range", "product", "draws", "outages"],
)
def test_too_many_scenarios_are_refused_before_any_is_made(study, sections):
    with pytest.raises(InputError, match="the limit is 10,000"):
        planned(study(sections))


def test_the_limit_itself_is_allowed(study):
    sections = "[sweep]\nload.scale = { from = 1, to = 10_000, step = 1 }"
    assert len(planned(study(sections))) == MAX_SCENARIOS


def test_check_builds_each_scenario_and_names_each_fault_once(study):
    assert check_scenarios(study("")) == 0
    assert check_scenarios(study("[sweep]\nload.scale = [1, 2]")) == 2
    with pytest.raises(InputError) as caught:
        check_scenarios(
            study("""
            [[scenario]]
            name = "fine"
            [[scenario]]
            name = "lost"
            profiles.day.file = "days.csv"
            [[scenario]]
            name = "low"
            storage.soc_min_percent = 20
            [sweep]
            load.scale = [1, 2]
            """)
        )
    lost, low = caught.value.faults
    assert lost.startswith('Scenario "lost, load.scale=1" and 1 more: days.csv')
    assert "soc_min_percent (20) is above soc_initial_percent (0)" in low


def test_check_tries_each_value_of_a_large_sweep(study):
    sections = f"[sweep]\nstorage.max_e_mwh = {[*range(11), -1]}\nload.scale = {list(range(12))}"
    with pytest.raises(InputError, match="max_e_mwh=-1"):
        check_scenarios(study(sections))
