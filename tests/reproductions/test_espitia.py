import pandas as pd
import pytest

import cosim
from cosim.reproductions.espitia import figures as espitia
from cosim.reproductions.espitia.week import SITES, Factors, read_sites, solve_week

COSTS = {0.1: 440_041_686, 0.2: 435_720_678, 0.3: 432_236_921}
"""Of Providencia's week, from a MILP written apart from cosim."""


@pytest.fixture
def data(tmp_path):
    """In the authors' format: a level 100 kW, steady sun at 500 W/m2, and wind at 5.25 m/s."""
    hours = range(24)
    for code in SITES:
        folder = tmp_path / "data" / code
        folder.mkdir(parents=True)
        for day in range(1, 8):
            for kind, columns in (
                ("DEMAND", {"demand": 100}),
                ("FORECAST", {"Wt": 5.25, "Rt": 500}),
            ):
                table = pd.DataFrame({"t": hours, **columns})
                table.to_csv(folder / f"{code}0{day}{kind}.csv", sep=";", index=False)
    return tmp_path / "data"


@pytest.mark.parametrize(("size_h", "cost"), COSTS.items())
def test_the_weekly_costs(shared, size_h, cost):
    site = read_sites(shared / "data")["P"]
    assert (site.modules(0.3), site.turbines(0.3)) == (4268, 28)
    week = solve_week(site, espitia.battery_case(site, size_h))
    assert week["cost"] == pytest.approx(cost, rel=1e-6)
    assert week["violations"] == 0


def test_a_level_week_by_hand(data):
    site = read_sites(data)["P"]
    # 30 kW takes 138 modules of 0.2175 kW, or 3 turbines reckoned at 10 kW.
    pv_kw, wind_kw = 138 * 0.2175, 3 * 0.5e-3 * 1.28 * 75.4 * 0.78 * 0.48 * 5.25**3
    hourly_cost = 700 * pv_kw + 450 * wind_kw + 3000 * (100 - pv_kw - wind_kw)
    week = solve_week(site, Factors(battery_mwh=0, charge_mw=0, discharge_mw=0))
    assert week["cost"] == pytest.approx(168 * hourly_cost)
    assert week["renewable_percent"] == pytest.approx(pv_kw + wind_kw)
    assert week["savings_percent"] == pytest.approx(100 - hourly_cost / 3000)


def test_the_four_experiments_vary_what_they_name(data, cli, tmp_path, monkeypatch):
    """The 2254 MILPs take minutes, so a formula of the factors stands in for a week."""

    def week(site, factors):
        return {
            "cost": 1.0,
            "savings_percent": 100 * factors.battery_mwh + factors.overcharge_steps,
            "renewable_percent": (90 * factors.solar_share + 60 * factors.wind_share),
            "battery_percent": factors.discharge_mw / factors.battery_mwh,
            "unserved_percent": factors.unserved_over_diesel,
            "violations": 0,
        }

    monkeypatch.setattr(espitia, "solve_week", week)
    out = tmp_path / "out"
    assert cli("reproduce", "espitia", "--data", data, "--out", out).code == 0
    for name, weeks in {"demand": 12, "resources": 49, "battery": 243, "unserved-cost": 15}.items():
        assert len(pd.read_csv(out / f"{name}.csv").drop_duplicates()) == weeks
    found = pd.read_csv(out / "comparison.csv").set_index("figure")["computed"]
    assert found["Renewable share gained by 0.1 of wind share, points"] == pytest.approx(6)
    assert found["0.2 h of peak demand: Savings, %"] == pytest.approx(2 + 1)
    assert found["0.2 h of peak demand: Demand met by the battery, %"] == pytest.approx(1.1 / 3)
    one_case = "0.2 h of peak demand: Savings, %, at 0.35 C in, 0.3 C out, L = 2"
    assert found[one_case] == pytest.approx(2 + 2)
    assert found["Savings moved by L_max from 0 to 2, points"] == pytest.approx(2)


def test_without_data_nothing_is_computed_and_the_source_is_named(tmp_path):
    (section,) = espitia.reproduce(tmp_path, None).sections
    assert {(line.computed, line.status) for line in section.lines} == {(None, "not reproducible")}
    assert "--data" in section.remark


@pytest.mark.parametrize(
    "text", ["t,demand\n0,1\n", "t;demand\n0;1\n", "t;demand\n" + "0;x\n" * 24, ""]
)
def test_a_changed_file_is_named(data, text):
    (data / "PN" / "PN03DEMAND.csv").write_text(text, encoding="utf-8")
    with pytest.raises(cosim.InputError, match=r"PN03DEMAND\.csv"):
        read_sites(data)


def test_a_wrong_folder_leaves_no_results(cli, tmp_path):
    finished = cli("reproduce", "espitia", "--data", tmp_path, "--out", tmp_path / "out")
    assert (finished.code, "no folder P" in finished.err) == (2, True)
    assert not (tmp_path / "out").exists()
