import numpy as np
import pytest
from pytest import approx

import cosim
from cosim.planning.sizing.days import day_systems, pick_days
from tests.builders import single_bus
from tests.sizing_cases import BATTERY, DIESEL, energy, power, random_island, sized, sizes, spent


def daily(*levels):
    return np.repeat(levels, 24).tolist()


def test_like_days_share_a_stand_in_and_the_peak_stands_alone():
    system = single_bus(daily(1, 5, 1.1, 9, 5.2, 1.5, 5.1), generator=[DIESEL]).system
    days = pick_days(system, 2)
    assert days.chosen[days.representative].tolist() == [2, 6, 2, 3, 6, 2, 6]
    energies = [part.demand_mw.sum() for part in day_systems(system, days)]
    assert energies @ days.counts == approx(system.demand_mw.sum())
    days = pick_days(system, 2, critical=[5])
    assert days.counts[days.representative[5]] == 1


def test_energy_is_carried_through_the_real_order_of_days():
    """Three dark days in a row need 72 MWh, though no single day needs more than 24."""
    sun_mw = daily(1, 1, 1, 0, 0, 0, 1, 0)
    parts = {"pv": power(100, 192), "battery": energy(10, 192, max_mwh=500)}
    result = sized(
        daily(*[1] * 8),
        sun_mw,
        generator=[],
        storage=[BATTERY | {"soc_final": "cyclic"}],
        component=parts,
        sizing={"representative_days": 2},
    )
    assert result.stages["stage"].tolist() == ["3 representative days", "copper plate"]
    assert sizes(result) == approx({"pv": 2, "battery": 72})
    assert spent(result) == approx(920)


@pytest.mark.parametrize(("rounds", "holds"), [(1, False), (6, True)])
def test_a_day_that_the_stand_ins_hid_is_learnt_from_the_year(rounds, holds):
    """Day 3 has a tenth of the sun, so it needs 10 MW of PV whatever the others do."""
    result = sized(
        daily(1.01, 1, 1, 1, 1, 1),
        daily(1, 0.9, 0.8, 0.1, 0.9, 0.8),
        generator=[],
        storage=[],
        component={"pv": power(100, 144, max_mw=20)},
        sizing={"representative_days": 1, "max_rounds": rounds},
    )
    assert result.summary["holds"] == holds
    assert (sizes(result)["pv"] == approx(10)) == holds
    assert holds or any("raise max_rounds" in note for note in result.summary["notices"])


@pytest.mark.parametrize("sections", [{}, {"reserve": {"load_percent": 10}}])
def test_the_design_from_a_few_days_is_nearly_as_cheap_on_all(sections):
    whole, few = (
        cosim.size(random_island(2, 30, sizing={"representative_days": days}, **sections)[0])
        for days in (None, 6)
    )
    assert few.summary["holds"]
    assert len(few.run.schedule) == 720
    assert 1 - 1e-6 < spent(few) / spent(whole) < 1.02


def test_a_limit_is_kept_on_the_year_and_not_only_on_the_days():
    sizing = {"representative_days": 2, "max_co2_kg_per_kwh": 0.1}
    summary = cosim.size(random_island(3, 20, sizing=sizing)[0]).summary
    assert summary["holds"]
    assert 0.08 < summary["co2_kg_per_kwh"] < 0.1003
