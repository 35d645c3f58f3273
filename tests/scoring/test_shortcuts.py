"""Each quick way to a score, against the plain way or enumeration."""

from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.api import GLM

from pwglm.core.dispersion import Dispersion
from pwglm.core.partition import Axis, Partition
from pwglm.core.sample import Sample, Term
from pwglm.families import resolve_family
from pwglm.scoring import (
    Problem,
    Scanner,
    Scorer,
    Settings,
    correlations,
    strongest_window,
)
from pwglm.scoring.fitter import Fitter
from pwglm.scoring.frontier import Frontier
from pwglm.scoring.gradients import _whitened
from pwglm.scoring.grids import Grids
from pwglm.scoring.selection import descend, fit_all, has_kernel
from tests.cases import FAMILIES

LEVELS, FACTOR = 12, 2
MODELS = [
    ("logit", "fixed"),
    ("poisson", "fixed"),
    ("gamma", "pooled"),
    ("gamma", "region"),
]


def problem_of(family, dispersion, seed, p=3, n=300, has_intercept=True, noise=True):
    """Column 1 is constant at low codes, and term 3 needs term 2."""
    rng = np.random.default_rng(seed)
    codes = np.array([rng.permutation(n) % k for k in (LEVELS, LEVELS, 5)], np.int32)
    X = rng.normal(size=(n, p + 1))
    X[:, 0], X[codes[0] < 4, 1] = 1, 2
    eta = X @ (rng.normal(0, 0.3, p + 1) * (rng.random(p + 1) < 0.6))
    y = 1.0 * FAMILIES[family][1](rng, eta) if noise else eta + X[:, 2]
    first = "Intercept" if has_intercept else "one"
    terms = [Term(f"x{j}" if j else first, (j,)) for j in range(p + 1)]
    terms[3] = replace(terms[3], requires=(2,))
    sample = Sample(
        y=y,
        X=np.asfortranarray(X),
        terms=tuple(terms),
        weights=np.ones(n) if family == "logit" else rng.uniform(0.5, 2, n),
        frequencies=rng.integers(1, 3, n).astype(float),
        trials=np.ones(n),
        offset=np.zeros(n),
        codes=codes,
        unordered=(False, False, True),
    )
    spec = resolve_family(FAMILIES[family][0]())
    return Problem(sample, Settings(spec, Dispersion(dispersion), 0.8, 12, ()))


def partitions(count, seed=0):
    rng = np.random.default_rng(seed)
    groups = [[], [0b00110], [0b01000], [0b00010, 0b11000]]
    for _ in range(count):
        points = rng.integers((2, LEVELS - 1), size=(rng.integers(1, 4), 2)).tolist()
        yield Partition(map(tuple, points)).with_cuts(FACTOR, groups[rng.integers(4)])


@pytest.mark.parametrize("has_intercept", [True, False])
@pytest.mark.parametrize("p", [3, 9])
@pytest.mark.parametrize(("family", "dispersion"), MODELS)
def test_the_kernel_descends_as_python_does(family, dispersion, p, has_intercept):
    for seed in range(5):
        problem = problem_of(family, dispersion, seed, p, has_intercept=has_intercept)
        rows = problem.rows(((0, range(LEVELS if seed else 4)),))
        fitter, scale = Fitter(problem, rows), 0.7 if dispersion == "pooled" else 1.0
        assert has_kernel(fitter)
        frontier = Frontier(problem, rows, scale)
        cost = problem.criterion.region_cost(frontier.n, scale)
        best = descend(fitter, cost, thorough=False)
        least, size = frontier.cheapest(scale)
        assert least == pytest.approx(cost(best.deviance, best.n_params))
        again = Fitter(problem, rows).fit(int(frontier.masks[size]))
        assert again.deviance == pytest.approx(frontier.deviances[size])


@pytest.mark.parametrize("has_intercept", [True, False])
@pytest.mark.parametrize(("family", "dispersion"), MODELS)
def test_branch_and_bound_finds_the_best_from_any_start(
    family, dispersion, has_intercept
):
    for seed in range(8):
        problem = problem_of(family, dispersion, seed, 6, has_intercept=has_intercept)
        rows = problem.rows(((0, range(LEVELS if seed % 2 else 4)),))
        frontier = Frontier(problem, rows, 1.0)
        frontier.deviances[:] = np.inf  # the descent is seldom wrong by itself
        frontier.explore(Fitter(problem, rows), 1.0, thorough=True)
        fit_all(every := Fitter(problem, rows))
        cost = problem.criterion.region_cost(frontier.n, 1.0)
        least = min(
            cost(each.deviance, each.n_params) for each in every.trials.values()
        )
        assert frontier.cheapest(1.0)[0] == pytest.approx(least)


@pytest.mark.parametrize("noise", [True, False], ids=["noisy", "exact"])
@pytest.mark.parametrize("slots", [3, 8191])
def test_whole_grids_score_as_their_regions_do(monkeypatch, slots, noise):
    monkeypatch.setattr("pwglm.scoring.grids._SLOTS", slots)
    problem = problem_of("gaussian", "pooled", 0, noise=noise)
    assert Grids.suit(problem)
    scorer, plain, n_feasible = Scorer(problem), Scorer(problem), 0
    plain._grids = None
    for partition in partitions(80):
        assert scorer.score(partition) == pytest.approx(plain.score(partition))
        n_feasible += scorer.score(partition)[0] < np.inf
    assert 20 < n_feasible < 70


@pytest.mark.parametrize("family", ["logit", "poisson"])
def test_a_quick_descent_keeps_the_intercept_over_a_constant_column(family):
    for seed in range(30):
        problem = problem_of(family, "fixed", seed)
        frontier = Frontier(problem, problem.rows(((0, range(4)),)), 1.0)
        assert frontier.masks[3] & 1  # the span of all the terms


@pytest.mark.parametrize("reach", [30, 3e3, 3e4])
def test_a_far_cell_does_not_hide_a_term_from_a_quick_descent(reach):
    problem = problem_of("logit", "fixed", 0)
    X, noise = problem.sample.X.copy(), np.random.default_rng(1).logistic(size=300)
    y = 1.0 * (0.7 * X[:, 2] > noise)
    X[y.argmax(), 2] = reach
    problem = Problem(replace(problem.sample, X=X, y=y), problem.settings)
    least = Scorer(problem).select(Partition(), complete=True).code_length.total
    assert Scorer(problem).score(Partition())[0] == pytest.approx(least)


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_gradients_are_the_whitened_scores_of_each_region(family):
    problem, partition = problem_of(family, "fixed", 0, n=1500), Partition([(0, 3)])
    sample, expected = problem.sample, np.zeros((4, 1500))
    is_low = sample.codes[0] <= 3
    for rows, columns in ((is_low, [0, 2, 3]), (~is_low, [0, 1, 2, 3])):
        X, y, mass = sample.X[rows][:, columns], sample.y[rows], sample.mass[rows]
        fit = GLM(y, X, FAMILIES[family][0](), var_weights=mass).fit()
        weights = mass * fit.family.weights(fit.mu)
        if family == "poisson":  # raised, so that no deviance is forecast below zero
            unit = fit.family.resid_dev(y, fit.mu) ** 2
            weights = np.maximum(weights, mass * (y - fit.mu) ** 2 / unit)
        whitened = np.linalg.solve(np.linalg.cholesky(X.T * weights @ X), X.T)
        size = sample.frequencies[rows].sum() ** 0.5
        expected[np.ix_(columns, rows)] = (
            whitened * sample.weights[rows] * (y - fit.mu) * size
        )
    squares = np.average(expected**2, axis=1, weights=sample.frequencies)
    found = Scanner(Scorer(problem)).gradients(partition)
    # The search's fit of all the terms is good to a fraction of a standard error.
    assert_allclose(found, expected / np.sqrt(squares)[:, None], 0.02, 0.02)


@pytest.mark.parametrize("faint", [1e-20, 1e-80, 1e-150])
def test_whitening_keeps_a_column_whose_rows_have_almost_no_weight(faint):
    """As under separation. With a row for each column, weights leave the fit alone."""
    subsets, rng = problem_of("logit", "fixed", 0).subsets, np.random.default_rng(0)
    for _ in range(20):
        X = np.array([[1, 0, 1, 0], [1, 0, -2, 1], [1, 0, 3, 4], [1, 1, 2, 1.0]])
        X[:, 1:] *= rng.uniform(0.5, 2, (4, 3))
        beta, weights = rng.normal(size=4), np.array([1, 0.5, 2, faint])
        both = np.column_stack([X, X @ beta])
        moments = both.T * weights @ both
        found, root = _whitened(subsets, moments[subsets.triangle], np.zeros(5))
        assert_allclose(found, beta, atol=1e-5)
        assert_allclose(root @ moments[:4, :4] @ root.T, np.eye(4), atol=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_the_strongest_window_is_the_best_of_those_tried(seed):
    rng, least = np.random.default_rng(seed), 0.033
    codes, counts = rng.permutation(400) % 100, rng.uniform(1, 2, 400)
    pulls, squares = rng.normal(size=400), {}
    for width in (3, 6, 12, 24, 48, 96):
        for cut in range(0, 99 - width, width // 3):
            sides = np.digitize(codes, [cut, cut + width], right=True)
            shares = np.bincount(sides, counts) / counts.sum()
            variance = counts.sum() * shares[1] * (1 - shares[1])
            square = pulls[sides == 1].sum() ** 2 / variance
            squares[cut, cut + width] = square * (shares.min() >= least)
    best = max(squares, key=squares.get)
    found = strongest_window(Axis(codes, 100, False, counts), pulls, least)
    assert found == pytest.approx((squares[best], *best, len(squares)))


@pytest.mark.slow
@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_forecasts_do_not_depend_on_what_was_scanned_before(family):
    """A region is first judged only at the cuts that its neighbours allow."""
    problem = problem_of(family, "fixed", 0)
    used, n_finite = Scanner(Scorer(problem)), 0
    for finer in partitions(40):
        if used.scorer.score(finer)[0] == np.inf:
            continue
        for base, variable in product((finer, *map(finer.drop, finer)), (1, None)):
            found = used.additions(base, 1.0, variable)[1]
            assert_allclose(
                found, Scanner(used.scorer).additions(base, 1.0, variable)[1]
            )
            for cut in range(LEVELS - 1):
                is_new = (1, cut) not in base
                is_feasible = used.scorer.score(base.add((1, cut)))[0] < np.inf
                assert np.isfinite(found[-1, cut]) == (is_new and is_feasible)
            n_finite += np.isfinite(found).sum()
    assert n_finite > 500


def test_regions_with_the_same_rows_are_fitted_once():
    problem = problem_of("poisson", "fixed", 0)
    whole, bounded = (), ((0, range(LEVELS)),)
    scorer = Scorer(problem)
    assert scorer.frontiers_of([whole])[0] is scorer.frontiers_of([bounded])[0]


@pytest.mark.parametrize(
    ("p", "n", "each", "n_variables"),
    [
        (1, 9000, 1, 5),
        (1, 2100, 1, 16),
        (3, 50, 7, 5),
        (9, 2100, 3, 5),
        (9, 2100, 3, 4),
    ],
)
@pytest.mark.parametrize("order", [2, 3])
def test_correlations_are_those_of_the_products_of_steps(
    p, n, each, n_variables, order
):
    rng = np.random.default_rng(0)
    gradients, times = rng.normal(size=(p, n)), rng.uniform(1, 3, n)
    bins = rng.integers(each + 1, size=(n_variables, n), dtype=np.uint8)
    steps = rng.normal(size=(n_variables, each, each + 1))
    sets = np.array(list(combinations(range(n_variables), order)))
    found = correlations(gradients, times, bins, steps, sets)
    for s, *chosen in np.ndindex(found.shape[:-1]):
        columns = [steps[v, i, bins[v]] for v, i in zip(sets[s], chosen, strict=True)]
        terms = np.prod(columns, axis=0) * gradients
        expected = (terms @ times) ** 2 / (terms**2 @ times)
        assert_allclose(found[(s, *chosen)], expected, rtol=1e-5)
