"""The certificate in the summary: its figures, its words, and when there is none."""

import json
from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cosim
from benchmarks.random_feeders import random_study
from cosim.optimisation.bound.certify import proved_impossible
from cosim.optimisation.bound.effort import Effort
from cosim.powerflow.backends.pandapower.admittances import compile_grid
from cosim.powerflow.simulators import make_simulator
from cosim.workflow.results import certificate
from cosim.workflow.results.certificate import bounds_of, certified
from tests.builders import feeder, single_bus

GENSET = {"max_p_mw": 3.0}


def summary(study):
    return cosim.run(study).summary


def with_bound(study, bound):
    return replace(study, options=replace(study.options, bound=bound))


def one_line(p_mw, limits=None, load=None, **sections):
    """2 ohms at 10 kV: a load of P MW takes (1 - sqrt(1 - 0.08 P)) / 0.04 MW from the genset."""
    return cosim.build_study(
        feeder(2, x_ohm=1e-4, max_i_ka=0.5),
        time={"steps": len(p_mw)},
        network=limits or {"vm_min_pu": 0.9},
        load=[{"bus": 1, "p_mw": p_mw, **(load or {})}],
        **sections,
    )


def sent_mw(p_mw):
    return (1 - np.sqrt(1 - 0.08 * p_mw)) / 0.04


@pytest.fixture
def quick_run(monkeypatch):
    """``cosim.run`` without the bound, and with the batched load flow as its own referee."""

    def run(study):
        simulator = make_simulator(study.system)
        with monkeypatch.context() as patch:
            patch.setattr(
                "cosim.powerflow.backends.pandapower.referee.PandapowerSimulator.run",
                lambda _, at: simulator.run(at),
            )
            return cosim.run(with_bound(study, "never"))

    return run


def test_the_figures_of_a_line_solved_by_hand():
    found, least = summary(one_line([1.0, 2.0])), sent_mw(1.0) + sent_mw(2.0)
    assert least - 1e-5 < found["lower_bound"] <= least + 1e-9
    assert found["gap"] == found["objective"] - found["lower_bound"]
    assert found["gap_percent"] == pytest.approx(100 * found["gap"] / least)
    assert found["gap_percent_of_demand"] == pytest.approx(100 * found["gap"] / 3)
    assert (
        found["bound_note"] == "No schedule can burn less than 3.1079 MWh (gap 0.000 % of demand)."
    )
    assert (found["proved_impossible"], found["unserved_bound_mwh"]) == (False, None)
    assert found["bound_seconds"] > 0


def test_shedding_is_bounded_and_so_is_the_fuel_for_as_much_load():
    # At 0.95 pu the line carries 0.95 * 0.05 * 100 / 2 = 2.375 MW, and takes 2.5 MW.
    found = summary(one_line([3.0], {"vm_min_pu": 0.95}))
    assert 0.625 - 2e-4 < found["unserved_bound_mwh"] <= 0.625
    assert 2.5 - 2e-4 < found["lower_bound"] <= 2.5
    assert found["bound_note"].startswith("No schedule that serves as much load can burn less than")
    assert "none can leave less than 0.62" in found["bound_note"]


@pytest.mark.parametrize("name", ["cigre-s1", "cigre-s2", "cigre-s3"])
def test_the_gap_of_a_paper_day(name, quick_run):
    study = cosim.load_study(name)
    result = quick_run(study)
    assert bounds_of(study, result).objective < result.summary["objective"]
    assert certified(study, result).summary["gap_percent_of_demand"] < 0.1


@pytest.mark.parametrize(
    "name", ["baran-wu-shortfall", "cigre-meshed-congested", "cigre-voltage", "simbench-mv-rural"]
)
def test_a_shared_case_is_bounded_just_below_its_optimum(name, shared, quick_run):
    folder = shared / "cases" / name
    optimum = json.loads((folder / "expected.json").read_text(encoding="utf-8"))
    study = cosim.load_study(folder / "study.toml")
    found = certified(study, quick_run(study)).summary
    for bound, best in (
        (found["lower_bound"], optimum["generator_energy_mwh"]),
        (found["unserved_bound_mwh"] or 0.0, optimum["unserved_mwh"]),
    ):
        # The optima are given to six decimals.
        assert best - 1e-3 * optimum["demand_mwh"] < bound <= best + 5e-7
    assert found["gap_percent_of_demand"] < 0.1


@settings(max_examples=15)
@given(seed=st.integers(0, 10**6))
def test_the_bound_never_exceeds_our_own_result(seed, quick_run):
    study = random_study(seed, steps=6)
    result = quick_run(study)
    if not result.ok:
        return
    # Before the summary caps them at the result, which would make this true of any figure.
    bounds, found = bounds_of(study, result), result.summary
    assert found["objective"] - 0.01 * found["demand_mwh"] < bounds.objective
    assert bounds.objective <= found["objective"] + 1e-5 * found["demand_mwh"]
    assert (bounds.unserved_mwh or 0) <= found["unserved_mwh"] + 1e-4 * found["demand_mwh"]


LITRES = {**GENSET, "fuel_l_per_mwh": 250, "fuel_price_per_l": 2, "co2_kg_per_l": 3}


@pytest.mark.parametrize(
    ("objective", "claim"),
    [
        ("fuel", "burn less than 750 l"),
        ("cost", "cost less than 1,500"),
        ("emissions", "emit less than 2,250 kg of CO2"),
        ({"fuel": 1, "cost": 0.5}, "have an objective below 1,500"),
    ],
)
def test_every_objective_on_a_single_bus(objective, claim):
    found = summary(
        single_bus([1, 3], [0, 1], generator=[LITRES], dispatch={"objective": objective})
    )
    assert found["bound_note"] == f"No schedule can {claim} (gap 0.000 %)."
    assert found["gap_percent_of_demand"] is None


def test_losses_are_bounded_unless_a_shunt_takes_power_too():
    found = summary(one_line([1.0, 2.0], dispatch={"objective": "losses"}))
    assert found["lower_bound"] == pytest.approx(sent_mw(1.0) + sent_mw(2.0) - 3, abs=1e-5)
    assert found["bound_note"].startswith("No schedule can lose less than 0.1079")
    net = feeder(2)
    pp.create_shunt(net, 1, 0.0, 0.1)
    found = summary(cosim.build_study(net, time={"steps": 1}, dispatch={"objective": "losses"}))
    assert "cannot tell losses" in found["bound_note"]


def test_commitment_is_not_relaxed():
    """Relaxed, the unit would run a third of the time and idle away a third of its 90 l."""
    unit = {**LITRES, "bus": 1, "control": "power", "committable": True, "fuel_idle_l_per_h": 90}
    slack = {"select": 0, "fuel_l_per_mwh": 400}
    found = summary(one_line([1.0, 0.2], generator=[slack, unit]))
    assert found["lower_bound"] == pytest.approx(90 + 250 + 400 * sent_mw(0.2), rel=2e-4)


def test_a_convex_fuel_curve_is_bounded_below_its_chord():
    table = {"loading_percent": [0, 100], "kwh_per_l": [4.0, 2.0]}
    study = single_bus([1.0], generator=[{**GENSET, "fuel_yield": table}])
    # A third of the rating yields 10/3 kWh a litre, so 300 l; the chord would make it 500 l.
    assert 0.9 * 300 < bounds_of(study, cosim.run(study)).objective <= 300


def test_importing_and_exporting_at_once_earns_nothing():
    net = feeder(2, x_ohm=1e-4)
    net.gen = net.gen.iloc[:0]
    tie = {"bus": 0, "import_price_per_mwh": 10.0, "export_price_per_mwh": 50.0}
    study = cosim.build_study(
        net,
        time={"steps": 2},
        grid=[tie],
        load=[{"bus": 1, "p_mw": 1.0}],
        dispatch={"objective": "cost"},
    )
    assert summary(study)["lower_bound"] == pytest.approx(20 * sent_mw(1.0), rel=1e-3)


def test_what_a_blackout_costs_is_in_the_bound_once():
    net = feeder(2, x_ohm=1e-4)
    net.gen = net.gen.iloc[:0]
    study = cosim.build_study(
        net,
        time={"steps": 2},
        grid=[{"bus": 0, "import_price_per_mwh": 10.0, "outages": [{"start": 1, "end": 2}]}],
        load=[{"bus": 1, "p_mw": 1.0, "shed_cost_per_mwh": 500.0}],
        renewable=[{"bus": 1, "available_mw": [0, 2], "curtailment_cost_per_mwh": 7.0}],
        dispatch={"objective": "cost"},
    )
    bounds = bounds_of(study, cosim.run(study))
    assert bounds.objective == pytest.approx(10 * sent_mw(1.0) + 500 + 14, abs=1e-3)
    assert not bounds.sheds


def test_ranked_loads_get_no_bound_on_unserved_energy():
    loads = [{"shed_cost_per_mwh": 100.0}, {"p_mw": [2.0], "shed_cost_per_mwh": 900.0}]
    found = summary(single_bus([2.0], generator=[GENSET], load=loads))
    assert found["lower_bound"] == pytest.approx(3.0)
    assert found["unserved_bound_mwh"] is None


def test_a_rule_is_compared_with_schedules_that_end_as_it_does():
    """The rule runs the genset for two hours, where one hour and the battery would do."""
    unit = {**LITRES, "committable": True, "fuel_idle_l_per_h": 90}
    battery = {"max_e_mwh": 2.0, "max_p_mw": 2.0}
    sections = {"generator": [unit], "storage": [battery], "dispatch": {"method": "load_following"}}
    found = summary(single_bus([0.5, 0.5, 0.5, 0.5], **sections))
    assert found["objective"] == pytest.approx(2 * 90 + 250)
    assert found["lower_bound"] == pytest.approx(90 + 250)
    assert found["bound_note"].startswith("No schedule that ends at the same SOC can")


@pytest.mark.parametrize(("critical_mw", "impossible"), [(2.37, False), (2.39, True)])
def test_a_critical_load_beyond_the_voltage_limit_is_proved_impossible(critical_mw, impossible):
    found = summary(one_line([critical_mw], {"vm_min_pu": 0.95}, {"critical_percent": 100}))
    assert found["proved_impossible"] is impossible
    assert found["bound_note"].startswith("Proved impossible") is impossible
    assert (found["lower_bound"] is None) is impossible


@pytest.mark.parametrize(
    "study",
    [
        lambda: single_bus([1.0], generator=[{**GENSET, "min_p_mw": 2.0}]),
        lambda: one_line([1.0], generator=[{"select": 0, "vm_pu": 1.06}]),
        lambda: one_line([1.0], renewable=[{"bus": 1, "available_mw": 4.0, "curtailable": False}]),
        lambda: one_line(
            [1.0, 1.0],
            load={"critical_percent": 10},
            generator=[{"select": 0, "control": "power"}],
            grid=[{"bus": 0, "outages": [{"start": 1, "end": 2}]}],
        ),
    ],
    ids=["minimum load", "setpoint", "surplus", "blackout"],
)
def test_proved_impossible(study):
    found = summary(study())
    assert found["status"] != "ok"
    assert found["proved_impossible"] is True


def test_voltage_collapse_is_proved_whatever_the_limits():
    """The line can deliver at most 10^2 / (4 * 2) = 12.5 MW."""
    limits, genset = {"vm_min_pu": 0.3, "max_loading_percent": 900}, {"select": 0, "max_p_mw": 99}
    for p_mw, impossible in ((12.4, False), (12.6, True)):
        system = one_line([p_mw], limits, {"critical_percent": 100}, generator=[genset]).system
        assert proved_impossible(system, compile_grid(system), Effort(1.0)) is impossible


def test_a_rule_that_breaks_a_limit_proves_nothing():
    found = summary(one_line([3.0], {"vm_min_pu": 0.95}, dispatch={"method": "load_following"}))
    assert (found["status"], found["proved_impossible"]) == ("violated", False)
    assert found["bound_note"].startswith("No schedule was found")
    assert found["lower_bound"] is None


def test_a_result_far_below_the_bound_gets_no_number():
    study = single_bus([1.0], generator=[GENSET])
    result = cosim.run(study)
    found = certified(study, replace(result, summary={**result.summary, "objective": 0.99})).summary
    assert found["lower_bound"] is None
    assert found["bound_note"].startswith("No lower bound is given")


def compensated():
    net = feeder(2)
    pp.create_svc(net, 1, 1.0, -10.0, 1.0, 145.0)
    return cosim.build_study(net, time={"steps": 1})


def day(steps=2, **dispatch):
    return single_bus([1.0] * steps, generator=[GENSET], dispatch=dispatch)


@pytest.mark.parametrize(
    ("study", "reason"),
    [
        (lambda: day(bound="never"), '"never"'),
        (lambda: day(rolling={"window_h": 1}), "rolling windows"),
        (lambda: day(certificate.AUTO_STEPS + 1), '"always"'),
        (
            lambda: cosim.load_study(
                "cigre-s1", {"dispatch.method": "slsqp", "dispatch.objective": "printed"}
            ),
            "printed objective",
        ),
        (compensated, "does not model"),
    ],
)
def test_a_reason_and_no_number(study, reason):
    found = certified(study(), cosim.run(day())).summary
    assert reason in found["bound_note"]
    assert [found[key] for key in (*certificate.FIGURES, "proved_impossible")] == [None] * 6


def test_the_bound_gets_only_the_time_that_the_dispatch_leaves():
    study, result = day(total_time_limit_s=50), cosim.run(day())
    for used_s, in_time in ((1.0, True), (50.0, False)):
        late = replace(result, summary={**result.summary, "solve_seconds": used_s})
        found = certified(study, late).summary
        assert (found["lower_bound"] is not None) is in_time
        assert ("the time ran out" in found["bound_note"]) is not in_time


def test_a_plant_gives_no_more_than_its_inverter():
    plant = {"available_mw": 2.0, "sn_mva": 0.5}
    found = summary(single_bus([1.0], generator=[GENSET], renewable=[plant]))
    assert found["lower_bound"] == pytest.approx(0.5)


def test_always_bounds_a_long_study():
    assert summary(day(300, bound="always"))["lower_bound"] == pytest.approx(300)


@pytest.mark.parametrize(
    ("value", "text"),
    [(1.23459, "1.2345"), (-1.23451, "-1.2346"), (123456.9, "123,456"), (0.3 * 3, "0.9"), (0, "0")],
)
def test_the_printed_bound_is_rounded_down(value, text):
    assert certificate._rounded_down(value) == text
