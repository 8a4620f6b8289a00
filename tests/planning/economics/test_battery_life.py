import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import cosim
from cosim.errors import InputError
from cosim.model.ageing import Ageing
from cosim.planning.economics.battery_life import count_duty, fade_of
from tests.builders import single_bus
from tests.operation_cases import battery


def counted(soc):
    """The cycles of each depth in percent, for each time that the series repeats."""
    duty = count_duty(np.array(soc), 8760 / (len(soc) - 1))
    return pd.Series(duty.count_per_year).groupby((100 * duty.depth).round(6)).sum().to_dict()


def test_the_history_of_astm_e1049_closes_into_whole_cycles():
    # Counted by hand from the highest peak: 5, -1, 3, -4, 4, -2, 1, -3, 5.
    soc = (np.array([-2, 1, -3, 5, -1, 3, -4, 4, -2]) + 5) / 10
    assert counted(soc) == {30: 1, 40: 1, 70: 1, 90: 1}


@pytest.mark.parametrize(
    ("soc", "cycles"),
    [
        ([0.5, 0.5], {}),
        ([0.9, 0.1], {80: 1}),
        ([0.2, 0.2, 0.7, 0.7, 0.7 + 1e-9, 0.7, 0.2], {50: 1}),
    ],
)
def test_rests_and_rounding_are_no_cycles_and_a_lack_of_charge_is_made_up(soc, cycles):
    assert counted(soc) == cycles


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.lists(st.integers(0, 10), min_size=2, max_size=30))
def test_the_cycles_hold_all_the_energy_moved(tenths):
    soc = np.array(tenths) / 10
    moved = np.abs(np.diff(soc, append=soc[0])).sum() / 2
    assert sum(depth * count for depth, count in counted(soc).items()) == approx(100 * moved)


@pytest.mark.parametrize(
    ("cell", "temperature_c", "at_rest", "cycling"),
    [
        ("lfp", 25, 7.52296e-4, 6.99699e-4),
        ("lfp", 35, 1.37248e-3, 5.51302e-4),
        ("nmc", 25, 6.89458e-4, 5.12497e-3),
        ("nmc", 35, 1.03856e-3, 5.36262e-3),
    ],
)
def test_a_first_day_fades_as_in_blast_lite(cell, temperature_c, at_rest, cycling):
    """Figures from BLAST-Lite 1.1.1: at 90 %, and in six cycles from 10 to 90 %. Its mean C-rate
    leaves out one of the day's 480 samples."""
    ageing = Ageing(cell=cell, temperature_c=temperature_c)
    rest = fade_of(ageing, count_duty(np.array([0.9, 0.9]), 24))
    assert rest.after(1 / 365) == approx((at_rest, 0), rel=1e-5)
    cycles = fade_of(ageing, count_duty(np.array([0.1, 0.9] * 6 + [0.1]), 2))
    assert cycles.after(1 / 365)[1] == approx(cycling, rel=2e-3)


def daily(ageing, swing=0.5, **sections):
    """One cycle a day of this depth."""
    unit = battery(1, 1, p_mw=[swing / 12, -swing / 12], ageing=ageing)
    return cosim.simulate(single_bus([1, 1], None, 720, grid=[{}], storage=[unit], **sections))


@pytest.mark.parametrize(
    ("ageing", "years"),
    [
        ({"calendar_life_years": 20}, 20),
        ({"cycle_life": 3650}, 20),
        ({"cycle_life": 3650, "calendar_life_years": 20}, 10),
        ({"cycle_life": 3650, "depth_exponent": 2}, 40),
        ({"cycle_life": 3650, "depth_exponent": 2, "cycle_depth_percent": 25}, 2.5),
    ],
)
def test_the_two_lives_of_a_data_sheet_add_their_damage(ageing, years):
    assert daily(ageing).summary["battery_life_years"] == approx(years)


def test_a_cell_at_rest_lasts_as_its_power_law_says():
    # BLAST-Lite's first day at 90 % takes 6.89458e-4, and fade goes with days to the power 0.708.
    unit = battery(soc_initial_percent=90, ageing={"cell": "nmc", "end_of_life_percent": 70})
    result = cosim.simulate(single_bus([1], grid=[{}], storage=[unit]))
    years = (0.3 / 6.89458e-4) ** (1 / 0.708) / 365
    assert result.summary["battery_life_years"] == approx(years, rel=1e-5)


def test_the_tables_describe_the_use_and_come_back_from_the_folder(tmp_path):
    ageing = {"cycle_life": 3650, "calendar_life_years": 60}
    result = daily(ageing, output={"figures": [], "workbook": False})
    row = result.battery_life.iloc[0]
    assert row["cycles_per_year":].tolist() == approx([182.5, 50, 25, 0.5 / 12, 4 / 3, 15, 5, 15])
    assert result.cycles.set_index("depth_to_percent")["count_per_year"][50] == approx(365)
    cosim.write_result(result, tmp_path / "out")
    again = cosim.load_result(tmp_path / "out")
    pd.testing.assert_frame_equal(again.battery_life, result.battery_life)
    pd.testing.assert_frame_equal(again.cycles, result.cycles)
    assert "Lost to cycles" in (tmp_path / "out/report.html").read_text("utf-8")


def test_a_battery_that_nothing_wears_has_no_life():
    assert daily({"cycle_life": 3650}, swing=0).summary["battery_life_years"] is None


def test_use_beyond_the_cells_tests_is_named():
    unit = battery(1, 1, p_mw=[1, -1], ageing={"cell": "lfp", "temperature_c": 0})
    notices = cosim.simulate(single_bus([1, 1], grid=[{}], storage=[unit])).summary["notices"]
    assert sum("extrapolation" in notice for notice in notices) == 2


@pytest.mark.parametrize(
    "ageing", [{}, {"cell": "lfp", "cycle_life": 5000}, {"cycle_life": 5000, "temperature_c": 30}]
)
def test_keys_that_do_not_go_together_are_refused(ageing):
    with pytest.raises(InputError, match="ageing: "):
        single_bus([1], storage=[battery(ageing=ageing)])


def trader(unit, part=None, **sections):
    """Each daily cycle of a MWh earns 100, for ten years."""
    return cosim.size(
        single_bus(
            [1, 1],
            step_minutes=720,
            grid=[{"import_price_per_mwh": [0, 100], "max_export_mw": 0}],
            storage=[battery(1, 1, name="B", **unit)],
            economics={"years": 10, "discount_percent": 0},
            component={"B": {"max_mwh": 12, "capital_per_kwh": 150, **(part or {})}},
            **sections,
        )
    )


@pytest.mark.parametrize(("cycle_life", "mwh"), [(1825, 12), (1000, 0)])
def test_ageing_decides_whether_a_battery_pays(cycle_life, mwh):
    # A MWh earns 365,000, and is bought twice or four times at 150,000.
    result = trader({"ageing": {"cycle_life": cycle_life}}, {"salvage_percent": 0})
    assert result.summary["sizes"]["B.size_mwh"] == approx(mwh)
    assert result.summary["npc"] == approx(12 * 365_000 - mwh * 65_000)


def test_the_counted_life_sets_the_replacements():
    # The battery is twice as large as the load needs, so its cycles are half deep.
    ageing = {"cycle_life": 365, "depth_exponent": 3}
    result = trader({"ageing": ageing}, {"min_mwh": 24, "max_mwh": 24, "capital_per_kwh": 1})
    assert result.design[["life_years", "replacements"]].iloc[0].tolist() == approx([8, 1])


@pytest.mark.parametrize(("cycles", "mwh"), [(182.5, 12), (100, 0)])
def test_a_budget_of_cycles_bounds_what_a_size_earns(cycles, mwh):
    result = trader({"max_cycles_per_year": cycles})
    assert result.summary["sizes"]["B.size_mwh"] == approx(mwh)
    assert result.summary["npc"] == approx(12 * 365_000 - mwh * 32_500)
