"""How many threads a fit may use, and what keeps fits on several from each other."""

import os
import sys
from functools import cached_property
from inspect import isclass
from threading import RLock


def n_threads() -> int:
    """NUMBA_NUM_THREADS, which joblib sets in its workers; or else the usable cores."""
    asked = os.environ.get("NUMBA_NUM_THREADS", "").strip()
    if asked.isdecimal():
        return max(int(asked), 1)
    if _is_dask_task():
        return 1  # Dask already runs a task on each core.
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _is_dask_task() -> bool:
    # A worker has imported Dask, so no other process need pay for the import.
    get_worker = getattr(sys.modules.get("distributed"), "get_worker", None)
    if get_worker is None:
        return False
    try:
        get_worker()
    except ValueError:
        return False
    return True


class _RenewableLock:
    """A re-entrant lock that the child of a fork can take back."""

    def __init__(self) -> None:
        self._lock = RLock()

    def __enter__(self) -> None:
        self._lock.acquire()

    def __exit__(self, *error: object) -> None:
        self._lock.release()

    def renew(self) -> None:
        """Free it, unless this thread is the one that holds it."""
        if self._lock.acquire(blocking=False):
            self._lock.release()
        else:
            self._lock = RLock()


READING = _RenewableLock()
"""Held while a formula is applied to data. pandas changes the process's warning filters
for a moment as it reads a dtype, and two threads doing so can leave them changed."""


def _renew_locks() -> None:
    """A fork copies the locks but not the other threads, which would release them."""
    READING.renew()
    if sys.version_info < (3, 12):
        _renew_property_locks()


def _renew_property_locks() -> None:
    """In Python 3.11 each `cached_property` has one lock for all its instances."""
    for name, module in list(sys.modules.items()):
        if not name.startswith("pwglm."):
            continue
        for owner in filter(isclass, vars(module).values()):
            for member in vars(owner).values():
                if isinstance(member, cached_property):
                    vars(member)["lock"] = RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_locks)
