"""Resistive 10 kV feeders, on which power is 50 MW * V * (V - V0) through each line of 2 ohms."""

import cosim
from cosim.io.networks.empty import empty_net

TO_105_MW, TO_095_MW = 50 * 1.05 * 0.05, 50 * 0.95 * 0.05


def lines(*ends, x_ohm=1e-4, max_i_ka=1.0):
    import pandapower as pp

    net, ends = empty_net(), ends or ((0, 1),)
    count = 1 + max(map(max, ends))
    pp.create_buses(net, count, 10.0, name=[f"B{k}" for k in range(count)])
    pp.create_ext_grid(net, 0, name="Grid")
    pp.create_lines_from_parameters(net, *zip(*ends, strict=True), 1.0, 2.0, x_ohm, 0.0, max_i_ka)
    return net


def study_of(net=None, steps=1, **sections):
    time = {"start": "2025-06-01", "steps": steps}
    return cosim.build_study(lines() if net is None else net, time=time, **sections)
