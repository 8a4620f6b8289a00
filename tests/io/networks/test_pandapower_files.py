import copy
import io
import json
import pickle
import sys

import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl, SplineCharacteristic
from pandapower.io_utils import to_dict_of_dfs

import cosim
from cosim.errors import InputError
from cosim.io.networks import load, reading
from tests.builders import feeder


@pytest.fixture(scope="module")
def original():
    net = feeder()
    pp.create_bus(net, 0.4, name="007", geodata=(1.5, 2.5))
    pp.create_transformer(net, 2, 3, "0.4 MVA 10/0.4 kV", tap_pos=1)
    pp.create_load(net, 3, 0.3, 0.1, name="NA")
    pp.create_switch(net, 1, 1, "l")
    pp.runpp(net, numba=False, tolerance_mva=1e-10)
    return net


@pytest.fixture
def document(original):
    return json.loads(pp.to_json(original))


def edit_table(document, name, change):
    part = document["_object"][name]
    split = json.loads(part["_object"])
    frame = pd.DataFrame(split["data"], split["index"], split["columns"], dtype=object)
    part["_object"] = json.dumps(change(frame).to_dict("split"))
    return json.dumps(document)


def workbook(sheets):
    stream = io.BytesIO()
    with pd.ExcelWriter(stream, engine="openpyxl") as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name)
    return stream.getvalue()


@pytest.mark.parametrize("form", ["json", "utf-16", "nested", "excel", "old excel"])
def test_a_saved_net_reads_back(read, voltages, original, document, form):
    sheets = to_dict_of_dfs(original, True, include_std_types=False, include_empty_tables=False)
    if form == "nested":
        document["_object"] = json.dumps(document["_object"])
    if form == "old excel":
        sheets["parameters"] = sheets["parameters"].T.set_axis(["parameter"], axis=1)
        del sheets["dtypes"]
        sheets["line"] = sheets["line"].rename(columns=str.upper)
    text = json.dumps(document).encode("utf-16" if form == "utf-16" else "utf-8")
    found = read(workbook(sheets) if "excel" in form else text)
    assert found.notes == []
    assert found.solved_vm_pu.tolist() == pytest.approx(original.res_bus.vm_pu.tolist())
    assert voltages(found.net) == pytest.approx(original.res_bus.vm_pu.to_numpy(), abs=1e-12)
    assert (found.net.bus.name[3], found.net.load.name[0]) == ("007", "NA")
    assert json.loads(found.net.bus.geo[3])["coordinates"] == [1.5, 2.5]


def test_a_version_1_file_in_kilowatts(read, voltages):
    def columns(**cells):
        return {key: dict(enumerate(values)) for key, values in cells.items()}

    on = {"in_service": [True], "name": [None]}
    powers = {"bus": [1], "q_kvar": [0.0], "scaling": [1.0], **on}
    line = {"length_km": [1.0], "r_ohm_per_km": [3.0], "x_ohm_per_km": [4.0], "c_nf_per_km": [0.0]}
    old = {
        "version": 1.4,
        "bus": columns(vn_kv=[10.0, 10.0], in_service=[True, True], name=["A", "B"]),
        "ext_grid": columns(bus=[0], vm_pu=[1.0], **on),
        "line": columns(from_bus=[0], to_bus=[1], imax_ka=[0.2], **line, **on),
        "load": columns(p_kw=[1500.0], **powers),
        "sgen": columns(p_kw=[-500.0], **powers),
        "bus_geodata": columns(x=[0.0, 3.0], y=[0.0, 4.0]),
    }
    net = read(json.dumps(old)).net
    assert (net.load.p_mw[0], net.sgen.p_mw[0], net.line.max_i_ka[0]) == (1.5, 0.5, 0.2)
    # V^4 - (1 - 2 r P) V^2 + (z P)^2 = 0, with r = 0.03, z = 0.05 and P = 1.
    assert voltages(net)[1] == pytest.approx((0.47 + (0.47**2 - 0.05**2) ** 0.5) ** 0.5)
    assert json.loads(net.bus.geo[1])["coordinates"] == [3, 4]


@pytest.mark.parametrize("place", ["part", "cell", "within a cell", "std_types", "workbook"])
def test_a_file_cannot_import_a_module(read, original, document, tmp_path, monkeypatch, place):
    (tmp_path / "network_canary.py").write_text("class Thing: pass\n", encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    thing = {"_module": "network_canary", "_class": "Thing", "_object": "{}"}
    if place == "workbook":
        sheets = to_dict_of_dfs(original, include_std_types=False, include_empty_tables=False)
        content = workbook(sheets | {"controller": pd.DataFrame({"object": [json.dumps(thing)]})})
    elif "cell" in place:
        cell = thing if place == "cell" else [{"deep": [thing]}]
        content = edit_table(document, "load", lambda frame: frame.assign(type=[cell]))
    else:
        document["_object"] |= (
            {"extra": thing} if place == "part" else {place: {"line": {"a": thing}}}
        )
        content = json.dumps(document)
    found = read(content)
    assert "network_canary" not in sys.modules
    assert len(found.notes) == 1
    assert "network_canary" not in pp.to_json(found.net)


def test_a_table_cannot_point_to_another_file(read, document, tmp_path):
    other = tmp_path / "other.json"
    other.write_text(document["_object"]["bus"]["_object"], encoding="utf-8")
    document["_object"]["bus"]["_object"] = str(other)
    with pytest.raises(InputError, match='"bus" does not hold a table'):
        read(json.dumps(document))


def test_controllers_give_a_notice_from_a_file_and_from_python(read, original):
    net = copy.deepcopy(original)
    ConstControl(net, "load", "p_mw", 0)
    pp.set_user_pf_options(net, trafo_model="pi", init="results")
    found = read(pp.to_json(net))
    assert found.net.user_pf_options == {"trafo_model": "pi"}
    study = cosim.build_study(net)
    assert found.left_out == list(study.left_out) == ["1 controller"]
    assert "(1 ConstControl) are not run" in found.notes[0]
    assert found.notes[0] in study.notices


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_an_old_tap_dependent_impedance_keeps_its_effect(read, voltages, original):
    net = copy.deepcopy(original)
    SplineCharacteristic(net, [-2, 0, 2], [3.0, 4.0, 9.0])
    net.trafo = net.trafo.drop(columns="tap_dependency_table")
    net.trafo = net.trafo.assign(tap_dependent_impedance=True, vk_percent_characteristic=0)
    expected = voltages(net)
    assert abs(expected[3] - original.res_bus.vm_pu[3]) > 1e-3
    assert voltages(read(pp.to_json(net)).net) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("table", "change", "message"),
    [
        ("load", lambda t: t.assign(p_mw="0,3"), "load.0, column p_mw: '0,3' is not a number"),
        ("load", lambda t: t.assign(in_service=None), "an empty cell is not true or false"),
        ("load", lambda t: t.assign(bus=1.5), "1.5 is not an index"),
        ("line", lambda t: t.set_axis([0, 0]), "the index 0 stands twice"),
        ("line", lambda t: t.drop(columns="length_km"), "the column length_km is missing"),
        ("bus", lambda t: t.set_axis([0, 1, 2, 10**9]), "highest bus index"),
    ],
)
def test_faulty_cells_are_named(read, document, table, change, message):
    with pytest.raises(InputError, match=message):
        read(edit_table(document, table, change))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("net.json", pickle.dumps({}), "pickle, and opening one runs any code"),
        ("net.p", b"anything", "pickle"),
        ("net.json", b'{"bus": [1,', "line 1, column 12: the JSON is damaged"),
        ("net.json", b'{"hourly": {}}', "not a pandapower network"),
        ("net.json", b'{"bus":' + b"[" * 5000, "not laid out"),
        ("net.json", b'{"bus": {}, "version": "9.1"}', "newer than the installed"),
        ("net.json", b"", "the file is empty"),
        ("net.pfd", b"\x01\x02\x03", "PowerFactory project"),
        ("net.xlsx", workbook({"Sheet1": pd.DataFrame({"a": [1]})}), 'no sheet "bus"'),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_files_are_refused_with_the_reason(read, name, content, message):
    with pytest.raises(InputError, match=f"^{name}: .*{message}"):
        read(content, name)


def test_limits(read, document, monkeypatch, tmp_path):
    monkeypatch.setattr(reading, "MAX_BUSES", 3)
    with pytest.raises(InputError, match="4 buses, and the limit is 3"):
        read(json.dumps(document) + " ")
    monkeypatch.setattr(load, "MAX_NETWORK_BYTES", 10)
    (tmp_path / "big.json").write_bytes(b" " * 11)
    with pytest.raises(InputError, match="the limit for a network"):
        cosim.read_network(tmp_path / "big.json")


def test_a_file_is_parsed_once_and_each_caller_gets_its_own_copy(read, document, monkeypatch):
    monkeypatch.setattr(load, "_kept", {})
    monkeypatch.setattr(load, "KEPT_READINGS", 1)
    read(json.dumps(document) + "\n")
    first = read(json.dumps(document)).net
    first.load.loc[0, "p_mw"] = 99
    assert len(load._kept) == 1
    monkeypatch.setattr(load, "read_json", None)
    assert read(json.dumps(document), "renamed").net.load.p_mw[0] == 0.3


def test_networks_by_name(tmp_path, monkeypatch, original):
    monkeypatch.chdir(tmp_path)
    assert len(cosim.read_network("cigre-island").bus) == 15
    # Baran and Wu's feeder has 3715 kW of load.
    study = cosim.build_study(network={"file": "case33bw"})
    assert study.system.demand_mw.sum() == pytest.approx(3.715)
    with pytest.raises(InputError, match='Did you mean "case33bw"'):
        cosim.read_network("case33b")
    pp.to_json(original, "case33bw")
    assert len(cosim.read_network("case33bw").bus) == 4


def test_simbench_is_an_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "simbench", None)
    with pytest.raises(InputError, match=r"cosim-grid\[simbench\]"):
        cosim.read_network("1-LV-rural2--0-sw")
