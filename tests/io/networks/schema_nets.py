"""A small meshed net for each of pandapower's tables, in which every column of one row counts."""

import copy

import pandapower as pp
import pandas as pd

from cosim.io.networks.elements import SWITCHED_TABLES
from cosim.io.networks.empty import empty_net

LINE = {
    "length_km": 2.0,
    "r_ohm_per_km": 0.3,
    "x_ohm_per_km": 0.4,
    "c_nf_per_km": 200.0,
    "max_i_ka": 1.0,
}
WARM = {"alpha": 0.004, "temperature_degree_celsius": 60.0}
WEATHER = WARM | {
    "tdpf": True, "wind_speed_m_per_s": 0.6, "wind_angle_degree": 45.0,
    "conductor_outer_diameter_m": 0.005,
    "air_temperature_degree_celsius": 30.0, "reference_temperature_degree_celsius": 20.0,
    "solar_radiation_w_per_sq_m": 900.0, "solar_absorptivity": 0.5, "emissivity": 0.5,
    "r_theta_kelvin_per_mw": 300.0, "mc_joule_per_m_k": 500.0,
}  # fmt: skip
LIMITS = {"min_p_mw": 0.0, "max_p_mw": 50.0, "min_q_mvar": -50.0, "max_q_mvar": 50.0}
CURVE = {
    "reactive_capability_curve": False, "id_q_capability_characteristic": 0,
    "curve_style": "straightLineYValues",
}  # fmt: skip
TAP = {
    "tap_side": "hv", "tap_neutral": 0.0, "tap_min": -2.0, "tap_max": 2.0, "tap_pos": 1.0,
    "tap_step_percent": 1.0,
    "tap_step_degree": 10.0, "tap_changer_type": "Ratio",
}  # fmt: skip
IRON = {
    "pfe_kw": 20.0,
    "i0_percent": 1.0,
    "max_loading_percent": 100.0,
    "id_characteristic_table": 0,
}
PHASES = {f"{x}_{k}_{unit}": 0.2 for x, unit in (("p", "mw"), ("q", "mvar")) for k in "abc"}
WARD = {"bus": 1, "ps_mw": 0.5, "qs_mvar": 0.2, "pz_mw": 0.3, "qz_mvar": 0.1}
THYRISTOR = {"controllable": False, "min_angle_degree": 90.0, "max_angle_degree": 180.0}
CONVERTER = {
    "r_ohm": 0.1,
    "x_ohm": 4.0,
    "r_dc_ohm": 0.1,
    "pl_dc_mw": 0.01,
    "control_mode_ac": "q_mvar",
}
RECTIFIER = CONVERTER | {
    "control_value_ac": 0.1,
    "control_mode_dc": "vm_pu",
    "control_value_dc": 1.0,
}
INVERTER = CONVERTER | {"control_value_ac": 0.2, "control_mode_dc": "p_mw", "control_value_dc": 0.5}
DC_LINE = {"length_km": 2.0, "r_ohm_per_km": 0.3, "max_i_ka": 1.0}


def by_side(**values):
    return {name.replace("xv", side): v for name, v in values.items() for side in SIDES}


SIDES = ("hv", "mv", "lv")
ROWS = {
    "load": LIMITS | {"bus": 1, "p_mw": 1.0, "q_mvar": 0.3},
    "sgen": LIMITS | CURVE | {"bus": 1, "p_mw": 1.0, "q_mvar": 0.3, "sn_mva": 5.0},
    "gen": LIMITS | CURVE | {
        "bus": 1, "p_mw": 1.0, "vm_pu": 1.0, "sn_mva": 50.0, "slack_weight": 0.5,
    },
    "ext_grid": LIMITS | {"bus": 3, "vm_pu": 1.0},
    "storage": LIMITS | {
        "bus": 1, "p_mw": 0.5, "q_mvar": 0.3, "sn_mva": 5.0, "max_e_mwh": 10.0,
        "soc_percent": 50.0, "min_p_mw": -5.0,
        "controllable": True,
    },
    "motor": {"bus": 1, "pn_mech_mw": 1.0, "cos_phi": 0.9, "efficiency_percent": 90.0},
    "asymmetric_load": PHASES | {"bus": 1},
    "asymmetric_sgen": PHASES | {"bus": 1},
    "shunt": {
        "bus": 1, "q_mvar": 0.5, "p_mw": 0.1, "step": 1, "max_step": 2,
        "id_characteristic_table": 0,
    },
    "ward": WARD,
    "xward": WARD | {"r_ohm": 1.0, "x_ohm": 5.0, "vm_pu": 1.0, "slack_weight": 0.5},
    "switch": {"bus": 1, "element": 2, "et": "b", "z_ohm": 1.0, "in_ka": 1.0},
    "line": LINE | {"from_bus": 1, "to_bus": 2, "g_us_per_km": 10.0, "max_loading_percent": 100.0},
    "trafo": TAP | IRON | {key.replace("tap", "tap2"): value for key, value in TAP.items()} | {
        "hv_bus": 1, "lv_bus": 2, "sn_mva": 10.0, "vn_hv_kv": 20.0, "vn_lv_kv": 20.0,
        "vk_percent": 8.0,
        "vkr_percent": 1.0, "leakage_resistance_ratio_hv": 0.5, "leakage_reactance_ratio_hv": 0.5,
    },
    "trafo3w": TAP | IRON | {"hv_bus": 1, "mv_bus": 2, "lv_bus": 4} | by_side(
        sn_xv_mva=10.0, vn_xv_kv=20.0, vk_xv_percent=8.0, vkr_xv_percent=1.0
    ),
    "impedance": {"from_bus": 1, "to_bus": 2, "rft_pu": 0.01, "xft_pu": 0.05, "sn_mva": 10.0},
    "dcline": {
        "from_bus": 1, "to_bus": 2, "p_mw": 1.0, "loss_percent": 2.0, "loss_mw": 0.01,
        "vm_from_pu": 1.0,
        "vm_to_pu": 1.0,
    },
    "svc": THYRISTOR | {
        "bus": 1, "x_l_ohm": 100.0, "x_cvar_ohm": -300.0, "set_vm_pu": 0.995,
        "thyristor_firing_angle_degree": 140.0,
    },
    "tcsc": THYRISTOR | {
        "from_bus": 1, "to_bus": 2, "x_l_ohm": 1.0, "x_cvar_ohm": -10.0, "set_p_to_mw": -0.3,
        "thyristor_firing_angle_degree": 110.0,
    },
    "ssc": {"bus": 1, "r_ohm": 0.2, "x_ohm": 5.0, "set_vm_pu": 0.995, "controllable": False},
    "vsc": INVERTER | {"bus": 2, "bus_dc": 1},
    "vsc_stacked": INVERTER | {"bus": 2, "bus_dc_plus": 1, "bus_dc_minus": 2},
    "line_dc": DC_LINE | {"from_bus_dc": 0, "to_bus_dc": 1},
    "load_dc": {"bus_dc": 1, "p_dc_mw": 0.3},
    "source_dc": {"bus_dc": 2, "vm_pu": 1.001},
    "poly_cost": {"element": 0, "et": "ext_grid", "cp1_eur_per_mw": 50.0},
    "pwl_cost": {"element": 0, "et": "ext_grid", "points": [[-50.0, 0.0, 10.0], [0.0, 50.0, 50.0]]},
}  # fmt: skip
DC_TABLES = ("bus_dc", "line_dc", "load_dc", "source_dc", "vsc", "vsc_stacked")
_CREATORS = {
    "line": "line_from_parameters",
    "line_dc": "line_dc_from_parameters",
    "trafo": "transformer_from_parameters",
    "trafo3w": "transformer3w_from_parameters",
}


def add(net, table, **cells):
    getattr(pp, f"create_{_CREATORS.get(table, table)}")(net, **cells)


def ring():
    net = empty_net()
    # Copying the net is much of the tests' time.
    net.std_types = {kind: {} for kind in net.std_types}
    for key in [key for key in net if key.endswith(("_3ph", "_sc", "_est"))]:
        del net[key]
    pp.create_buses(net, 5, 20.0, min_vm_pu=0.8, max_vm_pu=1.2)
    pp.create_ext_grid(net, 0)
    pp.create_lines_from_parameters(net, [0, 1, 2, 3], [1, 2, 3, 4], **LINE)
    pp.create_loads(net, [1, 2, 4], [1.0, 2.0, 0.5], 0.3)
    return net


def with_element(ring, table, **cells):
    """The last row of ``table`` is the one to change."""
    net = copy.deepcopy(ring)
    if table in DC_TABLES:
        for _ in range(3):
            pp.create_bus_dc(net, 30.0)
        for end, km in ((1, 9.0), (2, 4.0)):
            add(net, "line_dc", from_bus_dc=end, to_bus_dc=end - 1, **DC_LINE | {"length_km": km})
        add(net, "vsc", bus=1, bus_dc=0, **RECTIFIER)
        add(net, "load_dc", bus_dc=2, p_dc_mw=0.4)
    if table in ROWS:
        add(net, table, **ROWS[table] | cells)
    if table == "storage":  # Its flag controllable is a choice only beside a cost.
        add(net, "poly_cost", element=0, et="storage", cp1_eur_per_mw=1.0)
    points = {"id_characteristic": [0, 1], "step": 1}
    if table in ("gen", "sgen"):
        net["q_capability_curve_table"] = pd.DataFrame(
            {"id_q_capability_curve": [0, 0, 1, 1], "p_mw": [0.0, 5.0] * 2}
            | {"q_min_mvar": [-0.01] * 2 + [-50.0] * 2, "q_max_mvar": [0.01] * 2 + [50.0] * 2}
        )
    elif table == "shunt":
        net["shunt_characteristic_table"] = pd.DataFrame(points | {"p_mw": 0.2, "q_mvar": [0.9, 1]})
    elif table in ("trafo", "trafo3w"):
        impedances = {"vk_percent": 9.0, "vkr_percent": 1.1}
        impedances |= by_side(vk_xv_percent=9.0, vkr_xv_percent=1.1)
        net["trafo_characteristic_table"] = pd.DataFrame(
            points | impedances | {"voltage_ratio": [1.03, 1.04], "angle_deg": 0.0}
        )
    return net


def side_by_side(net, table, changes):
    """An island for each change, which is made to that island's last row of ``table``.

    One load flow then answers for them all. In each table, island k has the k-th block of rows.
    """
    whole = pp.pandapowerNet(net)
    for key, frame in net.items():
        if not isinstance(frame, pd.DataFrame) or not len(frame) or key.endswith("_table"):
            continue
        rows = []
        for island, cells in enumerate(changes):
            block = frame.to_dict("records")
            block[-1] |= cells if key == table else {}
            rows += [_moved(net, row, island) for row in block]
        whole[key] = pd.DataFrame(rows).astype(frame.dtypes.to_dict())
    return whole


def _moved(net, row, island):
    def target(column):
        if column == "element":
            return SWITCHED_TABLES.get(row["et"], row["et"])
        return "bus_dc" if "bus_dc" in column else "bus" if column.endswith("bus") else None

    return {
        column: cell + island * len(net[to]) if (to := target(column)) else cell
        for column, cell in row.items()
    }
