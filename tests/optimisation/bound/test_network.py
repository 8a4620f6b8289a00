"""The relaxed network against load flows: with nothing to decide, the bound is the load flow."""

import numpy as np
import pandapower as pp
import pytest

from cosim.optimisation.bound.effort import Effort
from cosim.optimisation.bound.limits import Limits
from cosim.optimisation.bound.relaxation import Relaxation
from cosim.powerflow.backends.pandapower.admittances import compile_grid
from tests.powerflow.nets import MESHED, NETS, WIDE_LIMITS, cable, line, runpp, study_of


def least(study, triangles=np.inf):
    system = study.system
    network = compile_grid(system), Limits.of(system.network)
    relaxation = Relaxation(system, network, Effort(10.0, triangles), shed_mwh=0.0)
    return relaxation.least(relaxation.assets.objective(), enough=np.inf)


def bought_mw(solved):
    return solved.res_ext_grid.p_mw.sum() + solved.res_gen.p_mw.sum()


@pytest.mark.parametrize("name", NETS)
def test_is_the_load_flow(name):
    net = NETS[name]()
    study, flow_mw = study_of(net), bought_mw(runpp(net))
    assert -1e-8 < flow_mw - least(study) < 2e-5
    # Cones alone are exact too, unless power can choose its way round a loop.
    loose_mw = flow_mw - least(study, triangles=0)
    assert 1e-4 < loose_mw < 0.02 if name in MESHED else -1e-8 < loose_mw < 2e-5


def test_is_the_load_flow_where_loops_share_lines():
    net = NETS["phase_shifter"]()
    for start, end in ((0, 2), (1, 3), (4, 1)):
        line(net, start, end, km=4.0, x_ohm_per_km=0.1 * (1 + end))
    assert -1e-8 < bought_mw(runpp(net)) - least(study_of(net)) < 2e-5


@pytest.mark.parametrize(
    ("name", "table"),
    [("plain", "line"), ("parallel_branches", "trafo"), ("three_windings", "trafo3w")],
)
def test_a_loading_limit_binds_where_pandapower_says(name, table):
    net = NETS[name]()
    loading = runpp(net)[f"res_{table}"].loading_percent.to_numpy()
    for each in ("line", "trafo", "trafo3w"):
        net[each]["max_loading_percent"] = 500.0
    for factor, possible in ((1.002, True), (0.998, False)):
        net[table]["max_loading_percent"] = factor * loading
        bound = least(study_of(net, network={"vm_min_pu": 0.7, "vm_max_pu": 1.3}))
        assert np.isfinite(bound) == possible


def test_a_voltage_limit_binds_where_pandapower_says():
    net = NETS["taps"]()
    lowest = runpp(net).res_bus.vm_pu.min()
    for margin, possible in ((-1e-4, True), (1e-4, False)):
        bound = least(study_of(net, network={**WIDE_LIMITS, "vm_min_pu": lowest + margin}))
        assert np.isfinite(bound) == possible


def test_the_slacks_reactive_limit_binds_where_pandapower_says():
    net = cable()
    net.load["q_mvar"] = 0.5
    needed_mvar = runpp(net).res_ext_grid.q_mvar[0]
    for margin, possible in ((1e-3, True), (-1e-3, False)):
        net.ext_grid["max_q_mvar"] = needed_mvar + margin
        assert np.isfinite(least(study_of(net))) == possible


def test_an_outage_moves_the_slack_and_its_voltage():
    net, islanded = cable(), cable()
    islanded.ext_grid[["bus", "vm_pu"]] = 3, 0.9
    former = {"bus": 3, "max_p_mw": 5.0, "grid_forming": True, "control": "power", "vm_pu": 0.9}
    study = study_of(
        net,
        2,
        grid=[{"select": 0, "import_price_per_mwh": 1.0, "outages": [{"start": 1, "end": 2}]}],
        generator=[{**former, "cost_per_mwh": 2.0}],
        dispatch={"objective": "cost"},
    )
    assert least(study) == pytest.approx(
        bought_mw(runpp(net)) + 2 * bought_mw(runpp(islanded)), abs=2e-5
    )


@pytest.mark.parametrize("running_cost", [0.0, 1.0])
def test_a_unit_holds_its_voltage_only_while_it_runs(running_cost):
    off, on = cable(), NETS["voltage_control"]()
    on.gen["vm_pu"] = 1.02
    unit = {"select": 0, "committable": True, "cost_per_running_hour": running_cost}
    study = study_of(
        on,
        grid=[{"select": 0, "import_price_per_mwh": 1.0}],
        generator=[{**unit, "min_q_mvar": -9.0, "max_q_mvar": 9.0}],
        dispatch={"objective": "cost"},
    )
    costs = runpp(on).res_ext_grid.p_mw[0] + running_cost, runpp(off).res_ext_grid.p_mw[0]
    assert np.argmin(costs) == running_cost
    assert -1e-8 < min(costs) - least(study) < 1e-4


def test_an_inverter_stays_within_its_circle():
    """The enclosing polygon alone would let the plant give 0.5 % too much."""
    net = cable()
    pp.create_sgen(net, 3, 2.0, sn_mva=1.0)
    bound = least(study_of(net, dispatch={"reactive": True}))
    found = []
    for angle in np.linspace(0, 0.02, 5):
        net.sgen[["p_mw", "q_mvar"]] = np.cos(angle), np.sin(angle)
        found.append(bought_mw(runpp(net)))
    assert -1e-8 < min(found) - bound < 2e-5


def test_an_inverter_may_work_between_the_polygons_corners():
    """Only a point on the circle, midway along a side of the polygon, lifts the voltage enough."""
    net, angle = cable(), 5 * np.pi / 32
    net.line[["r_ohm_per_km", "x_ohm_per_km"]] = 2 * np.cos(angle), 2 * np.sin(angle)
    pp.create_sgen(net, 3, np.cos(angle), np.sin(angle), sn_mva=1.0)
    solved = runpp(net)
    net.sgen[["p_mw", "q_mvar"]] = 2.0, 0.0
    limits = {**WIDE_LIMITS, "vm_min_pu": solved.res_bus.vm_pu.min() - 1e-6}
    assert least(study_of(net, network=limits, dispatch={"reactive": True})) < bought_mw(solved)
