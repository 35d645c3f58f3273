"""Independent repetitions of a job, on any number of workers."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from pwglm.core import checks
from pwglm.core.progress import Progress, Wanted
from pwglm.errors import InputError

T = TypeVar("T")

_BATCHES_PER_WORKER = 25


def replicate(
    job: Callable[[np.random.Generator], T],
    n: int,
    seed: Any,
    n_jobs: int | None,
    progress: Wanted,
    label: str,
) -> list[T]:
    """Run `job` n times. Each has its own stream, so the workers change no result."""
    from joblib import Parallel, delayed, effective_n_jobs
    from joblib.parallel import get_active_backend

    n = checks.whole_number("n", n, 1)
    if n_jobs is not None and checks.whole_number("n_jobs", n_jobs, -(2**31)) == 0:
        raise InputError("n_jobs must be a number of workers, or -1 for all; got 0.")
    streams = np.random.SeedSequence(checks.seed(seed)).spawn(n)
    size = max(n // (_BATCHES_PER_WORKER * effective_n_jobs(n_jobs)), 1)
    tasks = (delayed(_run)(job, streams[i : i + size]) for i in range(0, n, size))
    results: list[T] = []
    # The "multiprocessing" backend gives its results only when it has them all.
    form = "generator" if get_active_backend()[0].supports_return_generator else "list"
    with Progress(progress, label, n) as bar:
        workers = Parallel(n_jobs, return_as=form, batch_size=1, max_nbytes=None)
        for batch in workers(tasks):
            results += batch
            bar.show(len(results))
    return results


def _run(
    job: Callable[[np.random.Generator], T], streams: list[np.random.SeedSequence]
) -> list[T]:
    return [job(np.random.default_rng(stream)) for stream in streams]
