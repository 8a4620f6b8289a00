import copy
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cosim
from cosim.errors import InputError
from cosim.io.files import Files
from cosim.study.loading import assemble
from cosim.study.overrides import flattened, join_path, repeats, split_path, with_overrides

BASE = {
    "time": {"steps": 1},
    "load": [{"name": "Mill 1.5", "p_mw": 1.0}, {"name": "Town", "p_mw": 2.0, "scale": 2.0}],
    "renewable": [{"kind": "pv", "available_mw": 3.0}, {"kind": "wind", "available_mw": 5.0}],
    "dispatch": {"objective": "fuel"},
}


def system(*overrides):
    settings = BASE
    for each in overrides:
        settings = with_overrides(settings, each)
    return assemble(settings, Files(None), "").system


@pytest.mark.parametrize(
    ("overrides", "demand_mw"),
    [
        ({"load.p_mw": 3}, [3, 6]),
        ({"load.*.p_mw": 3}, [3, 6]),
        ({"load.scale": 1.5}, [1.5, 6]),
        ({"load.1.scale": 1.5}, [1, 3]),
        ({"load.1.scale": None}, [1, 2]),
        ({"load.Town.p_mw": 3}, [1, 6]),
        ({'load."Mill 1.5".p_mw': 3}, [3, 4]),
        ({"load.M*.p_mw": 3}, [3, 4]),
        ({"load.index:1.p_mw": np.float64(3)}, [1, 6]),
        ({"load.+": {"p_mw": 7}}, [1, 4, 7]),
        ({"load.0": None}, [4]),
        ({"load": ({"p_mw": np.array([7])},)}, [7]),
    ],
)
def test_a_path_reaches_the_elements_that_it_names(overrides, demand_mw):
    before = copy.deepcopy(BASE)
    assert system(overrides).demand_mw[0].tolist() == demand_mw
    assert before == BASE


def test_a_weather_file_takes_the_place_of_a_bundled_year():
    bundled = {"profiles": {"site": {"weather": "greensboro"}}}
    own = with_overrides(bundled, {"profiles.site.file": "site.epw"})
    assert own == {"profiles": {"site": {"file": "site.epw"}}}
    assert with_overrides(own, {"profiles.site.weather": "greensboro"}) == bundled


def test_a_condition_chooses_by_type():
    assert system({"renewable.type:pv.scale": 2}).available_mw[0].tolist() == [6, 5]


def test_the_later_override_holds_whichever_its_form():
    assert system({"load.p_mw": 3}, {"load.Town.p_mw": 5}).demand_mw[0].tolist() == [3, 10]
    assert system({"load.Town.p_mw": 5}, {"load.p_mw": 3}).demand_mw[0].tolist() == [3, 6]
    with pytest.raises(InputError, match="Give this entry a name"):
        system({"renewable.available_mw": 1}, {"renewable.0.available_mw": 2})


def test_a_profile_changes_only_in_the_entries_that_have_one():
    settings = {"load": [{"profile": "a"}, {"p_mw": 1}]}
    changed = with_overrides(settings, {"load.profile": "b"})
    assert changed == {"load": [{"profile": "b"}, {"p_mw": 1}]}


def test_tables_are_made_as_needed():
    changed = with_overrides(
        {"dispatch": {"objective": "fuel"}},
        {
            "dispatch.objective.cost": 1,
            "profiles.day.file": Path("a", "b.csv"),
            "network.line.index:3.in_service": False,
            "sweep.storage.bus": range(2),
        },
    )
    assert changed == {
        "dispatch": {"objective": {"cost": 1}},
        "profiles": {"day": {"file": "a/b.csv"}},
        "network": {"line": [{"select": {"index": 3}, "in_service": False}]},
        "sweep": {"storage.bus": [0, 1]},
    }


def test_a_path_reaches_elements_of_the_network():
    study = cosim.load_study("cigre-s1", {"storage.bus": 5, "generator.Biofuel.max_p_mw": 2})
    assert (study.system.batteries[0].bus, study.system.generators[0].max_p_mw) == (5, 2)


def test_all_faulty_paths_are_named_at_once():
    paths = {
        "storage.max_e_mhw": 'Did you mean "max_e_mwh"',
        "dispach.method": 'Did you mean "dispatch"',
        "dispatch.method.x": "Shorten the path",
        "load.7.p_mw": "write index:7",
        "dump.Kettle.max_p_mw": 'no entry "Kettle"',
        "profiles.file": "name the table",
        "load..p_mw": "not a path",
        "load.": "not a path",
        "": "not a path",
    }
    with pytest.raises(InputError) as caught:
        with_overrides(BASE, dict.fromkeys(paths, 1))
    for fault, (path, cure) in zip(caught.value.faults, paths.items(), strict=True):
        assert f'"{path}"' in fault
        assert cure in fault


def test_unquoted_keys_join_a_table_and_a_quoted_path_replaces_it():
    table = {
        "reserve": {"load_percent": 5},
        "dispatch.rolling": {"window_h": 6},
        "dispatch": {"objective": {"cost": 1}},
        "load": {"Mill 1.5": {"scale": 2}},
    }
    assert flattened(table) == {
        "reserve.load_percent": 5,
        "dispatch.rolling": {"window_h": 6},
        "dispatch.objective": {"cost": 1},
        'load."Mill 1.5".scale': 2,
    }


def test_only_sections_of_entries_repeat():
    assert repeats(["storage"]) and repeats(["network", "line"])
    assert not any(map(repeats, (["network"], ["grid", "outages"], ["nothing"])))


@given(st.lists(st.text("ab .'*:Î", max_size=5), min_size=1, max_size=4))
def test_any_keys_survive_as_a_path(keys):
    assert split_path(join_path(keys)) == keys
