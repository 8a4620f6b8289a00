import json
import shutil
import socket
import subprocess
import sys

import pandas as pd
import psutil
import pytest
from pytest import approx

import cosim
from benchmarks.loopback_cluster import loopback_cluster
from cosim.errors import InputError
from cosim.workflow.parallel import Workers, cluster
from cosim.workflow.scenarios import job
from tests.workflow.scenarios.studies import generated_mwh, run_all, study_file

SWEEP = "[sweep]\nstorage.max_e_mwh = { from = -0.25, to = 2.5, step = 0.25 }\n"
"""Twelve scenarios, of which the first fails."""

KILLER = """
import pathlib, psutil, cosim

def is_worker(child):
    try:
        return "LokyProcess" in " ".join(child.cmdline())
    except psutil.NoSuchProcess:  # the one that was just killed
        return False

def progress(done, total):
    me = psutil.Process()
    workers = list(filter(is_worker, me.children()))
    if done == 3:
        workers[0].kill()
    if done == 7:
        pathlib.Path("workers.txt").write_text(" ".join(str(w.pid) for w in workers))
        me.kill()

cosim.run_scenarios("study.toml", "out", jobs=2, progress=progress)
"""


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    table = run_all(tmp_path_factory.mktemp("serial"), SWEEP).drop(columns="folder")
    expected = [generated_mwh(k / 4) for k in range(11)]
    assert table["generator_energy_mwh"].tolist()[1:] == approx(expected, abs=1e-6)
    return table


def assert_same(table, serial):
    pd.testing.assert_frame_equal(table.drop(columns="folder"), serial, check_exact=True)


def test_killing_a_worker_and_then_the_sweep_loses_and_repeats_nothing(
    tmp_path, serial, monkeypatch
):
    study_file(tmp_path, SWEEP)
    (tmp_path / "script.py").write_text(KILLER, encoding="utf-8")
    # It returns once the pipes close, so only if the workers have followed their parent.
    killed = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, timeout=200
    )
    assert killed.returncode != 0
    assert (tmp_path / "workers.txt").read_text(encoding="ascii"), killed.stderr
    assert not (tmp_path / "out").exists()
    records = (tmp_path / ".out.unfinished").glob("*/.scenario.json")
    finished = [json.loads(path.read_bytes())["row"]["name"] for path in records]
    assert len(finished) >= 6

    solved, run = [], job.run
    monkeypatch.setattr(job, "run", lambda study: solved.append(study.name) or run(study))
    table = run_all(tmp_path, SWEEP, tmp_path / "out")
    assert sorted(finished + solved) == sorted(table["scenario"][1:])
    assert_same(table, serial)


def test_dask_gives_the_same_table_without_a_shared_disk_and_outlives_a_worker(
    tmp_path, serial, monkeypatch
):
    pytest.importorskip("distributed", reason="Dask is not installed")
    (tmp_path / "source").mkdir()
    study = cosim.load_study(study_file(tmp_path / "source", SWEEP))
    shutil.rmtree(tmp_path / "source")
    with loopback_cluster(2) as (address, scheduler, workers):
        listening = {
            connection.laddr.ip
            for process in (scheduler, *workers)
            for connection in psutil.Process(process.pid).net_connections()
            if connection.status == psutil.CONN_LISTEN
        }
        assert listening == {"127.0.0.1"}

        def kill_a_worker(done, total):
            if done == 4:
                workers[0].kill()

        table = cosim.run_scenarios(
            study, tmp_path / "out", scheduler=address, progress=kill_a_worker
        )
        assert_same(table, serial)
        assert cosim.load_result(tmp_path / "out" / table.at[11, "folder"]).ok

        with monkeypatch.context() as patch, pytest.raises(InputError, match="Install cosim-grid"):
            patch.setattr(cluster, "__version__", "99")
            Workers(abs, scheduler=address)

        monkeypatch.setattr(cluster, "CONNECT_S", 2.0)
        with pytest.raises(InputError, match="has gone away"), Workers(abs, None, address) as pool:
            pool.map(range(50), lambda done, total: scheduler.kill())


def test_a_scheduler_that_is_absent_or_has_no_workers_is_bad_input(monkeypatch):
    pytest.importorskip("distributed", reason="Dask is not installed")
    monkeypatch.setattr(cluster, "FIRST_WORKER_S", 0.2)
    with loopback_cluster(0) as empty, pytest.raises(InputError, match="has no workers"):
        Workers(abs, scheduler=empty.address)
    monkeypatch.setattr(cluster, "CONNECT_S", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        for address in (f"tcp://127.0.0.1:{deaf.getsockname()[1]}", "tcp://127.0.0.1:port", ""):
            with pytest.raises(InputError, match="No Dask scheduler answers"):
                Workers(abs, scheduler=address)


def test_a_missing_dask_is_explained(monkeypatch):
    monkeypatch.setattr(cluster, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"cosim-grid\[dask\]"):
        Workers(abs, scheduler="")
