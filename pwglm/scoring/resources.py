"""Bounded memory and the machine's cores."""

from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Generic, TypeVar

import numba

T = TypeVar("T")
U = TypeVar("U")

_WORTH_THREADS = 20_000  # rows in two items; on fewer, Python's share is too large


class Cache(Generic[T]):
    """Holds values up to a total weight, and forgets the least recently used."""

    def __init__(self, capacity: float) -> None:
        self._room = capacity
        self._items: OrderedDict[Hashable, tuple[T, float]] = OrderedDict()

    def get(self, key: Hashable) -> T | None:
        item = self._items.get(key)
        if item is None:
            return None
        self._items.move_to_end(key)
        return item[0]

    def put(self, key: Hashable, value: T, weight: float = 1) -> T:
        self._room += self._items.pop(key, (value, 0))[1] - weight
        self._items[key] = value, weight
        while self._room < 0:
            self._room += self._items.popitem(last=False)[1][1]
        return value


class Memo(dict[Hashable, T]):
    """A dict that forgets its older half when full. It reads faster than a Cache."""

    def __init__(self, capacity: float) -> None:
        self._capacity = capacity

    def put(self, key: Hashable, value: T) -> T:
        if len(self) >= self._capacity:
            for old in list(self)[: len(self) // 2]:
                del self[old]
        self[key] = value
        return value


def n_threads() -> int:
    """The usable cores. NUMBA_NUM_THREADS lowers it, as joblib does in its workers."""
    return numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]


def is_worth_threads(rows: float) -> bool:
    return rows >= _WORTH_THREADS and n_threads() > 1


def spread(function: Callable[[T], U], items: Sequence[T], rows: float) -> list[U]:
    """Map over independent items, on threads if their `rows` in all are enough."""
    if len(items) < 2 or not is_worth_threads(rows / len(items) * 2):
        return [function(item) for item in items]
    pool = ThreadPoolExecutor(n_threads())
    try:
        return list(pool.map(function, items))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)  # Ctrl-C must not wait
