"""Small studies for tests."""

import pandas as pd

import cosim
from cosim.io.networks.empty import empty_net


def hourly(columns, step="h", start="2023-06-01"):
    steps = len(next(iter(columns.values())))
    return pd.DataFrame(columns, index=pd.date_range(start, periods=steps, freq=step), dtype=float)


def single_bus(load_mw, sun_mw=None, step_minutes=60, **sections):
    """A study of one load, and of one PV plant if ``sun_mw`` is given."""
    sections.setdefault("load", [{}])
    sections["load"] = [{"p_mw": list(load_mw), **sections["load"][0]}, *sections["load"][1:]]
    if sun_mw is not None:
        first, *others = sections.get("renewable", [{}])
        sections["renewable"] = [{"kind": "pv", "available_mw": list(sun_mw), **first}, *others]
    return cosim.build_study(time={"steps": len(load_mw), "step_minutes": step_minutes}, **sections)


def feeder(buses=3, r_ohm=2.0, x_ohm=1.0, max_i_ka=1.0, max_p_mw=10.0, vn_kv=10.0):
    """A chain of equal lines from a slack generator at bus 0 and 1 pu, with nothing else on it."""
    import pandapower as pp

    net = empty_net()
    pp.create_buses(net, buses, vn_kv, name=[f"B{k}" for k in range(buses)])
    pp.create_gen(net, 0, 0.0, 1.0, name="Genset", slack=True, min_p_mw=0.0, max_p_mw=max_p_mw)
    for k in range(1, buses):
        pp.create_line_from_parameters(net, k - 1, k, 1.0, r_ohm, x_ohm, 0.0, max_i_ka, f"L{k}")
    return net
