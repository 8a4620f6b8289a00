"""Items run in this process, or on processes of this machine."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable
from concurrent import futures
from contextlib import suppress
from typing import Any, NamedTuple

from cosim.workflow.parallel.backend import ATTEMPTS, WORKER_DIED, Done, attempt

_ONE_THREAD = {
    f"{library}_THREADS": "1"
    for library in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "NUMBA_NUM", "VECLIB_MAXIMUM")
}


def cores() -> int:
    """Those that this process may use, within a container's quota too."""
    from loky import cpu_count

    return int(cpu_count())


class ThisProcess:
    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._function = function
        self._ended: list[Done[Any, Any]] = []

    def has_room(self) -> bool:
        return not self._ended

    def start(self, position: int, item: Any) -> None:
        self._ended.append(Done(position, item, attempt(self._function, item)))

    def finished(self) -> list[Done[Any, Any]]:
        return [self._ended.pop()]

    def close(self) -> None:
        pass


class _Running(NamedTuple):
    executor: Any
    position: int
    item: Any
    attempts: int


class Processes:
    """An executor for each process, so that one death costs only the item that it was on.

    loky, unlike multiprocessing, does not run the caller's script again in each worker, so
    that script needs no ``__main__`` guard.
    """

    def __init__(self, function: Callable[[Any], Any], jobs: int) -> None:
        self._function, self._jobs = function, jobs
        self._idle: list[Any] = []
        self._running: dict[futures.Future[Any], _Running] = {}

    def has_room(self) -> bool:
        return len(self._running) < self._jobs

    def start(self, position: int, item: Any, attempts: int = 1) -> None:
        from loky import BrokenProcessPool, ProcessPoolExecutor

        while True:
            executor = self._idle.pop() if self._idle else None
            executor = executor or ProcessPoolExecutor(
                1, initializer=_prepare, initargs=(self._function, os.getpid()), env=_ONE_THREAD
            )
            # One that was killed while idle is dropped.
            with suppress(BrokenProcessPool):
                future = executor.submit(_work_on, item)
                self._running[future] = _Running(executor, position, item, attempts)
                return

    def finished(self) -> list[Done[Any, Any]]:
        from loky import BrokenProcessPool

        ready: set[futures.Future[Any]] = set()
        while not ready:
            # On Windows, Ctrl-C cannot end a wait that has no timeout.
            ready, _ = futures.wait(self._running, 0.5, futures.FIRST_COMPLETED)
        ended = []
        for future in ready:
            executor, position, item, attempts = self._running.pop(future)
            if not isinstance(future.exception(), BrokenProcessPool):
                self._idle.append(executor)
                ended.append(Done(position, item, future.result()))
            elif attempts < ATTEMPTS:
                self.start(position, item, attempts + 1)
            else:
                ended.append(Done(position, item, WORKER_DIED))
        return ended

    def close(self) -> None:
        for running in self._running.values():
            running.executor.shutdown(kill_workers=True)
        for executor in self._idle:
            executor.shutdown()
        self._idle, self._running = [], {}


_function: Callable[[Any], Any]
"""In a worker process, what it runs."""


def _prepare(function: Callable[[Any], Any], parent: int) -> None:
    global _function
    _function = function
    # Ctrl-C is for the parent, which then stops its workers.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _work_on(item: Any) -> Any:
    return attempt(_function, item)


def _end_with(parent: int) -> None:
    """A parent that is killed outright cannot stop its workers, so they watch it."""
    if os.name == "nt" and (process := multiprocessing.parent_process()):
        process.join()
    else:
        while os.getppid() == parent:
            time.sleep(0.5)
    os._exit(1)
