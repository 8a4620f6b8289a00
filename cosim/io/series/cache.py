"""A small store for what a sweep would otherwise work out again for every scenario."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

T = TypeVar("T")


class Cache(Generic[T]):
    """Keeps the most recently used values, up to a count and a total size."""

    def __init__(self, size: Callable[[T], int], max_bytes: int, max_items: int = 32) -> None:
        self._size, self._max_bytes, self._max_items = size, max_bytes, max_items
        self._items = OrderedDict[Hashable, T]()
        self._lock = threading.Lock()

    def get(self, key: Hashable, make: Callable[[], T]) -> T:
        with self._lock:
            if key in self._items:
                self._items.move_to_end(key)
                return self._items[key]
        value = make()
        with self._lock:
            if self._size(value) <= self._max_bytes:
                self._items[key] = value
            while (
                len(self._items) > self._max_items
                or sum(map(self._size, self._items.values())) > self._max_bytes
            ):
                self._items.popitem(last=False)
        return value
