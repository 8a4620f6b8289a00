"""A second process that draws some of a run's figures, which take longer than all the rest.

It is started first, and loads Matplotlib while the run loads pandapower, so this module imports
neither. It is a plain program and no fork, and works alike on every system.
"""

import gc
import os
import pickle
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cosim.report.charts.description import Chart

_LEAST_WAIT_S = 1.0
_FREE = b"."
"""What the process says when it is ready, and after each chart."""


class FigureProcess:
    def __init__(self) -> None:
        # It imports what this process would, and nothing from the working folder.
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=environment | {"OPENBLAS_NUM_THREADS": "1"},
        )
        self.ready = threading.Event()
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()

    def _listen(self) -> None:
        if self._is_free():
            self.ready.set()

    def _is_free(self) -> bool:
        return self._process.stdout is not None and self._process.stdout.read(1) == _FREE

    def draw(self, stem: str, chart: "Chart", folder: Path, formats: Sequence[str]) -> bool:
        """Whether the files were written. Call it only once the process is ``ready``."""
        assert self._process.stdin is not None
        try:
            pickle.dump(({stem: chart}, folder, formats), self._process.stdin)
            self._process.stdin.flush()
            return self._is_free()
        except (OSError, ValueError):
            return False

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()
        self._listener.join()
        for pipe in (self._process.stdin, self._process.stdout):
            with suppress(OSError, ValueError):
                if pipe is not None:
                    pipe.close()


@contextmanager
def figures_written(
    charts: Mapping[str, "Chart"],
    folder: Path,
    formats: Sequence[str],
    second: FigureProcess | None = None,
) -> Iterator[None]:
    """As ``write_figures``. ``second`` draws during the block, and this process joins in at its
    end. A second process that is late or fails costs only time."""
    waiting, unfinished = deque(charts if formats else ()), set(charts if formats else ())

    def taken() -> Iterator[str]:
        with suppress(IndexError):
            while True:
                yield waiting.pop()

    def hand_over(process: FigureProcess) -> None:
        while waiting and not process.ready.wait(0.02):
            pass
        for stem in taken():
            if not process.draw(stem, charts[stem], folder, formats):
                return
            unfinished.remove(stem)

    def draw(stem: str) -> None:
        from cosim.report.charts.figures import write_figures

        write_figures({stem: charts[stem]}, folder, formats)
        unfinished.remove(stem)

    feeder = second and threading.Thread(target=hand_over, args=(second,), daemon=True)
    if feeder:
        feeder.start()
    try:
        yield
        started = time.monotonic()
        for stem in taken():
            draw(stem)
        if feeder:
            # On a busy machine, drawing its last chart here is quicker than waiting for it.
            feeder.join(_LEAST_WAIT_S + time.monotonic() - started)
    finally:
        # Whatever happened, nothing may be written to the folder after this.
        waiting.clear()
        if second and feeder and feeder.is_alive():
            second.stop()
            feeder.join()
    for stem in sorted(unfinished):
        draw(stem)


def _serve() -> None:
    """Until the pipe closes, which it also does if the run is killed."""
    requests, answers = sys.stdin.buffer, sys.stdout.buffer
    sys.stdout = sys.stderr
    if sys.platform != "win32":
        # It is to use an idle core, and not to compete with the run for a busy one.
        os.nice(10)
    gc.disable()
    from cosim.report.charts.figures import load_fonts, write_figures

    load_fonts()
    gc.freeze()
    gc.enable()
    with suppress(EOFError):
        while True:
            answers.write(_FREE)
            answers.flush()
            write_figures(*pickle.load(requests))


if __name__ == "__main__":
    _serve()
