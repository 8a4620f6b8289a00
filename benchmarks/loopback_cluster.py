"""A real Dask scheduler and its workers, as separate processes that listen on loopback only."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

# Dask serves HTTP on the dashboard's address even without a dashboard.
_LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
_START_S = 120


class LoopbackCluster(NamedTuple):
    address: str
    scheduler: subprocess.Popen[bytes]
    workers: list[subprocess.Popen[bytes]]


@contextmanager
def loopback_cluster(workers: int) -> Iterator[LoopbackCluster]:
    from distributed import Client

    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)))
        log = stack.enter_context((folder / "log").open("wb"))

        def start(*arguments: str) -> subprocess.Popen[bytes]:
            command = [sys.executable, "-m", "dask", *arguments, *_LOOPBACK]
            process = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        scheduler = start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        address = _address(folder, scheduler)
        options = "--nthreads", "1", "--no-nanny", "--local-directory", "."
        started = [start("worker", address, *options) for _ in range(workers)]
        if workers:
            with Client(address, set_as_default=False) as client:
                client.wait_for_workers(workers, timeout=_START_S)
        yield LoopbackCluster(address, scheduler, started)


def _address(folder: Path, scheduler: subprocess.Popen[bytes]) -> str:
    deadline = time.monotonic() + _START_S
    while scheduler.poll() is None and time.monotonic() < deadline:
        try:
            return str(json.loads((folder / "scheduler.json").read_bytes())["address"])
        except (OSError, ValueError):
            time.sleep(0.05)
    log = (folder / "log").read_text(encoding="utf-8", errors="replace")
    raise RuntimeError(f"The Dask scheduler did not start:\n{log}")
