from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import cosim
from benchmarks.hosting_search import balanced_case, changed, three_phase_case
from benchmarks.random_feeders import random_study
from cosim.planning.hosting import proof, sites
from tests.hosting_cases import TO_095_MW, TO_105_MW, lines, study_of


def hosted(net=None, steps=1, hosting=None, **sections):
    hosting = {"buses": [1], **(hosting or {})}
    result = cosim.host(study_of(net, steps, hosting=hosting, **sections))
    assert result.hosting["proved"].all() and result.flexible["proved"].all()
    return result.hosting.iloc[0]


def close(expected):
    return pytest.approx(expected, rel=3e-4)


def test_the_step_that_stops_a_plant_need_not_be_its_sunniest():
    load = [{"bus": 1, "p_mw": [0.0, 1.5, 0.2]}]
    row = hosted(None, 3, {"shape": [0.5, 1.0, 0.8]}, load=load)
    assert row.hosting_mw == close((TO_105_MW + 0.2) / 0.8)
    assert (row.limit, row.limit_side, row.limit_element) == ("voltage", "max", "bus.1")
    assert (row.time, row.broken_before) == (pd.Timestamp("2025-06-01 02:00"), False)
    assert row.hosting_mw < row.fails_at_mw <= 1.002 * row.hosting_mw


@pytest.mark.parametrize(
    ("hosting", "sections", "size_mw", "limit"),
    [
        ({"kind": "load"}, {}, TO_095_MW, "voltage"),
        ({"max_voltage_rise_percent": 2}, {}, 50 * 1.02 * 0.02, "voltage rise"),
        ({"kind": "charger", "max_voltage_drop_percent": 1}, {}, 50 * 0.99 * 0.01, "voltage drop"),
        ({"max_mw": 0.7}, {}, 0.7, "max_mw"),
        # 1 MW arrives at 1 pu from 1.02 pu, and 50 A do at 1.01 pu.
        ({}, {"grid": [{"select": 0, "max_export_mw": 1}]}, 1.02, "power"),
        ({}, {"network": {"max_loading_percent": 5}}, 0.5 * 3**0.5 * (1 + 3**0.5 / 100), "loading"),
        # The line's resistance passes on all reactive power, here 0.75 Mvar for each MW.
        (
            {"kind": "load", "power_factor": 0.8},
            {"grid": [{"select": 0, "max_q_mvar": 0.3}]},
            0.4,
            "reactive power",
        ),
    ],
)
def test_each_kind_of_limit(hosting, sections, size_mw, limit):
    row = hosted(hosting=hosting, **sections)
    assert (row.hosting_mw, row.limit) == (close(size_mw), limit)


def test_buses_keep_their_order_and_may_have_no_limit_or_no_supply():
    off = {"line": [{"select": 1, "in_service": False}]}
    study = study_of(lines((0, 1), (1, 2)), network=off, hosting={"buses": [2, "B0", 1]})
    table = cosim.host(study).hosting
    assert table["hosting_mw"].tolist() == [0, np.inf, close(TO_105_MW)]
    assert table["limit"].tolist() == ["no supply", "none", "voltage"]


def test_a_broken_limit_may_get_worse_by_the_tolerance_only():
    plant = [{"bus": 1, "available_mw": [50 * 1.06 * 0.06, 0.0]}]
    result = cosim.host(study_of(None, 2, renewable=plant, hosting={"buses": [1]}))
    row, (broken,) = result.hosting.iloc[0], result.violations.itertuples()
    assert row.hosting_mw == pytest.approx(50 * (1.0601 * 0.0601 - 1.06 * 0.06), rel=1e-3)
    assert row.broken_before and row.proved
    assert not result.ok and "already breaks a limit for 1 h" in result.summary["verdict"]
    assert (broken.element, broken.value, broken.hours) == ("bus.1", close(1.06), 1)
    # A load relieves that step, and is stopped by the other.
    assert hosted(None, 2, {"kind": "load"}, renewable=plant).hosting_mw == close(TO_095_MW)


def test_a_regulator_makes_room_and_its_step_is_no_voltage_rise():
    import pandapower as pp

    net = lines((1, 2))
    pp.create_transformer_from_parameters(
        net, 0, 1, 1e3, 10, 10, 0.0, 0.01, 0, 0, tap_side="lv", tap_neutral=0, tap_min=-2,
        tap_max=2, tap_pos=0, tap_step_percent=1, tap_changer_type="Ratio",
    )  # fmt: skip
    control = {"vm_min_pu": 0.99, "vm_max_pu": 1.01, "bus": 2}
    network = {"trafo": [{"select": 0, "control": control}]}
    # Over nine days, which are too many to try whole at every size.
    shape = [0.0] * 100 + [0.5, 1.0] + [0.0] * 114
    row = hosted(net, 216, {"buses": [2], "shape": shape}, network=network)
    assert (row.hosting_mw, row.steps_solved) == (close(50 * 1.05 * 0.07), 216)
    row = hosted(net, 1, {"buses": [2], "max_voltage_rise_percent": 4}, network=network)
    assert row.hosting_mw == close(50 * 1.02 * 0.04)


def test_curtailment_and_a_battery_alone_and_together():
    battery = {
        "bus": 1, "max_e_mwh": 1, "max_p_mw": 1, "soc_initial_percent": 0,
        "charge_efficiency": 0.9, "discharge_efficiency": 0.9,
    }  # fmt: skip
    flexible = {"curtailed_percent": 10, "batteries": True}
    row = hosted(None, 5, {"shape": [0.5, 1, 1, 0, 0], "flexible": flexible}, storage=[battery])
    # Two steps each lose x - 2.625 MW, of 2.5 x MWh in all; the battery takes 1 / 0.9 MWh of that.
    assert row.with_curtailment_mw == close(2 * TO_105_MW / (2 - 0.25))
    assert row.with_batteries_mw == pytest.approx(TO_105_MW + 0.5 / 0.9, rel=1e-3)
    assert row.with_all_mw == pytest.approx((2 * TO_105_MW + 1 / 0.9) / (2 - 0.25), rel=1e-3)


@pytest.mark.parametrize(
    ("flexible", "mvar_per_mw"),
    [
        ({"power_factor": -0.96}, 0.28 / 0.96),
        ({"volt_var": {"vm_pu": [1, 1.1], "q_percent": [0, -40]}, "inverter_percent": 150}, 0.3),
    ],
)
def test_reactive_control(flexible, mvar_per_mw):
    # With R = X: (V^2 - (P - Q) / 50)^2 + ((P + Q) / 50)^2 = V^2, at V = 1.05.
    a, b = (1 - mvar_per_mw) / 50, (1 + mvar_per_mw) / 50
    size_mw = np.roots([a**2 + b**2, -2 * a * 1.05**2, 1.05**4 - 1.05**2]).min()
    assert hosted(lines(x_ohm=2.0), 1, {"flexible": flexible}).with_reactive_mw == close(size_mw)


def test_buses_together():
    study = study_of(lines((0, 1), (0, 2), (2, 3)), hosting={"buses": [1, 3, 0], "together": True})
    result = cosim.host(study)
    sizes_mw = result.together.groupby("sharing")["hosting_mw"].agg(list)
    assert sizes_mw["equal"] == close([TO_105_MW / 2] * 2)
    assert sizes_mw["greatest"] == pytest.approx([TO_105_MW, TO_105_MW / 2], rel=1e-3)
    assert result.ok and "bus.0" in result.summary["notices"][-1]


@pytest.mark.parametrize("factor", [0.9, 1.1])
def test_a_referee_with_another_network_confirms_nothing(monkeypatch, factor):
    def other(system):
        net = lines()
        net.line["length_km"] = factor
        return replace(system, network=replace(system.network, net=net))

    monkeypatch.setattr(proof, "without_curves", other)
    result = cosim.host(study_of(hosting={"buses": [1]}))
    assert result.summary["status"] == "unproved" and not result.hosting["proved"].any()


def test_screening_the_steps_changes_no_figure(monkeypatch):
    study = random_study(8, buses=7, steps=1440)
    hosting = {"shape": np.random.default_rng(0).uniform(0.8, 1, 1440).tolist()}
    tied = [{"select": "*", "min_p_mw": -1e4, "max_p_mw": 1e4}]
    study = changed(study, hosting=hosting, generator=tied)
    monkeypatch.setattr(sites, "REFEREE_VALUES", 1)
    exact = cosim.host(study).hosting
    monkeypatch.setattr(sites, "EXACT_VALUES", 1)
    screened = cosim.host(study).hosting
    assert screened["hosting_mw"].tolist() == close(exact["hosting_mw"].tolist())
    assert screened["steps_solved"].median() < 1000 < exact["steps_solved"].min()


@pytest.mark.parametrize(("case", "seed"), [(balanced_case, 5), (three_phase_case, 14)])
def test_a_plain_search_with_the_referee_agrees(case, seed):
    row, plain_mw = case(seed)
    assert row.proved and row.hosting_mw == pytest.approx(plain_mw, rel=2e-3)


def test_the_reference_case(shared):
    folder = shared / "planning" / "cigre-hosting"
    found = cosim.host(cosim.load_study(folder)).hosting["hosting_mw"]
    assert found.tolist() == close(
        pd.read_csv(folder / "expected_hosting.csv")["hosting_mw"].tolist()
    )
