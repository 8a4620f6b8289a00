"""One function over many items: in this process, on local processes, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
import time
import traceback
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, Protocol, Self, TypeVar

from cosim.errors import InputError
from cosim.model.progress import Progress, silent

Item = TypeVar("Item")
Value = TypeVar("Value")

ATTEMPTS = 3
"""How many local workers an item may take down with it before it counts as failed."""
_ONE_THREAD = {
    f"{library}_THREADS": "1"
    for library in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "NUMBA_NUM", "VECLIB_MAXIMUM")
}


@dataclass(frozen=True)
class Failure:
    """Why an item has no value, as text, since not every exception can leave its process."""

    reasons: tuple[str, ...]
    bad_input: bool = False
    trace: str = ""

    def __str__(self) -> str:
        return " ".join(self.reasons)

    def error(self) -> Exception:
        return InputError(*self.reasons) if self.bad_input else RuntimeError(self.trace or self)


WORKER_DIED = Failure(
    ("Its worker process died each time that it was tried. If memory ran out, use fewer jobs.",)
)


class Done(NamedTuple, Generic[Item, Value]):
    position: int
    item: Item
    outcome: Value | Failure


def attempt(function: Callable[[Item], Value], item: Item) -> Value | Failure:
    try:
        return function(item)
    except InputError as error:
        return Failure(error.faults, bad_input=True)
    except Exception as error:
        return Failure((f"{type(error).__name__}: {error}",), trace=traceback.format_exc())


class Backend(Protocol):
    def has_room(self) -> bool:
        """Whether another item may start. True whenever none is running."""

    def start(self, position: int, item: Any) -> None: ...

    def finished(self) -> list[Done[Any, Any]]:
        """Wait for running items, and return those that have ended."""

    def close(self) -> None: ...


class Workers(Generic[Item, Value]):
    """Runs ``function``, which goes to each worker once: put shared data in a ``partial``.

    ``jobs`` is the number of local processes; None is one for each core, and 1 is this process.
    ``scheduler`` is the address of a Dask scheduler, and takes the place of ``jobs``.
    Use it in a ``with`` block, whose end stops whatever is still running.
    """

    def __init__(
        self,
        function: Callable[[Item], Value],
        jobs: int | None = None,
        scheduler: str | None = None,
    ) -> None:
        check_execution(jobs, scheduler)
        self._backend: Backend
        if scheduler is not None:
            from cosim.workflow.cluster import Cluster

            self._backend = Cluster(function, scheduler)
        elif (jobs := jobs or cores()) == 1:
            self._backend = _Here(function)
        else:
            self._backend = _Processes(function, jobs)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._backend.close()

    def as_finished(self, items: Iterable[Item]) -> Iterator[Done[Item, Value]]:
        """Each item's value or Failure. Items are drawn only as workers come free."""
        running = 0
        for position, item in enumerate(items):
            self._backend.start(position, item)
            running += 1
            while not self._backend.has_room():
                ended = self._backend.finished()
                running -= len(ended)
                yield from ended
        while running:
            ended = self._backend.finished()
            running -= len(ended)
            yield from ended

    def map(self, items: Iterable[Item], progress: Progress = silent) -> list[Value]:
        """The values in the items' order. The first failure is raised."""
        listed, values = list(items), {}
        for done in self.as_finished(listed):
            if isinstance(done.outcome, Failure):
                raise done.outcome.error()
            values[done.position] = done.outcome
            progress(len(values), len(listed))
        return [values[position] for position in range(len(listed))]


def check_execution(jobs: int | None, scheduler: str | None) -> None:
    if jobs is not None and (isinstance(jobs, bool) or not isinstance(jobs, int) or jobs < 1):
        raise InputError(f"jobs: {jobs!r} is not valid. Give a whole number from 1.")
    if jobs is not None and scheduler is not None:
        raise InputError("Give either jobs or a scheduler, whose workers set how many run at once.")


def cores() -> int:
    """Those that this process may use, within a container's quota too."""
    from loky import cpu_count

    return int(cpu_count())


class _Here:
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


class _Processes:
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
