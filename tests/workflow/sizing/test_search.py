import pytest

import cosim
from cosim.model.sizing_summary import SearchSummary, SizingSummary
from cosim.report.charts.description import HeatMap
from cosim.report.charts.figures import write_figures
from cosim.report.sizing.search_charts import search_charts
from cosim.workflow.sizing.problem import sizing_problem
from cosim.workflow.sizing.search import search_sizes
from tests.builders import single_bus

PV = {"max_mw": 3, "step_mw": 1, "capital_per_kw": 438}
BATTERY = {"max_mwh": 2, "step_mwh": 1, "capital_per_kwh": 1314}


def searched(method="exhaustive", inside="load_following", jobs=1, sizing=None, **sections):
    """A sunny hour and a dark one, each with 1 MW of load, and a project of one year.

    Over the two hours, 1 MW of PV costs 100, 1 MWh of battery 300, and 1 MWh of diesel 300.
    """
    store = {"name": "battery", "max_e_mwh": 1, "max_p_mw": 1, "soc_initial_percent": 0}
    sections = {
        "generator": [{"max_p_mw": 1, "fuel_l_per_mwh": 300, "fuel_price_per_l": 1}],
        "renewable": [{"name": "pv", "rated_mw": 1}],
        "storage": [{**store, "charge_efficiency": 1, "discharge_efficiency": 1}],
        "economics": {"years": 1, "discount_percent": 0},
        "component": {"pv": PV, "battery": BATTERY},
        "dispatch": {"method": inside},
        "sizing": {"method": method, **(sizing or {})},
        **sections,
    }
    study = single_bus([1, 1], [1, 0], **sections)
    return search_sizes(study, sizing_problem(study), jobs=jobs)


@pytest.mark.parametrize("inside", ["load_following", "slp"])
def test_the_table_by_hand(inside):
    found = searched(inside=inside)
    assert found.design.sizes == {"pv": 1, "battery": 0}
    assert found.appraisal.lcoe_per_kwh == pytest.approx(0.2)
    two_hours = [600, 900, 1200, 400, 700, 1000, 500, 500, 800, 600, 600, 900]
    assert (2000 * found.tables["designs"]["lcoe_per_kwh"]).tolist() == pytest.approx(two_hours)
    assert found.against == "fuel"
    assert found.front[["pv.size_mw", "battery.size_mwh"]].to_numpy().tolist() == [[1, 0], [2, 1]]


@pytest.mark.parametrize("method", ["nsga2", "pso", "apso", "gwo", "daoa"])
def test_each_search_finds_it(method):
    found = searched(method, sizing={"search": {"iterations": 4}})
    assert found.design.sizes == {"pv": 1, "battery": 0}
    assert found.appraisal.lcoe_per_kwh == pytest.approx(0.2)
    assert (found.front is not None) == (method == "nsga2")
    (chart,) = search_charts(found.tables, found.search).values()
    assert chart.series[0].values.iloc[-1] == pytest.approx(0.2)


@pytest.mark.parametrize(
    "sizing", [{"objective": "fuel"}, {"max_fuel_l": 1000}, {"search": {"cost_weight": 0.4}}]
)
def test_a_goal_a_limit_or_a_weight_buys_the_battery(sizing):
    assert searched(sizing=sizing).design.sizes == {"pv": 2, "battery": 1}


def test_the_front_can_be_against_another_figure():
    found = searched(sizing={"search": {"against": "emissions"}})
    assert (found.against, len(found.front)) == ("emissions", 1)


@pytest.mark.parametrize("inside", ["load_following", "slp"])
def test_load_without_a_price_must_be_served_unless_a_share_may_go(inside):
    found = searched(inside=inside, generator=[])
    assert found.design.sizes == {"pv": 2, "battery": 1}
    assert found.tables["designs"]["fails"][0] == "unserved load"
    found = searched(inside=inside, generator=[], sizing={"max_unserved_percent": 50})
    assert found.design.sizes == {"pv": 1, "battery": 0}


def test_a_design_that_cannot_hold_the_reserve_is_passed_over():
    found = searched(reserve={"load_percent": 10})
    assert found.design.sizes == {"pv": 2, "battery": 1}
    assert found.tables["designs"]["fails"][3] == "operating limits"


def test_load_growth_is_run_too():
    economics = {"years": 2, "discount_percent": 0, "load_growth_percent": 50}
    assert searched(economics=economics).design.sizes == {"pv": 3, "battery": 1}


def test_when_no_design_will_do_the_nearest_is_named():
    found = searched(sizing={"max_lcoe_per_kwh": 0.1})
    assert found.design.sizes == {"pv": 1, "battery": 0}
    assert not found.search["feasible"]
    assert "fails on max_lcoe_per_kwh" in found.notices[0]
    assert search_charts(found.tables, found.search) == {}


def test_a_key_of_another_search_is_pointed_out():
    assert "a0 has no effect on exhaustive" in searched(sizing={"search": {"a0": 1}}).notices[0]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"sizing": {"search": {"max_designs": 11}}}, "would hold 12 designs"),
        ({"sizing": {"search": {"agents": 1}}}, "agents"),
        ({"sizing": {"objective": "fuel", "search": {"cost_weight": 0.5}}}, "Remove one"),
        ({"component": {"pv": {"capital_per_kw": 1}}}, "nothing to search"),
    ],
)
def test_bad_settings_are_refused(settings, words):
    with pytest.raises(cosim.InputError, match=words):
        searched(**settings)


def test_workers_give_the_same_table():
    here, there = (searched(inside="slp", jobs=jobs).tables["designs"] for jobs in (1, 2))
    assert here.equals(there)


def test_heat_maps_have_the_second_size_rising_upwards(tmp_path):
    found = searched(sizing={"max_fuel_l": 2e6})
    charts = search_charts(found.tables, found.search)
    lcoe = charts["search_lcoe_per_kwh_1"]
    assert isinstance(lcoe, HeatMap)
    assert (lcoe.rows, lcoe.columns) == (["2", "1", "0"], ["0", "1", "2", "3"])
    assert lcoe.values[2] == pytest.approx([float("nan"), 0.2, 0.25, 0.3], nan_ok=True)
    write_figures(charts, tmp_path, ["svg"])
    assert len(list(tmp_path.iterdir())) == 2


def test_one_size_is_a_line():
    found = searched(component={"pv": PV})
    line = search_charts(found.tables, found.search)["search_lcoe_per_kwh"]
    assert line.series[0].values.tolist() == pytest.approx([0.3, 0.2, 0.1, 0.15])


def test_the_summary_has_the_keys_of_its_type():
    summary = cosim.size(
        cosim.build_study(
            time={"steps": 2},
            load=[{"p_mw": 1.0}],
            generator=[{"name": "Diesel", "max_p_mw": 2.0}],
            component={"diesel": {"max_mw": 2}},
            dispatch={"method": "load_following"},
            sizing={"method": "exhaustive", "search": {"levels": None}},
        )
    ).summary
    assert summary.keys() == SizingSummary.__annotations__.keys()
    assert summary["search"].keys() == SearchSummary.__annotations__.keys()
    assert summary["search"]["designs"] == 11
