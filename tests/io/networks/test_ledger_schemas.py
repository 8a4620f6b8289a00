"""Each column of pandapower's own table schemas, changed in turn.

cosim must always give pandapower's load flow. A change that leaves that load flow as it is must
show as a violation, a notice or another asset to dispatch, unless it is listed as without effect.
"""

import copy
import inspect
from dataclasses import fields
from functools import cache

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower import network_schema
from pandapower.network_structure import get_structure_dict

import cosim
from cosim.io.files import Files
from cosim.io.networks.ledger import catalogue
from cosim.io.networks.ledger.audit import audit
from cosim.model.network import BRANCH_TABLES
from cosim.study.loading import assemble
from tests.io.networks import schema_nets
from tests.io.networks.schema_nets import WARM, WEATHER, side_by_side, with_element

pytestmark = pytest.mark.filterwarnings("ignore")


def schemas():
    """By table, the type of each column: those of an empty net, and the optional ones."""
    tables = {}
    for table, columns in get_structure_dict().items():
        if isinstance(columns, dict) and not table.startswith(("_", "res_")):
            optional = getattr(getattr(network_schema, f"{table}_schema", None), "columns", {})
            types = {name: column.dtype for name, column in optional.items()} | columns
            tables[table] = {name: str(dtype).lower() for name, dtype in types.items()}
    return tables


SCHEMAS = schemas()
VALUES = {
    "bus": 4, "from_bus": 0, "to_bus": 3, "hv_bus": 0, "mv_bus": 3, "lv_bus": 3, "ref_bus": 1,
    "element": 3, "et": "l", "bus_dc": 2, "from_bus_dc": 2, "to_bus_dc": 2, "bus_dc_plus": 0,
    "bus_dc_minus": 0, "source_dc.bus_dc": 1, "parallel": 2, "step": 2, "max_step": 0,
    "min_vm_pu": 1.1, "max_vm_pu": 0.9, "max_loading_percent": 1.0, "in_ka": 0.001,
    "min_p_mw": 20.0, "max_p_mw": 0.1, "min_q_mvar": 20.0, "max_q_mvar": -20.0,
    "storage.min_p_mw": -1.0, "sgen.sn_mva": 0.5, "gen.sn_mva": 0.5, "storage.sn_mva": 0.1,
    "tap_side": "lv", "tap_pos": 2.0, "tap_min": 1.5, "tap_max": 0.5, "tap_changer_type": None,
    "leakage_resistance_ratio_hv": 0.9, "leakage_reactance_ratio_hv": 0.9,
    "id_characteristic_table": 1, "id_q_capability_characteristic": 1,
    "curve_style": "constantYValue", "min_angle_degree": 170.0, "max_angle_degree": 95.0,
    "control_mode_ac": "vm_pu", "control_mode_dc": "vm_pu", "generator_type": "async",
    "geo": '{"coordinates": [1, 2], "type": "Point"}', "power_type": "q",
    "points": [[-50.0, 50.0, 70.0]], "poly_cost.et": "load", "pwl_cost.et": "load",
}  # fmt: skip
"""Where the column's type does not tell a value that is valid and makes a difference."""
TABLED = {"id_characteristic_table": {"tap_dependency_table": True}}
CURVED = {
    key: {"reactive_capability_curve": True}
    for key in ("id_q_capability_characteristic", "curve_style")
}
NEEDS = {
    "gen": CURVED,
    "sgen": CURVED,
    "trafo": TABLED,
    "trafo3w": TABLED,
    "shunt": {"id_characteristic_table": {"step_dependency_table": True}},
    "svc": {"set_vm_pu": {"controllable": True}},
    "ssc": {"set_vm_pu": {"controllable": True}},
    "tcsc": {"set_p_to_mw": {"controllable": True}},
    "vsc": {
        "control_mode_ac": {"control_value_ac": 1.0},
        "control_mode_dc": {"control_value_dc": 1.0},
    },
}
"""The other cells of its row without which a column means nothing."""
NEEDS["vsc_stacked"] = NEEDS["vsc"]
OPTIONS = {
    "slack_weight": {"distributed_slack": True},
    **{key: {"tdpf": True, "tdpf_delay_s": 60.0} for key in WEATHER},
    **{key: {"consider_line_temperature": True} for key in WARM},
    "r_theta_kelvin_per_mw": {"tdpf": True, "tdpf_update_r_theta": False},
}
"""The saved options without which a column means nothing."""
ALONE = {
    "gen.slack_weight", "ext_grid.slack_weight", "xward.slack_weight",
    "vsc.controllable", "vsc.in_service",
    *(f"line_dc.{column}" for column in WARM),
    *(f"source_dc.{column}" for column in SCHEMAS["source_dc"]),
}  # fmt: skip
"""pandapower shares the slack in one island only, and fails on some changes to a DC grid."""
INNER = {"vsc.x_ohm", "vsc_stacked.x_ohm", "vsc.ref_bus"}
"""pandapower uses these within a converter, whose control here hides them from the buses."""

ring = cache(schema_nets.ring)


def changed(net, table, column):
    for key in (f"{table}.{column}", column.replace("tap2", "tap")):
        if key in VALUES:
            return VALUES[key]
    old = net[table].iloc[-1].get(column) if len(net[table]) else None
    dtype = SCHEMAS[table][column]
    if "bool" in dtype:
        return pd.isna(old) or not old
    if dtype.startswith(("obj", "str", "<u")):
        return "other"
    if pd.isna(old) or not old:
        return 0.1 if dtype.startswith("f") else 1
    return old * (1.002 if column.endswith("_pu") and "vm" in column else 0.95)


def study_of(net, **settings):
    return assemble({"name": "study", **settings}, Files(None), "", net)


def solve(net):
    pp.runpp(net, numba=False, lightsim2grid=False, max_iteration=30)


def agreed_load_flow(net, names):
    """pandapower's figures with a row for each island, which cosim must have too."""
    result = cosim.simulate(study_of(net))
    assert not result.summary["referee"].get("differing_steps")
    solve(net)
    pairs = [(result.vm_pu, "bus.{}", net.res_bus.vm_pu)]
    pairs += [(result.schedule, "ext_grid.{}.p_mw", net.res_ext_grid.p_mw)]
    for table in BRANCH_TABLES:
        pairs += [(result.loading_percent, table + ".{}", net[f"res_{table}"].loading_percent)]
    ours = [frame[[key.format(k) for k in values.index]].iloc[0] for frame, key, values in pairs]
    ours, theirs = (
        np.hstack([np.nan_to_num(x.to_numpy(float)).reshape(len(names), -1) for x in side])
        for side in (ours, [values for _, _, values in pairs])
    )
    assert [
        name for name, a, b in zip(names, ours, theirs, strict=True) if differ(a, b, 1e-5)
    ] == []
    return theirs, result


def flow_alone(net):
    """None where pandapower has no answer."""
    try:
        solve(net)
    except (IndexError, ValueError, pp.LoadflowNotConverged):
        return None
    return agreed_load_flow(net, ["alone"])[0][0]


def differ(one, other, tolerance=1e-6):
    return np.abs(one - other).max() > tolerance


def unseen_by_the_load_flow(net, table, changes):
    """Of the columns in ``changes``, those that change no figure and break no limit."""
    rows, names = len(net[table]), ["no change", *changes]
    cells = [{}, *({column: value} for column, value in changes.items())]
    if all(f"{table}.{column}" in ALONE for column in changes):
        flows, violated = [flow_alone(side_by_side(net, table, [x])) for x in cells], set()
    else:
        flows, result = agreed_load_flow(side_by_side(net, table, cells), names)
        violated = set(result.violations["element"])
    last = [f"{table}.{(island + 1) * rows - 1}" for island in range(len(names))]
    return [
        column
        for column, flow, row in zip(changes, flows[1:], last[1:], strict=True)
        if flow is not None
        and not differ(flow, flows[0])
        and (row not in violated or last[0] in violated)
    ]


def described(study):
    assets = [[getattr(a, field.name) for field in fields(a)] for a in study.system.assets]
    return repr(assets), study.notices


def setups(table):
    """The columns, in groups that share a net."""
    groups = {}
    for column in SCHEMAS[table]:
        options = {} if catalogue.column_has_no_effect(table, column) else OPTIONS.get(column, {})
        cells = NEEDS.get(table, {}).get(column, {})
        key = repr((cells, options, f"{table}.{column}" in ALONE))
        groups.setdefault(key, (cells, options, []))[2].append(column)
    for cells, options, columns in groups.values():
        net = with_element(ring(), table, **cells)
        net.user_pf_options.update(options)
        if options and columns[0] in WEATHER:
            net.update({key: net[key].assign(**WEATHER) for key in ("line", "line_dc")})
        yield net, {column: changed(net, table, column) for column in columns}


@pytest.mark.parametrize("table", [table for table in SCHEMAS if table in catalogue.USED])
def test_each_column_gives_pandapowers_answer_or_a_notice(table):
    assert [column for column in SCHEMAS[table] if not catalogue.is_known(table, column)] == []
    silent = []
    for net, changes in setups(table):
        idle = {column for column in changes if catalogue.column_has_no_effect(table, column)}
        unseen = unseen_by_the_load_flow(net, table, changes)
        assert idle - set(unseen) == set()
        priced = len(net.poly_cost) or len(net.pwl_cost)
        before, settings = None, {"dispatch": {"objective": "cost"}} if priced else {}
        for column in (column for column in unseen if column not in idle):
            if f"{table}.{column}" in INNER:
                continue
            after = side_by_side(net, table, [{column: changes[column]}])
            if column in catalogue.WATCHED.get(table, ()):
                shown = any(column in entry.note for entry in audit(after))
            else:
                before = before or described(study_of(net, **settings))
                shown = described(study_of(after, **settings)) != before
            silent += [column] * (not shown)
    assert silent == []


def test_a_file_keeps_every_column(read):
    net = copy.deepcopy(ring())
    for table in set(SCHEMAS) & set(catalogue.USED):
        row = {column: changed(ring(), table, column) for column in SCHEMAS[table]}
        net[table] = pd.DataFrame([row])
    found = read(pp.to_json(net)).net
    for table in set(SCHEMAS) & set(catalogue.USED):
        saved = net[table].iloc[0].dropna().drop("geo", errors="ignore").to_dict()
        for column, cell in saved.items():
            expected = pytest.approx(cell) if isinstance(cell, float) else cell
            assert found[table].at[0, column] == expected, (table, column)


def test_every_other_table_is_named_or_has_no_effect():
    for table in set(SCHEMAS) - set(catalogue.USED):
        net = with_element(ring(), "bus")
        net[table].loc[0] = dict.fromkeys(SCHEMAS[table], 1)
        assert any(entry.phrase for entry in audit(net)) != (table in ("measurement", "group"))


def test_every_option_of_runpp_is_known():
    known = {*catalogue.MODEL_OPTIONS, *catalogue.SOLVER_OPTIONS, *catalogue.FIXED_OPTIONS}
    net = with_element(ring(), "bus")
    solve(net)
    no_options = {"net", "kwargs", "p_lim_default", "q_lim_default"}
    assert {*inspect.signature(pp.runpp).parameters, *net._options} - known <= no_options


@pytest.mark.parametrize(
    ("table", "options"),
    [
        ("trafo", {"trafo_model": "pi"}),
        ("trafo", {"trafo_loading": "power"}),
        ("trafo3w", {"trafo3w_losses": "lv"}),
        ("switch", {"switch_rx_ratio": 0.5}),
    ],
)
def test_a_saved_option_gives_pandapowers_answer(table, options):
    net = with_element(ring(), table)
    before = agreed_load_flow(side_by_side(net, table, [{}]), ["no option"])[0]
    net.user_pf_options.update(options)
    assert differ(agreed_load_flow(net, list(options))[0], before)


def test_a_future_column_of_any_table_qualifies_the_verdict():
    net = with_element(ring(), "bus")
    for table in set(SCHEMAS) & set(catalogue.USED):
        future = pp.pandapowerNet(net)
        row = dict.fromkeys(SCHEMAS[table], 1) | {"derating_factor": 0.5}
        future[table] = (net[table] if len(net[table]) else pd.DataFrame([row])).assign(
            derating_factor=0.5
        )
        assert f"the unknown column {table}.derating_factor" in [e.phrase for e in audit(future)]
