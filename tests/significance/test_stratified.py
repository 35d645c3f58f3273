"""The terms that are flipped in a stratified sample."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pwglm import pwglm
from pwglm.core.strata import Strata
from pwglm.significance.stratified import StratifiedUnits

SIZES = np.array([2, 2, 3, 7, 31])
STRATUM = np.repeat(np.arange(len(SIZES)), SIZES)


def matrix(most):
    """(clusters, terms) What each cluster adds to each term."""
    strata = Strata(np.arange(len(STRATUM)), STRATUM, SIZES)
    units = StratifiedUnits(strata, most, np.random.default_rng(0))
    return units.terms(np.eye(units.count)[units.of_cluster])


def test_the_terms_hold_the_total_and_the_designs_variance():
    sums = np.random.default_rng(1).normal(size=len(STRATUM))
    terms, df = sums @ matrix(1000), len(STRATUM) - len(SIZES)
    variance = SIZES @ pd.Series(sums).groupby(STRATUM).var()
    assert_allclose(terms.sum(), sums.sum())
    assert_allclose(len(terms) * terms.var(ddof=1), variance)
    assert len(terms) == df + 1


@pytest.mark.parametrize("most", [1000, 12])
def test_differences_between_strata_count_for_nothing(most):
    means = STRATUM**2 - np.mean(STRATUM**2)
    assert_allclose(means @ matrix(most), 0, atol=1e-10)


def pairs(seed, change=0.0):
    """Twelve unlike strata of two clusters each, with informative weights."""
    rng, cluster = np.random.default_rng(seed), np.arange(240) // 10
    stratum, noise = (
        cluster // 2,
        rng.normal(size=240) + rng.normal(0, 0.3, 24)[cluster],
    )
    y = noise + 2 * (-1) ** stratum + change * (stratum >= 6)
    design = {"sampling_weights": np.exp(-0.3 * noise), "level": 0.05, "seed": seed}
    labels = {"groups": cluster % 2, "strata": stratum}
    return pwglm("y ~ 1 | z", {"y": y, "z": stratum // 2}, cov_kwds=labels, **design)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pwglm.PWGLMWarning")
def test_cuts_between_pairs_of_clusters_keep_the_level_and_have_power():
    assert np.mean([bool(pairs(seed).change_points) for seed in range(200)]) <= 0.09
    assert np.mean([bool(pairs(seed, 2.0).change_points) for seed in range(20)]) >= 0.8
