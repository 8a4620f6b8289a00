import pandapower as pp
import pandas as pd
import pytest

import cosim
from cosim.errors import InputError
from cosim.io.networks.ledger.audit import audit
from tests.builders import feeder
from tests.io.networks.test_matpower import CASE


def test_unequal_phases_count_as_demand_and_the_verdict_says_that_they_were_balanced():
    net = feeder()
    demand_mw = net.load.p_mw.sum()
    pp.create_asymmetric_load(net, 1, p_a_mw=0.03, p_b_mw=0.01)
    pp.create_asymmetric_load(net, 1, p_a_mw=0.01, p_b_mw=0.01, p_c_mw=0.01)
    pp.create_asymmetric_sgen(net, 1, p_a_mw=0.02, in_service=False)
    result = cosim.simulate(cosim.build_study(net))
    assert result.balance["demand_mw"].iloc[0] == pytest.approx(demand_mw + 0.07)
    assert result.summary["not_read"] == ["the unbalance of 1 asymmetric load, solved as balanced"]
    assert result.summary["verdict"].startswith("No violation found, but")


@pytest.mark.parametrize(
    ("column", "cell", "qualifies"),
    [
        ("derating", 0.8, True),
        ("derating", "0,8", True),
        ("control_mode", "droop", True),
        ("asset_id", 17, False),
        ("street", "Main Street", False),
    ],
)
def test_an_unknown_column_is_named_and_only_a_remark_leaves_the_verdict(column, cell, qualifies):
    net = feeder()
    net.line[column] = cell
    (entry,) = audit(net)
    assert f"line.{column}" in entry.note
    assert bool(entry.phrase) == qualifies


def test_what_is_empty_or_out_of_service_is_not_named():
    net = feeder()
    net.line["derating"] = float("nan")
    net["heat_pump"] = pd.DataFrame({"p_mw": [1.0], "in_service": [False]})
    assert audit(net) == []


def test_a_step_that_its_characteristic_lacks_is_named():
    net = feeder()
    pp.create_shunt(net, 1, 0.1, step_dependency_table=True, id_characteristic_table=0)
    points = {"id_characteristic": [0], "step": [0], "p_mw": 0.0, "q_mvar": 0.0}
    net["shunt_characteristic_table"] = pd.DataFrame(points)
    assert [entry.phrase for entry in audit(net)] == ["the characteristic of 1 shunt"]


def test_a_line_without_the_temperature_that_an_option_needs_is_refused():
    net = feeder()
    net.line["temperature_degree_celsius"] = [60.0, None]
    pp.set_user_pf_options(net, consider_line_temperature=True)
    with pytest.raises(InputError, match=r"line\.1.*temperature_degree_celsius has no value"):
        cosim.build_study(net)


def test_a_battery_s_losses_qualify_the_verdict_until_the_study_gives_them():
    net = feeder()
    pp.create_storage(net, 1, 0.0, 1.0, sn_mva=0.5, soc_percent=50, efficiency_percent=90)
    assert cosim.build_study(net).left_out == ("the losses of 1 storage unit",)
    assert not cosim.build_study(net, storage=[{"select": "*", "charge_efficiency": 0.9}]).left_out


def test_the_rating_that_simbench_gives_an_external_grid_is_named():
    net = feeder()
    pp.create_ext_grid(net, 2, sn_mva=5.0, p_disp_mw=1.0)
    assert [entry.phrase for entry in audit(net)] == ["the rating of 1 external grid"]


def test_unknown_tables_and_options_qualify_the_verdict_of_a_net_and_of_its_file(tmp_path):
    net = feeder()
    net["heat_pump"] = pd.DataFrame({"bus": [1], "p_mw": [1.0]})
    pp.set_user_pf_options(net, harmonics=True, max_iteration=50)
    pp.to_json(net, str(tmp_path / "net.json"))
    for given in (net, cosim.read_network(tmp_path / "net.json")):
        left_out = cosim.build_study(given).left_out
        assert left_out == ("the option harmonics", 'the unknown part "heat_pump"')


@pytest.mark.parametrize(
    ("step", "phrase"),
    [
        ("mpc.dcline = [1 2 1 10 9];", "1 DC line"),
        ("mpc.reserves.zones = [1 1 1 1];", "the field reserves.zones"),
        ("mpc.branch(:, RATE_B) = mpc.branch(:, RATE_A) / 2;", "RATE_B and RATE_C of 2 branches"),
        ("mpc.gen(2, PMIN) = -5; mpc.gen(2, PMAX) = 0;", "the power factor of 1 dispatchable load"),
        (
            "mpc.bus(2, BUS_TYPE) = REF; mpc.bus(2, VA) = 5;",
            "the angles of the reference buses",
        ),
    ],
)
def test_what_a_matpower_case_holds_beyond_the_net(read, step, phrase):
    assert read(CASE + step).left_out == [phrase]


@pytest.mark.parametrize(
    ("matrix", "further", "phrase"),
    [
        ("branch", "-360 360", None),
        ("branch", "0 0 9 9 9 9", None),
        ("branch", "-30 30", "the angle limits of 1 branch"),
        ("gen", "0 90 -50 50 -10 10", "the capability curve of 1 generator"),
        ("gen", "0 0 0 0 0 0 0 20", "the ramp rates of 1 generator"),
        ("bus", "0 0 0 0 7", "the extra columns of bus"),
    ],
)
def test_the_further_columns_of_a_matpower_case(read, matrix, further, phrase):
    rows = {
        "bus": ["1 3 0 0 0 0 1 1 0 110 1 1.1 0.9", "2 1 20 5 0 0 1 1 0 110 1 1.1 0.9"],
        "gen": ["1 0 0 50 -50 1 100 1 90 0"],
        "branch": ["1 2 0.01 0.05 0 0 0 0 0 0 1"],
    }
    rows[matrix] = [f"{row} {further}" for row in rows[matrix]]
    text = "".join(f"mpc.{key} = [{'; '.join(lines)}];\n" for key, lines in rows.items())
    assert read(f"mpc.baseMVA = 100;\n{text}").left_out == [phrase] * bool(phrase)
