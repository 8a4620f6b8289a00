import json
import pickle

import numpy as np
import pandas as pd
import pytest

import cosim
from cosim.planning.hosting.baseline import Baseline
from cosim.planning.hosting.sites import Hosting
from tests.builders import hourly
from tests.hosting_cases import TO_105_MW, lines, study_of

BRIEF = {"figures": [], "workbook": False}


def placed(step_degree):
    net = lines((0, 1), (1, 2))
    net.bus["name"] = ["B0", "=cmd|<script>", "B2"]
    points = ({"type": "Point", "coordinates": [8.0, 50 + k * step_degree]} for k in range(3))
    net.bus["geo"] = list(map(json.dumps, points))
    return net


def test_the_folder_keeps_names_as_text_and_runs_again(cli, tmp_path):
    # Lines of 1 km, which 0.009 degrees of latitude are.
    cosim.write_hosting(cosim.host(study_of(placed(0.009), output=BRIEF)), tmp_path / "first")
    finished = cli("host", tmp_path / "first", "--out", out := tmp_path / "again")
    assert finished.code == 0 and "overvoltage" in finished.out
    table = pd.read_csv(out / "hosting.csv")
    assert table["hosting_mw"].tolist() == pytest.approx([np.inf, TO_105_MW, TO_105_MW / 2], 3e-4)
    assert table["name"][1].startswith("'=")
    assert "|<script>" not in (out / "report.html").read_text("utf-8")
    features = json.loads((out / "hosting.geojson").read_text("utf-8"))["features"]
    assert [one["geometry"]["type"] for one in features] == ["Point"] * 3 + ["LineString"] * 2
    assert features[1]["geometry"]["coordinates"] == [8.0, 50.009]
    assert [one["properties"]["hosting_mw"] for one in features[:2]] == [None, table.hosting_mw[1]]


@pytest.mark.parametrize(("hosting", "written"), [({}, False), ({"geojson": True}, True)])
def test_a_drawing_is_no_map_unless_the_study_says_so(tmp_path, hosting, written):
    study = study_of(placed(1.0), hosting={"buses": 1} | hosting, output=BRIEF | {"report": False})
    cosim.write_hosting(cosim.host(study), tmp_path)
    assert (tmp_path / "hosting.geojson").exists() == written


def test_init_names_the_command_that_an_example_is_for(cli, tmp_path):
    assert "cosim envelopes" in cli("init", tmp_path, "--example", "street-envelopes").out


def test_the_work_can_be_sent_to_other_processes():
    study = study_of(hosting={"buses": 1})
    hosting = Hosting(Baseline.of(study.system), study.hosting)
    found = hosting.alone([0])
    assert pickle.loads(pickle.dumps(hosting.alone))([0]) == found


def test_a_shape_from_an_asset_a_column_or_the_weather():
    assets = {
        "renewable": [{"name": "Mill", "bus": 1, "kind": "wind", "rated_mw": 4, "available_mw": 1}],
        "load": [{"name": "Shop", "bus": 1, "p_mw": [1.0, 2.0] * 12}],
        "ev": [{"name": "Depot", "bus": 1}],
    }
    profiles = hourly({"sun (%)": [20, 50] * 12}, start="2025-06-02")

    def asked(**hosting):
        return cosim.build_study(lines(), profiles, hosting=hosting, **assets).hosting

    for hosting, kind, first_pu in (
        ({"like": "Mill"}, "wind", [0.25, 0.25]),
        ({"like": "Shop"}, "load", [0.5, 1]),
        ({"shape": "sun"}, "pv", [0.2, 0.5]),
        ({"wind": {"speed_m_per_s": 15}}, "wind", [1, 1]),
    ):
        found = asked(**hosting)
        assert (found.kind, found.shape_pu[:2].tolist()) == (kind, first_pu)
    cars = asked(like="Depot")
    assert (cars.kind, cars.injected_pu.min(), cars.injected_pu.max()) == ("charger", -1, 0)


def test_each_phase_is_a_site_of_its_own():
    section = {"buses": ["pole5", "pole4.2"], "each_phase": True}
    sites = cosim.load_study("orchard-lane", {"hosting": section}).hosting.sites
    assert [site.name for site in sites] == ["pole5.1", "pole5.2", "pole5.3", "pole4.2"]
    assert [site.phases for site in sites] == [(1,), (2,), (3,), (2,)]


RATED = {"max_export_mw": 1, "max_import_mw": 1}


@pytest.mark.parametrize(
    ("sections", "said"),
    [
        ({"hosting": {"buses": "B7"}}, r"\[hosting\]: buses: no bus has the name 'B7'"),
        ({"hosting": {"buses": []}}, "the list is empty"),
        ({"hosting": {"shape": 0}}, "0 in every step"),
        ({"hosting": {"shape": 80}}, "hardly per unit"),
        ({"hosting": {"shape": -1}}, 'set kind = "load"'),
        ({"hosting": {"shape": 1, "like": "A"}}, "both give the shape"),
        ({"hosting": {"like": "A"}}, 'no plant, load or car park in service is called "A"'),
        ({"hosting": {"each_phase": True}}, "solved as balanced"),
        ({"hosting": {"flexible": {"batteries": True}}}, r"Add a \[\[storage\]\]"),
        ({"hosting": {"flexible": {"inverter_percent": 120}}}, "has no effect"),
        ({"envelopes": RATED}, "either buses or loads"),
        ({"envelopes": RATED | {"buses": 1, "max_export_mw": [1, 2]}}, "each of the 1 connection"),
    ],
)
def test_bad_input(sections, said):
    with pytest.raises(cosim.InputError, match=said):
        study_of(**sections)


def test_studies_that_cannot_be_asked():
    with pytest.raises(cosim.InputError, match=r"Add a \[network\]"):
        cosim.host(cosim.build_study(load=[{"p_mw": 1}], generator=[{"max_p_mw": 2}]))
    with pytest.raises(cosim.InputError, match=r"no \[envelopes\]"):
        cosim.envelopes(study_of())
    with pytest.raises(cosim.InputError, match="diverges in every step"):
        cosim.host(study_of(load=[{"bus": 1, "p_mw": 99}]))
