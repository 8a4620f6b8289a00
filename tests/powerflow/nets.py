"""Small pandapower nets, each with one awkward feature, and pandapower's own answer for a net."""

import copy
from functools import cache

import pandapower as pp

import cosim
from cosim.io.networks.empty import empty_net
from cosim.model.schedule import Schedule
from cosim.powerflow.flow import Setpoints
from cosim.powerflow.simulators import make_simulator

WIDE_LIMITS = {"vm_min_pu": 0.7, "vm_max_pu": 1.3, "max_loading_percent": 500}
NETS = {}


def line(net, start, end, km=2.0, **more):
    values = {"r_ohm_per_km": 0.4, "x_ohm_per_km": 0.3, "c_nf_per_km": 250, "max_i_ka": 0.25}
    return pp.create_line_from_parameters(net, start, end, km, **values | more)


def transformer(net, hv, lv, **more):
    values = {
        "sn_mva": 2.0, "vn_hv_kv": 20.0, "vn_lv_kv": 0.41, "vkr_percent": 1.0, "vk_percent": 6.0,
        "pfe_kw": 2.0, "i0_percent": 0.4, "tap_side": "hv", "tap_neutral": 0, "tap_min": -5,
        "tap_max": 5, "tap_pos": 0, "tap_step_percent": 1.5, "tap_changer_type": "Ratio",
    }  # fmt: skip
    return pp.create_transformer_from_parameters(net, hv, lv, **values | more)


def loaded_bus(net, vn_kv=20.0, p_mw=0.5, **more):
    bus = pp.create_bus(net, vn_kv, **more)
    pp.create_load(net, bus, p_mw, 0.3 * p_mw)
    return bus


@cache
def _cable():
    net = empty_net()
    pp.create_ext_grid(net, pp.create_bus(net, 20.0), vm_pu=1.02)
    for p_mw in (0.8, 0.5, 1.2):
        bus = loaded_bus(net, p_mw=p_mw)
        line(net, bus - 1, bus)
    return net


def cable():
    """Buses 0 to 3 in a row at 20 kV, a grid at the first and a load at each of the others."""
    return copy.deepcopy(_cable())


def feature(change):
    """Registers ``change``, applied to ``cable()``, in NETS."""

    def make():
        net = cable()
        change(net)
        return net

    NETS[change.__name__] = make
    return make


@feature
def plain(net):
    pp.create_sgen(net, 2, 0.4, -0.1)


@feature
def taps(net):
    transformer(net, 2, loaded_bus(net, 0.4), tap_pos=-3)
    transformer(net, 3, loaded_bus(net, 0.4), tap_pos=2, tap_side="lv", parallel=2, df=0.8)


@feature
def vector_group(net):
    transformer(net, 3, loaded_bus(net, 0.4), shift_degree=150, tap_pos=1, tap_step_degree=20)
    net.ext_grid["va_degree"] = 40.0


@feature
def parallel_branches(net):
    line(net, 1, 0, km=3.0, r_ohm_per_km=0.1, x_ohm_per_km=0.6)
    line(net, 1, 2, parallel=2, df=0.9, g_us_per_km=5.0)
    low = loaded_bus(net, 0.4, 1.0)
    transformer(net, 3, low, shift_degree=150, tap_pos=1)
    transformer(net, 3, low, shift_degree=150, tap_pos=-1, sn_mva=1.0)


@feature
def three_windings(net):
    pp.create_transformer3w_from_parameters(
        net, 2, loaded_bus(net, 10.0, 1.0), loaded_bus(net, 0.4), 20.0, 10.5, 0.4, 3.0, 2.0, 1.0,
        8.0, 6.0, 9.0, 0.6, 0.5, 0.7, 3.0, 0.3, shift_mv_degree=30, shift_lv_degree=150,
        tap_side="mv", tap_neutral=0, tap_min=-4, tap_max=4, tap_pos=-2, tap_step_percent=1.2,
        tap_changer_type="Ratio",
    )  # fmt: skip


@feature
def bus_switches(net):
    fused = loaded_bus(net)
    pp.create_switch(net, 2, fused, "b")
    line(net, 2, fused)
    pp.create_switch(net, 3, loaded_bus(net), "b", z_ohm=0.5)
    pp.create_switch(net, 1, 3, "b", closed=False)


@feature
def open_switches(net):
    pp.create_switch(net, 3, line(net, 0, 3, km=8.0), "l", closed=False)
    both = line(net, 1, 3)
    pp.create_switches(net, [1, 3], [both, both], "l", closed=False)
    low = loaded_bus(net, 0.4)
    transformer(net, 2, low)
    pp.create_switch(net, low, transformer(net, 3, low), "t", closed=False)


@feature
def index_gaps(net):
    line(net, 3, loaded_bus(net, index=90), index=70)
    line(net, 90, loaded_bus(net, index=17), index=8)
    transformer(net, 17, loaded_bus(net, 0.4, index=40), index=5)
    pp.create_load(net, 17, 0.2, 0.1, index=33, scaling=0.5)
    pp.create_load(net, 90, 0.1, index=20)


@feature
def out_of_service(net):
    line(net, 0, 3, in_service=False)
    line(net, 3, loaded_bus(net, in_service=False))
    transformer(net, 1, loaded_bus(net, 0.4), in_service=False)
    line(net, loaded_bus(net), loaded_bus(net))
    line(net, 2, loaded_bus(net))
    pp.create_load(net, 2, 9.0, in_service=False)
    pp.create_gen(net, 2, 1.0, in_service=False)
    pp.create_ext_grid(net, 3, in_service=False)
    pp.create_shunt(net, 3, 1.0, in_service=False)


@feature
def wards_motors_and_shunts(net):
    pp.create_ward(net, 1, 0.2, 0.1, 0.3, -0.1)
    pp.create_motor(net, 2, 0.4, 0.85, efficiency_percent=92, loading_percent=80)
    pp.create_motor(net, 0, 0.1, 0.9)
    pp.create_shunt(net, 3, -0.3, 0.01, step=2, max_step=2, vn_kv=21.0)


@feature
def extended_ward(net):
    pp.create_xward(net, 3, 0.2, 0.1, 0.1, 0.05, r_ohm=1.0, x_ohm=12.0, vm_pu=1.03)


@feature
def impedance(net):
    pp.create_impedance(net, 3, loaded_bus(net), 0.01, 0.03, 2.0, rtf_pu=0.012, xtf_pu=0.025)


@feature
def voltage_control(net):
    pp.create_gen(net, 3, 0.6, 1.012, min_p_mw=0.6, max_p_mw=0.6)


@feature
def another_base(net):
    net.sn_mva = 100.0
    transformer(net, 3, loaded_bus(net, 0.4), tap_pos=2)


@feature
def islands(net):
    root = pp.create_bus(net, 20.0)
    pp.create_gen(net, root, 0.0, 0.99, slack=True, max_p_mw=5.0)
    line(net, root, loaded_bus(net))


@feature
def ring(net):
    line(net, 0, 3, km=5.0, r_ohm_per_km=0.1)


@feature
def phase_shifter(net):
    shifted = loaded_bus(net)
    transformer(
        net, 0, shifted, vn_lv_kv=20.0, sn_mva=10.0, tap_changer_type="Ideal", tap_pos=-1,
        tap_step_percent=0.0, tap_step_degree=0.7,
    )  # fmt: skip
    line(net, shifted, 3)


@feature
def two_slacks(net):
    pp.create_ext_grid(net, 3, vm_pu=1.018, va_degree=-0.1)


MESHED = {"ring", "phase_shifter", "two_slacks"}


def runpp(net):
    """A copy of the net, as solved by pandapower alone."""
    net = copy.deepcopy(net)
    pp.runpp(net, numba=False, lightsim2grid=False, tolerance_mva=1e-10, max_iteration=50)
    return net


def study_of(net, steps=1, **sections):
    sections.setdefault("network", WIDE_LIMITS)
    return cosim.build_study(net, time={"steps": steps}, **sections)


def as_it_stands(study, name="batched"):
    """A simulator, and the setpoints of the study's own profiles."""
    system = study.system
    simulator = make_simulator(system, name)
    return simulator, Setpoints.of(system, Schedule.from_profiles(system), simulator.topology)
