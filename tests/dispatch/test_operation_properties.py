"""What must hold for any system, in one piece, in windows, and played out."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from tests.operation_cases import cars, genset, run_on

STEPS = 8
# Shrinking a failure would take thousands of MILPs.
QUICK = settings(max_examples=15, phases=[Phase.generate])


def tenths(low, high):
    return st.integers(round(10 * low), round(10 * high)).map(lambda n: n / 10)


def steps_of(low, high):
    return st.lists(tenths(low, high), min_size=STEPS, max_size=STEPS)


def table(**keys):
    return st.fixed_dictionaries(
        {k: v if isinstance(v, st.SearchStrategy) else st.just(v) for k, v in keys.items()}
    )


GENSETS = table(
    max_p_mw=tenths(1, 4),
    committable=True,
    min_load_percent=st.sampled_from([0, 40]),
    cost_per_mwh=tenths(1, 5),
    start_cost=tenths(0, 3),
    min_up_h=st.integers(0, 4),
    min_down_h=st.integers(0, 4),
    ramp_up_mw_per_h=tenths(0.5, 4),
    ramp_down_mw_per_h=tenths(0.5, 4),
)
BATTERIES = table(
    max_e_mwh=tenths(1, 8),
    max_charge_mw=tenths(0.5, 3),
    max_discharge_mw=tenths(0.5, 3),
    charge_efficiency=tenths(0.7, 1),
    discharge_efficiency=tenths(0.7, 1),
    self_discharge_percent_per_h=st.sampled_from([0, 2]),
    auxiliary_mw=st.sampled_from([0, 0.01]),
    soc_final="free",
    care=table(max_discharge_starts=st.integers(1, 3), max_overcharge_steps=st.integers(0, 4)),
)
SYSTEMS = table(
    load_mw=steps_of(0.5, 5),
    sun_mw=steps_of(0, 6),
    step_minutes=st.sampled_from([30, 60, 240]),
    # The last unit and the dump load see to it that the rules can always be kept.
    generator=st.lists(GENSETS, max_size=2).map(lambda units: [*units, genset(20, cost_per_mwh=9)]),
    storage=st.lists(BATTERIES, min_size=1, max_size=1),
    dump=[{"max_p_mw": 20}],
    ev=[cars(1, 2.5, 1, charging="scheduled")],
    reserve=table(load_percent=st.sampled_from([0, 30])),
)
ROLLING = table(window_h=st.integers(1, 5), lookahead_h=st.integers(0, 4))


def check_books(result, system):
    b, (unit,) = result.balance, system["storage"]
    supply = b["generator_mw"] + b["pv_mw"] + b["discharge_mw"]
    use = b["served_mw"] + b["ev_mw"] + b["dump_mw"] + b["charge_mw"] + b["auxiliary_mw"]
    assert np.allclose(supply, use, atol=1e-5)
    step_h, energy_mwh = system["step_minutes"] / 60, unit["max_e_mwh"] / 2
    for step, soc in enumerate(result.schedule["storage.0.soc_percent"]):
        energy_mwh *= (1 - unit["self_discharge_percent_per_h"] / 100) ** step_h
        energy_mwh += step_h * b["charge_mw"].iloc[step] * unit["charge_efficiency"]
        energy_mwh -= step_h * b["discharge_mw"].iloc[step] / unit["discharge_efficiency"]
        assert soc == pytest.approx(100 * energy_mwh / unit["max_e_mwh"], abs=1e-6)
        assert -1e-3 < soc < 100 + 1e-3
    assert result.summary["unserved_mwh"] < 1e-5


@QUICK
@given(SYSTEMS, ROLLING)
def test_windows_keep_every_rule_and_never_beat_the_whole(system, rolling):
    def solved(**keys):
        sections = dict(system)
        load_mw = sections.pop("load_mw")
        result = run_on("bus", load_mw, dispatch={"objective": "cost", **keys}, **sections)
        check_books(result, system)
        return result.summary["cost"]

    assert solved(rolling=rolling) >= solved() - 1e-2


@QUICK
@given(SYSTEMS, st.integers(0, 99))
def test_a_play_out_keeps_every_rule_and_never_beats_foresight(system, seed):
    sections = dict(
        system, forecast={"load_error_percent": 20, "pv_error_percent": 40, "seed": seed}
    )
    result = run_on("bus", sections.pop("load_mw"), dispatch={"objective": "cost"}, **sections)
    check_books(result, system)
    assert result.summary["forecast_error_cost"] >= -1e-2
