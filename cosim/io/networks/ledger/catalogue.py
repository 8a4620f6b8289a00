"""The tables, columns and options of pandapower that cosim knows. All else gets a notice.

The lists are written out, and not taken from the installed pandapower, so that whatever a later
release adds is unknown here until someone has decided what it means.
"""

import re

_SIDES = ("hv", "mv", "lv")
_P_LIMITS, _Q_LIMITS = "min_p_mw max_p_mw", "min_q_mvar max_q_mvar"
_CURVE = "id_q_capability_characteristic reactive_capability_curve"
_PHASES = "p_a_mw p_b_mw p_c_mw q_a_mvar q_b_mvar q_c_mvar"
_PHASE_RATINGS = "sn_mva sn_a_mva sn_b_mva sn_c_mva"
_TAP = "tap_side tap_neutral tap_step_percent tap_step_degree tap_pos tap_changer_type"
_TAP_TABLE = "id_characteristic_table tap_dependency_table"
_OLD_TAP = "tap_phase_shifter tap_dependent_impedance"
_TAP_CONTROL = "autoTap autoTapSide autoTapSetp"
_TEMPERATURE = "alpha temperature_degree_celsius"
_WEATHER = (
    "tdpf wind_speed_m_per_s wind_angle_degree emissivity "
    "conductor_outer_diameter_m air_temperature_degree_celsius solar_absorptivity "
    "reference_temperature_degree_celsius solar_radiation_w_per_sq_m r_theta_kelvin_per_mw "
    "mc_joule_per_m_k"
)
_CONVERTER = (
    "bus r_ohm x_ohm r_dc_ohm pl_dc_mw control_mode_ac control_value_ac control_mode_dc "
    "control_value_dc"
)


def _by_side(*stems: str) -> str:
    return " ".join(stem.format(side) for stem in stems for side in _SIDES)


def _sets(words: dict[str, str]) -> dict[str, frozenset[str]]:
    return {table: frozenset(columns.split()) for table, columns in words.items()}


_VK3 = _by_side("vk_{}_percent", "vkr_{}_percent")

USED = _sets({
    "bus": "vn_kv min_vm_pu max_vm_pu",
    "load": f"bus p_mw q_mvar scaling controllable profile {_P_LIMITS} const_z_p_percent "
    "const_i_p_percent const_z_q_percent const_i_q_percent",
    "sgen": f"bus p_mw q_mvar sn_mva scaling controllable profile {_P_LIMITS} {_Q_LIMITS} {_CURVE}",
    "gen": "bus p_mw vm_pu sn_mva scaling slack slack_weight controllable profile "
    f"{_P_LIMITS} {_Q_LIMITS} {_CURVE}",
    "ext_grid": f"bus vm_pu va_degree slack_weight controllable {_P_LIMITS} {_Q_LIMITS}",
    "storage": "bus p_mw q_mvar sn_mva soc_percent min_e_mwh max_e_mwh scaling controllable "
    f"profile {_P_LIMITS} {_Q_LIMITS}",
    "motor": "bus pn_mech_mw loading_percent cos_phi efficiency_percent scaling",
    "asymmetric_load": f"bus scaling {_PHASES}",
    "asymmetric_sgen": f"bus scaling {_PHASES}",
    "shunt": "bus p_mw q_mvar vn_kv step id_characteristic_table step_dependency_table",
    "ward": "bus ps_mw qs_mvar pz_mw qz_mvar",
    "xward": "bus ps_mw qs_mvar pz_mw qz_mvar r_ohm x_ohm vm_pu slack_weight",
    "switch": "bus element et closed z_ohm in_ka",
    "line": "from_bus to_bus length_km r_ohm_per_km x_ohm_per_km c_nf_per_km g_us_per_km max_i_ka "
    f"df parallel max_loading_percent {_TEMPERATURE} {_WEATHER}",
    "trafo": "hv_bus lv_bus sn_mva vn_hv_kv vn_lv_kv vk_percent vkr_percent pfe_kw i0_percent "
    "shift_degree parallel df max_loading_percent leakage_resistance_ratio_hv "
    "leakage_reactance_ratio_hv vk_percent_characteristic vkr_percent_characteristic "
    f"{_TAP} {_TAP.replace('tap_', 'tap2_')} {_TAP_TABLE}",
    "trafo3w": f"{_by_side('{}_bus', 'sn_{}_mva', 'vn_{}_kv')} {_VK3} pfe_kw i0_percent "
    f"shift_mv_degree shift_lv_degree max_loading_percent loss_side tap_at_star_point {_TAP} "
    f"{_TAP_TABLE} {_VK3.replace('_percent', '_percent_characteristic')}",
    "impedance": "from_bus to_bus rft_pu xft_pu rtf_pu xtf_pu gf_pu bf_pu gt_pu bt_pu sn_mva",
    "dcline": "from_bus to_bus p_mw loss_percent loss_mw vm_from_pu vm_to_pu",
    "svc": "bus x_l_ohm x_cvar_ohm set_vm_pu thyristor_firing_angle_degree controllable",
    "tcsc": "from_bus to_bus x_l_ohm x_cvar_ohm set_p_to_mw thyristor_firing_angle_degree "
    "controllable",
    "ssc": "bus r_ohm x_ohm vm_internal_pu set_vm_pu controllable",
    "vsc": f"bus_dc ref_bus controllable {_CONVERTER}",
    "vsc_stacked": f"bus_dc_plus bus_dc_minus {_CONVERTER}",
    "bus_dc": "vn_kv",
    "line_dc": f"from_bus_dc to_bus_dc length_km r_ohm_per_km parallel {_TEMPERATURE}",
    "load_dc": "bus_dc p_dc_mw scaling",
    "source_dc": "bus_dc vm_pu",
    "poly_cost": "element et cp0_eur cp1_eur_per_mw cp2_eur_per_mw2 cq0_eur cq1_eur_per_mvar "
    "cq2_eur_per_mvar2",
    "pwl_cost": "element et power_type points cp0_eur",
    "trafo_characteristic_table": "id_characteristic step voltage_ratio angle_deg vk_percent "
    f"vkr_percent {_VK3}",
    "shunt_characteristic_table": "id_characteristic step p_mw q_mvar",
    "q_capability_curve_table": "id_q_capability_curve p_mw q_min_mvar q_max_mvar",
    "characteristic": "object",
})  # fmt: skip
"""By table: what enters the load flow, the optimiser or the check, beside ``in_service``."""

WATCHED = _sets({
    "load": f"{_Q_LIMITS} const_z_percent const_i_percent",
    "ext_grid": "sn_mva",
    "sgen": "curve_style",
    "gen": "min_vm_pu max_vm_pu curve_style",
    "storage": "efficiency_percent self-discharge_percent_per_day",
    "asymmetric_sgen": _PHASE_RATINGS,
    "shunt": "max_step",
    "trafo": f"tap_min tap_max tap2_min tap2_max tap2_phase_shifter {_OLD_TAP} {_TAP_CONTROL}",
    "trafo3w": f"tap_min tap_max {_OLD_TAP} {_TAP_CONTROL}",
    "dcline": f"{_P_LIMITS} min_q_from_mvar max_q_from_mvar min_q_to_mvar max_q_to_mvar",
    "svc": "min_angle_degree max_angle_degree",
    "tcsc": "min_angle_degree max_angle_degree",
    "vsc_stacked": "controllable",
    "bus_dc": "min_vm_pu max_vm_pu",
    "line_dc": "max_i_ka df max_loading_percent g_us_per_km",
})  # fmt: skip
"""Not used. A rule in ``rules.py`` names each of these where its value could matter."""

THREE_PHASE = _sets({
    "ext_grid": "s_sc_max_mva rx_max r0x0_max x0x_max",
    "line": "r0_ohm_per_km x0_ohm_per_km c0_nf_per_km g0_us_per_km",
    "trafo": "vector_group vk0_percent vkr0_percent mag0_percent mag0_rx si0_hv_partial xn_ohm "
    "rn_ohm power_station_unit",
    "impedance": "rft0_pu xft0_pu rtf0_pu xtf0_pu gf0_pu bf0_pu gt0_pu bt0_pu",
    **dict.fromkeys(("load", "sgen", "asymmetric_load", "asymmetric_sgen"), "type"),
})  # fmt: skip
"""Used in three phases, or named there by a rule in ``three_phase.py``."""

NO_EFFECT = _sets({
    "load": "sn_mva cos_phi cost_gas_conn_eur dist_gas_m",
    "sgen": "current_source k rx generator_type lrc_pu max_ik_ka kappa",
    "gen": "vn_kv xdss_pu rdss_ohm cos_phi power_station_trafo pg_percent",
    "ext_grid": "s_sc_min_mva rx_min r0x0_min x0x_min p_disp_mw",
    "motor": "cos_phi_n efficiency_n_percent lrc_pu vn_kv rx",
    "asymmetric_load": _PHASE_RATINGS,
    "asymmetric_sgen": "current_source",
    "shunt": "id_characteristic_spline",
    "line": "endtemp_degree q_mm2",
    "trafo": "oltc pt_percent id_characteristic_spline tap_set_vm_pu",
    "trafo3w": "vector_group vk0_x vkr0_x power_station_unit id_characteristic_spline "
    + _by_side("vk0_{}_percent", "vkr0_{}_percent"),
    "ssc": "va_internal_degree",
    "line_dc": _WEATHER,
    "load_dc": "controllable",
    "poly_cost": "redispatch_up_eur_per_mw redispatch_down_eur_per_mw",
})  # fmt: skip
"""Data for short circuits and for other studies, and starting values."""

_LABELS_BY_SOURCE = _sets({
    "pandapower": "name type zone geo std_type description",
    "DGS": "dgs_id",
    "SimBench": "subnet voltLvl substation phys_type",
    "PowerFactory": "chr_name for_name pf_name sernum folder_id equipment substat pf_converged "
    "pf_area pf_zone line_idx section section_idx",
    "CIM": "origin_id origin_class origin_profile cim_topnode terminal terminal_from terminal_to "
    f"{_by_side('terminal_{}')} terminal_bus terminal_element",
})  # fmt: skip
LABELS = frozenset[str]().union(*_LABELS_BY_SOURCE.values())
"""In any table, these only describe a row."""

DERIVED_TABLES = (
    "q_capability_characteristic", "trafo_characteristic_spline", "shunt_characteristic_spline",
)  # fmt: skip
"""Python objects that pandapower makes from a table of points."""
_IDLE_PARTS = frozenset({
    "name", "version", "format_version", "converged", "OPF_converged", "pf_converged", "std_types",
    "measurement", "group", "output_writer", "substation", "loadcases", "notes", "left_out",
    *DERIVED_TABLES,
})  # fmt: skip
USED_PARTS = frozenset({"f_hz", "sn_mva", "user_pf_options", "profiles"})
WATCHED_TABLES = frozenset({"controller", "saved_control", "protection", "vsc_bipolar"})
"""Named as a whole, where a row is in service."""

MODEL_OPTIONS = (
    "calculate_voltage_angles", "consider_line_temperature", "delta", "delta_q",
    "distributed_slack", "enforce_p_lims", "enforce_q_lims", "neglect_open_switch_branches",
    "switch_rx_ratio", "tdpf", "tdpf_delay_s", "tdpf_update_r_theta", "trafo3w_losses",
    "trafo_loading", "trafo_model", "voltage_depend_loads",
)  # fmt: skip
"""The saved load-flow options that change the answer, and not just the way to it."""
SOLVER_OPTIONS = (
    "algorithm", "check_connectivity", "copy_constraints_to_ppc", "init", "init_results",
    "init_va_degree", "init_vm_pu", "lightsim2grid", "max_iteration", "numba", "only_v_results",
    "permc_spec", "recycle", "run_control", "tolerance_mva", "use_umfpack", "v_debug",
)  # fmt: skip
"""These only choose the way. Controllers run whether or not ``run_control`` is saved."""
FIXED_OPTIONS = {"ac": True, "mode": "pf"}
"""cosim always solves with these values."""


def part_has_no_effect(key: str) -> bool:
    """Of a table or a single value in the net: results, drawings, libraries and bookkeeping."""
    return (
        key in _IDLE_PARTS
        or key.startswith(("_", "res_", "std_types|"))
        or key.endswith("_geodata")
    )


def column_has_no_effect(table: str, column: str) -> bool:
    """On the balanced load flow."""
    return any(
        column in own for own in (LABELS, NO_EFFECT.get(table, ()), THREE_PHASE.get(table, ()))
    )


def is_known(table: str, column: str) -> bool:
    return (
        column == "in_service"
        or column in USED[table]
        or column in WATCHED.get(table, ())
        or column_has_no_effect(table, column)
    )


_LABEL_NAME = re.compile(
    r"(?!id_)(.*[_ ])?(id|uuid|guid|mrid|name|label|comments?|notes?|owner|area|region|feeder|"
    r"year|date|colou?r)|x|y|lat|lon|latitude|longitude|coords|geometry",
    re.IGNORECASE,
)
_SETTING_NAME = re.compile(r"mode|control|curve|limit|side|type|status|state", re.IGNORECASE)


def looks_like_a_label(name: str, is_text: bool) -> bool:
    """Whether an unknown column is taken for a remark, which leaves the verdict as it is."""
    return bool(_LABEL_NAME.fullmatch(name)) or (is_text and not _SETTING_NAME.search(name))
