import pytest

import cosim
from cosim.workflow.sizing.problem import sizing_problem
from tests.sizing_cases import BATTERY, DIESEL, day_and_night, energy, power, weak_feeder


def test_prices_for_a_kw_become_those_for_a_mw():
    keys = {"capital_per_kw": 100, "om_per_kw_year": 3, "om_percent": 2, "co2_kg_per_kw": 7}
    (part,) = sizing_problem(day_and_night(component={"PV": keys})).components
    assert (part.asset, part.sized, part.prices.co2_kg) == ("sgen.0", False, 7e3)
    assert (part.prices.replacement, part.prices.om_per_year) == (1e5, 5e3)


@pytest.mark.parametrize(
    ("components", "words"),
    [
        ({}, "nothing to size"),
        ({"pv": power(1, asset="pvv")}, r'\[component.pv\].*no asset .* "pvv".*mean "pv"'),
        ({"pv": energy(1)}, "stores no energy"),
        ({"pv": power(1, max_mwh=1)}, "component of its own"),
        ({"pv": power(1, min_mw=11)}, "min_mw is above max_mw"),
        ({"pv": power(-1)}, "capital_per_kw"),
        ({"pv": power(1, max_mw=float("inf"))}, "max_mw"),
        ({"pv": {"step_mw": 1}}, "only if it has max_mw"),
        ({"pv": power(1, min_mw=8, step_mw=7)}, "no multiple"),
        ({"pv": power(1, step_mw=1e-9)}, "million steps"),
        ({"pv": power(1, life_cycles=100)}, "for a battery"),
        ({"pv": power(1, life_running_hours=100)}, "for a generator"),
        ({"pv": power(1, converter=True)}, "follows its asset"),
        ({"pv": power(1, margin_percent=5)}, "for a converter"),
        ({"pv": power(1, buses=[1])}, "network"),
        ({"diesel": {"converter": True}}, "Remove converter"),
        ({"load.0": power(1)}, "no size to choose"),
        ({"project": power(1, asset="pv")}, "Choose another"),
        ({"pv": power(1), "again": power(1, asset="sgen.0")}, "Keep one"),
    ],
)
def test_a_bad_component_is_named(components, words):
    with pytest.raises(cosim.InputError, match=words):
        sizing_problem(day_and_night(component=components))


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"renewable": [{"name": "pv"}]}, "Set its rated_mw"),
        ({"generator": [DIESEL | {"name": "pv"}]}, "gen.0, sgen.0 are all called"),
        ({"storage": [BATTERY | {"scale": 2}]}, "Remove scale"),
        ({"load_mw": [0, 0]}, "no demand"),
        ({"generator": [{"max_p_mw": 1}], "sizing": {"objective": "fuel"}}, "fuel curve"),
        ({"sizing": {"objective": "nonrenewable_import"}}, "nothing is imported"),
        ({"sizing": {"baseline": {"batery": 1}}}, 'mean "battery"'),
        ({"sizing": {"search": {}}}, "no effect on the LP"),
        ({"sizing": {"method": "gwo", "front": {}}}, "are the LP's"),
        ({"sizing": {"objective": "fuel", "front": {"cost_weight": 0.5}}}, "Remove one"),
        ({"economics": {"years": 0}}, "years"),
    ],
)
def test_a_study_that_cannot_be_sized_is_refused(sections, words):
    with pytest.raises(cosim.InputError, match=words):
        sizing_problem(day_and_night(**sections))


def test_faults_on_a_network_come_together():
    parts = {"Genset": power(1), "battery": energy(1, buses=["B7"])}
    with pytest.raises(cosim.InputError) as raised:
        sizing_problem(weak_feeder(component=parts))
    bus, slack = raised.value.faults
    assert "Set min_mw above zero" in slack and "B7" in bus
