import pytest
from pytest import approx

import cosim
from cosim.reproductions.agha_kassab import figures as agha_kassab
from cosim.reproductions.agha_kassab import studies as agha_kassab_studies
from cosim.reproductions.comparison import Standing
from cosim.workflow.parallel import workers


@pytest.fixture(scope="module")
def campus():
    return cosim.load_study("campus-sizing")


def test_the_constants_are_those_of_the_formulas_and_none_is_called_published(campus):
    lines = agha_kassab.constants(campus).lines
    rho, growth = 1.03 / 1.07, 1.07**20
    by_hand = [
        rho,
        sum(rho**year for year in range(1, 21)),
        0.07 * growth / (growth - 1),
        1084 / (2.55 * 0.8 * 3000 * 0.9),
        *(5 * (speed**3 - 2.5**3) / (11**3 - 2.5**3) for speed in (4, 6, 8, 10, 11)),
    ]
    assert [line.computed for line in lines] == approx(by_hand, rel=1e-9)
    assert {line.published for line in lines} == {None}
    wear = lines.pop(3)
    assert (wear.status, wear.difference_percent) == (Standing.NOT_PUBLISHED, None)
    assert {line.status for line in lines} == {Standing.CROSS_CHECK}
    assert [line.reference for line in lines] == approx(by_hand[:3] + by_hand[4:], rel=1e-4)


def test_the_published_sizes_cost_what_was_worked_out_apart(campus):
    lcoe, _, _, battery_kg, five_years, off_peak, peak = agha_kassab.published_sizes(campus).lines
    found = [line.computed for line in (lcoe, battery_kg, off_peak, peak)]
    assert found == approx([2.316, 0.063, 0.356, 0.396], abs=5e-4)
    assert five_years.computed == approx(2.66, abs=5e-3)


def test_the_load_is_solved_back_from_the_emissions_so_they_are_fitted(campus):
    assert approx(6500 * 1447 / 20 / 0.69 / 1e3, abs=5) == agha_kassab.LOAD_MWH
    islanded = agha_kassab.published_sizes(campus).lines[:4]
    assert {line.status for line in islanded} == {Standing.FITTED}


def test_the_model_meets_an_independent_solution(campus, shared):
    lines = agha_kassab.benchmark(campus, agha_kassab.find_ouessant(shared / "data")).lines
    assert len(lines) == 9
    assert [line.computed for line in lines] == approx([line.reference for line in lines], rel=5e-3)
    assert {(line.published, line.status) for line in lines} == {(None, Standing.CROSS_CHECK)}


def test_without_the_data_the_lines_say_what_to_give(campus, tmp_path):
    lines = agha_kassab.benchmark(campus, agha_kassab.find_ouessant(tmp_path)).lines
    assert all(line.computed is None and "--data" in line.reason for line in lines)
    assert {line.published for line in lines} == {None}
    (tmp_path / agha_kassab.OUESSANT).write_text("a,b\n1,2\n", encoding="utf-8")
    with pytest.raises(cosim.InputError, match="not the Ouessant year"):
        agha_kassab.benchmark(campus, agha_kassab.find_ouessant(tmp_path))


def test_the_three_studies_on_one_summer_day(tmp_path, monkeypatch):
    def on_a_day(name, changes):
        day = {"time.start": "2023-06-05", "time.steps": 24, "output.report": False}
        return cosim.load_study(name, changes | day)

    monkeypatch.setattr(agha_kassab_studies, "load_study", on_a_day)
    monkeypatch.setattr(workers, "cores", lambda: 1)
    table = agha_kassab.reproduce(tmp_path, None).table().set_index("figure")
    found, status = table["computed"], table["status"]
    assert Standing.EXACT not in set(status)
    # The 5 % rescaling is in every LCOE and LCE, and cancels in their ratios.
    rescaled = status.filter(regex=r"^(islanded|120 kVA): LC|^Mean LC")
    assert rescaled.tolist() == [Standing.FITTED] * 12
    assert status.filter(like="LCOE from").tolist() == [Standing.APPROXIMATE] * 6
    # The load's peak comes from the converter in the table that prints these sizes.
    assert status.filter(regex=r"^S[12]: (PV|wind|battery),").tolist() == [Standing.FITTED] * 6
    assert found["islanded: LCOE, EUR/kWh"] > found["120 kVA: LCOE, EUR/kWh"]
    # Without a grid, every size and cost grows with the load.
    assert found["LCOE with 30 % more load, islanded (published: under 1), %"] == approx(0, abs=0.1)
    assert found["Mean LCOE, PCM"] < found["Mean LCOE, Systovi"]
    for city in ("sand-point", "greensboro"):
        assert found[f"{city} S3: LCOE, EUR/kWh"] <= 1.001 * found[f"{city} S1: LCOE, EUR/kWh"]
    assert found["S3: LCOE, day by day"] <= found["S1: LCOE, day by day"] * 1.001
