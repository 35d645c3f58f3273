"""Threads of ours take the cores from BLAS, and give them back."""

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from pwglm import pwglm, simulate
from pwglm.scoring import Scorer, resources, spread


def blas_threads(_=None):
    return {
        each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"
    }


@pytest.mark.skipif(not blas_threads(), reason="this BLAS has no threads to limit")
@pytest.mark.parametrize(
    ("cores", "users", "during"), [(2, 2, 1), (4, 2, 2), (4, 1, 1)]
)
def test_blas_has_the_cores_that_are_left(monkeypatch, cores, users, during):
    monkeypatch.setattr(resources, "n_threads", lambda: cores)

    def nested(_):
        return set().union(*spread(blas_threads, range(2), 1e9))

    with threadpool_limits(users):
        assert spread(nested, range(2), 1e9) == [{during}] * 2
        assert blas_threads() == {users}
        with pytest.raises(ZeroDivisionError):
            spread(lambda x: 1 / x, range(2), 1e9)
        assert blas_threads() == {users}


@pytest.mark.skipif(not blas_threads(), reason="this BLAS has no threads to limit")
@pytest.mark.parametrize(("n", "during"), [(400, 2), (30_000, 1)])
def test_a_large_search_holds_blas_to_one_thread(monkeypatch, n, during):
    monkeypatch.setattr(resources, "n_threads", lambda: 2)
    seen, score = [], Scorer.score

    def watched(scorer, partition):
        if partition and not seen:
            seen.append(blas_threads())
        return score(scorer, partition)

    monkeypatch.setattr(Scorer, "score", watched)
    with threadpool_limits(2):
        pwglm("y ~ .", simulate.regression(1, n, seed=0)[0])
        assert (seen, blas_threads()) == ([{during}], {2})
