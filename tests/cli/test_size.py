import json

import pandas as pd
import pytest
from pytest import approx

from tests.report.browser import chart, chromium, hover, open_page  # noqa: F401

STUDY = """
format = 1
time = { steps = 2 }
economics = { years = 1, discount_percent = 0, currency = "<i>$" }
output = { figures = [], workbook = false, latex = false }
load = [{ p_mw = [1, 1] }]
generator = [{ max_p_mw = 1, fuel_l_per_mwh = 300, fuel_price_per_l = 1, co2_kg_per_l = 2.5 }]
renewable = [{ name = "pv", rated_mw = 1, available_mw = [1, 0] }]
[component."=[b]<b>$a_$"]
asset = "pv"
max_mw = 3
step_mw = 1
capital_per_kw = 438
"""
NAME = "=[b]<b>$a_$"


@pytest.fixture
def size(cli, tmp_path):
    def call(*arguments, more=""):
        (tmp_path / "s.toml").write_text(STUDY + more, encoding="utf-8")
        return cli("size", tmp_path / "s.toml", "--out", tmp_path / "out", *arguments)

    return call


def summary(folder):
    return json.loads((folder / "summary.json").read_text(encoding="utf-8"))


def test_the_folder_and_its_study_give_the_design_again(size, cli, tmp_path):
    finished = size("--set", 'output={ figures = ["svg"] }')
    assert finished.code == 0
    assert f"{NAME}" in finished.out and "0.2000 <i>$/kWh" in finished.out
    out = tmp_path / "out"
    tables = {"design", "costs", "cash_flow", "stages", "monthly", "supply"}
    assert {path.stem for path in out.glob("*.csv")} == tables
    for name in ("figures/costs.svg", "results.xlsx", "summary.tex", "run/report.html"):
        assert (out / name).is_file()
    assert not (out / "run/results.xlsx").exists()
    assert "\n=" not in (out / "design.csv").read_text(encoding="utf-8")
    quick = "--set", "output.figures=[]"
    assert cli("size", out / "study.toml", "--out", tmp_path / "again", *quick).code == 0
    assert summary(tmp_path / "again")["sizes"] == {f"{NAME}.size_mw": 1}


def test_the_report_shows_the_design_its_costs_and_the_front(size, tmp_path, open_page):  # noqa: F811
    assert size(more="[component.'gen.0']\n[sizing.front]").code == 0
    page = open_page(tmp_path / "out" / "report.html")
    text = page.inner_text("body")
    assert "The design holds on a single bus" in text and "1,752,000" in text and NAME in text
    assert "Net present cost (<i>$)" in " ".join(text.split())
    for title in ("Spending in each year", "Trade-off front", "Energy in each month"):
        assert chart(page, title).locator("svg").count()
    assert any(
        "Capital" in line for line in hover(chart(page, "Net present cost by component"), 0.1, 0.25)
    )


def test_a_search_adds_its_table(size, tmp_path):
    assert size("--set", "sizing.method=exhaustive", "--jobs", 1).code == 0
    table = pd.read_csv(tmp_path / "out" / "designs.csv")
    assert table["lcoe_per_kwh"].tolist() == approx([0.3, 0.2, 0.25, 0.3])


def test_shed_load_is_a_warning_and_a_broken_limit_exits_3(size):
    finished = size("--set", "generator.max_p_mw=0.5")
    assert finished.code == 0 and "WARNING: The design does not hold" in finished.out
    over = "[sizing]\nmethod = 'exhaustive'\nmax_fuel_l = 1"
    assert size("--jobs", 1, more=over).code == 3


@pytest.mark.parametrize(
    ("arguments", "more", "words"),
    [
        ((), "life_year = 3", "life_years"),
        ((), "[sizing]\nmax_fuel_l = 1", "gets below"),
        ((), "[monte_carlo]\ndraws = 2", "is for `cosim run`"),
    ],
)
def test_bad_input_writes_nothing(size, tmp_path, arguments, more, words):
    finished = size(*arguments, more=more)
    assert finished.code == 2 and words in " ".join(finished.err.split())
    assert not (tmp_path / "out").exists()


def test_a_sweep_gives_a_design_for_each_value_and_resumes(size, tmp_path, open_page):  # noqa: F811
    """At 0.2 a litre, an hour of diesel costs 60, which is less than the PV's 100."""
    sweep = '[sweep]\n"generator.fuel_price_per_l" = [0.2, 1, 2]'
    assert size("--jobs", 1, more=sweep).code == 0
    table = pd.read_csv(tmp_path / "out" / "designs.csv")
    assert table["lcoe_per_kwh"].tolist() == approx([0.06, 0.2, 0.35])
    assert list(summary(tmp_path / "out" / table["folder"][0])["sizes"].values()) == [0]
    page = open_page(tmp_path / "out" / "report.html")
    assert "Each of the 3 designs holds" in page.inner_text("body")
    assert "3 of 3 scenarios were finished already" in size("--jobs", 1, more=sweep).out


def test_a_scenario_that_fails_does_not_stop_the_others(size, tmp_path):
    cases = '[[scenario]]\nname = "fine"\n[[scenario]]\nname = "no"\n"sizing.max_fuel_l" = 1'
    finished = size("--jobs", 1, more=cases)
    assert finished.code == 2 and "gets below" in finished.out
    assert pd.read_csv(tmp_path / "out" / "designs.csv")["status"].tolist() == ["ok", "failed"]
