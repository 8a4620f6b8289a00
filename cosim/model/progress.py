"""How long work reports its progress."""

from collections.abc import Callable
from typing import Protocol, runtime_checkable

Progress = Callable[[int, int], None]
"""Called with the units of work done so far, and their total."""


@runtime_checkable
class Describing(Protocol):
    """A Progress that also takes a few words on the work in hand."""

    def describe(self, text: str) -> None: ...


def silent(done: int, total: int) -> None:
    """Reports nothing."""
