"""Ctrl-C during a solver's compiled code, where Python sees no signal."""

from collections.abc import Callable
from concurrent.futures import Future, wait
from threading import Thread
from typing import TypeVar

T = TypeVar("T")

POLL_S = 0.2
"""On Windows, a wait without a timeout cannot be interrupted."""
GRACE_S = 1.0


def interruptibly(work: Callable[[], T], cancel: Callable[[], object]) -> T:
    """Run ``work``, which must release the interpreter's lock, on a thread of its own.

    An interrupt calls ``cancel``, and is passed on within ``GRACE_S`` even if the work goes on.
    """
    outcome: Future[T] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    try:
        Thread(target=run, daemon=True).start()
        while not wait([outcome], POLL_S).done:
            pass
    except BaseException:
        cancel()
        wait([outcome], GRACE_S)
        raise
    return outcome.result()
