"""The joint scanner's forecasts, against statsmodels' fits of the joint design.

For least squares with one dispersion a forecast is the real score. Otherwise it is a
quadratic's, which must be close where the search relies on it.
"""

from functools import cache
from itertools import product
from math import inf, log, log2

import numpy as np
import pytest

from pwglm.core.partition import Partition
from tests.cases import FAMILIES, quietly
from tests.panels import glm, panel

N, LEVELS, MIN_SIZE = 240, 8, 25
NAMES, Z, W = "zw", 0, 1
MODELS = {
    "shared": {"shared": "v"},
    "absorbed": {"shared": "v", "absorb": "firm"},
    "two absorbed": {"shared": "v", "absorb": "firm + year"},
}
BASES = [(), ((Z, 3),), ((W, 4),), ((Z, 3), (W, 4))]


@cache
def case(family, model):
    """The slope of x changes after z = 3."""
    data, rng = panel(family, N), np.random.default_rng(0)
    data["z"], data["w"] = (rng.permutation(N) % LEVELS for _ in NAMES)
    eta = np.where(data.z <= 3, 0.5 + 0.5 * data.x, 0) + 0.3 * data.v - data.firm / 10
    data["y"] = FAMILIES[family][1](rng, eta.to_numpy())
    fit = quietly(
        "y ~ x + v | z + w",
        data,
        FAMILIES[family][0](),
        offset="o",
        select=False,
        min_size=MIN_SIZE,
        change_points={},
        **MODELS[model],
    )
    return data, fit._model.scanner()


def joint_fit(family, model, partition):
    """The regions' sizes, the slabs' and statsmodels' fit; None if one is too small."""
    data, _ = case(family, model)
    slabs = [
        [np.searchsorted(cuts, data[NAMES[v]]) == s for s in range(len(cuts) + 1)]
        for v, cuts in partition.cuts().items()
    ]
    regions = [np.all(each, axis=0) for each in product([np.ones(N, bool)], *slabs)]
    if min(map(np.sum, regions)) < MIN_SIZE:
        return None
    columns = [data.v, *(rows * column for rows in regions for column in (1, data.x))]
    for name in MODELS[model].get("absorb", "").split(" + "):
        columns += [data[name] == k for k in set(data[name]) - {0}] if name else []
    X = np.column_stack(columns).astype(float)
    return regions, slabs, glm(data.y, X, family, offset=data.o)


@cache
def real(family, model, partition):
    """The criterion, and its part `residuals`."""
    if (found := joint_fit(family, model, partition)) is None:
        return inf, inf
    regions, slabs, fit = found
    length = len(slabs) * log2(len(NAMES)) + len(regions) * log2(len(regions))
    for each in slabs:
        length += log2(len(slabs) + 1) + log2(len(each))
        length += sum(log2(rows.sum()) for rows in each)
    length += log2(N) / 2 + sum(log2(rows.sum()) for rows in regions)
    is_pooled = family in ("gaussian", "gamma")
    residuals = N / 2 * log(fit.deviance / N) if is_pooled else fit.deviance / 2
    return length + residuals, residuals


def additions(family, model, points):
    """The forecasts and the real scores, for every cut that is not in the base."""
    (_, scanner), base = case(family, model), Partition(points)
    _, forecasts = scanner.additions(base, scanner.scorer.score(base)[1])
    new = [point for point in np.ndindex(forecasts.shape) if point not in base]
    assert all(forecasts[point] == inf for point in base)
    scores = [real(family, model, base.add(point))[0] for point in new]
    return np.array([forecasts[point] for point in new]), np.array(scores)


def moves(family, model, points):
    """The same, with their `residuals`, for every place of z's change point."""
    (_, scanner), partition = case(family, model), Partition(points)
    cuts, scale = np.arange(LEVELS - 1), scanner.scorer.score(partition)[1]
    forecasts = scanner.moves(partition, (Z, 3), cuts, scale)
    moved = [partition.move((Z, 3), cut) for cut in cuts.tolist()]
    return np.array(forecasts), np.transpose([real(family, model, p) for p in moved])


@pytest.mark.parametrize("points", BASES, ids=str)
@pytest.mark.parametrize("model", MODELS)
def test_least_squares_additions_are_the_real_scores(model, points):
    forecasts, scores = additions("gaussian", model, points)
    assert np.isfinite(scores).any()
    np.testing.assert_allclose(forecasts, scores, atol=1e-6)


@pytest.mark.parametrize("points", BASES[1::2], ids=str)
@pytest.mark.parametrize("model", MODELS)
def test_least_squares_moves_are_the_real_scores(model, points):
    (totals, residuals), (real_totals, real_residuals) = moves(
        "gaussian", model, points
    )
    is_feasible = np.isfinite(real_totals)
    np.testing.assert_allclose(totals, real_totals, atol=1e-6)
    np.testing.assert_allclose(residuals[is_feasible], real_residuals[is_feasible])


@pytest.mark.slow
@pytest.mark.parametrize("model", ["shared", "absorbed"])
@pytest.mark.parametrize("family", ["poisson", "logit", "gamma"])
def test_a_quadratic_is_close_where_little_changes(family, model):
    """Within one nat, where the search allows a forecast four."""
    forecasts, scores = additions(family, model, [(Z, 3)])
    np.testing.assert_allclose(forecasts, scores, atol=1)
    (totals, _), (real_totals, _) = moves(family, model, [(Z, 3)])
    np.testing.assert_allclose(totals[3], real_totals[3], atol=1e-5)
    np.testing.assert_allclose(totals[2:5], real_totals[2:5], atol=1)


@pytest.mark.parametrize("family", ["poisson", "logit", "gamma"])
def test_a_quadratic_ranks_the_best_cut_first(family):
    forecasts, scores = additions(family, "shared", [])
    assert forecasts.argmin() == scores.argmin()


@pytest.mark.parametrize("model", MODELS)
def test_slabs_hold_what_is_shared(model):
    """So they give the real score at the present cut, and can only overstate others."""
    (_, scanner), around = case("gaussian", model), Partition([(Z, 3)])
    criterion, scale = scanner.criterion, scanner.scorer.score(around)[1]
    for cut in range(LEVELS - 1):
        is_left = np.arange(LEVELS) <= cut
        members, codes = np.array([is_left, ~is_left]), scanner.axes[Z].codes
        misfit, length = scanner.slabs(Partition(), codes, members, scale, around).sum(
            1
        )
        forecast = (
            criterion.residuals(misfit)
            + length
            + criterion.grid_length(Partition(), Z, 1)
        )
        excess = forecast - real("gaussian", model, around.move((Z, 3), cut))[0]
        assert abs(excess) < 1e-6 if cut == 3 else excess > 0


@pytest.mark.parametrize("model", MODELS)
def test_the_first_gradient_is_the_joint_residual(model):
    (_, scanner), partition = case("gaussian", model), Partition([(Z, 3)])
    regions, _, fit = joint_fit("gaussian", model, partition)
    gradients = scanner.gradients(partition)
    np.testing.assert_allclose(
        gradients[0], fit.resid_response / fit.resid_response.std(ddof=0), atol=1e-6
    )
    for rows in regions:
        np.testing.assert_allclose(gradients[:, rows].sum(axis=1), 0, atol=1e-5)
