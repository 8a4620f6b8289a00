"""Serving a share x of the night from the battery costs 400 + 100 x and emits 750 (1 - x) kg."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import cosim
from cosim.planning.sizing.fronts import undominated
from tests.sizing_cases import BATTERY, energy, power, random_island, sized, sizes


@pytest.mark.parametrize("against", ["emissions", "fuel"])
def test_epsilon_points_are_evenly_spaced(against):
    front = sized(sizing={"front": {"against": against, "points": 5}}).front
    share = np.linspace(0, 1, 5)
    assert front["battery.size_mwh"].tolist() == approx(share, abs=1e-6)
    assert front["lcoe_per_kwh"].tolist() == approx(0.2 + 0.05 * share)
    assert front["co2_kg_per_kwh"].tolist() == approx(0.375 * (1 - share), abs=1e-6)


def bent(**front):
    """A second battery at 700 takes over half way, so the corners cost 400, 450 and 700."""
    parts = {"pv": power(100), "battery": energy(300, max_mwh=0.5), "dear": energy(700)}
    storage = [BATTERY, BATTERY | {"name": "dear"}]
    return sized(storage=storage, component=parts, sizing={"front": front})


def test_the_weighted_sum_finds_the_corners():
    assert bent(method="weighted").front["lcoe_per_kwh"].tolist() == approx([0.2, 0.225, 0.35])


@pytest.mark.parametrize(("weight", "lcoe"), [(0.8, 0.2), (0.7, 0.225), (0.4, 0.225), (0.3, 0.35)])
def test_the_weight_applies_to_normalised_figures(weight, lcoe):
    """The corners score 1 - w, w / 6 + (1 - w) / 2 and w, which cross at 3/4 and at 3/8."""
    assert bent(cost_weight=weight, points=2).summary["lcoe_per_kwh"] == approx(lcoe)


@pytest.mark.parametrize(
    ("sizing", "share"),
    [
        ({"objective": "emissions"}, 1),
        ({"objective": "fuel", "max_lcoe_per_kwh": 0.23}, 0.6),
        ({"max_co2_kg_per_kwh": 0.3}, 0.2),
        ({"max_fuel_l": 0.25 * 300 * 4380}, 0.75),
    ],
)
def test_goals_and_limits(sizing, share):
    result = sized(sizing=sizing)
    assert sizes(result) == approx({"pv": 1 + share, "battery": share}, abs=1e-5)
    assert result.stages["holds"].all()


def test_making_the_plant_can_emit_more_than_it_saves():
    parts = {"pv": power(100, co2_kg_per_kw=100), "battery": energy(1, co2_kg_per_kwh=4000)}
    result = sized(component=parts, sizing={"objective": "emissions"})
    assert sizes(result) == approx({"pv": 1, "battery": 0})
    assert result.summary["co2_kg_per_kwh"] == approx(0.375 + 100 / 8760)


def test_nonrenewable_import_follows_the_hourly_mix():
    tie = {"import_price_per_mwh": 50, "renewable_percent": [100, 20], "nuclear_percent": [0, 50]}
    sections = {"generator": [], "grid": [tie]}
    result = sized(**sections, sizing={"front": {"against": "nonrenewable_import", "points": 3}})
    assert (result.front["nonrenewable_import_mwh"] / 4380).tolist() == approx([0.8, 0.4, 0])
    assert result.front["pv.size_mw"].tolist() == [0, 0, 0]
    assert result.summary["supply_percent"] == approx(
        {
            "local_renewable": 0,
            "generators": 0,
            "grid_renewable": 60,
            "grid_nuclear": 25,
            "grid_other": 15,
        }
    )
    result = sized(**sections, sizing={"max_nonrenewable_import_mwh": 0.2 * 4380})
    assert sizes(result)["battery"] == approx(0.75)


def test_shedding_is_no_way_to_be_clean():
    result = sized(load=[{"shed_cost_per_mwh": 350}], sizing={"front": {"points": 3}})
    assert result.front["unserved_mwh"].tolist() == approx([0, 0, 0], abs=1e-3)
    assert result.front["battery.size_mwh"].tolist() == approx([0, 0.5, 1], abs=1e-5)


def test_a_front_without_a_trade_off_is_one_point():
    parts = {"pv": power(100), "battery": energy(100)}
    assert len(sized(component=parts, sizing={"front": {}}).front) == 1


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"sizing": {"max_lcoe_per_kwh": 0.1}}, "max_lcoe_per_kwh: no design .* below 0.2"),
        ({"sizing": {"max_lcoe_per_kwh": 0.21, "max_fuel_l": 0}}, "not all together"),
        (
            {"generator": [], "storage": [], "component": {"pv": power(1)}}
            | {"sizing": {"max_unserved_percent": 10}},
            "max_unserved_percent: no design",
        ),
    ],
)
def test_a_limit_out_of_reach_is_named(sections, words):
    with pytest.raises(cosim.InputError, match=words):
        sized(**sections)


@pytest.mark.parametrize("method", ["epsilon", "weighted"])
@pytest.mark.parametrize("days", [None, 3])
def test_no_point_of_a_front_is_dominated(method, days):
    sizing = {"front": {"method": method}, "representative_days": days}
    front = cosim.size(random_island(1, 8, sizing=sizing)[0]).front
    assert len(front) >= 4
    assert (np.diff(front["lcoe_per_kwh"]) > 0).all()
    assert (np.diff(front["co2_kg_per_kwh"]) < 0).all()
    assert front["unserved_mwh"].max() < 1e-3


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5)), min_size=1, max_size=30))
def test_a_front_is_every_undominated_point_once(points):
    def beaten(p):
        return any(q != p and q[0] <= p[0] and q[1] <= p[1] for q in points)

    kept = undominated(np.array(points, dtype=float))
    front = [point for point, keep in zip(points, kept, strict=True) if keep]
    assert sorted(front) == sorted({point for point in points if not beaten(point)})


def test_a_solvers_last_digits_make_no_new_point():
    values = np.array([[1, 5], [1 + 1e-10, 3], [2, 3 - 1e-10], [3, 1]])
    assert undominated(values).tolist() == [False, True, False, True]
