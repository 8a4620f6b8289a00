"""The loop that keeps a back end busy."""

from collections.abc import Callable, Iterable, Iterator
from typing import Generic, Self

from cosim.errors import InputError
from cosim.model.progress import Progress, silent
from cosim.workflow.parallel.backend import Done, Failure, Item, Value, WorkerPool
from cosim.workflow.parallel.cluster import Cluster
from cosim.workflow.parallel.local import Processes, ThisProcess, cores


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
        self._backend: WorkerPool
        if scheduler is not None:
            self._backend = Cluster(function, scheduler)
        elif (jobs := jobs or cores()) == 1:
            self._backend = ThisProcess(function)
        else:
            self._backend = Processes(function, jobs)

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
