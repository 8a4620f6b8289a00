import pandas as pd

from cosim.report.comparison.data import Comparison
from cosim.report.comparison.findings import METHOD, findings

COLUMNS = [METHOD, "status", "cost", "unserved_mwh", "stored_change_mwh"]


def said(*rows):
    table = pd.DataFrame(rows, columns=COLUMNS).assign(demand_mwh=10.0, steps=24)
    return findings(Comparison("", table, [METHOD], chosen=["unserved_mwh", "cost"]))


def test_a_rule_that_only_seems_to_save():
    assert said(("slp", "ok", 110, 0, 0), ("load_following", "violated", 100, 0.5, -2)) == [
        "In cost, the optimiser is 10.0 % above load following. But load following breaks a limit "
        "and sheds 0.5000 MWh more load and ends with 2.000 MWh less in store."
    ]


def test_a_profit_is_given_as_an_amount():
    assert said(("timetable", "ok", 5, 0, 0), ("slp", "ok", -20, 0, 0)) == [
        "In cost, the optimiser is 25.00 below timetable."
    ]


def test_nothing_is_said_without_both_kinds_of_run():
    assert said(("slp", "ok", 1, 0, 0), ("slsqp", "ok", 2, 0, 0)) == []
    assert said(("slp", "failed", None, None, None), ("timetable", "ok", 2, 0, 0)) == []
