"""A quick start, for a process that is the command's own. Importing is most of a short run."""

import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import Any

from cosim.report.charts.second_process import FigureProcess

_OBJECTS_BETWEEN_COLLECTIONS = 200_000
_SELDOM_USED = (
    "pandapower.estimation",
    "pandapower.grid_equivalents",
    "pandapower.shortcircuit",
    "seaborn",
)
"""pandapower imports these, and with them all of ``scipy.stats``. No load flow needs them."""
_own_process = False


class Deferred(ModuleType):
    """Stands in ``sys.modules`` for a module, which is imported when something is taken from it."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") and name not in ("__path__", "__all__", "__version__"):
            raise AttributeError(name)
        self.withdraw()
        return getattr(import_module(self.__name__), name)

    def withdraw(self) -> None:
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]


def own_process() -> None:
    """A program that merely calls ``main`` keeps its modules and its collector as they are."""
    global _own_process
    _own_process = True


@contextmanager
def loading() -> Iterator[None]:
    """For the imports and the study. What is made in here stays to the end, so the garbage
    collector never searches it, not even at the exit."""
    if not _own_process:
        yield
        return
    thresholds = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    waiting = (name for name in _SELDOM_USED if name not in sys.modules)
    deferred = {name: Deferred(name) for name in waiting if "." in name or find_spec(name)}
    sys.modules.update(deferred)
    try:
        yield
    finally:
        for module in deferred.values():
            module.withdraw()
        gc.freeze()
        gc.set_threshold(*thresholds)


def idle_cores() -> float:
    """Of those that this process may use, over a moment in which it waits itself."""
    import psutil

    busy_percent = psutil.cpu_percent(0.05, percpu=True)
    own = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(len(busy_percent))
    return float(sum(1 - percent / 100 for core, percent in enumerate(busy_percent) if core in own))


@contextmanager
def figure_process() -> Iterator[FigureProcess | None]:
    """None unless a second core is idle, as its imports would otherwise only slow the run."""
    process = None
    with suppress(OSError):
        if _own_process and idle_cores() > 1.4:
            process = FigureProcess()
    try:
        yield process
    finally:
        if process is not None:
            process.stop()
