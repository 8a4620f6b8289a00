import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import cosim
from cosim.io.results import parquet, tables
from tests.builders import feeder, hourly, single_bus

OUTPUT = {"series": "parquet", "figures": [], "workbook": False}


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """Over the autumn's clock change."""
    profiles = hourly({"load.0.p_mw": [1 / 3, 0.2, 0.7, 0.1, 0.4]})
    profiles.index = pd.date_range("2023-10-29", periods=5, freq="h", tz="Europe/Rome")
    study = cosim.build_study(feeder(), profiles, load=[{"bus": 2}], output=OUTPUT)
    result, folder = cosim.simulate(study), tmp_path_factory.mktemp("parquet") / "out"
    cosim.write_result(result, folder)
    return study, result, folder


def test_the_series_read_back_exactly(written):
    _, result, folder = written
    loaded = cosim.load_result(folder)
    for name in tables.SERIES:
        assert not (folder / f"{name}.csv").exists()
        pd.testing.assert_frame_equal(
            getattr(loaded, name), getattr(result, name), check_exact=True
        )
    plain = pq.read_table(folder / "profiles.parquet").to_pandas()
    assert plain["load.0.p_mw"].tolist() == [1 / 3, 0.2, 0.7, 0.1, 0.4]
    assert plain.index[-1] == pd.Timestamp("2023-10-29 02:00Z")


def test_a_single_bus_has_empty_tables(tmp_path):
    result = cosim.run(single_bus([1, 2], generator=[{"max_p_mw": 3}], output=OUTPUT))
    cosim.write_result(result, tmp_path)
    pd.testing.assert_frame_equal(cosim.load_result(tmp_path).vm_pu, result.vm_pu)
    (tmp_path / "balance.parquet").write_bytes(b"PAR1 cut short")
    with pytest.raises(cosim.InputError, match=r"balance\.parquet is missing or is not as"):
        cosim.load_result(tmp_path)


def test_a_schedule_is_simulated_from_parquet(written, tmp_path):
    study, _, folder = written
    schedule = (
        pq.read_table(folder / "schedule.parquet").to_pandas().assign(**{"load.0.p_mw": 0.05})
    )
    pq.write_table(pa.Table.from_pandas(schedule), path := tmp_path / "own.parquet")
    assert cosim.simulate(study, path).balance["served_mw"].tolist() == [0.05] * 5
    pq.write_table(pa.Table.from_pandas(schedule, preserve_index=False), path)
    with pytest.raises(cosim.InputError, match=r"own\.parquet .* no column of timestamps"):
        cosim.simulate(study, path)


def test_without_pyarrow_the_study_is_refused_before_it_runs(written, monkeypatch):
    monkeypatch.setattr(parquet, "find_spec", lambda _: None)
    with pytest.raises(cosim.InputError, match=r"\[output\] series.*pip install pyarrow"):
        single_bus([1], generator=[{}], output=OUTPUT)
    with pytest.raises(cosim.InputError, match=r"^Parquet files need"):
        cosim.load_result(written[2])


@pytest.mark.parametrize(
    ("series", "limit", "said"),
    [("csv", 100, True), ("csv", 10**4, False), ("parquet", 100, False)],
)
def test_parquet_is_suggested_for_large_csv_files(monkeypatch, series, limit, said):
    monkeypatch.setattr(tables, "LARGE_CSV_BYTES", limit)
    study = single_bus([1, 2], generator=[{"max_p_mw": 3}], output={"series": series})
    assert any("Parquet" in text for text in cosim.simulate(study).summary["notices"]) == said
