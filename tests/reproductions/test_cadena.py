import numpy as np
import pytest

import cosim
from cosim.planning.search.designs import DesignRunner
from cosim.reproductions.cadena import figures as cadena
from cosim.reproductions.cadena import site as cadena_site
from cosim.workflow.sizing.problem import sizing_problem


@pytest.fixture(scope="module")
def year():
    return cadena_site.surrogate_year()


@pytest.fixture(scope="module")
def reproduced(year, tmp_path_factory):
    """On a week given as the user's own data, which is quick."""
    data, folder = tmp_path_factory.mktemp("data"), tmp_path_factory.mktemp("out")
    year[2000:2168].to_csv(data / "cadena.csv")
    return cadena.reproduce(folder, data).table().set_index("figure"), folder


def test_the_surrogate_has_the_stated_means(year):
    assert year.mean().tolist() == pytest.approx([0.521, 0.33 * 3.02, 0.12], rel=0.005)


def test_diesel_on_the_surrogate_is_that_of_a_separate_implementation(year):
    """Its figures are means of ten years. Table 2.12 is no check, as the yields follow it."""
    study = cosim.build_study(profiles=year, **cadena_site.settings())
    points = np.array([[0.0, 0, 0], [3020, 0, 0], [3020, 0, 900]])
    (run,) = DesignRunner.of(sizing_problem(study), study.options)(points)
    assert run.operation.fuel_l == pytest.approx([1176e3, 667e3, 332e3], rel=0.02)


def test_only_what_neither_yields_nor_reserve_touch_is_evidence(reproduced):
    table = reproduced[0][reproduced[0]["section"].str.startswith("Table 2.12")]
    assert table.query("status != 'fitted'")["status"].to_dict() == {
        "S1.1: Mean genset loading, %": "approximate",
        "S1.1: Genset operations": "approximate",
        "S1.1: Curtailed, GWh": "not published",
    }
    assert len(table) == 30


def test_exact_lines_are_exact(reproduced):
    exact = reproduced[0].query("status == 'exact'")
    assert len(exact) == 14
    assert exact["computed"].tolist() == pytest.approx(exact["published"].tolist(), rel=1e-12)


@pytest.mark.parametrize(
    ("prices", "cents"),
    [
        ("Table 2.10 as printed", {"S1.1": 56.08, "S1.2": 115.15, "S1.3": 104.49}),
        ("Table 2.10 as printed", {"S2.1": 62.75, "S2.2": 77.68}),
        ("wind at 1650 $/kW", {"S1.2": 52.25, "S1.3": 41.59, "S2.1": 31.51, "S2.2": 36.02}),
        ("no capital cost", {"S1.2": 45.26, "S1.3": 33.59, "S2.1": 21.09, "S2.2": 22.13}),
    ],
)
def test_the_lcoe_of_the_published_fuel(reproduced, prices, cents):
    """The expected values were worked out apart from cosim, by the thesis's equation 2.5."""
    found = {case: reproduced[0].loc[f"{case}, {prices}, c/kWh", "computed"] for case in cents}
    assert found == pytest.approx(cents, abs=0.01)


def test_the_users_data_is_used_and_the_table_is_written(reproduced):
    table, folder = reproduced
    assert table.loc["S1.1: Genset operations", "reason"] == "your cadena.csv"
    assert len((folder / "designs.csv").read_text(encoding="utf-8").splitlines()) == 540
    assert len(list((folder / "plots").iterdir())) == 7
