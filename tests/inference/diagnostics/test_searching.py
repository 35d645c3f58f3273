"""A search with nothing to split on, or with too small a min_size."""

import pickle

import pytest

from pwglm import Control, PWGLMWarning, pwglm
from tests.inference.diagnostics.cases import notes, series, warned


def data():
    return series().assign(one=1, same="a", rare=lambda d: d.t < 4)


@pytest.mark.parametrize(
    ("formula", "options", "cause"),
    [
        ("y ~ 1", {}, "Name the split variables"),
        ("y ~ offset(u)", {}, "Name the split variables"),
        ("y ~ u | one", {}, "`one` is constant"),
        ("y ~ u | one + same", {}, "`one` and `same` are constant"),
        ("y ~ u | one + t", {"max_change_points": {"t": 0}}, "`one` is constant"),
        ("y ~ u | rare + one", {}, "leaves min_size = 10 observations on each side"),
    ],
)
def test_nothing_to_split_on(formula, options, cause):
    fit, sentence = warned(formula, data(), **options)
    assert sentence.startswith("There is nothing to split on")
    assert cause in sentence
    assert "optimal" not in str(fit.summary())


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ 1", {"split_on": []}),
        ("y ~ 1 | 1", {}),
        ("y ~ 1", {"change_points": {}}),
        ("y ~ 1", {"max_change_points": 0}),
        ("y ~ 1 | one", {"max_change_points": 0}),
        ("y ~ 1 | one", {"n_change_points": {"one": 0}}),
        ("y ~ 1 | one + t", {}),
    ],
)
def test_no_split_on_purpose(formula, options):
    fit = pwglm(formula, data(), **options)
    assert notes(fit) == notes(pickle.loads(pickle.dumps(fit)).update()) == []


@pytest.mark.parametrize(
    ("formula", "n", "options"),
    [
        ("y ~ 1 | t", 16, {"min_size": 1}),
        ("y ~ 1 | t", 8, {"min_size": 1, "dispersion": "region"}),
        ("y ~ u | t", 16, {"min_size": 2}),
        ("y ~ 1 | t", 8, {"min_size": 3, "freq_weights": [3] * 8}),
    ],
)
def test_regions_that_fit_because_they_are_tiny(formula, n, options):
    _, sentence = warned(formula, series(n), control=Control(polish=False), **options)
    assert sentence.startswith(f"min_size = {options['min_size']} allows regions so")


def test_a_noiseless_step_is_exact_whatever_min_size_is():
    with pytest.warns(PWGLMWarning, match="simplest model"):
        pwglm("y ~ 1 | t", series().assign(y=lambda d: 1 + (d.t > 55)), min_size=1)
