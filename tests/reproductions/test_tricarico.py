import runpy
from pathlib import Path

import pandapower as pp
import pandas as pd
import pytest
from pytest import approx

import cosim
from cosim.reproductions.tricarico.figures import with_pv_shifted

ROOT = Path(__file__).resolve().parents[2]


def test_the_script_rebuilds_the_bundled_island(tmp_path):
    runpy.run_path(str(ROOT / "networks" / "build_cigre_island.py"))["main"](tmp_path)
    for day in ("s1", "s2", "s3"):
        tables = (pd.read_csv(root / "profiles" / f"cigre-{day}.csv") for root in (tmp_path, ROOT))
        pd.testing.assert_frame_equal(*tables, atol=2e-6)
    new, kept = (
        pp.from_json(str(root / "networks" / "cigre-island.json")) for root in (tmp_path, ROOT)
    )
    assert pp.toolbox.nets_equal(
        new, kept, name_selection=["bus", "line", "load", "sgen", "gen", "storage"]
    )
    assert (len(kept.load), kept.load.p_mw.sum(), kept.sgen.p_mw.sum()) == approx((14, 5.235, 8.64))


@pytest.mark.parametrize(
    ("day", "load_mwh", "peak_mw", "pv_mwh", "pv_peak_mw", "wind_mwh", "calm_hours"),
    [
        ("s1", 60.3, 3.8, 44.0, 5.3, 20.1, 0),
        ("s2", 63.0, 3.8, 43.0, 5.4, 5.3, 0),
        ("s3", 61.9, 3.6, 27.9, 4.0, 1.3, 9),
    ],
)
def test_the_profiles_have_the_published_inputs(
    day, load_mwh, peak_mw, pv_mwh, pv_peak_mw, wind_mwh, calm_hours
):
    table = pd.read_csv(ROOT / "profiles" / f"cigre-{day}.csv", index_col=0)
    load, plants = table.filter(like="load").sum(axis=1), table.filter(like="sgen")
    pv, wind = plants.iloc[:, :-3].sum(axis=1), plants.iloc[:, -3:].sum(axis=1)
    assert (load.sum(), pv.sum(), pv.max(), wind.sum()) == approx(
        (load_mwh, pv_mwh, pv_peak_mw, wind_mwh), abs=1e-3
    )
    assert load.max() == approx(peak_mw, abs=0.1)
    assert (wind == 0).sum() == calm_hours


def test_the_shift_moves_pv_alone_and_keeps_its_energy():
    study = cosim.load_study("cigre-s1")
    before, after = (s.system.available_mw for s in (study, with_pv_shifted(study, -1)))
    assert (after[:-1, :-3] == before[1:, :-3]).all()
    assert (after[:, -3:] == before[:, -3:]).all()
    assert not before[0, :-3].any()


def test_the_reproduction_sets_our_figures_beside_the_published(cli, tmp_path):
    done = cli("reproduce", "tricarico", "--out", tmp_path)
    assert done.code == 0
    assert "no gain over the paper" in done.out
    table = pd.read_csv(tmp_path / "comparison.csv")

    def computed(section, figure):
        rows = table[table.section.str.contains(section) & table.figure.str.contains(figure)]
        return rows.computed.tolist()

    fuel_mwh = computed("by slp", "Biofuel")
    assert fuel_mwh[1:] == approx([16.7, 34.0], rel=0.03)
    assert computed("by slp", "Losses") == approx([0.47, 0.69, 0.65], rel=0.10)
    assert table.query("status == 'fitted'").figure.tolist() == ["Losses, MWh"] * 3
    assert "fitted (3 lines): An input was fitted" in done.out
    assert table.query("status == 'exact'").empty
    assert table[table.figure.str.contains("(?:PV|Wind) curtailed")].published.isna().all()

    indices = table[table.figure.isin(["I_P, %", "I_E, %"])]
    assert indices.published.tolist() == [33.6, 57.3, 30.9, 65.8, 28.2, 31.9]
    for k, day in enumerate(("s1", "s2", "s3")):
        low, high = computed("range of I_P", f"S{k + 1}")
        assert low <= computed("by slp", "I_P")[k] <= high
        for end, percent in (("lowest", low), ("highest", high)):
            place = tmp_path / f"{day}-{end}-i-p"
            schedule = pd.read_csv(place / "schedule.csv")
            assert 100 * schedule["storage.0.p_mw"].abs().max() / 7 == approx(percent, abs=1e-3)
            assert schedule["gen.0.p_mw"].sum() == approx(fuel_mwh[k], abs=0.0101)
            assert pd.read_csv(place / "violations.csv").empty
    # S3's small surplus can all be given back in one hour, or be spread over the evening.
    assert high == approx(100 * computed("by slp", "Battery out")[2] / 7, abs=1.5)
    assert low < high / 3

    moved = table[table.status == "sensitivity"]
    assert moved.published.tolist() == [4.3, 6.5] * 2
    assert moved.computed.tolist()[:2] == approx([4.39, 6.65], abs=0.01)
    assert moved.computed.tolist()[2] < fuel_mwh[0] < 2, "the bundled day is not retuned"
    assert computed("published method", "Biofuel") == approx(fuel_mwh, abs=0.05)
    assert computed("forbidden", "PV curtailed") == [0]
    assert computed("forbidden", "Rise in losses")[0] > 0
    assert computed("cyclic", "Biofuel")[0] < fuel_mwh[0] - 1
    printed_mwh = computed("printed", "Biofuel, MWh")
    assert all(ours > theirs for ours, theirs in zip(printed_mwh, [4.3, 16.7, 34.0], strict=True))
