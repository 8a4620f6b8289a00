"""Each rule is shown a schedule that just keeps it, and one that just breaks it."""

import numpy as np
import pytest

from cosim.model.assets import (
    Battery,
    BatteryCare,
    Charger,
    DumpLoad,
    Generator,
    GridTie,
    Load,
    Renewable,
    Stay,
)
from cosim.model.schedule import Schedule
from cosim.model.system import Columns, Reserve, System
from cosim.model.time import TimeAxis
from cosim.model.violations import Rule, describe_violation, find_violations
from cosim.powerflow.topology import Topology
from cosim.verification.assets import asset_violations

KINDS = dict(
    zip(
        (Generator, GridTie, Battery, Renewable, Load, Charger, DumpLoad),
        Columns._fields,
        strict=True,
    )
)


def found(powers, q_mvar=None, on=None, step_h=1.0, **rules):
    """The quantities violated. With ``q_mvar`` the assets are on a network, each at its own bus."""
    steps = len(next(iter(powers.values())))
    assets = {kind: tuple(a for a in powers if type(a) is cls) for cls, kind in KINDS.items()}
    network = None if q_mvar is None else object()
    system = System(time=TimeAxis.regular(steps, step_h), network=network, **assets, **rules)
    p, q = (
        np.array([(given or {}).get(asset, [0] * steps) for asset in system.assets], float).T
        for given in (powers, q_mvar)
    )
    running = np.array([(on or {}).get(unit, [1] * steps) for unit in system.generators], bool)
    initial = Schedule.from_profiles(system).initial_energy_mwh
    schedule = Schedule(p, q, running.reshape(-1, steps).T, initial)
    topology = Topology(np.zeros(len(powers), int), np.arange(len(powers)))
    return set(asset_violations(system, schedule, topology)["quantity"])


def alone(asset, p_mw, **keys):
    return found({asset: p_mw}, **keys) - {"power balance"}


def cell(**keys):
    usual = {"max_e_mwh": 10, "max_charge_mw": 9, "max_discharge_mw": 9, "soc_final": "free"}
    return Battery(**usual | keys)


def load(*p_mw, **keys):
    return Load(p_mw=np.array(p_mw, float), **keys)


def plant(*available_mw, **keys):
    return Renewable(available_mw=np.array(available_mw, float), **keys)


def care(**keys):
    return cell(care=BatteryCare(**keys))


CAR = Charger(limit_mw=np.array([2.0, 2, 2]), stays=(Stay(0, 2, 3.0),))


@pytest.mark.parametrize(
    ("asset", "good", "bad", "quantity"),
    [
        (Generator(max_p_mw=2), [2], [2.01], "power"),
        (Generator(min_p_mw=1), [1], [0.99], "power"),
        (Generator(ramp_up_mw_per_h=1), [5, 6], [5, 6.01], "ramp up"),
        (Generator(ramp_up_mw_per_h=1, initial_p_mw=1), [2], [2.01], "ramp up"),
        (Generator(ramp_down_mw_per_h=1), [5, 4], [5, 3.99], "ramp down"),
        (Generator(ramp_up_mw_per_h=1, min_p_mw=3, committable=True), [3], [3.01], "ramp up"),
        (GridTie(max_import_mw=2), [2], [2.01], "power"),
        (GridTie(max_export_mw=2), [-2], [-2.01], "power"),
        (GridTie(available=np.array([1.0, 0])), [1, 0], [1, 0.01], "power"),
        (cell(max_charge_mw=1, auxiliary_mw=0.5), [1.5], [1.51], "power"),
        (cell(max_discharge_mw=1), [-1], [-1.01], "power"),
        (cell(soc_max_percent=70, charge_efficiency=0.5), [4], [4.01], "SOC"),
        (cell(soc_min_percent=30, discharge_efficiency=0.5), [-1], [-1.01], "SOC"),
        (cell(soc_min_percent=40, self_discharge_percent_per_h=10), [-0.5], [-0.51], "SOC"),
        (cell(max_e_mwh=0), [0], [-0.01], "stored energy"),
        (cell(soc_final="initial"), [1, -1], [1, -0.99], "final SOC"),
        (cell(soc_final="cyclic"), [1, -1], [1, -1.01], "final SOC"),
        (cell(soc_final=60), [1], [0.99], "final SOC"),
        (
            care(max_discharge_starts=1),
            [-1, -1, -1],
            [-1, 0, -1],
            "daily count of discharge starts",
        ),
        (care(max_deep_steps=1), [-4, -1], [-4.01, 0], "daily count of deep-discharge steps"),
        (care(max_overcharge_steps=1), [4, 1], [4.01, 0], "daily count of overcharge steps"),
        (plant(2), [2], [2.01], "power"),
        (plant(2), [0], [-0.01], "power"),
        (plant(2, curtailable=False), [2], [1.99], "power"),
        (load(2), [2], [2.01], "power served"),
        (load(2, critical_percent=50), [1], [0.99], "power served"),
        (CAR, [2, 0, 0], [2.01, 0, 0], "power"),
        (CAR, [1, 1, 0], [1, 1, 0.01], "power"),
        (CAR, [2, 1, 0], [2, 1.01, 0], "energy charged"),
        (DumpLoad(max_p_mw=1), [1], [1.01], "power"),
    ],
)
def test_the_rules_of_one_asset(asset, good, bad, quantity):
    assert alone(asset, good) == set()
    assert alone(asset, bad) == {quantity}


@pytest.mark.parametrize(
    ("keys", "good", "bad", "quantity"),
    [
        ({"committable": False}, [1, 1], [1, 0], "running state"),
        ({"grid_forming": True}, [1, 1], [1, 0], "running state"),
        ({"min_up_h": 2}, [1, 1, 0, 1], [0, 1, 0, 1], "time up"),
        ({"min_down_h": 2}, [1, 0, 0, 1], [1, 0, 1, 1], "time down"),
        ({"min_up_h": 2, "initially_on": True, "initial_hours": 1}, [1, 0], [0, 0], "time up"),
        ({"min_down_h": 2, "initial_hours": 1}, [0, 1], [1, 1], "time down"),
    ],
)
def test_commitment(keys, good, bad, quantity):
    unit = Generator(**{"committable": True} | keys)
    assert alone(unit, [0] * len(good), on={unit: good}) == set()
    assert alone(unit, [0] * len(bad), on={unit: bad}) == {quantity}


def test_a_stopped_unit_gives_nothing_and_a_slack_may_not_stop():
    unit = Generator(committable=True)
    assert alone(unit, [0.01], on={unit: [0]}) == {"power"}
    slack = Generator(committable=True, control="slack")
    assert found({slack: [0]}, {slack: [0.01]}, {slack: [0]}) == {"running state", "reactive power"}


def test_counts_end_at_midnight():
    assert alone(care(max_discharge_starts=1), [-0.1, 0, -0.1, 0], step_h=12) == set()


def test_the_balance_of_a_single_bus():
    assert found({Generator(): [2], load(2): [2]}) == set()
    assert found({Generator(): [2.01], load(2): [2]}) == {"power balance"}


def test_charging_from_surplus():
    def charging(mw):
        return found(
            {GridTie(): [mw - 1], plant(3): [3], load(2): [2], cell(surplus_only=True): [mw]}
        )

    assert (charging(1), charging(1.01)) == (set(), {"charging from surplus"})


def test_the_renewable_share():
    powers = {Generator(): [1, 0], GridTie(): [1, -3], plant(0, 5): [0, 5], load(2, 2): [2, 2]}
    assert found(powers, min_renewable_percent=50) == set()
    assert found(powers, min_renewable_percent=50.1) == {"renewable share"}


@pytest.mark.parametrize(
    ("holder", "p_mw", "held_mw"),
    [
        (Generator(max_p_mw=3), 1, 2),
        (GridTie(max_import_mw=3), -1, 4),
        (cell(max_discharge_mw=2), 1, 3),
        # 4 MWh are left, of which 1 is usable and half of that comes out, over a quarter-hour.
        (cell(soc_min_percent=30, discharge_efficiency=0.5), -0.5, 2 - 0.5),
    ],
)
def test_reserve(holder, p_mw, held_mw):
    def short(**shares):
        powers = {holder: [p_mw], plant(9): [2], load(10): [1]}
        return found(powers, reserve=Reserve(**shares)) - {"power balance"}

    assert short(load_percent=10 * held_mw) == short(renewable_percent=50 * held_mw) == set()
    assert short(load_percent=10 * held_mw, renewable_percent=1) == {"spinning reserve"}


def test_reserve_against_the_loss_of_a_unit():
    big, small = Generator(max_p_mw=5), Generator(max_p_mw=2, committable=True)

    def short(mw, on=1):
        powers = {big: [mw], small: [0], load(mw): [mw]}
        return found(powers, on={small: [on]}, reserve=Reserve(largest_unit=True))

    assert short(2) == set()
    assert short(2.01) == short(1, on=0) == {"reserve against its loss"}


@pytest.mark.parametrize(
    ("asset", "p_mw", "good", "bad", "quantity"),
    [
        (Generator(max_q_mvar=1), 1, 1, 1.01, "reactive power"),
        (GridTie(min_q_mvar=-1), 1, -1, -1.01, "reactive power"),
        (plant(3, sn_mva=5), 3, 4, 4.01, "apparent power"),
        (cell(sn_mva=5), -3, -4, -4.01, "apparent power"),
        (plant(4, min_power_factor=0.8), 4, -3, -3.01, "reactive power"),
        (load(4, q_mvar=2), 2, 1, 0.99, "reactive power"),
    ],
)
def test_reactive_power(asset, p_mw, good, bad, quantity):
    def at(q_mvar):
        powers = {Generator(control="slack"): [0], asset: [p_mw]}
        return found(powers, {asset: [q_mvar]}, reactive_dispatch=True)

    assert (at(good), at(bad)) == (set(), {quantity})


def test_a_grid_forming_battery_has_its_rating_without_reactive_dispatch():
    unit = cell(sn_mva=5, min_power_factor=0.99, grid_forming=True)
    assert found({unit: [-3]}, {unit: [4]}) == set()
    assert found({unit: [-3]}, {unit: [4.01]}) == {"apparent power"}


@pytest.mark.parametrize(
    ("value", "limit", "words"),
    [
        (1621.0, 100.0, "to 1621 % at"),
        (1621.0, 100.0, "1520 % over"),
        (3e-5, 0.0, "0.00003 % over"),
    ],
)
def test_a_violation_is_described_without_exponents(value, limit, words):
    found = find_violations(
        TimeAxis.regular(1), ["line.0"], [""], quantity=Rule.LOADING, unit="%",
        values=np.array([[value]]), side="max", limit=limit, tolerance=0,
    )  # fmt: skip
    assert words in describe_violation(next(found.itertuples()))
