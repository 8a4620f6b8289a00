from itertools import product

import numpy as np
import pytest

import cosim
from benchmarks.hosting_search import changed, referee_test
from tests.hosting_cases import TO_095_MW, TO_105_MW, lines, study_of

FORK = (0, 1), (0, 2), (2, 3)
"""Bus 3 is twice as far as bus 1, on another feeder."""


@pytest.mark.parametrize(
    ("sharing", "parts"), [("equal", [0.5, 0.5]), ("rating", [1 / 3, 0.5]), ("total", [1, 0.5])]
)
def test_each_way_of_sharing(sharing, parts):
    section = {
        "buses": [1, 3],
        "max_export_mw": [4, 6],
        "max_import_mw": [4, 6],
        "sharing": sharing,
    }
    result = cosim.envelopes(study_of(lines(*FORK), envelopes=section))
    assert result.ok
    for found, whole_mw in ((result.export_mw, TO_105_MW), (result.import_mw, TO_095_MW)):
        assert found.iloc[0].tolist() == pytest.approx(np.multiply(parts, whole_mw), rel=6e-3)
    assert result.limits["limit_side"].tolist() == ["max", "min"]


def test_a_point_that_is_a_load_replaces_it_and_other_loads_stay():
    loads = [{"name": "Flexible", "bus": 1, "p_mw": 9.0}, {"bus": 1, "p_mw": [0.0, 1.0]}]
    section = {"loads": "Flexible", "max_export_mw": 3, "max_import_mw": 9}
    result = cosim.envelopes(study_of(None, 2, load=loads, envelopes=section))
    assert result.export_mw["load.0"].tolist() == pytest.approx([TO_105_MW, 3], rel=3e-4)
    assert result.import_mw["load.0"].tolist() == pytest.approx([TO_095_MW, TO_095_MW - 1], 3e-4)
    assert result.limits["limit"].tolist() == ["voltage", "voltage", "rating", "voltage"]


@pytest.mark.parametrize("sharing", ["equal", "total"])
def test_opendss_holds_at_every_corner_though_the_worst_is_not_all_at_one_limit(sharing):
    points = [f"pole{pole}.{phase}" for pole in (3, 5) for phase in (1, 2, 3)]
    section = {"buses": points, "max_export_mw": 0.05, "max_import_mw": 0.05, "sharing": sharing}
    lane = cosim.load_study("orchard-lane", {"time.steps": 1})
    result = cosim.envelopes(changed(lane, envelopes=section))
    holds = referee_test(lane, points)
    ends_mw = zip(result.export_mw.iloc[0], -result.import_mw.iloc[0], strict=True)
    corners_mw = np.array(list(product(*ends_mw)))[:, None]
    assert result.ok and all(map(holds, corners_mw))
    assert not all(map(holds, 1.02 * corners_mw))
    assert holds(1.1 * corners_mw[0]) and holds(1.1 * corners_mw[-1])


def test_a_tap_that_one_point_moves_counts_against_the_others():
    import pandapower as pp

    net = lines((1, 2), (1, 3))
    pp.create_transformer_from_parameters(
        net, 0, 1, 1e3, 10, 10, 0.0, 0.01, 0, 0, tap_side="lv", tap_neutral=0, tap_min=-1,
        tap_max=1, tap_pos=0, tap_step_percent=2, tap_changer_type="Ratio",
    )  # fmt: skip
    control = {"vm_min_pu": 0.985, "vm_max_pu": 1.015, "bus": 2}
    section = {"buses": [2, 3], "max_export_mw": [0, 9], "max_import_mw": [9, 0]}
    study = study_of(net, network={"trafo": [{"select": 0, "control": control}]}, envelopes=section)
    result = cosim.envelopes(study)
    # Import at bus 2 raises the busbar to 1.02 pu, which leaves bus 3 room for 0.03 pu.
    assert 0.75 < result.export_mw["bus.3"].item() / (50 * 1.05 * 0.03) <= 1
    assert result.ok and result.limits["limit"][0] == "regulators"


def test_the_seed_and_the_number_of_draws():
    section = {"buses": [1], "max_export_mw": 9, "max_import_mw": 0, "draws": 3, "seed": 7}
    study = study_of(None, 2, envelopes=section)
    assert study.envelopes.seed == 7 and cosim.envelopes(study).summary["draws"] == 6
