"""Time limits, interruption, progress and size limits. No test reads a real clock."""

import gc
import os
import subprocess
import sys
from itertools import count

import numba
import numpy as np
import pytest

from pwglm import Control, PWGLMError, PWGLMWarning, pwglm
from pwglm.core import progress
from pwglm.search import exact, space
from tests.cases import planted


@pytest.mark.parametrize(
    ("formula", "n", "search"),
    [
        ("y ~ x | z + w", 300, "auto"),
        ("y ~ x | z", 300, "exact"),
        ("y ~ x | z + w", 30_000, "auto"),
    ],
)
def test_max_seconds_returns_the_best_so_far(monkeypatch, formula, n, search):
    ticks = count()
    monkeypatch.setattr(space, "monotonic", lambda: next(ticks))
    with pytest.warns(PWGLMWarning, match="stopped at max_seconds = 6"):
        fit = pwglm(
            formula, planted(n=n), search=search, control=Control(max_seconds=6)
        )
    assert (fit.search.stopped_by, fit.search.optimal) == ("max_seconds", False)
    assert fit.change_points == {"z": pytest.approx([0.5], abs=0.02)}
    assert "max_seconds" in fit.summary().as_text().partition("Notes")[2]


def test_an_interrupt_passes_through_and_spoils_nothing(monkeypatch):
    def interrupt(self, note=""):
        if self.n_scored > 3:
            raise KeyboardInterrupt

    before = pwglm("y ~ x | z + w", planted())
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(space.Clock, "tick", interrupt)
        pwglm("y ~ x | z + w", planted())
    assert pwglm("y ~ x | z + w", planted()).mdl == before.mdl


@pytest.mark.parametrize(
    ("wanted", "is_terminal", "seconds_a_tick", "is_shown"),
    [
        (True, False, 0, True),
        (False, True, 9, False),
        ("auto", True, 9, True),
        ("auto", True, 0, False),
        ("auto", False, 9, False),
    ],
)
def test_when_the_bar_shows(
    monkeypatch, capsys, wanted, is_terminal, seconds_a_tick, is_shown
):
    ticks = count(step=seconds_a_tick)
    monkeypatch.setattr(progress, "monotonic", lambda: next(ticks))
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    pwglm("y ~ x | z + w", planted(), progress=wanted)
    assert ("Partitions scored" in capsys.readouterr().err) == is_shown


@pytest.mark.parametrize("wanted", ["auto", False])
@pytest.mark.parametrize(
    ("method", "label"),
    [
        ("summary", "Summary"),
        ("change_point_tests", "Tests"),
        ("change_point_intervals", "Intervals"),
    ],
)
def test_a_long_method_shows_progress(monkeypatch, capsys, method, label, wanted):
    fit, ticks = pwglm("y ~ x | z + w", planted(), progress=wanted), count(step=5)
    monkeypatch.setattr(progress, "monotonic", lambda: next(ticks))
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    getattr(fit, method)()
    assert (label in capsys.readouterr().err) == bool(wanted)


@pytest.mark.parametrize("family", ["negativebinomial", "student"])
def test_the_searches_for_a_parameter_share_the_time(monkeypatch, family):
    data, ticks = planted(), count()
    data["y"] = np.random.default_rng(0).poisson(np.exp(data.y.clip(-3, 3)))
    monkeypatch.setattr(space, "monotonic", lambda: next(ticks))
    with pytest.warns(PWGLMWarning, match="max_seconds"):
        pwglm("y ~ x | z + w", data, family, control=Control(max_seconds=40))
    assert next(ticks) < 70


def test_too_many_regions_are_refused():
    points = list(np.linspace(0.1, 0.9, 40))
    for arguments in (
        {"n_change_points": {"z": 40, "w": 40}},
        {"change_points": {"z": points, "w": points}},
    ):
        with pytest.raises(PWGLMError, match="1,681 regions; the limit is 1,000"):
            pwglm("y ~ x | z + w", planted(n=5000), **arguments)


@pytest.mark.slow
def test_the_number_of_threads_changes_nothing():
    script = (
        "from pwglm import pwglm; from tests.cases import planted\n"
        "fit = pwglm('y ~ x + w | z + w', planted('logit', 40_000), 'binomial')\n"
        "print(fit.change_points, fit.search.n_scored, round(fit.mdl.total, 6))"
    )
    outputs = [
        subprocess.check_output(
            [sys.executable, "-c", script], env=os.environ | {"NUMBA_NUM_THREADS": n}
        )
        for n in ("1", "3")
    ]
    assert outputs[0] == outputs[1]
    assert outputs[0].startswith(b"{'z': [0.")


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")
def test_an_interrupt_that_lands_in_numba_is_still_an_interrupt(monkeypatch):
    def interrupt(*args):
        raise KeyboardInterrupt

    pwglm("y ~ x | z + w", planted())
    # This is the Python that numba runs when a kernel returns an array.
    monkeypatch.setattr(numba.core.serialize, "_unpickled_memo", {})
    monkeypatch.setattr(numba.core.serialize.cloudpickle, "loads", interrupt)
    with pytest.raises(KeyboardInterrupt):
        pwglm("y ~ x | z + w", planted())


@pytest.mark.slow
def test_a_fit_frees_its_caches_without_the_garbage_collector():
    def alive():
        return [
            o for o in gc.get_objects() if type(o).__name__ in ("Problem", "Fitter")
        ]

    gc.collect()
    gc.disable()
    try:
        before = alive()  # other tests keep some
        pwglm("y ~ x + w | z + w", planted("logit"), "binomial")
        left = [each for each in alive() if each not in before]
    finally:
        gc.enable()
    assert left == []


def test_a_search_that_meets_the_limit_of_regions_says_so(monkeypatch):
    data = planted().assign(y=lambda d: d.y / 9 + 5 * (6 * d.z).astype(int))
    free = pwglm("y ~ 1 | z + w", data)
    assert (len(free.regions), free.search.stopped_by) == (6, None)
    monkeypatch.setattr(space, "MOST_REGIONS", 4)
    with pytest.warns(PWGLMWarning, match="met the limit of .* regions"):
        fit = pwglm("y ~ 1 | z + w", data)
    assert (len(fit.regions), fit.search.stopped_by) == (4, "regions")
    assert not fit.search.optimal
    assert "met the limit" in fit.summary().as_text().partition("Notes")[2]


@pytest.mark.parametrize("dispersion", ["pooled", "region"])
@pytest.mark.parametrize(
    ("limit", "most", "expected"),
    [
        (4, None, (4, "regions", False)),
        (4, 3, (4, None, True)),
        (6, None, (6, None, True)),
        (7, None, (6, None, True)),
    ],
)
@pytest.mark.filterwarnings("ignore::pwglm.PWGLMWarning")
def test_the_exact_search_proves_nothing_that_the_limit_of_regions_shaped(
    monkeypatch, dispersion, limit, most, expected
):
    z = np.arange(120)
    noise = np.random.default_rng(0).normal(size=120)
    for module in (exact, space):
        monkeypatch.setattr(module, "MOST_REGIONS", limit)
    fit = pwglm(
        "y ~ 1 | z",
        {"z": z, "y": 20 * (z // 20) + noise},
        search="exact",
        dispersion=dispersion,
        max_change_points=most,
    )
    assert (len(fit.regions), fit.search.stopped_by, fit.search.optimal) == expected
