import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import cosim
from cosim.io.files import Files
from cosim.planning.design import rating_of
from cosim.study.loading import assemble
from tests.dispatch.rules.random_systems import random_study
from tests.sizing_cases import BATTERY, DIESEL, power, sized, spent

TEN_YEARS = {"years": 10, "discount_percent": 10}


def test_payback_is_against_the_best_design_without_new_plant():
    """1 MW of PV costs 900 and saves 300 a year. The diesel is needed either way."""
    parts = {"pv": power(900), "diesel": power(50)}
    result = sized(storage=[], component=parts, economics=TEN_YEARS)
    assert result.stages.iloc[-1][["stage", "pv.size_mw", "diesel.size_mw"]].tolist() == [
        "baseline", 0, 1,
    ]  # fmt: skip
    assert result.summary["payback_years"] == approx(3)
    saved = 300 / 1.1 ** np.arange(1, 5)
    assert result.summary["discounted_payback_years"] == approx(
        3 + (900 - sum(saved[:3])) / saved[3]
    )
    assert (result.cash_flow["total"] / 4380).tolist() == approx([950, *[300] * 10])
    assert result.costs["present_cost"].sum() == approx(result.cash_flow["discounted"].sum())


def test_a_baseline_can_be_given():
    result = sized(sizing={"baseline": {"pv": 0.5}})
    assert result.summary["baseline"]["lcoe_per_kwh"] == approx(0.25)


def test_a_baseline_that_cannot_serve_the_load_gives_no_payback():
    summary = sized(generator=[DIESEL | {"max_p_mw": 0.5}]).summary
    assert summary["holds"] and summary["payback_years"] is None
    assert any("baseline leaves 50 % of the demand" in note for note in summary["notices"])


def test_a_design_that_is_given_is_only_priced():
    result = sized(component={"pv": {"capital_per_kw": 438}})
    assert (result.summary["method"], spent(result)) == ("as given", approx(400))


def test_the_design_is_run_by_the_studys_own_method():
    result = sized(dispatch={"method": "load_following"})
    assert result.stages["stage"].tolist() == ["copper plate", "operated", "baseline"]
    assert result.run.summary["method"] == "load_following"


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"generator": [{"name": "diesel", "max_p_mw": 1}]}, "diesel (gen.0) costs nothing"),
        ({"grid": [{"name": "mains"}]}, "mains (ext_grid.0) costs nothing"),
        ({"component": {"pv": {"max_mw": 3}}}, "[component.pv] has no price"),
        ({"component": {"pv": power(100, max_mw=0.5)}}, "largest size allowed: pv"),
        (
            {"storage": [BATTERY | {"soc_initial_percent": 50, "soc_final": "free"}]}
            | {"component": {"pv": power(100)}},
            "initial charge covers 25 %",
        ),
    ],
)
def test_what_would_mislead_is_pointed_out(sections, words):
    assert any(words in note for note in sized(**sections).summary["notices"])
    assert len(sized().summary["notices"]) == 2


def random_sizing(seed):
    random, given = np.random.default_rng(seed), random_study(seed, "slp")
    system, parts = given.system, {}
    for asset in (*system.sources, *system.renewables):
        for rating, unit in (("power", "w"), ("energy", "wh")):
            size = rating_of(asset, rating)
            if 0 < size < np.inf and random.random() < 0.7:
                parts[f"{rating} of {asset.key}"] = {
                    "asset": asset.key,
                    f"max_m{unit}": 4 * size,
                    f"step_m{unit}": size / 2 if random.random() < 0.3 else None,
                    f"capital_per_k{unit}": random.uniform(100, 3000),
                    "life_years": 12,
                }
    parts["meter"] = {"asset": "load.0", "converter": True, "capital_per_kw": 10}
    economics = {"load_growth_percent": float(random.choice([0, 1]))}
    return cosim.build_study(**given.inputs.settings, component=parts, economics=economics)


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_the_settings_of_a_design_describe_the_very_plant_that_was_run(seed):
    result = cosim.size(random_sizing(seed))
    again = assemble(result.run.inputs.settings, Files(None), "")
    built = {asset.key: asset for asset in again.system.assets}
    for row in result.design[result.design["max"].notna()].itertuples():
        rating = rating_of(built[row.element], row.rating) if row.element in built else 0
        assert rating == approx(row.size)
    assert again.system.demand_mw.sum() * again.system.time.step_h == approx(
        result.run.summary["demand_mwh"]
    )
    assert result.costs["present_cost"].sum() == approx(result.summary["npc"])
