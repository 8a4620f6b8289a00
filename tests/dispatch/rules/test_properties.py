from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from cosim.dispatch.methods import dispatch
from cosim.dispatch.rules.options import RULE_NAMES
from cosim.model.accounts import account
from cosim.powerflow.topology import Topology
from cosim.verification.assets import asset_violations
from tests.dispatch.rules.random_systems import random_study

seeds, rules = st.integers(0, 10**6), st.sampled_from(RULE_NAMES)


def broken(system, schedule):
    return asset_violations(system, schedule, Topology.single_bus(system))


@pytest.mark.parametrize("rule", RULE_NAMES)
@given(seed=seeds)
def test_a_rule_breaks_nothing_that_it_could_keep(rule, seed):
    study = random_study(seed, rule)
    system = study.system
    schedule = dispatch(system, study.options, None).schedule
    # Without foresight, these can be out of reach.
    excused = set()
    if any(unit.self_discharge_percent_per_h for unit in system.batteries):
        excused |= {"SOC"}
    if any(unit.self_discharge_percent_per_h or unit.auxiliary_mw for unit in system.batteries):
        excused |= {"power balance"}
    found = broken(system, schedule)
    short = found["quantity"].str.contains("reserve")
    assert set(found["quantity"][~short]) <= excused
    if not any(unit.min_down_h for unit in system.generators):
        assert schedule.on[system.time.index.isin(found["time"][short])].all()
    assert (schedule.p_mw @ system.signs).max() < 1e-9


@given(seeds, rules)
def test_no_rule_beats_the_optimiser_on_the_same_problem_and_end_state(seed, rule):
    study = random_study(seed, rule, steps=6)
    system = study.system
    ruled = dispatch(system, study.options, None).schedule
    assume(broken(system, ruled).empty)
    ends = np.clip(ruled.soc_percent(system)[-1], 0, 100).tolist()
    batteries = [replace(b, soc_final=end) for b, end in zip(system.batteries, ends, strict=True)]
    system = replace(system, batteries=tuple(batteries))
    best = dispatch(system, replace(study.options, method="slp"), None).schedule
    assert broken(system, best).empty
    assert account(system, best).cost <= account(system, ruled).cost + 0.05
