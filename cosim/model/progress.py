"""How long work reports its progress."""

from collections.abc import Callable

Progress = Callable[[int, int], None]
"""Called with the units of work done so far, and their total."""


def silent(done: int, total: int) -> None:
    """Reports nothing."""
