"""The whole command in a new process, against merely importing pandapower."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

from benchmarks.harness import Row, require

PEER = '`python -c "import pandapower"`'
TURNS = 5


def timed(*arguments: str) -> tuple[float, float]:
    """The seconds on the clock, and those of all its processes on the processor."""
    started, before = perf_counter(), os.times()
    subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL)
    after = os.times()
    return perf_counter() - started, sum(after[2:4]) - sum(before[2:4])


def rows() -> list[Row]:
    turns = []
    for _ in range(TURNS):
        with tempfile.TemporaryDirectory() as out:
            ours = timed("-m", "cosim", "run", "cigre-s2", "--out", out)
            figures = len(list(Path(out, "figures").glob("*.png")))
            documents = all(Path(out, name).is_file() for name in ("report.html", "results.xlsx"))
        require(figures >= 8 and documents, "an output of the run is missing")
        turns.append((*ours, *timed("-c", "import pandapower")))
    ours_s, our_cpu_s, theirs_s, their_cpu_s = map(min, zip(*turns, strict=True))
    wrote = f"tables, report, workbook and {figures} figures"
    found = [Row("`cosim run cigre-s2`", PEER, ours_s, theirs_s, at_most=1.5, agreement=wrote)]
    # Windows does not count the time of child processes.
    if their_cpu_s:
        found.append(
            Row("Its processor time, with that of any second process", PEER, our_cpu_s, their_cpu_s)
        )
    return found
