import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pytest import approx

import cosim
from cosim.io.safe_text import unguarded
from cosim.report.comparison.data import Comparison
from cosim.report.comparison.documents import (
    chart_groups,
    comparison_latex,
    storage_warning,
    verdict,
)
from cosim.workflow.comparison.table import Row, comparison_table, factors_of
from tests.report.browser import HOSTILE, chart, chromium, hover, open_page  # noqa: F401
from tests.workflow.scenarios.studies import study_file


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    """Case k has a battery of k / 4 MWh, under a load of 2 or 2.5 MW."""
    folder = tmp_path_factory.mktemp("hostile")
    sections = "".join(
        f"[[scenario]]\nname = {json.dumps(name)}\nstorage.max_e_mwh = {k / 4}\n"
        for k, name in enumerate(HOSTILE)
    )
    sections += '[sweep]\nload.scale = [1, 1.25]\n[compare]\nfigures = ["generator_energy_mwh"]'
    study = study_file(folder, sections, output='[output]\nfigures = ["svg"]\n')
    cosim.run_scenarios(study, folder / "out", jobs=1)
    return folder / "out"


def test_names_stay_text_in_every_file(hostile):
    table = pd.read_csv(hostile / "comparison.csv", encoding="utf-8-sig")
    assert "'=1+1" in table["case"].tolist()
    assert table["case"].map(unguarded).unique().tolist() == HOSTILE
    assert sorted(path.name for path in hostile.parent.iterdir()) == [
        "day.csv",
        "out",
        "study.toml",
    ]
    assert {(hostile / folder).parent for folder in table["folder"]} == {hostile / "scenarios"}
    assert "scenarios/Île-d-Ouessant-load.scale-1" in table["folder"].tolist()
    names = [cosim.load_result(hostile / folder).name for folder in table["folder"][::2]]
    assert names == [f"{name}, load.scale=1" for name in HOSTILE]
    book = openpyxl.load_workbook(hostile / "comparison.xlsx")
    assert [cell.value for cell in book["Overview"]["A"][1::2]] == HOSTILE
    assert all(cell.data_type != "f" for sheet in book for row in sheet for cell in row)
    latex = (hostile / "comparison.tex").read_text(encoding="utf-8")
    assert r"\$a\_\$ & 1.25 & 2.000 & 0.000 \\" in latex
    svg = (hostile / "figures/sweep_generator_energy_mwh.svg").read_text(encoding="utf-8")
    assert ">$a_$<" in svg and ">&lt;b&gt;x&lt;/b&gt;<" in svg


def test_the_page_sorts_and_shows_values(hostile, open_page):  # noqa: F811
    page = open_page(hostile / "report.html")
    assert page.locator(".notice").first.inner_text() == "14 scenarios, all within limits."
    assert page.locator("main b, main img").count() == 0
    table = page.locator("table").first
    assert table.locator("td:first-child").all_inner_texts()[::2] == HOSTILE
    for first in ([HOSTILE[-1], "1.00", "0.500", "-1.500"], [HOSTILE[0], "1.25", "2.500", "0.500"]):
        table.get_by_role("button", name="Generators (MWh)").click()
        assert table.locator("tbody tr").first.locator("td").all_inner_texts() == first
    tip = " ".join(hover(chart(page, "Generators (MWh)"), 0.9, 0.02))
    assert HOSTILE[0] in tip and "1.25" in tip and "2.5" in tip
    assert "0.5" in " ".join(hover(chart(page, "Generators"), 0.5, 0.02))


def comparison(points, **figures):
    """``points`` are the rows' factors, and each figure is a function of those."""
    rows = [
        Row(
            ", ".join(map(str, point.values())),
            "ok",
            figures={key: figure(*point.values()) for key, figure in figures.items()},
            factors=point,
        )
        for point in points
    ]
    return Comparison("study", comparison_table(rows, None), factors_of(rows))


def test_one_swept_number_gives_a_curve_in_rising_order():
    made = comparison([{"a.x": x} for x in (3, 1, 2)], cost=lambda x: x**2)
    (curve,) = chart_groups(made)["Sweep"].values()
    assert (curve.x.tolist(), curve.series[0].values.tolist()) == ([1, 2, 3], [1, 4, 9])


def test_three_factors_give_a_map_for_each_pair_at_the_first_value_of_the_third():
    points = [{"a.x": x, "a.y": y, "a.z": z} for x in (2, 1) for y in (3, 4) for z in (5, 6)]
    made = comparison(points, cost=lambda x, y, z: 100 * x + 10 * y + z)
    maps = list(chart_groups(made)["Sweep"].values())
    assert [each.note for each in maps] == ["At a.z = 5.", "At a.y = 3.", "At a.x = 2."]
    assert maps[0].values.tolist() == [[235, 245], [135, 145]]
    assert (maps[0].y_label, maps[0].rows, maps[0].columns) == ("a.x", ["2", "1"], ["3", "4"])


def test_of_many_differences_the_largest_are_drawn():
    made = comparison([{"case": f"c{k}"} for k in range(40)], cost=lambda c: -int(c[1:]))
    (bars,) = chart_groups(made)["Differences"].values()
    assert (bars.categories[0], bars.note) == ("c39", "The 24 largest of 39 differences.")


def test_draws_give_a_distribution_and_statistics_in_the_paper():
    costs = [1.0, 7.0, 2.0, 3.0]
    made = comparison([{"draw": k} for k in range(4)], cost=costs.__getitem__)
    (curve,) = chart_groups(made)["Forecast error"].values()
    assert curve.series[0].values.tolist() == [2, 3, 7]
    assert curve.x == approx(np.array([0, 1, 2, 3]) * 100 / 3)
    expected = {
        "perfect forecast": 1, "mean": 4, "standard error": (7 / 3) ** 0.5,
        "5th percentile": 2.1, "median": 3, "95th percentile": 6.6,
    }  # fmt: skip
    for name, value in expected.items():
        assert f"study & {name} & {value:.3f}" in comparison_latex(made)


def test_the_leading_figure_is_one_that_every_run_has_and_shed_load_follows_it():
    made = comparison(
        [{"case": "a"}, {"case": "b"}],
        steps=lambda _: 1,
        fuel_l={"a": None, "b": 5.0}.get,
        generator_energy_mwh=lambda _: 2.0,
        cost=lambda _: 3.0,
        unserved_mwh={"a": 0.0, "b": 1.0}.get,
    )
    assert made.figures == ["generator_energy_mwh", "unserved_mwh", "cost", "fuel_l"]


def test_no_curve_joins_buses():
    made = comparison([{"storage.bus": bus} for bus in (1, 5)], cost=float)
    assert not chart_groups(made)["Sweep"] and chart_groups(made)["Differences"]


def test_unequal_stores_at_the_end_are_pointed_out():
    def made(change_mwh):
        points = [{"case": "a"}, {"case": "b"}]
        changes = {"a": 0, "b": change_mwh}
        return comparison(points, demand_mwh=lambda _: 100, stored_change_mwh=changes.get)

    assert "up to 2.000 MWh" in storage_warning(made(-2))
    assert storage_warning(made(0.5)) == ""


def test_the_verdict_counts_each_status():
    rows = [Row(str(k), s) for k, s in enumerate(["ok", "failed", "violated", "ok", "blackout"])]
    assert verdict(Comparison("study", comparison_table(rows, None))) == (
        "5 scenarios: 2 within limits, 1 with limits violated, 1 blackout, 1 failed"
    )
