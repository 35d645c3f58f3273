"""Memory of past results, within a bound."""

from collections import OrderedDict
from collections.abc import Hashable
from typing import Generic, TypeVar

T = TypeVar("T")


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
                self.pop(old, None)  # another thread may have been first
        self[key] = value
        return value
