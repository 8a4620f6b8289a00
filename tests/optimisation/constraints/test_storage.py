import pytest

from tests.operation_cases import battery, broken, genset, near, run_on, series, total

COST = {"objective": "cost"}


def priced(*prices):
    return [{"import_price_per_mwh": list(prices), "max_export_mw": 0}]


def test_both_efficiencies_apply(solve):
    unit = battery(charge_efficiency=0.8, discharge_efficiency=0.5)
    result = solve([0, 3], [5, 0], generator=[genset()], storage=[unit])
    assert series(result, "storage.0") == near([5, -2])
    assert series(result, "storage.0", "soc_percent") == pytest.approx([40, 0], abs=0.01)


def test_charge_and_discharge_have_their_own_limits(solve):
    unit = battery(max_charge_mw=2, max_discharge_mw=3)
    result = solve(
        [0, 0, 9, 9], [9, 9, 0, 0], grid=priced(1, 1, 9, 5), storage=[unit], dispatch=COST
    )
    assert series(result, "storage.0") == near([2, 2, -3, -1])


def test_self_discharge_compounds_over_half_hours(solve):
    unit = battery(max_p_mw=20, soc_initial_percent=100, self_discharge_percent_per_h=19)
    result = solve([0, 20], step_minutes=30, generator=[genset()], storage=[unit])
    assert result.summary["generator_energy_mwh"] == pytest.approx(10 - 8.1, abs=1e-3)


def test_auxiliaries_draw_all_the_time(solve):
    unit = battery(auxiliary_mw=0.25, soc_initial_percent=50, soc_final="initial")
    assert total(solve([1, 1], generator=[genset()], storage=[unit]), "gen.0") == near(2.5)


@pytest.mark.parametrize(("wear", "cost"), [(3, 10 + 3 + 3), (6, 20)])
def test_wear_stops_arbitrage_that_does_not_pay(solve, wear, cost):
    unit = battery(charge_cost_per_mwh=wear, discharge_cost_per_mwh=wear)
    result = solve([0, 1], grid=priced(10, 20), storage=[unit], dispatch=COST)
    assert result.summary["cost"] == pytest.approx(cost, abs=1e-3)


@pytest.mark.parametrize(
    ("final", "fuel_mwh"), [("free", 2), ("initial", 4), (90, 5), ("cyclic", 0)]
)
def test_the_final_soc(solve, final, fuel_mwh):
    # Sun for 8 MWh first, of which 2 fit; then a night of 12 MWh, or of 8 with the cycle.
    unit = battery(soc_initial_percent=80, soc_final=final)
    night = {"free": 12, "cyclic": 8}.get(final, 6)
    result = solve([0, night], [8, 0], generator=[genset()], storage=[unit])
    assert result.summary["generator_energy_mwh"] == near(fuel_mwh)


def test_a_full_battery_does_not_burn_surplus_by_charging_and_discharging_at_once(solve):
    unit = battery(soc_initial_percent=100, charge_efficiency=0.5, discharge_efficiency=0.5)
    plant = {"curtailment_cost_per_mwh": 10}
    result = solve([1], [3], renewable=[plant], storage=[unit], dispatch=COST)
    assert result.summary["curtailed_mwh"] == near(2)


@pytest.mark.parametrize(("surplus_only", "charged_mw"), [(False, [1, 3, 0]), (True, [0, 2, 0])])
def test_charging_from_surplus_only(solve, surplus_only, charged_mw):
    unit = battery(max_charge_mw=3, surplus_only=surplus_only)
    result = solve([1, 1, 4], [0, 3, 0], grid=priced(2, 1, 9), storage=[unit], dispatch=COST)
    assert result.balance["charge_mw"].tolist() == near(charged_mw)


@pytest.mark.parametrize(("starts", "cost"), [(2, 0), (1, 5), (0, 14)])
def test_discharge_starts(solve, starts, cost):
    # With no load between them, one discharge cannot bridge the two dear hours.
    unit = battery(
        soc_initial_percent=100, care={"max_discharge_starts": starts, "min_discharge_mw": 0.01}
    )
    result = solve([1, 0, 1], grid=priced(5, 1, 9), storage=[unit], dispatch=COST)
    assert result.summary["cost"] == pytest.approx(cost, abs=1e-3)


@pytest.mark.parametrize(("steps", "given_mw"), [(0, [3, 0, 0]), (2, [3, 2, 0]), (3, [5, 0, 0])])
def test_deep_discharge_steps(solve, steps, given_mw):
    unit = battery(soc_initial_percent=50, care={"deep_soc_percent": 20, "max_deep_steps": steps})
    unit["charge_cost_per_mwh"] = 10
    result = solve([9, 9, 9], grid=priced(9, 8, 7), storage=[unit], dispatch=COST)
    assert result.balance["discharge_mw"].tolist() == near(given_mw)


@pytest.mark.parametrize(("steps", "fuel_mwh"), [(1, 2), (2, 0)])
def test_overcharge_steps(solve, steps, fuel_mwh):
    unit = battery(care={"overcharge_soc_percent": 80, "max_overcharge_steps": steps})
    result = solve([0, 0, 10], [10, 0, 0], generator=[genset()], storage=[unit])
    assert result.summary["generator_energy_mwh"] == pytest.approx(fuel_mwh, abs=1e-3)


def test_care_counts_start_again_at_midnight():
    unit = battery(100, soc_initial_percent=100, care={"max_discharge_starts": 1})
    result = run_on("bus", [1, 0, 1, 0] * 2, step_minutes=360, generator=[genset()], storage=[unit])
    assert result.summary["discharge_mwh"] == near(2 * 6)


def test_a_final_soc_out_of_reach_is_a_violation(solve):
    result = solve([0], [1], storage=[battery(soc_final=50)], ok=False)
    assert broken(result) == ["final SOC"]
    assert result.violations["value"].tolist() == pytest.approx([10], abs=0.01)


def test_with_a_free_end_surplus_is_stored_before_it_is_curtailed(solve):
    result = solve([1, 1], [4, 4], storage=[battery(4, charge_efficiency=0.8)])
    assert series(result, "storage.0", "soc_percent")[-1] == near(100)
    assert result.summary["curtailed_mwh"] == near(6 - 4 / 0.8)
