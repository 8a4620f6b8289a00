"""The bundled studies of operation, with pandapower as the referee."""

import pytest

import cosim


def test_the_gensets_stop_at_noon_and_their_litres_add_up():
    result = cosim.run(cosim.load_study("cigre-gensets", {"dispatch.bound": "never"}))
    summary, on = result.summary, result.schedule.filter(like=".on")
    assert result.ok
    assert summary["mip_gap"] < 1e-3
    assert summary["unserved_mwh"] == pytest.approx(0, abs=1e-6)
    assert on.iloc[12].sum() == 0
    litres = sum(
        idle * on[f"gen.{k}.on"].sum() + slope * result.schedule[f"gen.{k}.p_mw"].sum()
        for k, idle, slope in ((1, 50, 235), (2, 35, 245), (3, 22, 255))
    )
    assert summary["fuel_l"] == pytest.approx(litres)
    assert summary["co2_kg"] == pytest.approx(2.68 * litres)


def test_scheduling_the_campus_cars_saves_money_on_the_same_demand():
    scheduled, uncontrolled = (
        cosim.run(cosim.load_study("campus-ev", {"ev.charging": way})).summary
        for way in ("scheduled", "uncontrolled")
    )
    assert scheduled["status"] == uncontrolled["status"] == "ok"
    assert scheduled["demand_mwh"] == pytest.approx(uncontrolled["demand_mwh"])
    assert scheduled["cost"] < uncontrolled["cost"]


def test_each_genset_in_droop_stops_at_times_and_one_always_runs():
    result = cosim.run(cosim.load_study("cigre-droop", {"dispatch.bound": "never"}))
    on = result.schedule[[f"gen.{k}.on" for k in (1, 2, 3)]]
    assert result.ok
    assert result.summary["unserved_mwh"] == pytest.approx(0, abs=1e-6)
    assert on.any(axis=1).all()
    assert on.any().all()
    assert not on.all().any()


def test_optimised_taps_and_reactive_power_each_save_curtailment():
    taps = {"network.trafo.control": "optimised"}
    automatic, optimised, with_q = (
        cosim.run(cosim.load_study("oberrhein-taps", {**keys, "dispatch.bound": "never"})).summary
        for keys in ({}, taps, {**taps, "dispatch.reactive": True})
    )
    assert automatic["status"] == optimised["status"] == with_q["status"] == "ok"
    assert automatic["curtailed_mwh"] - 5 > optimised["curtailed_mwh"] > with_q["curtailed_mwh"] + 5
