"""Automatic windows shed no load that the study in one piece would serve."""

import pytest

from cosim.dispatch.horizon import revisit
from tests.operation_cases import battery, genset, near, run_on, series


def outage(start, end, max_e_mwh=5.0, place="network", **sections):
    """The tie has 0.02 MW to spare for the empty battery, and the outage needs 0.1 MW."""
    outages = [{"start": start, "end": end}]
    tie = {"import_price_per_mwh": 100, "max_import_mw": 0.12, "outages": outages}
    return run_on(
        place,
        [0.1] * 360,
        grid=[tie | {"max_export_mw": 0}],
        storage=[battery(max_e_mwh, 0.2)],
        dispatch={"objective": "cost", **sections.pop("dispatch", {})},
        **sections,
    )


@pytest.mark.parametrize(
    ("start", "end", "max_e_mwh", "unserved_mwh"),
    [(260, 300, 5, 0), (320, 360, 5, 0), (260, 300, 3, 4 - 3), (170, 210, 5, 4 - 170 * 0.02)],
)
def test_a_battery_charges_as_early_as_an_outage_needs(start, end, max_e_mwh, unserved_mwh):
    summary = outage(start, end, max_e_mwh).summary
    assert summary["unserved_mwh"] == near(unserved_mwh)
    assert summary["cost"] == pytest.approx(100 * (36 - unserved_mwh), abs=0.05)


def test_a_unit_does_not_stop_if_it_could_not_start_again_in_time():
    load_mw = [1.0] * 24 + [0.0] * 72 + [1.0] * 264
    unit = genset(2, committable=True, min_down_h=100, cost_per_running_hour=1, initially_on=True)
    result = run_on("bus", load_mw, generator=[unit], dispatch={"objective": "cost"})
    assert result.summary["unserved_mwh"] == near(0)
    assert all(series(result, "gen.0", "on"))


def test_the_limit_on_going_back_is_named(monkeypatch):
    monkeypatch.setattr(revisit, "MAX_STEPS", 100)
    summary = outage(260, 300).summary
    assert summary["unserved_mwh"] > 0.1
    assert any("more than 100 steps ahead" in notice for notice in summary["notices"])
