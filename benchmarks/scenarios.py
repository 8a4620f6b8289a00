"""A 200-scenario sweep: two jobs against one, against a tenth of it, and on Dask.

Each sweep runs in a new process and writes its result folder. The clock starts once that process
has solved one scenario, so its own imports are left out, and those of its workers are not.
"""

import json
import subprocess
import sys
import tempfile
import threading
from importlib.util import find_spec
from pathlib import Path
from time import perf_counter, sleep
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import psutil

import cosim
from benchmarks.harness import Row, require
from benchmarks.loopback_cluster import loopback_cluster

SIZES = 20
DAYS = 28


def study(load_scales: int) -> "cosim.Study":
    """Four hourly weeks of a village on one bus, by battery size and load."""
    hours = np.arange(24 * DAYS)
    clouds = np.random.default_rng(0).uniform(0.3, 1.0, DAYS).repeat(24)
    profiles = pd.DataFrame(
        {
            "load.0.p_mw": 1 + 0.4 * np.sin(2 * np.pi * (hours - 13) / 24),
            "sgen.0.p_mw": 4 * clouds * np.maximum(np.sin(2 * np.pi * (hours - 6) / 24), 0),
        },
        index=pd.date_range("2023-06-01", periods=len(hours), freq="h"),
    )
    efficiencies = {"charge_efficiency": 0.95, "discharge_efficiency": 0.95}
    return cosim.build_study(
        profiles=profiles,
        load=[{}],
        renewable=[{"kind": "pv"}],
        generator=[{"max_p_mw": 2, "fuel_l_per_mwh": 270}],
        storage=[{"max_e_mwh": 1, "max_p_mw": 2, **efficiencies}],
        output={"figures": []},
        sweep={
            "storage.max_e_mwh": list(range(1, SIZES + 1)),
            "load.scale": [round(1 + 0.03 * k, 2) for k in range(load_scales)],
        },
    )


class Measured(NamedTuple):
    seconds: float
    peak_mb: float
    table: bytes


def _measure(load_scales: int, **options: Any) -> Measured:
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "out")
        arguments = json.dumps([load_scales, str(out), options])
        command = [sys.executable, "-m", "benchmarks.scenarios", arguments]
        root = Path(__file__).resolve().parents[1]
        printed = subprocess.run(command, cwd=root, check=True, stdout=subprocess.PIPE).stdout
        return Measured(*json.loads(printed), (out / "comparison.csv").read_bytes())


def _sweep(load_scales: int, out: str, options: dict[str, Any]) -> tuple[float, float]:
    """The seconds that it takes, and this process's peak memory in MB."""
    sweep, process, peak = study(load_scales), psutil.Process(), [0]

    def watch() -> None:
        while True:
            peak[0] = max(peak[0], process.memory_info().rss)
            sleep(0.05)

    cosim.run(sweep)
    run_scenarios = cosim.run_scenarios
    threading.Thread(target=watch, daemon=True).start()
    started = perf_counter()
    table = run_scenarios(sweep, out, **options)
    seconds = perf_counter() - started
    require((table["status"] == "ok").sum() == SIZES * load_scales, "not every scenario is solved")
    return seconds, peak[0] / 1e6


def rows() -> list[Row]:
    tenth, serial, parallel = _measure(1, jobs=1), _measure(10, jobs=1), _measure(10, jobs=2)
    require(parallel.table == serial.table, "the tables of one job and of two")
    same = "the same table, byte for byte"
    found = [
        Row(
            "200 scenarios, two jobs",
            "one job",
            parallel.seconds,
            serial.seconds,
            at_least=1.6,
            agreement=same,
        ),
        Row("200 scenarios, time", "20 scenarios", serial.seconds, tenth.seconds, at_most=12),
        Row(
            "200 scenarios, memory",
            "20 scenarios",
            serial.peak_mb,
            tenth.peak_mb,
            "MB",
            at_most=1.2,
        ),
    ]
    work = "200 scenarios, two Dask workers"
    if find_spec("distributed") is None:
        return [*found, Row(work, "one job", skipped="Dask is not installed")]
    with loopback_cluster(2) as cluster:
        dask = _measure(10, scheduler=cluster.address)
    require(dask.table == serial.table, "the tables of one job and of Dask")
    return [*found, Row(work, "one job", dask.seconds, serial.seconds, agreement=same)]


if __name__ == "__main__":
    print(json.dumps(_sweep(*json.loads(sys.argv[1]))))
