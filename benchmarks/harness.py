"""What all benchmarks share."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter, process_time
from typing import TypeVar

T = TypeVar("T")

SHARED = Path(__file__).resolve().parents[2] / "shared"
"""Reference cases and real files, which are not part of the project and may be absent."""

CPU_TIME = "COSIM_BENCH_CPU_TIME"
clock = process_time if os.environ.get(CPU_TIME) else perf_counter
"""On a machine that does other work too, only the processor's time means anything."""


@dataclass(frozen=True)
class Row:
    """``ratio`` is the peer's figure over ours, so more is better.

    A row with ``at_most`` has a ceiling instead: on ours over the peer's, or on ours if there is
    no peer.
    """

    work: str
    peer: str = ""
    ours: float | None = None
    theirs: float | None = None
    unit: str = "s"
    at_least: float | None = None
    at_most: float | None = None
    agreement: str = ""
    """How closely the two answers agree, as measured."""
    skipped: str = ""


def best_of(repeats: int, work: Callable[[], T]) -> tuple[float, T]:
    """The shortest of several timings in seconds, and the work's result."""
    seconds = []
    for _ in range(repeats):
        started = clock()
        result = work()
        seconds.append(clock() - started)
    return min(seconds), result


def in_turns(turns: int, *timings: Callable[[], float]) -> list[float]:
    """The least of each timing. Taking turns lets a machine's slow spells hit all alike."""
    return [
        min(seconds)
        for seconds in zip(*([t() for t in timings] for _ in range(turns)), strict=True)
    ]


def require(holds: bool, what: str) -> None:
    """A ratio between different answers means nothing, so it stops the run."""
    if not holds:
        raise AssertionError(f"The answers differ: {what}")
