"""The search with shared terms, against enumeration with joint statsmodels fits."""

from itertools import pairwise, product
from math import comb, log, log2

import numpy as np
import pytest

from pwglm import pwglm
from tests.cases import FAMILIES, quietly
from tests.panels import assert_close, glm, panel
from tests.reference import powerset

N, TERMS = 120, ["Intercept", "x", "v"]


def coarse(family, seed, n_levels, likeness=0.0):
    """z has few values, and v is as much like it as asked."""
    data, rng = panel(family, N, seed), np.random.default_rng(seed)
    data["z"] = rng.permutation(N) % n_levels / (n_levels - 1)
    data["v"] = likeness * 3 * (data.z - 0.5) + (1 - likeness) * data.v
    eta = np.where(data.z <= 0.5, data.x - 0.7, 0.7 - data.x / 2) + 0.6 * data.v
    return data.assign(y=FAMILIES[family][1](rng, eta.to_numpy()))


def mdl(data, family, cuts, own, shared):
    """`own` has each region's terms."""
    y, z = data["y"].to_numpy(), data["z"].to_numpy()
    columns = {"Intercept": z**0, "x": data["x"].to_numpy(), "v": data["v"].to_numpy()}
    sides = [(z > a) & (z <= b) for a, b in pairwise([-1, *cuts, 2])]
    sizes, R = np.sum(sides, axis=1), len(sides)
    blocks = zip([shared, *own], [1, *sides], strict=True)
    X = np.reshape(
        [columns[t] * rows for terms, rows in blocks for t in terms], (-1, N)
    ).T
    if family == "gaussian":
        residuals = y - X @ np.linalg.lstsq(X, y, rcond=None)[0]
        misfit = N / 2 * log(np.mean(residuals**2))
    else:
        D = glm(y, X, family).deviance
        misfit = N / 2 * log(D / N) if family == "gamma" else D / 2
    grid = R * log2(R) + 1 + log2(R) + np.log2(sizes).sum() if cuts else 0
    prices = np.log2([N, *sizes]) / 2
    return grid + prices @ [len(terms) for terms in (shared, *own)] + misfit


def every_cuts(data):
    return map(list, powerset(sorted(set(data.z))[:-1]))


@pytest.mark.parametrize(("seed", "likeness"), [(0, 0), (1, 0.9)])
@pytest.mark.parametrize("family", ["gaussian", "poisson", "logit", "gamma"])
def test_finds_the_best_partition(family, seed, likeness):
    data = coarse(family, seed, 5, likeness)
    fit = pwglm("y ~ x + v | z", data, FAMILIES[family][0](), shared="v", select=False)
    lengths = (
        mdl(data, family, c, [TERMS[:2]] * (len(c) + 1), ["v"])
        for c in every_cuts(data)
    )
    assert_close(fit.mdl.total, min(lengths))


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("seed", range(3))
def test_a_shared_term_does_not_soak_up_a_jump(seed, count):
    """The shared term is the split variable itself, and no penalty helps."""
    rng = np.random.default_rng(seed)
    z = np.arange(60.0)
    y = rng.normal(z / 20 + 1.5 * (z > 19) + (z > 41), 0.7)
    fit = quietly(
        "y ~ z",
        {"y": y, "z": z},
        split_on="z",
        shared="z",
        n_change_points={"z": count},
        penalty=0,
        min_size=5,
    )
    deviances = {}
    for cuts in product(range(4, 55), repeat=count):
        if (np.diff(cuts) >= 5).all():
            X = np.column_stack([z**0, z, *(z > cut for cut in cuts)])
            deviances[cuts] = np.linalg.lstsq(X, y, rcond=None)[1].item()
    assert tuple(fit.change_points["z"]) == min(deviances, key=deviances.get)
    assert_close(fit.deviance, min(deviances.values()))


@pytest.mark.parametrize("seed", range(3))
def test_selection_keeps_a_shared_term_everywhere_or_nowhere(seed):
    data = coarse("gaussian", seed, 3, likeness=0.9)
    fit = pwglm("y ~ x + v | z", data, shared="v")
    lengths = [
        mdl(data, "gaussian", cuts, own, shared)
        for cuts in every_cuts(data)
        for own in product(powerset(TERMS[:2]), repeat=len(cuts) + 1)
        for shared in powerset(["v"])
    ]
    assert_close(fit.mdl.total, min(lengths))


@pytest.mark.parametrize("select", [False, True])
@pytest.mark.parametrize(
    ("family", "seed"), [("gaussian", 0), ("gaussian", 1), ("poisson", 2)]
)
def test_auto_minimises_its_criterion(family, seed, select):
    """The intercept varies at every jump. Saying which of the others do has a price."""
    data, lengths = coarse(family, seed, 2 if select else 4), {}
    for cuts in every_cuts(data):
        for varying in powerset(TERMS[1:] if cuts else []):
            rest = [t for t in TERMS[1:] if t not in varying]
            owns = [
                ("Intercept", *t) for t in (powerset(varying) if select else [varying])
            ]
            for own in product(owns, repeat=len(cuts) + 1):
                if set(varying) <= {t for terms in own for t in terms}:
                    for shared in powerset(rest) if select else [rest]:
                        length = mdl(data, family, cuts, own, shared)
                        lengths[length + log2(comb(2, len(varying)))] = list(shared)
    fit = pwglm("y ~ x + v | z", data, family, shared="auto", select=select)
    assert_close(fit.mdl.total, min(lengths))
    assert fit.shared == lengths[min(lengths)]


def test_auto_does_not_depend_on_a_predictors_origin():
    data = panel(jump=1.5)
    a, b = (
        pwglm("y ~ x + v + d | z", d, shared="auto")
        for d in (data, data.assign(x=data.x + 50, v=data.v - 1e3))
    )
    assert (a.change_points, a.shared) == (b.change_points, b.shared)
    assert_close(a.mdl.total, b.mdl.total)
