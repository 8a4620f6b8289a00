import cmath
import json
import math
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cosim.errors import InputError
from cosim.io.networks.dgs.convert import read_dgs
from tests.io.networks.dgs_text import FEEDER, changed, connect, table

TABLES = ("bus", "line", "trafo", "load", "ext_grid", "switch")


def same(a, b):
    return all(a[name].equals(b[name]) for name in TABLES)


@pytest.fixture(scope="module")
def clean():
    return read_dgs(FEEDER).net


def test_voltages_equal_a_sweep_by_hand(read, voltages):
    reading = read(FEEDER)
    assert reading.left_out == []
    assert len(reading.notes) == 1
    assert "ntnum = 1 (one transformer) for ElmTr2" in reading.notes[0]
    line_ohm, half_s = 2.5 * (0.2 + 0.12j), 1j * math.pi * 50 * 2.5 * 0.25e-6
    trafo_ohm = complex(0.01, math.sqrt(0.04**2 - 0.01**2)) * 0.4**2 / 0.63
    ratio, load_mva, low_kv, high_kv = 20 * 0.975 / 0.4, 0.8 * (0.5 + 0.125j), 0.4, 20.0
    for _ in range(30):
        current = (load_mva / low_kv).conjugate()
        high_kv = 20.4 - line_ohm * (current / ratio + half_s * high_kv)
        low_kv = high_kv / ratio - trafo_ohm * current
    net = reading.net
    assert voltages(net) == pytest.approx([1.02, abs(high_kv) / 20, abs(low_kv) / 0.4], abs=1e-9)
    assert net.res_bus.va_degree[2] == pytest.approx(math.degrees(cmath.phase(low_kv)) - 150)
    assert net.line.max_i_ka[0] == pytest.approx(0.24)
    assert json.loads(net.bus.geo[0])["coordinates"] == [9.25, 48.5]
    assert net.switch.name.tolist() == ["Cable at Station"]


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8-sig", "utf-16"])
def test_encodings_decimal_commas_and_windows_line_ends(read, clean, encoding):
    text = re.sub(r"(\d)\.(\d)", r"\1,\2", FEEDER).replace("\n", "\r\n")
    reading = read(text.encode(encoding))
    assert same(reading.net, clean)
    assert any("Windows-1252" in note for note in reading.notes) == (encoding == "cp1252")


@settings(max_examples=5)
@given(st.randoms(use_true_random=False))
def test_any_order_of_tables_and_columns(clean, random):
    blocks = []
    for block in FEEDER.split("$$")[1:]:
        header, *rows = (line.strip().split(";") for line in block.strip().splitlines())
        order = random.sample(range(len(rows[0])), len(rows[0]))
        lines = [";".join(row[k] for k in order) for row in (header[1:], *rows)]
        blocks.append(f"$${header[0]};" + "\n".join(lines) + "\n")
    random.shuffle(blocks)
    assert same(read_dgs("".join(blocks)).net, clean)


def test_version_7_with_operations_quotes_and_foreign_keys(read):
    text = re.sub(r"(?m)^  (\d+);", r"\1;C;", FEEDER.replace(";ID(a:40)", ";FID(a:40);OP(a:1)"))
    text = changed("Houses", '"Mill; ""old"""', text) + "99;D;Deleted;61;0\n"
    text = changed("Cable;31", "Cable;##al", changed("cline(r)", "cline(r);for_name", text))
    net = read(changed("0.12;0.25", "0.12;0.25;al", text)).net
    assert net.load.name[0] == 'Mill; "old"'
    assert net.line.r_ohm_per_km[0] == pytest.approx(0.2)
    assert net.switch.closed.tolist() == [True]


def test_switches_couplers_and_fuses(read):
    text = changed("Switch;62;1", "Switch;62;0\n71;Switch;65;0")
    text += table("ElmCoup", "on_off;aUsage", "k;Tie;1;cbk") + connect("k", 10, 11)
    text += table("RelFuse", "on_off;fold_id", "f;Fuse;0;2", "g;In a cubicle;0;63")
    net = read(text + connect("f", 10, 11)).net
    assert net.switch[["name", "et", "closed"]].to_numpy().tolist() == [
        ["Cable at Station", "l", False],
        ["T1 at Süd", "t", False],
        ["Tie", "b", True],
        ["Fuse", "b", False],
    ]
    assert not net.load.in_service[0]


def test_sections_and_loads_along_a_line(read):
    text = FEEDER + table("TypLne", "sline;rline;xline;bline", "t;Thin;0.1;1;0.3;100")
    text += table("ElmLnesec", "fold_id;typ_id;dline", "s1;A;30;31;3", "s2;B;30;t;1")
    text += table("ElmLodlvp", "fold_id;lneposkm;slini;coslini", "p;Farm;30;1;100;0.8")
    net = read(text).net
    line = net.line.loc[0]
    assert line.length_km == 4
    assert line.r_ohm_per_km * 4 == pytest.approx(3 * 0.2 + 1)
    assert line.c_nf_per_km * 4 == pytest.approx(750 + 1e5 / (100 * math.pi))
    assert line.max_i_ka == 0.1
    assert net.load.p_mw[:2].tolist() == pytest.approx([0.06, 0.02])
    assert net.load.bus[:2].tolist() == [0, 1]


@pytest.mark.parametrize(
    ("kind", "header", "cells", "mva"),
    [
        ("ElmLod", "plini;coslini;pf_recap", "4;0.8;1", 4 - 3j),
        ("ElmLod", "slini;plini", "5;4", 4 + 3j),
        ("ElmLodlv", "slini;coslini", "5;0.8", 0.004 + 0.003j),
        (
            "ElmLodlv",
            "plini;qlini\n*  plini: Load in MW\n*  qlini: Load in kvar",
            "1;2",
            1 + 0.002j,
        ),
        ("ElmLodlv", "ilini;ulini;coslini", "10;0.4;1", math.sqrt(3) * 0.004),
        ("ElmAsm", "i_mot;ngnum;pgini;qgini", "1;2;0.1;0.05", 0.2 + 0.1j),
    ],
)
def test_the_ways_to_give_a_load(read, kind, header, cells, mva):
    net = read(FEEDER + table(kind, header, f"x;New;{cells}") + connect("x", 12)).net
    assert complex(net.load.p_mw[1], net.load.q_mvar[1]) == pytest.approx(mva)


def test_generators_of_each_kind(read):
    text = FEEDER + table("ElmPvsys", "sgn;ngnum;pgini;qgini", "pv;Roof;10;3;8;0")
    text += table("ElmGenstat", "bus1;sgn;pgini;qgini;cCategory", "b;Bank;cb;0.2;0.1;0;Storage")
    text += table("StaCubic", "fold_id", "cb;Cub;12")
    text += table("TypSym", "sgn;cosn", "ts;Set;2;0.8")
    header = "typ_id;pgini;qgini;usetp;av_mode;q_min;q_max"
    text += table("ElmSym", header, "v;V;ts;1;0;1.01;constv;-0.2;0.5", "q;Q;ts;1;0.3;1;constq;0;0")
    net = read(text + connect("pv", 12) + connect("v", 11) + connect("q", 11)).net
    gen = net.gen.loc[0, ["vm_pu", "max_p_mw", "min_q_mvar", "max_q_mvar", "slack"]]
    assert gen.tolist() == [1.01, 1.6, -0.4, 1.0, False]
    assert net.sgen.type.tolist() == ["synchronous", "PV"]
    assert net.sgen.p_mw.tolist() == pytest.approx([1, 0.024])
    assert net.storage.p_mw.tolist() == [-0.1]


def test_each_island_without_a_reference_gets_its_largest_machine(read):
    text = changed("Switch;62;1", "Switch;62;0") + table("TypSym", "sgn", "t1;S;1", "t2;L;5")
    text += table("ElmSym", "typ_id;pgini;qgini;usetp;iv_mode", "a;A;t1;0;0;1;1", "b;B;t2;0;0;1;0")
    reading = read(text + connect("a", 12) + connect("b", 11))
    assert reading.net.gen.slack.tolist() == [False, True]
    assert "the slack is taken to be: B." in reading.notes[0]


def test_shunts_and_series_elements(read):
    header = "shtype;ushnm;qcapn;qrean;grea;ncapa;ncapx"
    text = FEEDER + table("ElmShnt", header, "c;C;2;20;0.5;0;0;2;3", "l;L;1;20;0;0.4;50;1;1")
    text += table("ElmSind", "Sn;ucn;uk;Pcu", "x;Reactor;10;20;5;0") + connect("x", 10, 11)
    text += table("ElmScap", "xcap", "y;Capacitor;4") + connect("y", 10, 11)
    text += table("ElmZpu", "Sn;r_pu;x_pu", "z;Common;100;0.01;0.2") + connect("z", 10, 11)
    net = read(text + connect("c", 11) + connect("l", 11)).net
    assert net.shunt[["p_mw", "q_mvar", "step"]].to_numpy().tolist() == [
        [0, -0.5, 2],
        [0.008, 0.4, 1],
    ]
    x_ohm = net.impedance.xft_pu * 20**2 / net.impedance.sn_mva
    assert x_ohm.tolist() == pytest.approx([0.8, 2, -4])


def test_a_tower_line_takes_its_own_circuit(read):
    text = changed("Cable;31", "Cable;") + table("ElmTow", "pGeo:0;plines:0;plines:1", "w;W;g;;30")
    header = ";".join(f"{x}_c1:{k}:{k}" for x in "RXB" for k in (0, 1))
    line = read(text + table("TypTow", header, "g;Mast;1;2;3;4;0;0")).net.line.loc[0]
    assert (line.r_ohm_per_km, line.x_ohm_per_km) == (2, 4)


def test_a_measured_tap_table_and_a_pure_phase_shift(read):
    header = "nntap(i);" + ";".join(f"mTaps:{row}:{k}" for row in (0, 1) for k in range(4))
    text = changed(
        "T1;41;-1", "T1;41;-1;19;0;4;6;19.6;3;5;12.6", changed("nntap(i)\n", header + "\n")
    )
    trafo = read(text).net.trafo.loc[0, ["vn_hv_kv", "shift_degree", "vk_percent", "vkr_percent"]]
    assert trafo.tolist() == pytest.approx([19.6, 153, 5, 2])
    trafo = read(changed("dutap", "phitr")).net.trafo.loc[0]
    assert (trafo.tap_changer_type, trafo.tap_step_degree) == ("Ideal", 2.5)


def test_three_windings_with_two_tap_changers(read, voltages):
    columns = [f"{name}_{side}" for name in ("strn3", "utrn3", "uktr3", "pcut3") for side in "hml"]
    header = ";".join([*columns, "du3tp_m", "du3tp_l", "itapos"])
    text = FEEDER + table("TypTr3", header, "t;T;10;6;4;20;10;5;8;7;6;30;20;10;2;1;1")
    text += table("ElmTerm", "uknom", "m;M;10", "l;L;5") + connect("w", 10, "m", "l")
    net = read(text + table("ElmTr3", "typ_id;n3tap_m;n3tap_l", "w;W;t;1;-3")).net
    assert voltages(net)[3:] == pytest.approx([1.02 * 1.02, 1.02 * 0.97])
    losses = net.trafo3w.loc[0, ["vkr_hv_percent", "vkr_mv_percent", "vkr_lv_percent"]]
    assert losses.tolist() == pytest.approx([30 / 60, 20 / 40, 10 / 40])


def test_all_that_is_dropped_is_listed(read):
    text = FEEDER + table("ElmVsc", "Snom", "v;Link;5") + table("ChaTime", "source", "c;Shape;0")
    text += table("ElmLod", "plini;qlini", "x;Loose;1;0")
    notes = "\n".join(read(changed("Cable;31;2.5", "Cable;31;0", text)).notes)
    for part in ("ElmVsc is not modelled: Link", "1 ChaTime", "(ElmLod): Loose", "switches: Cable"):
        assert part in notes


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Houses;0.5", "Houses;1.000,5", r'line 29, ElmLod "Houses": plini: "1.000,5" is not a'),
        ("Houses", "Houses;east", "the row has 6 cells, and its header 5"),
        ("Cable;31", "Cable;##library", 'ElmLne "Cable": its type is not in the file'),
        ("uktr(r)", "other(r)", "uktr is missing"),
        ("11;Station", "10;Station", "the same ID"),
        ("Switch;62;1\n", "Switch;6", "export the file again"),
        ("uknom", "other", "may only update"),
        ("12;1;40", "12;0;40", "two cubicles"),
    ],
)
def test_faults_name_their_place(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(changed(old, new))
