"""What every place that runs items has in common."""

import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

from cosim.errors import InputError

Item = TypeVar("Item")
Value = TypeVar("Value")

ATTEMPTS = 3
"""How many workers an item may take down with it before it counts as failed."""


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


class WorkerPool(Protocol):
    def has_room(self) -> bool:
        """Whether another item may start. True whenever none is running."""

    def start(self, position: int, item: Any) -> None: ...

    def finished(self) -> list[Done[Any, Any]]:
        """Wait for running items, and return those that have ended, which may be none."""

    def close(self) -> None: ...
