"""How time and memory grow with ten times the steps or the buses, and how fast cosim starts."""

import subprocess
import sys
import threading
from collections.abc import Callable
from time import sleep

import numpy as np
import psutil
from loky import ProcessPoolExecutor

from benchmarks.dispatch import seconds_to_solve
from benchmarks.harness import Row, best_of, require
from benchmarks.random_feeders import random_study

SEEDS = range(5)
BUSES, STEPS = 30, 24


def added_memory_mb(work: Callable[[], object]) -> float:
    """The most resident memory beyond what was held before; sampled, to see HiGHS's too."""
    process, done = psutil.Process(), threading.Event()
    seen = [process.memory_info().rss]

    def watch() -> None:
        while not done.is_set():
            seen.append(process.memory_info().rss)
            sleep(0.001)

    watcher = threading.Thread(target=watch)
    watcher.start()
    work()
    done.set()
    watcher.join()
    return (max(seen) - seen[0]) / 1e6


def measure(seed: int, buses: int, steps: int) -> tuple[float, float]:
    """Seconds and MB of one dispatch. Memory needs a process that has solved nothing large."""
    study = random_study(seed, buses, steps)
    # The libraries load on first use, and would hide any growth.
    seconds_to_solve(random_study(seed, 4, 2), 1)
    memory_mb = added_memory_mb(lambda: seconds_to_solve(study, 1))
    return seconds_to_solve(study, 2), memory_mb


def typical(buses: int, steps: int) -> np.ndarray:
    figures = []
    for seed in SEEDS:
        with ProcessPoolExecutor(1) as fresh:
            figures.append(fresh.submit(measure, seed, buses, steps).result())
    return np.exp(np.log(figures).mean(axis=0))


def start_up() -> Row:
    command = [sys.executable, "-m", "cosim", "--help"]
    seconds, done = best_of(5, lambda: subprocess.run(command, capture_output=True, check=True))
    require(b"simulate" in done.stdout, "--help lists no commands")
    return Row("`cosim --help`", ours=seconds, at_most=0.3)


def rows() -> list[Row]:
    base_s, base_mb = typical(BUSES, STEPS)
    found = []
    for grown, base, (seconds, memory_mb) in (
        (f"{10 * STEPS} steps", f"{STEPS} steps", typical(BUSES, 10 * STEPS)),
        (f"{10 * BUSES} buses", f"{BUSES} buses", typical(10 * BUSES, STEPS)),
    ):
        found += [
            Row(f"Dispatch of {grown}, time", base, seconds, base_s, at_most=15),
            Row(f"Dispatch of {grown}, memory", base, memory_mb, base_mb, "MB", at_most=12),
        ]
    return [*found, start_up()]
