"""Sharing work among the machine's cores."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from threading import Lock
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from pwglm.core import switches
from pwglm.core.threads import n_threads

T = TypeVar("T")
U = TypeVar("U")

_LIMITING = Lock()


def is_worth_threads(rows: float) -> bool:
    return rows >= switches.THREADED_FIT_ROWS and n_threads() > 1


def spread(function: Callable[[T], U], items: Sequence[T], rows: float) -> list[U]:
    """Map over independent items, on threads if their `rows` in all are enough."""
    if len(items) < 2 or not is_worth_threads(rows / len(items) * 2):
        return [function(item) for item in items]
    pool = ThreadPoolExecutor(n_threads())
    try:
        with blas_on(max(n_threads() // len(items), 1)):
            return list(pool.map(function, items))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)  # Ctrl-C must not wait


@contextmanager
def blas_on(most: int) -> Iterator[None]:
    """Keep BLAS's threads from the cores that ours have. They spin while they wait."""
    if not _LIMITING.acquire(blocking=False):  # another call has, and will undo it
        yield
        return
    try:
        blas = _blas()
        most = min([most, *(each["num_threads"] for each in blas.info())])
        with blas.limit(limits=most):
            yield
    finally:
        _LIMITING.release()


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
