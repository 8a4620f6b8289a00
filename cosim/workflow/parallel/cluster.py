"""Items run on a Dask cluster.

When a worker dies, Dask blames every task that was queued there, and soon gives them all up. So
each item keeps its own count of deaths on the scheduler, and one that Dask gives up is sent again.
"""

import pickle
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from importlib.util import find_spec
from typing import Any, NamedTuple
from uuid import uuid4

from cosim import __version__
from cosim.errors import InputError
from cosim.workflow.parallel.backend import ATTEMPTS, WORKER_DIED, Done, attempt

CONNECT_S = 10.0
FIRST_WORKER_S = 60.0
_COUNT_WORKERS_S = 1.0
_MOST_SUBMISSIONS = 25
"""Ends the retries of an item whose workers always die before it can start."""

_one_at_a_time = threading.Lock()
"""pandapower and matplotlib keep global state, so the threads of one worker take turns."""


class _Pickled:
    """The shared function, unpacked by the first item that needs it on each worker."""

    def __init__(self, data: bytes) -> None:
        self._data = data

    @cached_property
    def _function(self) -> Callable[[Any], Any]:
        return pickle.loads(self._data)

    def __getstate__(self) -> dict[str, bytes]:
        return {"_data": self._data}

    def __call__(self, item: bytes) -> Any:
        return self._function(pickle.loads(item))


def _work_on(function: _Pickled, item: bytes, run: str, name: str) -> Any:
    from distributed import get_client

    client = get_client()
    with _one_at_a_time:
        if (deaths := client.get_metadata([run, name], 0)) >= ATTEMPTS:
            return WORKER_DIED
        # Counted beforehand, and taken back if the process lives.
        client.set_metadata([run, name], deaths + 1)
        outcome = attempt(function, item)
        client.set_metadata([run, name], deaths)
        return outcome


class _Submission(NamedTuple):
    position: int
    item: Any
    name: str
    """Under which its deaths are counted."""
    submissions: int = 1


class Cluster:
    """Everything travels as bytes, so that Dask does not search it for its own keys and tasks."""

    def __init__(self, function: Callable[[Any], Any], address: str) -> None:
        if find_spec("distributed") is None:
            raise InputError('A scheduler needs Dask. Run: pip install "cosim-grid[dask]"')
        from cloudpickle import dumps
        from distributed import as_completed

        self._address, self._client = address, _connect(address)
        self._run = f"cosim-{uuid4().hex}"
        try:
            self._pickled = dumps(function)
            self._threads = self._check_workers()
            self._send_function()
        except BaseException:
            self.close()
            raise
        self._running: dict[str, _Submission] = {}
        self._completed = as_completed(loop=self._client.loop)

    def _wait_for_a_worker(self) -> None:
        try:
            self._client.wait_for_workers(1, timeout=FIRST_WORKER_S)
        except TimeoutError as error:
            raise InputError(
                f"The scheduler at {self._address} has no workers. "
                f"Start some: dask worker {self._address} --nworkers auto --nthreads 1"
            ) from error

    def _check_workers(self) -> int:
        """The number of threads, once every worker is known to run this version."""
        self._wait_for_a_worker()
        found = self._client.run(lambda: __import__("cosim").__version__, on_error="return")
        if faults := [
            f"The worker at {worker} has {f'cosim {v}' if isinstance(v, str) else 'no cosim'}. "
            f"Install cosim-grid {__version__} there."
            for worker, v in found.items()
            if v != __version__
        ]:
            raise InputError(*faults)
        return int(sum(self._client.nthreads().values()))

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return self._client.submit(function, *arguments, key=f"cosim-{uuid4().hex}")

    def _send_function(self) -> None:
        # A task rather than scattered data, so that it outlives the workers that hold it.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            self._function = self._submit(_Pickled, self._pickled)

    def has_room(self) -> bool:
        # Two for each thread, so that none waits for a round trip.
        return len(self._running) < 2 * max(self._threads, 1)

    def start(self, position: int, item: Any) -> None:
        self._send(_Submission(position, item, uuid4().hex))

    def _send(self, running: _Submission) -> None:
        from cloudpickle import dumps

        if self._function.status == "error":
            self._send_function()
        future = self._submit(
            _work_on, self._function, dumps(running.item), self._run, running.name
        )
        self._running[future.key] = running
        self._completed.add(future)

    def finished(self) -> list[Done[Any, Any]]:
        from distributed import CancelledError, KilledWorker

        ended = []
        # Dask itself would wait for ever once its last worker has gone.
        until = time.monotonic() + _COUNT_WORKERS_S
        while not self._completed.has_ready() and time.monotonic() < until:
            time.sleep(0.01)
        try:
            for future in self._completed.next_batch(block=False):
                running = self._running[future.key]
                try:
                    ended.append(Done(running.position, running.item, future.result()))
                except KilledWorker:
                    if running.submissions < _MOST_SUBMISSIONS:
                        self._send(running._replace(submissions=running.submissions + 1))
                    else:
                        ended.append(Done(running.position, running.item, WORKER_DIED))
                del self._running[future.key]
                future.release()
            # Workers may join and leave.
            self._threads = sum(self._client.nthreads().values())
            if not self._threads and not ended and not self._completed.has_ready():
                self._wait_for_a_worker()
        except (CancelledError, OSError) as error:
            if not ended:
                raise InputError(
                    f"The scheduler at {self._address} has gone away. Start it and run again."
                ) from error
        return ended

    def close(self) -> None:
        if self._client.status == "running":
            with suppress(OSError):
                self._client.set_metadata(self._run, {})
        self._client.close()


def _connect(address: str) -> Any:
    from distributed import Client

    try:
        if not address.strip():
            raise ValueError("the address is empty")
        return Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f'No Dask scheduler answers at "{address}" ({error}). '
            "Give the address that `dask scheduler` printed, such as tcp://127.0.0.1:8786."
        ) from error
