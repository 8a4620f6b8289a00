"""Ranges worked out by hand. The battery has 4 MW, and starts and ends empty."""

import pytest

from cosim.reproductions.tricarico.equal_fuel import peak_power_range
from tests.builders import single_bus


@pytest.mark.parametrize(
    ("load_mw", "pv_mw", "capacity_mwh", "efficiency", "tolerance_mwh", "peaks_mw"),
    [
        # 2 MWh go in and out, over two hours each way or in one.
        ([1, 1, 2, 1], [4, 3, 0, 0], 2, 1, 1e-6, (1, 2)),
        # With 0.2 MWh more fuel, 1.8 MWh will do.
        ([1, 1, 2, 1], [4, 3, 0, 0], 2, 1, 0.2, (0.9, 2)),
        # Charging sets both ends: 3 MWh fill it, of which the second hour can give 1.
        ([1, 1, 2, 2], [6, 2, 0, 0], 2.4, 0.8, 1e-6, (2, 3)),
        # Discharging sets both: the 1.6 MWh stored can go in one hour, or in two.
        ([1, 1, 1, 1, 2, 2], [1.5] * 4 + [0, 0], 5, 0.8, 1e-6, (0.8, 1.6)),
        # Without a surplus, any use of the battery costs fuel.
        ([1, 2], [0.5, 0], 2, 0.8, 1e-6, (0, 0)),
    ],
)
def test_the_range(load_mw, pv_mw, capacity_mwh, efficiency, tolerance_mwh, peaks_mw):
    battery = {"max_e_mwh": capacity_mwh, "max_p_mw": 4, "soc_initial_percent": 0}
    study = single_bus(
        load_mw,
        generator=[{"max_p_mw": 5}],
        renewable=[{"rated_mw": 6, "available_mw": pv_mw}],
        storage=[{**battery, "charge_efficiency": efficiency, "discharge_efficiency": 1}],
    )
    ends = peak_power_range(study, tolerance_mwh)
    found_mw = [4 * end.summary["i_p_percent"] / 100 for end in ends]
    assert found_mw == pytest.approx(peaks_mw, abs=0.003)
    assert all(end.ok and end.summary["unserved_mwh"] == 0 for end in ends)


def test_fuel_is_not_held_level_by_shedding_load():
    """The generator is at its 1 MW in both evening hours, so the battery must give 1.5 and 0.5."""
    study = single_bus(
        [0, 0, 2.5, 1.5],
        generator=[{"max_p_mw": 1}],
        renewable=[{"rated_mw": 1, "available_mw": [1, 1, 0, 0]}],
        storage=[
            {"max_e_mwh": 2, "max_p_mw": 4, "soc_initial_percent": 0}
            | {"charge_efficiency": 1, "discharge_efficiency": 1}
        ],
    )
    found = [end.summary["i_p_percent"] for end in peak_power_range(study, 1e-6)]
    assert found == pytest.approx([37.5, 37.5], abs=0.1)
