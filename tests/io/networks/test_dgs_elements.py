"""Limits, voltage dependence and the less common ways to give an element in DGS."""

import math

import pytest

from cosim.io.networks.dgs.convert import read_dgs, translate
from tests.io.networks.dgs_text import EVERY_CLASS, FEEDER, changed, connect, table

SHARES = [f"const_{law}_{power}_percent" for power in "pq" for law in "iz"]


def added(kind, header, cells, more="", terminal=11):
    return translate(FEEDER + more + table(kind, header, f"x;New;{cells}") + connect("x", terminal))


def pick(row, *names):
    return [row[name] for name in names]


def test_limits_reach_pandapowers_columns(voltages):
    net = read_dgs(EVERY_CLASS).net
    limits = ["min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar"]
    assert net.ext_grid.loc[0, limits].tolist() == [-20, 30, -10, 12]
    assert net.gen.loc[0, ["sn_mva", *limits]].tolist() == pytest.approx([4, 0.8, 3, -0.8, 2])
    sgen = net.sgen.set_index("name")
    assert sgen.loc["Roof", ["sn_mva", *limits]].tolist() == pytest.approx(
        [0.02, 0, 0.02, -0.006, 0.008]
    )
    assert sgen.loc["Mill", ["sn_mva", "max_p_mw"]].tolist() == pytest.approx([0.3, 0.255])
    assert sgen.reactive_capability_curve.eq(True).tolist() == (sgen.index == "Turbine").tolist()
    curve = net.q_capability_curve_table[["p_mw", "q_min_mvar", "q_max_mvar"]].to_numpy(float)
    assert curve.ravel() == pytest.approx([0, -1.2, 0.9, 2.7, -0.6, 0.6])
    assert net.switch.in_ka.tolist() == [0.63, 0.63, 0.1]
    assert net.line.max_loading_percent[0] == 80
    assert voltages(net)[[0, 2]] == pytest.approx([1.02, 1.01])


@pytest.mark.parametrize(("iqtype", "limits"), [(0, [-1, 2]), (1, [-0.6, 1.2])])
def test_iqtype_selects_the_types_reactive_limits(iqtype, limits):
    kind = table("TypSym", "sgn;Q_min;Q_max;q_min;q_max", "t;T;2;-0.6;1.2;-0.3;0.6")
    header = "typ_id;av_mode;usetp;pgini;q_min;q_max;iqtype"
    row = added("ElmSym", header, f"t;constv;1;1;-0.5;1;{iqtype}", kind).rows["gen"][0]
    assert pick(row, "min_q_mvar", "max_q_mvar") == limits


def test_a_batterys_limits_change_sign():
    header = "cCategory;sgn;pgini;qgini;Pmin_uc;Pmax_uc;cQ_min;cQ_max"
    row = added("ElmGenstat", header, "Storage;1;0;0;-0.4;0.9;-0.1;0.3").rows["storage"][0]
    limits = pick(row, "min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar")
    assert limits == [-0.9, 0.4, -0.3, 0.1]


def test_an_mv_loads_generation_has_its_own_sign():
    header = "slini;plini;pf_recap;sgini;pgini;pfg_recap"
    rows = added("ElmLodmv", header, "0.5;0.4;0;0.1;0.08;1").rows
    assert rows["load"][1]["q_mvar"] == pytest.approx(0.3)
    assert rows["sgen"][0]["q_mvar"] == pytest.approx(-0.06)


@pytest.mark.parametrize(
    ("header", "cells", "mva"),
    [
        ("shtype;qtotn", "2;2", -2j),
        ("shtype;bcap;gparac", "2;5000;10", 0.004 - 2j),
        ("shtype;rrea;xrea", "1;30;40", 400 / (30 - 40j)),
        ("shtype;qcapn;fres", "0;2.4;250", -2.5j),
    ],
)
def test_the_ways_to_give_a_shunt(header, cells, mva):
    row = added("ElmShnt", f"ushnm;{header}", f"20;{cells}").rows["shunt"][0]
    assert complex(row["p_mw"], row["q_mvar"]) == pytest.approx(mva)


def test_the_frequency_is_that_of_the_grid_with_the_terminals():
    wiring = translate(changed("2;Village;50", "3;Summary Grid;50\n2;Village;60"))
    assert (wiring.f_hz, wiring.name) == (60, "Village")
    assert wiring.rows["line"][0]["x_ohm_per_km"] == pytest.approx(0.12)


def test_a_line_without_a_type_takes_its_calculated_impedance():
    text = changed("nlnum(i)", "nlnum(i);c:R1(r);c:X1(r)", changed("31;2.5;0.8;1", ";2.5;1;1;1;2"))
    wiring = translate(text)
    assert pick(wiring.rows["line"][0], "r_ohm_per_km", "x_ohm_per_km") == [0.4, 0.8]
    assert wiring.ledger.left_out() == ["1 missing line rating"]


def load_type(cells):
    return table("TypLod", "aP;bP;kpu0;kpu1;kpu;aQ;bQ;kqu0;kqu1;kqu", f"t;T;{cells}")


def test_a_load_follows_the_voltage_by_its_type(voltages):
    text = FEEDER + load_type("0.5;0.2;0;1;2;0.1;0.3;2;0;1") + connect("x", 11)
    reading = read_dgs(text + table("ElmLod", "typ_id;plini;qlini", "x;New;t;4;2"))
    u = voltages(reading.net)[1]
    assert reading.net.res_load.loc[1].tolist() == pytest.approx(
        [4 * (0.5 + 0.2 * u + 0.3 * u**2), 2 * (0.1 * u**2 + 0.3 + 0.6 * u)]
    )
    assert reading.left_out == []


@pytest.mark.parametrize(
    ("cells", "more", "phrases"),
    [
        ("0;0;0;1;1.6;0;0;0;1;2", "", ["1 voltage-dependent load at constant power"]),
        ("-0.5;0;0;1;2;0;0;0;1;2", "", ["1 voltage-dependent load at constant power"]),
        ("1;0;0;1;1.6;1;0;0;1;1.8", "", []),
        ("0;0;0;1;2;0;0;0;1;2", table("ComLdf", "iopt_pq", "c;Load flow;0"), []),
    ],
)
def test_when_a_load_keeps_constant_power(cells, more, phrases):
    wiring = added("ElmLod", "typ_id;plini;qlini", "t;4;2", load_type(cells) + more)
    assert pick(wiring.rows["load"][1], "p_mw", "q_mvar", *SHARES) == [4, 2, 0, 0, 0, 0]
    assert wiring.ledger.left_out() == phrases


@pytest.mark.parametrize(
    ("kind", "header", "cells", "phrase"),
    [
        ("ElmShnt", "shtype;qcapn;iswitch", "2;1;1", "1 shunt controller"),
        ("ElmXnet", "bustp;usetp", "SL;1", "2 slacks that share an island"),
        ("ElmGenstat", "sgn;pgini;qgini;av_mode", "1;1;0;qvchar", "1 plant controller"),
        ("ElmGenstat", "sgn;pgini;qgini;q_min;q_max", "1;1;0;0;0", "1 plant with limits of 0"),
        ("ElmGenstat", "sgn;pgini;qgini;Pmax_uc", "1;1;0;0", "1 plant with limits of 0"),
        ("ElmGenstat", "sgn;pgini;qgini;pQlimType", "1;1;0;##far", "1 capability curve"),
        ("ElmLod", "plini;qlini;plini_a", "1;0;0.7", "1 power that PowerFactory had scaled"),
        ("ElmLod", "plinir;qlinir;i_sym", "1;0;1", "1 unbalanced element taken as balanced"),
    ],
)
def test_what_qualifies_the_verdict(kind, header, cells, phrase):
    assert added(kind, header, cells).ledger.left_out() == [phrase]


@pytest.mark.parametrize(("option", "phrases"), [(1, ["1 tap controller"]), (0, [])])
def test_automatic_taps_are_named_unless_the_load_flow_has_them_off(option, phrases):
    text = changed("nntap(i)\n  40;T1;41;-1", "nntap(i);ntrcn(i)\n  40;T1;41;-1;1")
    ledger = translate(text + table("ComLdf", "iopt_at", f"c;Load flow;{option}")).ledger
    assert ledger.left_out() == phrases


def test_a_power_from_q_and_the_power_factor():
    row = added("ElmLodmv", "qlini;coslini", "5;0.98").rows["load"][1]
    assert row["p_mw"] == pytest.approx(5 / math.tan(math.acos(0.98)))
