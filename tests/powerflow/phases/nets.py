"""Unbalanced pandapower nets, and what pandapower's own ``runpp_3ph`` makes of them."""

import copy
import warnings

import numpy as np
import pandapower as pp

import cosim

GRID = {"s_sc_max_mva": 80.0, "rx_max": 0.2, "x0x_max": 1.6, "r0x0_max": 0.3}
CABLE = {
    "r_ohm_per_km": 0.21, "x_ohm_per_km": 0.08, "c_nf_per_km": 260.0, "max_i_ka": 0.27,
    "r0_ohm_per_km": 0.8, "x0_ohm_per_km": 0.3, "c0_nf_per_km": 150.0,
}  # fmt: skip
WINDINGS = {
    "vk_percent": 4.0, "vkr_percent": 1.2, "pfe_kw": 0.8, "i0_percent": 0.4, "vk0_percent": 3.6,
    "vkr0_percent": 1.0, "mag0_percent": 300.0, "mag0_rx": 0.2, "si0_hv_partial": 0.8,
    "tap_side": "hv", "tap_neutral": 0, "tap_min": -3, "tap_max": 3, "tap_step_percent": 1.5,
    "tap_pos": 0, "tap_changer_type": "Ratio",
}  # fmt: skip
SHIFT_DEGREE = {"Dyn": 150, "Yzn": 150, "YNyn": 0, "Yd": 30, "Dd": 0}


def cable(net, first, second, length_km=0.15, **others):
    return pp.create_line_from_parameters(net, first, second, length_km, **CABLE | others)


def transformer(net, hv_bus, lv_bus, group="Dyn", sn_mva=0.25, **others):
    kv = net.bus.vn_kv[[hv_bus, lv_bus]]
    values = WINDINGS | {"vector_group": group, "shift_degree": SHIFT_DEGREE[group]} | others
    return pp.create_transformer_from_parameters(net, hv_bus, lv_bus, sn_mva, *kv, **values)


def street(group="Dyn", house=True):
    """A 20 kV grid, a transformer and two cables, with a house on phase a at the end."""
    net = pp.create_empty_network()
    for name, kv in (("Grid", 20.0), ("Station", 0.4), ("Middle", 0.4), ("End", 0.4)):
        pp.create_bus(net, kv, name=name)
    pp.create_ext_grid(net, 0, 1.02, **GRID)
    transformer(net, 0, 1, group)
    cable(net, 1, 2)
    cable(net, 2, 3)
    pp.create_load(net, 2, 0.03, 0.01)
    if house:
        pp.create_asymmetric_load(net, 3, p_a_mw=0.012, q_a_mvar=0.003, name="House")
    return net


def random_net(seed):
    """Three voltage levels, with all that ``runpp_3ph`` reads by itself."""
    rng = np.random.default_rng(seed)
    net = pp.create_empty_network(sn_mva=rng.choice([0.5, 1, 1, 10]))
    numbers = iter(rng.permutation(200).tolist())

    def bus(kv):
        return pp.create_bus(net, kv, index=next(numbers))

    def feeder(root, count, length_km, mw):
        kv, own = net.bus.vn_kv[root], [root]
        for _ in range(count):
            parent, new = own[rng.integers(len(own))], bus(kv)
            if (draw := rng.random()) < 0.2:
                extra = [{}, {"in_ka": 0.3}, {"z_ohm": 0.02}][rng.integers(3)]
                pp.create_switch(net, parent, new, "b", **extra)
            elif draw < 0.3:
                zero = {"rft0_pu": 0.02, "xft0_pu": 0.03, "gf0_pu": 0.0, "bf0_pu": 0.0}
                pp.create_impedance(net, parent, new, 0.01, 0.02, 20 * mw, **zero)
            else:
                km, parallel = rng.uniform(0.2, 1) * length_km, rng.integers(1, 3)
                line = cable(net, parent, new, km, parallel=parallel, df=rng.uniform(0.7, 1))
                pp.create_switch(net, parent, line, "l", in_ka=rng.choice([0.2, np.nan]))
            own.append(new)
            for create in (pp.create_asymmetric_load, pp.create_asymmetric_sgen):
                powers = rng.uniform(0, mw, 6) * np.tile(rng.random(3) < 0.6, 2)
                powers[3:] *= rng.uniform(-0.3, 0.4, 3)
                create(net, new, *powers, **usage())
            create = [pp.create_load, pp.create_sgen][rng.integers(2)]
            create(net, new, rng.uniform(0, mw), rng.uniform(0, mw / 3), **usage())
        pp.create_shunt(net, own[-1], -mw, mw / 50, step=rng.integers(3), max_step=3)
        tie = cable(net, own[0], own[-1], length_km, in_service=rng.random() < 0.8)
        pp.create_switch(net, own[-1], tie, "l", closed=rng.random() < 0.5)
        cable(net, own[1], dead := bus(kv), length_km, in_service=False)
        pp.create_asymmetric_load(net, dead, mw)
        cable(net, own[1], off := bus(kv), length_km)
        net.bus.loc[off, "in_service"] = False
        return own

    def usage():
        return {
            "type": rng.choice(["wye", "delta"]),
            "scaling": rng.uniform(0.5, 1.2),
            "in_service": rng.random() < 0.9,
        }

    def station(hv_bus, kv, sn_mva, groups):
        group, lv_bus = rng.choice(groups), bus(kv)
        taps = {"tap_pos": rng.integers(-2, 3), "tap_side": rng.choice(["hv", "lv"])}
        transformer(net, hv_bus, lv_bus, group, sn_mva, parallel=rng.integers(1, 3), **taps)
        if rng.random() < 0.4:
            spare = transformer(net, hv_bus, lv_bus, group, sn_mva, in_service=rng.random() < 0.8)
            pp.create_switch(net, [hv_bus, lv_bus][rng.integers(2)], spare, "t", closed=False)
        return lv_bus

    grid = GRID | {"s_sc_max_mva": rng.uniform(500, 3000), "va_degree": rng.choice([0, 20])}
    pp.create_ext_grid(net, top := bus(110.0), rng.uniform(1, 1.03), **grid)
    medium = feeder(station(top, 20.0, 16, ["Dyn", "YNyn"]), 4, 3.0, 0.3)
    for hv_bus in medium[-2:]:
        feeder(station(hv_bus, 0.4, 0.4, ["Dyn", "YNyn", "Yzn"]), 5, 0.12, 0.008)
    return net


def simulated(net, profiles=None, steps=None, **settings):
    """The result, of which cosim's own load flow and the referee's are held to agree."""
    time = {"time": {"steps": steps}} if steps else {}
    result = cosim.simulate(cosim.build_study(net, profiles, **time, **settings))
    agreement = result.summary["referee"]
    assert agreement["vm_pu"] < 2e-7
    assert agreement["differing_steps"] == agreement["solved_by_referee_only"] == 0
    assert not {"load flow", "power balance"} & set(result.violations["quantity"])
    return result


def by_pandapower(net):
    """Its default start fails at a line to a bus out of service, and its tolerance is a share of
    sn_mva, which leaves a Yzn transformer alone only if that is 1."""
    net = copy.deepcopy(net)
    net.user_pf_options["init_va_degree"] = "dc"
    if not net.trafo.get("vector_group", net.trafo.name).eq("Yzn").any():
        net.sn_mva = 0.1
    with warnings.catch_warnings(action="ignore"):
        pp.runpp_3ph(net, init="flat", numba=False)
    return net


def phase_vm_pu(solved):
    return solved.res_bus_3ph[["vm_a_pu", "vm_b_pu", "vm_c_pu"]].to_numpy().ravel()
