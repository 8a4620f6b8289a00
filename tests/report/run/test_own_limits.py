"""Elements with different limits. By hand: a load of P MW behind R ohm at 10 kV, with no
reactance, stands at (1 + sqrt(1 - 4 P R / 100)) / 2 pu.
"""

import numpy as np
import pandapower as pp
from pytest import approx

import cosim
from cosim.io.networks.empty import empty_net
from cosim.report.charts.colours import ALARM, GREY
from cosim.report.run.network_charts import network_charts
from cosim.report.run.view import RunView
from tests.builders import hourly
from tests.report.charts.test_figures import axes_of

HIGH_PU, LOW_PU = (1 + np.sqrt(1.24)) / 2, (1 + np.sqrt(0.84)) / 2
"""At -6 MW and 4 MW: 1.057 and 0.958."""


def star_charts(load_mw, limits_pu, limits_percent=None):
    """The slack may take 0.9 to 1.1 pu. Each other bus has that load and 1 ohm of its own."""
    net = empty_net()
    pp.create_ext_grid(net, pp.create_bus(net, 10.0, min_vm_pu=0.9, max_vm_pu=1.1))
    for k, (low, high) in enumerate(limits_pu):
        bus = pp.create_bus(net, 10.0, min_vm_pu=low, max_vm_pu=high)
        limit = limits_percent[k] if limits_percent else 100
        pp.create_line_from_parameters(net, 0, bus, 1, 1, 1e-6, 0, 1, max_loading_percent=limit)
        pp.create_load(net, bus, 1.0)
    profiles = hourly({f"load.{k}.p_mw": load_mw for k in net.load.index})
    return network_charts(RunView(cosim.simulate(cosim.build_study(net, profiles))))


def test_each_bus_is_drawn_against_its_own_limits():
    charts = star_charts([-6, 0, 4] * 30, [(0.965, 1.055)] * 2)
    tight, loose, above, below = charts["voltage"].series
    assert (tight.name, loose.name) == ("2 buses, 0.965 to 1.055 pu", "1 bus, 0.9 to 1.1 pu")
    assert tight.values[:3] == approx([HIGH_PU, 1, LOW_PU]) and loose.values == approx(1)
    colours = {0.9: loose.colour, 0.965: tight.colour, 1.055: tight.colour, 1.1: loose.colour}
    for name in ("voltage", "voltage_duration"):
        lines = axes_of(charts[name]).lines[-4:]
        assert {line.get_ydata()[0]: line.get_color() for line in lines} == colours
    assert (above.lower[0], above.values[0]) == approx((1.055, HIGH_PU))
    assert (below.lower[2], below.values[2]) == approx((LOW_PU, 0.965))
    assert np.isnan(above.values[1:3]).all() and np.isnan(below.values[:2]).all()


def test_of_many_limits_the_tightest_are_drawn_and_no_violation_is_invented():
    chart = star_charts([0, 4], [(low, 1.1) for low in (0.91, 0.95, 0.92, 0.94, 0.93)])["voltage"]
    assert [limit.value for limit in chart.limits] == [0.93, 0.94, 0.95, 1.1]
    assert (chart.series[-1].name, chart.series[-1].colour) == ("3 other buses", GREY)
    assert ALARM not in {series.colour for series in chart.series}


def test_a_branch_beyond_a_lower_limit_than_the_others_is_marked():
    above = star_charts([0, 4], [(0.9, 1.1)] * 2, [100, 20])["loading"].series[-1]
    percent = 100 * 4 / (np.sqrt(3) * 10 * LOW_PU)
    assert (above.colour, above.lower[1], above.values[1]) == (ALARM, 20, approx(percent))


def test_a_single_step_marks_its_violations_too():
    charts = star_charts([4], [(0.9, 1.1), (0.965, 1.055)], [100, 20])
    broken = charts["voltage"].groups[-1]
    assert (broken.colour, list(broken.x), list(broken.y)) == (ALARM, [2], [approx(LOW_PU)])
    allowed, above = charts["loading"].series
    percent = 100 * 4 / (np.sqrt(3) * 10 * LOW_PU)
    assert allowed.values == approx([20, percent]) and above.values == approx([percent - 20, 0])
