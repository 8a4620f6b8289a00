"""A 200-scenario sweep: against the first release, on two jobs, on Dask and against a tenth of it.

Each sweep runs in a new process and writes its result folder. The clock starts once that process
has solved one scenario, so its own imports are left out, and those of its workers are not.
"""

import io
import json
import shutil
import subprocess
import sys
import tarfile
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
from benchmarks.harness import Row, clock, require
from benchmarks.loopback_cluster import loopback_cluster

ROOT = Path(__file__).resolve().parents[1]
FIRST_RELEASE = "47fe544"
SIZES = 20
DAYS = 28
SAME = "the same table, byte for byte"


def _sweep_of(sizes_mwh: range, load_scales: int) -> dict[str, list[float]]:
    scales = [round(1 - 0.03 * k, 2) for k in range(load_scales)]
    return {"storage.max_e_mwh": list(sizes_mwh), "load.scale": scales}


def cigre(load_scales: int) -> "cosim.Study":
    """A day of the CIGRE island with its AC check and its bound, by battery size and load."""
    sweep = _sweep_of(range(10, 10 + SIZES), load_scales)
    return cosim.load_study("cigre-s2", {"sweep": sweep, "output.figures": []})


def village(load_scales: int) -> "cosim.Study":
    """Four hourly weeks on one bus: so little work that starting the workers shows."""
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
        sweep=_sweep_of(range(1, 1 + SIZES), load_scales),
    )


STUDIES = {"CIGRE days": cigre, "single-bus months": village}


class Measured(NamedTuple):
    seconds: float
    peak_mb: float
    table: bytes


def _measure(name: str, load_scales: int, root: Path = ROOT, **options: Any) -> Measured:
    """With the package ``cosim`` that is in ``root``."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "out")
        arguments = json.dumps([name, load_scales, str(out), options])
        command = [sys.executable, "-m", "benchmarks.scenarios", arguments]
        printed = subprocess.run(command, cwd=root, check=True, stdout=subprocess.PIPE).stdout
        return Measured(*json.loads(printed), (out / "comparison.csv").read_bytes())


def _sweep(name: str, load_scales: int, out: str, options: dict[str, Any]) -> tuple[float, float]:
    """The seconds that it takes, and this process's peak memory in MB."""
    sweep, process, peak = STUDIES[name](load_scales), psutil.Process(), [0]

    def watch() -> None:
        while True:
            peak[0] = max(peak[0], process.memory_info().rss)
            sleep(0.05)

    cosim.run(sweep)
    run_scenarios = cosim.run_scenarios
    threading.Thread(target=watch, daemon=True).start()
    # Workers' time does not show in this process's.
    now = clock if options.get("jobs") == 1 else perf_counter
    started = now()
    table = run_scenarios(sweep, out, **options)
    seconds = now() - started
    require((table["status"] == "ok").sum() == SIZES * load_scales, "not every scenario is solved")
    return seconds, peak[0] / 1e6


def _against_first_release(name: str, serial: Measured) -> Row:
    work, peer = f"200 {name}, one job", "the first release, timed on 20 of them"
    command = [shutil.which("git") or "git", "archive", FIRST_RELEASE]
    try:
        archive = subprocess.run(command, cwd=ROOT, check=True, capture_output=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return Row(work, peer, skipped="this copy has no git history")
    with (
        tempfile.TemporaryDirectory() as folder,
        tarfile.open(fileobj=io.BytesIO(archive)) as files,
    ):
        files.extractall(folder, filter="data")
        shutil.copytree(ROOT / "benchmarks", Path(folder, "benchmarks"), dirs_exist_ok=True)
        released = _measure(name, 1, Path(folder), jobs=1)
    ours, theirs = (pd.read_csv(io.BytesIO(m.table), index_col=0) for m in (serial, released))
    fuel = "generator_energy_mwh"
    apart = ((ours.loc[theirs.index, fuel] - theirs[fuel]) / theirs["demand_mwh"]).abs().max()
    require(apart < 1e-4, f"the fuel differs from the first release's by {apart} of demand")
    seconds = serial.seconds, 10 * released.seconds
    return Row(work, peer, *seconds, at_least=5, agreement=f"fuel to {apart:.0e} of demand")


def _two_jobs(name: str, serial: Measured) -> Row:
    parallel = _measure(name, 10, jobs=2)
    require(parallel.table == serial.table, "the tables of one job and of two")
    work, seconds = f"200 {name}, two jobs", (parallel.seconds, serial.seconds)
    return Row(work, "one job", *seconds, at_least=1.6, agreement=SAME)


def _on_dask(name: str, serial: Measured) -> Row:
    work = f"200 {name}, two Dask workers"
    if find_spec("distributed") is None:
        return Row(work, "one job", skipped="Dask is not installed")
    with loopback_cluster(2) as cluster:
        dask = _measure(name, 10, scheduler=cluster.address)
    require(dask.table == serial.table, "the tables of one job and of Dask")
    return Row(work, "one job", dask.seconds, serial.seconds, agreement=SAME)


def rows() -> list[Row]:
    name, light = STUDIES
    tenth, serial = _measure(name, 1, jobs=1), _measure(name, 10, jobs=1)
    found = [
        _against_first_release(name, serial),
        Row(f"200 {name}, time", "20 of them", serial.seconds, tenth.seconds, at_most=12),
        Row(f"200 {name}, memory", "20 of them", serial.peak_mb, tenth.peak_mb, "MB", at_most=1.2),
    ]
    if clock is perf_counter:
        found += [_two_jobs(name, serial), _on_dask(name, serial)]
        found.append(_two_jobs(light, _measure(light, 10, jobs=1)))
    return found


if __name__ == "__main__":
    print(json.dumps(_sweep(*json.loads(sys.argv[1]))))
