import numpy as np
import pytest
from numpy.testing import assert_allclose

from pwglm.fitting.scoring_step import scoring_step
from tests.fitting.cases import FAMILIES, reference, simulate


@pytest.mark.parametrize("family", FAMILIES, ids=str)
def test_is_one_iteration_of_irls(family):
    sample = simulate(family)
    start = reference(sample, family)[0].params * np.array([1.02, 0.9, 1.1])
    expected, _ = reference(sample, family, maxiter=1, start_params=start)
    weights = sample.weights * sample.frequencies
    moved = scoring_step(family, sample.y, sample.X, weights, sample.offset, start)
    assert_allclose(moved, expected.params)
