"""Small data sets, and shorthand for building frames from them."""

import numpy as np
import pandas as pd

from pwglm.families import resolve_family
from pwglm.frame import build_frame

N = 24


def table(**columns):
    """24 rows with a response, two numbers, a count and two factors."""
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "y": rng.normal(size=N),
            "x": rng.uniform(1, 2, N),
            "z": rng.normal(size=N),
            "k": np.arange(N) % 4 + 1,
            "g": list("abc") * (N // 3),
            "h": ["u"] * (N // 2) + ["v"] * (N // 2),
        }
    ).assign(**columns)


def build(formula, data=None, family=None, **options):
    data = table() if data is None else data
    return build_frame(formula, data, resolve_family(family), **options)


def column(frame, name):
    return frame.sample.X[:, frame.columns.index(name)]


def split_names(frame):
    return [variable.name for variable in frame.splits]


def assert_same_sample(one, other):
    assert one.columns == other.columns
    assert one.sample.terms == other.sample.terms
    assert one.sample.unordered == other.sample.unordered
    for name in (
        "y",
        "X",
        "weights",
        "frequencies",
        "trials",
        "offset",
        "codes",
        "absorbed",
        "clusters",
        "times",
    ):
        first, second = getattr(one.sample, name), getattr(other.sample, name)
        np.testing.assert_array_equal(first, second, err_msg=name, strict=True)
