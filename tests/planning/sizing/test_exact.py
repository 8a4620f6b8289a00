"""Sizing with commitment, negative prices and demand charges, on cases solved by hand."""

import pytest
from pytest import approx

import cosim
from tests.builders import single_bus
from tests.sizing_cases import BATTERY, DIESEL, ONE_YEAR, energy, power, sizes, spent

GENSET = DIESEL | {"committable": True, "min_load_percent": 50, "fuel_idle_l_per_h": 60}


def island(load_mw, unit=GENSET, parts=None, **sections):
    parts = parts or {"battery": energy(100, len(load_mw))}
    defaults = {"generator": [unit], "storage": [BATTERY], "dump": [{"max_p_mw": 1}]}
    return cosim.size(
        single_bus(load_mw, economics=ONE_YEAR, component=parts, **defaults | sections)
    )


@pytest.mark.parametrize("dispatch", [{}, {"objective": "cost"}, {"rolling": {}}])
def test_a_battery_is_bought_to_let_the_genset_stop(dispatch):
    # One hour at 0.7 MW burns 60 + 210 L, and 0.1 MWh of battery costs 10.
    result = island([0.6, 0.1], dispatch=dispatch)
    assert sizes(result) == approx({"battery": 0.1})
    assert spent(result) == approx(280)
    assert result.summary["gap"] < 0.004


def test_without_the_milp_the_result_says_how_far_it_may_be():
    # Two hours burn 120 + 300 * 1.1 L. The LP believes in 0.7 MWh at 360 L.
    result = island([0.6, 0.1], sizing={"mixed_integer": False})
    assert spent(result) == approx(450)
    assert result.summary["gap"] == approx(1 - 252 / 450, abs=1e-4)
    assert any("mixed_integer = false" in notice for notice in result.summary["notices"])


def test_idle_fuel_and_starts_grow_with_the_genset():
    # At 0.4 MW it runs twice, for 2 * 0.4 * 60 L and 0.4 * 50 for the start. The battery evens
    # out 0.2 MWh. Running once at 0.8 MW would idle as much, but cost more to buy and to start.
    parts = {"diesel": power(100), "battery": energy(100)}
    result = island([0.2, 0.6], GENSET | {"start_cost": 50}, parts)
    assert sizes(result) == approx({"diesel": 0.4, "battery": 0.2})
    assert spent(result) == approx(240 + 48 + 20 + 40 + 20)


def test_whole_units_stay_whole():
    result = island([0.6, 0.1], parts={"battery": energy(100, step_mwh=0.25)})
    assert sizes(result) == approx({"battery": 0.25})


def test_a_sized_unit_keeps_its_ramp():
    # From nothing to 1 MW in an hour takes a unit of 2 MW, at half its rating an hour.
    unit = DIESEL | {"ramp_up_mw_per_h": 0.5}
    result = island([0, 1], unit, {"diesel": power(100)}, storage=[], dump=[])
    assert sizes(result) == approx({"diesel": 2})


def test_a_sized_unit_keeps_the_bends_of_its_fuel_curve():
    # At half load it gives 2 kWh/L, and at full load 4: the fuel is the same, so it pays to size
    # it for 0.75 MW and even the load out. An LP would take the chord from no load to full load.
    table = {"loading_percent": [50, 100], "kwh_per_l": [2, 4]}
    unit = {"name": "diesel", "max_p_mw": 1, "fuel_price_per_l": 1, "fuel_yield": table}
    result = island([0.5, 1], unit, {"diesel": power(10), "battery": energy(100)})
    assert sizes(result) == approx({"diesel": 0.75, "battery": 0.25})
    assert spent(result) == approx(1500 / 4 + 7.5 + 25)


def test_a_long_study_is_sized_on_typical_days_and_again_on_all(monkeypatch):
    monkeypatch.setattr("cosim.planning.sizing.exact.WHOLE_STEPS", 4)
    monkeypatch.setattr("cosim.planning.sizing.exact.DAY_STEPS", 4)
    # The nights take 0.1 MW for 12 h, and the second-last 0.11 MW.
    load_mw = [0.6, 0.1] * 4 + [0.6, 0.11, 0.6, 0.1]
    unit, parts = GENSET, {"battery": energy(150, 144)}
    result = island(load_mw, unit, parts, step_minutes=720)
    assert sizes(result) == approx({"battery": 1.32})
    assert spent(result) == approx(6 * 12 * 60 + 300 * 12 * sum(load_mw) + 150 * 1.32)
    assert result.stages["stage"][1].startswith("MILP on")


@pytest.mark.parametrize("long", [False, True])
def test_no_battery_is_bought_to_waste_energy(long, monkeypatch):
    monkeypatch.setattr("cosim.planning.sizing.exact.typical_days", lambda _: 1 if long else None)
    monkeypatch.setattr("cosim.workflow.sizing.trials.typical_days", lambda _: 1 if long else None)
    # Charging 1 MW in the first hour earns 100. Its 0.25 MWh then spare the import at 10.
    grid = [{"import_price_per_mwh": [-100, 10], "max_export_mw": 0}]
    store = [BATTERY | {"charge_efficiency": 0.5, "discharge_efficiency": 0.5}]
    parts = {"battery": energy(20)}
    result = island([1, 0.25], parts=parts, generator=[], dump=[], grid=grid, storage=store)
    assert sizes(result) == approx({"battery": 1})
    assert spent(result) == approx(-200 + 20)


def test_a_tie_does_not_trade_with_itself():
    # Each MWh bought at -50 sells for 30 an hour later, up to the export limit.
    grid = [{"import_price_per_mwh": [-50, 100], "export_price_per_mwh": 30, "max_export_mw": 2}]
    result = island([1, 1], parts={"battery": energy(60)}, generator=[], dump=[], grid=grid)
    assert sizes(result) == approx({"battery": 3})
    assert spent(result) == approx(-200 - 60 + 180)


def site(days, start="2023-01-01", **sections):
    """1 MW at night, and by day 3 MW, or in February 2 MW. A MW off the peak takes 12 MWh."""
    load_mw = [mw for day in range(days) for mw in (1, 3 if day < 31 else 2)]
    return cosim.size(
        cosim.build_study(
            time={"start": start, "days": days, "step_minutes": 720},
            load=[{"p_mw": load_mw}],
            grid=[{"demand_charge_per_mw": 1000, "max_export_mw": 0}],
            storage=[BATTERY],
            economics=ONE_YEAR,
            **sections,
        )
    )


@pytest.mark.parametrize(("per_kwh", "mwh", "npc"), [(0.9, 12, 24_000 + 10_800), (1.1, 0, 36_000)])
def test_two_days_pay_a_demand_charge_twelve_times_a_year(per_kwh, mwh, npc):
    result = site(2, component={"battery": {"max_mwh": 50, "capital_per_kwh": per_kwh}})
    assert sizes(result) == approx({"battery": mwh})
    assert result.summary["npc"] == approx(npc)


@pytest.mark.parametrize("sizing", [{}, {"representative_days": 2}])
def test_each_month_has_its_own_peak(sizing):
    # The first 6 MWh save in both months, and the next 6 in January alone.
    parts = {"battery": {"max_mwh": 50, "capital_per_kwh": 0.7}}
    result = site(59, component=parts, sizing=sizing)
    assert sizes(result) == approx({"battery": 6})
    assert result.stages["npc"][0] == approx(6000 * (2.5 + 1.5) + 4200) == result.summary["npc"]


def test_a_search_by_rule_bills_the_peaks():
    parts = {"battery": {"max_mwh": 1, "step_mwh": 1, "capital_per_kwh": 1}}
    how = {"sizing": {"method": "exhaustive"}, "dispatch": {"method": "load_following"}}
    result = site(59, component=parts, **how)
    assert sorted(result.tables["designs"]["npc"]) == approx([30_000, 31_000])
