"""Workers of any kind change no result, and threads leave the process as it was."""

import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from joblib import parallel_config

from pwglm import pwglm
from tests.cases import planted

DATA = planted(n=100)


# Python 3.12 warns of any fork in a process that has threads, which is joblib's choice.
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
@pytest.mark.parametrize("backend", ["threading", "multiprocessing"])
def test_every_backend_gives_the_same(backend):
    fit = pwglm("y ~ x | z + w", DATA)
    boot, test = fit.bootstrap(6), fit.split_test(9)
    with parallel_config(backend):
        assert fit.bootstrap(6, n_jobs=2).predict().equals(boot.predict())
        assert np.array_equal(fit.split_test(9, n_jobs=2).simulated, test.simulated)


@pytest.mark.slow
def test_fits_on_two_threads_leave_the_warning_filters_alone(monkeypatch):
    """Two `catch_warnings` that overlap, pandas' own included, can leave a filter."""

    def fit_and_predict(_):
        return pwglm("y ~ ns(x, 2) + g | z", DATA).predict(DATA).sum()

    alone = fit_and_predict(0)  # a library may add a filter as it is first imported
    filters, before = warnings.filters, list(warnings.filters)
    enter = warnings.catch_warnings.__enter__

    def enter_slowly(self):
        log = enter(self)
        time.sleep(0.002)  # lets the other thread in
        return log

    monkeypatch.setattr(warnings.catch_warnings, "__enter__", enter_slowly)
    with ThreadPoolExecutor(2) as pool:
        for _ in range(4):
            assert list(pool.map(fit_and_predict, range(2))) == [alone] * 2
            assert warnings.filters is filters
    assert warnings.filters == before
