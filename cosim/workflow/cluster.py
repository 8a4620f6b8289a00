"""The Dask side of ``execution.Workers``."""

import pickle
import threading
import warnings
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any
from uuid import uuid4

from cosim import __version__
from cosim.errors import InputError
from cosim.workflow.execution import WORKER_DIED, Done, attempt

CONNECT_S = 10.0
FIRST_WORKER_S = 60.0

_one_at_a_time = threading.Lock()
"""pandapower and matplotlib keep global state, so the threads of one worker take turns."""


def _work_on(function: Callable[[Any], Any], item: bytes) -> Any:
    with _one_at_a_time:
        return attempt(function, pickle.loads(item))


class Cluster:
    """Everything travels as bytes, so that Dask does not search it for its own keys and tasks."""

    def __init__(self, function: Callable[[Any], Any], address: str) -> None:
        if find_spec("distributed") is None:
            raise InputError('A scheduler needs Dask. Run: pip install "cosim-grid[dask]"')
        from cloudpickle import dumps
        from distributed import as_completed

        self._address, self._client = address, _connect(address)
        try:
            self._threads = self._check_workers()
            # A task rather than scattered data, so that it outlives the workers that hold it.
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                self._function = self._submit(pickle.loads, dumps(function))
        except BaseException:
            self.close()
            raise
        self._running: dict[str, tuple[int, Any]] = {}
        self._completed = as_completed(loop=self._client.loop)

    def _check_workers(self) -> int:
        """The number of threads, once every worker is known to run this version."""
        try:
            self._client.wait_for_workers(1, timeout=FIRST_WORKER_S)
        except TimeoutError as error:
            raise InputError(
                f"The scheduler at {self._address} has no workers. "
                f"Start some: dask worker {self._address} --nworkers auto --nthreads 1"
            ) from error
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

    def has_room(self) -> bool:
        # Two for each thread, so that none waits for a round trip.
        return len(self._running) < 2 * max(self._threads, 1)

    def start(self, position: int, item: Any) -> None:
        from cloudpickle import dumps

        future = self._submit(_work_on, self._function, dumps(item))
        self._running[future.key] = position, item
        self._completed.add(future)

    def finished(self) -> list[Done[Any, Any]]:
        from distributed import CancelledError, KilledWorker

        ended = []
        try:
            for future in self._completed.next_batch():
                try:
                    outcome = future.result()
                except KilledWorker:
                    outcome = WORKER_DIED
                ended.append(Done(*self._running.pop(future.key), outcome))
                future.release()
            # Workers may join and leave.
            self._threads = sum(self._client.nthreads().values())
        except (CancelledError, OSError) as error:
            if not ended:
                raise InputError(
                    f"The scheduler at {self._address} has gone away. Start it and run again."
                ) from error
        return ended

    def close(self) -> None:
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
