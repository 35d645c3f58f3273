"""The number of threads, and forks beside other threads."""

import multiprocessing
import os
import threading
from contextlib import contextmanager

import pytest

from pwglm import pwglm
from pwglm.core.threads import READING, n_threads
from pwglm.frame.splits import ranking
from pwglm.frame.variables.expression import Expression
from tests.cases import planted
from tests.frame.cases import build

forks = pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
pytestmark = pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")


@pytest.mark.parametrize(("allowed", "uses_others"), [("1", False), ("2", True)])
def test_ranking_keeps_to_the_threads_allowed(monkeypatch, allowed, uses_others):
    seen, rank = set(), ranking._rank

    def watched(*arguments):
        seen.add(threading.current_thread())
        return rank(*arguments)

    monkeypatch.setenv("NUMBA_NUM_THREADS", allowed)
    monkeypatch.setattr(ranking, "_rank", watched)
    build("y ~ x + z", planted(n=200_000))
    assert bool(seen - {threading.current_thread()}) == uses_others


@pytest.mark.slow
def test_a_dask_task_has_one_thread(monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=1, processes=False, **local) as cluster,
        distributed.Client(cluster) as client,
    ):
        assert client.submit(n_threads).result() == 1
        assert n_threads() == 8


@contextmanager
def paused_inside(work):
    """Run `work(pause)` on another thread, which stays in `pause` until the end."""
    is_inside, may_leave = threading.Event(), threading.Event()

    def pause():
        if threading.current_thread() is thread:
            is_inside.set()
            may_leave.wait()

    thread = threading.Thread(target=work, args=(pause,))
    thread.start()
    try:
        assert is_inside.wait(60)
        yield
    finally:
        may_leave.set()
        thread.join()


def exit_code_of_child(work):
    """None if it hangs."""
    child = multiprocessing.get_context("fork").Process(target=work)
    child.start()
    child.join(30)
    code = child.exitcode
    child.kill()
    return code


@forks
def test_a_child_predicts_though_another_thread_was_predicting():
    data, pauses = planted(), []

    def slowly(x):
        for pause in pauses:
            pause()
        return x

    def predict(pause):
        pauses.append(pause)
        fit.predict(data)

    fit = pwglm("y ~ slowly(x) | z", data)
    with paused_inside(predict):
        assert exit_code_of_child(lambda: fit.predict(data)) == 0


@forks
def test_a_child_predicts_though_another_thread_was_in_a_cached_property():
    def read(pause):
        class Stalling:
            def __getattr__(self, name):
                pause()
                raise LookupError

        with pytest.raises(LookupError):
            Expression.depends_on_other_rows.__get__(Stalling())

    data = planted()
    fit = pwglm("y ~ x | z", data)
    with paused_inside(read):
        assert exit_code_of_child(lambda: fit.predict(data)) == 0


@forks
def test_the_thread_that_forks_keeps_its_own_hold():
    with READING:
        assert exit_code_of_child(READING.__exit__) == 0
