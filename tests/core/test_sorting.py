"""The quick sort agrees with numpy's, where its keys have too few bits as well."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pwglm.core.sorting import sort_with_order

RNG = np.random.default_rng(0)
CASES = {
    "one value": np.array([3.0]),
    "both signs": RNG.normal(size=1024) * 10.0 ** RNG.integers(-300, 300, 1024),
    "last bits": np.append(0, 1 + RNG.permutation(999) * np.finfo(float).eps),
    "ties and zeros": RNG.choice([-1.0, -0.0, 0.0, 2.0], 500),
    "overflow": RNG.choice([-1.7e308, -1e308, 1e308, 1.7e308], 50),
    "large integers": RNG.permutation(300) + 2**62,
    "unsigned": RNG.integers(256, size=300, dtype=np.uint8),
}


@pytest.mark.parametrize("x", CASES.values(), ids=CASES)
def test_values_are_sorted_and_each_row_is_placed_once(x):
    ordered, order = sort_with_order(x)
    assert_array_equal(ordered, np.sort(x))
    assert_array_equal(x[order], ordered)
    assert_array_equal(np.sort(order), np.arange(len(x)))
