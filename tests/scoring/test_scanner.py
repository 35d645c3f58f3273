"""The scanner's forecasts, against the criterion by brute force.

For least squares a forecast is the real score. For the other families it is a
quadratic's, which must be close where the search relies on it.
"""

from copy import copy
from functools import cache

import numpy as np
import pytest

from pwglm.core.dispersion import Dispersion
from pwglm.core.partition import Partition
from pwglm.core.sample import Sample, Term
from pwglm.families import resolve_family
from pwglm.scoring import Problem, Scanner, Scorer, Settings
from tests.cases import FAMILIES
from tests.reference import Reference

N, LEVELS, MIN_SIZE, PENALTY = 240, 10, 25, 0.8
Z, W = 0, 1
NAMES = "zw"
LINEAR = [("gaussian", dispersion) for dispersion in ("fixed", "pooled", "region")]
OTHERS = [
    ("poisson", "fixed"),
    ("logit", "fixed"),
    ("gamma", "pooled"),
    ("gamma", "region"),
]


@cache
def case(family, dispersion, keep=("Intercept", "x")):
    """A scanner, and the reference. The slope of x changes after z = 4."""
    rng = np.random.default_rng(0)
    codes = np.array([rng.permutation(N) % LEVELS for _ in NAMES], np.int32)
    x, offset = rng.normal(size=N), rng.normal(0, 0.1, N)
    eta = np.where(codes[Z] <= 4, 0.6 + 0.6 * x, 0.2 * x) + offset
    y = 1.0 * FAMILIES[family][1](rng, eta)
    weights = np.ones(N) if family == "logit" else rng.uniform(0.5, 2, N)
    columns, ones = {"Intercept": np.ones(N), "x": x}, np.ones(N)
    sample = Sample(
        y=y,
        X=np.array(list(columns.values())).T,
        terms=tuple(Term(name, (j,)) for j, name in enumerate(columns)),
        weights=weights,
        frequencies=ones,
        trials=ones,
        offset=offset,
        codes=codes,
        unordered=(False, False),
    )
    make, kept = FAMILIES[family][0], tuple(map(list(columns).index, keep))
    settings = Settings(
        resolve_family(make()), Dispersion(dispersion), PENALTY, MIN_SIZE, kept
    )
    reference = Reference(
        y,
        columns,
        dict(zip(NAMES, codes, strict=True)),
        make,
        dispersion,
        min_size=MIN_SIZE,
        keep=keep,
        penalty=PENALTY,
        weights=weights,
        offset=offset,
    )
    return Scanner(Scorer(Problem(sample, settings))), reference


def real(reference, partitions):
    return np.array(
        [reference.mdl({NAMES[v]: c for v, c in p.cuts().items()}) for p in partitions]
    )


def additions(scanner, reference, points):
    """The forecasts and the real scores, for every cut that is not in the base."""
    base = Partition(points)
    mesh, forecasts = scanner.additions(base, scanner.scorer.score(base)[1])
    assert mesh.cuts.tolist() == [list(range(LEVELS - 1))] * 2
    added = [base.add(point) for point in np.ndindex(forecasts.shape)]
    is_new = np.array([partition != base for partition in added])
    assert np.isinf(forecasts.ravel()[~is_new]).all()
    return forecasts.ravel()[is_new], real(reference, added)[is_new]


def moves(scanner, reference, points, point, masks=None):
    """The forecasts and the real scores, at every cut between a point's neighbours."""
    partition = Partition(points)
    beyond = [cut for v, cut in partition if v == point[0] and cut > point[1]]
    cuts = np.arange(min(beyond, default=LEVELS - 1))
    scale = scanner.scorer.score(partition)[1]
    forecasts, _ = scanner.moves(partition, point, cuts, scale, masks)
    return forecasts, real(reference, [partition.move(point, int(c)) for c in cuts])


def slabs(scanner, reference, points):
    """The forecasts and the real scores, for every pair of cuts of z."""
    base, criterion = Partition(points), scanner.criterion
    pairs = np.transpose(np.triu_indices(LEVELS - 1, 1)).tolist()
    slab = np.array([np.searchsorted(pair, np.arange(LEVELS)) for pair in pairs])
    members = np.concatenate([slab == s for s in range(3)])
    bins, scale = scanner.axes[Z].codes, scanner.scorer.score(base)[1]
    misfit, length = scanner.slabs(base, bins, members, scale).reshape(2, 3, -1).sum(1)
    grid = criterion.grid_length(base, Z, 2)
    with np.errstate(divide="ignore"):  # a slab that is too small has no misfit
        forecasts = criterion.residuals(misfit) + length + grid
    return forecasts, real(reference, [base.with_cuts(Z, pair) for pair in pairs])


SCANS = {
    "first cut": (additions, []),
    "addition": (additions, [(Z, 4)]),
    "addition to a grid": (additions, [(Z, 2), (W, 4)]),
    "only cut moved": (moves, [(Z, 4)], (Z, 4)),
    "move beside a cut": (moves, [(Z, 4), (Z, 7)], (Z, 4)),
    "move in a grid": (moves, [(Z, 4), (W, 4)], (Z, 4)),
    "slabs": (slabs, []),
    "slabs across a cut": (slabs, [(W, 4)]),
}


def scan(name, *arguments):
    """The feasible forecasts and their real scores. Both know which are feasible."""
    function, *rest = SCANS[name]
    forecasts, scores = function(*case(*arguments), *rest)
    feasible = np.isfinite(scores)
    assert np.isfinite(forecasts).tolist() == feasible.tolist()
    assert 1 < feasible.sum() < len(feasible)
    return forecasts[feasible], scores[feasible]


@pytest.mark.parametrize("name", SCANS)
@pytest.mark.parametrize(("family", "dispersion"), LINEAR)
def test_least_squares_is_forecast_exactly(family, dispersion, name):
    np.testing.assert_allclose(*scan(name, family, dispersion), 0, 1e-8)


@pytest.mark.parametrize("name", SCANS)
@pytest.mark.parametrize(("family", "dispersion"), LINEAR)
def test_a_forecast_with_selection_is_a_real_model_and_nearly_the_best(
    family, dispersion, name
):
    forecasts, scores = scan(name, family, dispersion, ())
    # A pooled scan selects at the dispersion that it was given, which the cut moves.
    slack = 1 if dispersion == "pooled" else 1e-8
    assert (scores - 1e-8 <= forecasts).all() and (forecasts <= scores + slack).all()


@pytest.mark.parametrize("name", SCANS)
@pytest.mark.parametrize(("family", "dispersion"), OTHERS)
def test_other_families_are_forecast_closely(family, dispersion, name):
    forecasts, scores = scan(name, family, dispersion)
    # A quadratic's error grows with the change in the fit, and so with the score's.
    np.testing.assert_allclose(forecasts, scores, 0, 1 + np.ptp(scores) / 5)
    assert scores[forecasts.argmin()] < scores.min() + 0.5


@pytest.mark.parametrize(("family", "dispersion"), LINEAR + OTHERS)
def test_a_move_to_the_present_place_is_the_present_score(family, dispersion):
    forecasts, scores = moves(*case(family, dispersion), [(Z, 4), (Z, 7)], (Z, 4))
    assert forecasts[4] == pytest.approx(scores[4], abs=1e-6)


@pytest.mark.parametrize(("family", "dispersion"), LINEAR)
def test_a_move_holds_each_region_to_its_subset(family, dispersion):
    scanner, _ = case(family, dispersion, ())
    _, intercepts = case(family, dispersion, ("Intercept",))
    intercepts = copy(intercepts)
    intercepts.subsets, intercepts.known = [("Intercept",)], {}
    found = moves(scanner, intercepts, [(Z, 4), (Z, 7)], (Z, 4), masks=[0b01] * 3)
    np.testing.assert_allclose(*found, 0, 1e-8)
