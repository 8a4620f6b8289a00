import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from cosim.optimisation.bound.outer import outer_system
from tests.builders import single_bus


@given(
    st.lists(st.floats(1.5, 4.0), min_size=4, max_size=4),
    st.sampled_from([0.0, 0.3, 1.2]),
)
def test_the_chords_lie_under_the_fuel_curve_and_touch_it(kwh_per_l, min_p_mw):
    table = {"loading_percent": [25, 50, 75, 90], "kwh_per_l": kwh_per_l}
    generator = {"max_p_mw": 2.0, "min_p_mw": min_p_mw, "fuel_yield": table}
    chords = outer_system(single_bus([1.5], generator=[generator]).system).generators[0].fuel
    p_mw = np.linspace(min_p_mw, 2.0, 4001)
    burnt = 1e3 * np.maximum(p_mw, 0) / np.interp(p_mw, [0.5, 1.0, 1.5, 1.8], kwh_per_l)
    below = burnt - chords.rate_l_per_h(p_mw, 2.0)
    assert -1e-9 <= below.min() < 1e-3 * burnt.max()
