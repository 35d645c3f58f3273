"""A row outside the row space of its region's design has no prediction."""

import pickle

import numpy as np
import pandas as pd
import pytest

from pwglm import PWGLMWarning, pwglm
from tests.cases import planted, quietly

PLAIN = {"change_points": {}, "select": False}
CELLS = pd.DataFrame({"g": list("aaabbbccc"), "h": list("uvw") * 3})


@pytest.mark.parametrize("empty", range(9))
@pytest.mark.parametrize(
    "formula", ["y ~ g * h", "y ~ relevel(factor(g), ref='c') * h"]
)
def test_an_empty_cell_whatever_the_reference_level(formula, empty):
    data = CELLS.drop(empty).loc[lambda cells: cells.index.repeat(5)]
    data["y"] = np.random.default_rng(0).normal(data.index)
    fit = quietly(formula, data, **PLAIN)
    with pytest.warns(PWGLMWarning, match="not estimable.* in region 1"):
        predicted = fit.predict(CELLS)
    means = data.y.groupby(level=0).mean().reindex(CELLS.index)
    assert np.allclose(predicted, means, equal_nan=True)
    assert np.allclose(fit.predict(data), fit.fittedvalues)


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
@pytest.mark.parametrize(
    ("relation", "step"),
    [
        (lambda d: 0 * d.x, 1e-9),
        (lambda d: 0 * d.x + 1.7e9, 1),
        (lambda d: 3 * d.x - d.w + 2, 1e-4),
        (lambda d: 1e-12 * (d.x + d.w), 1e-16),
        (lambda d: (d.x / 3 + d.w).astype("float32").astype(float), 1e-3),
    ],
)
def test_a_numeric_column_aliased_in_one_region(family, relation, step):
    data, new = planted(family), planted(family, 40, seed=1)
    data["v"] = relation(data) + 1e4 * step * np.cos(data.index) * (data.z <= 0.5)
    fit = quietly(
        "y ~ x + w + v | z",
        data,
        family,
        change_points={"z": 0.5},
        keep=["x", "w", "v", "1"],
    )
    assert np.isnan(fit.coef.loc[2, "v"])
    new = new.assign(x=new.x / 2, w=new.w / 2).assign(v=relation)
    assert fit.predict(new).notna().all()
    new["v"] += step
    boot = pickle.loads(pickle.dumps(fit.bootstrap(3)))
    assert boot.predict(new).isna().equals(new.z > 0.5)
    for predict in (
        fit.predict,
        lambda new: fit.augment(new)[".fitted"],
        lambda new: fit.get_prediction(new).summary_frame()["mean_ci_upper"],
    ):
        with pytest.warns(PWGLMWarning, match="`v` in region 2"):
            assert predict(new).isna().equals(new.z > 0.5)


def test_a_term_that_selection_has_no_use_for_is_not_needed():
    data = planted().assign(v=lambda d: np.where(d.z > 0.5, 5.0, d.w))
    for formula in ("y ~ x + v | z", "y ~ v + x + I(2 * x) | z"):
        fit = pwglm(formula, data, change_points={"z": 0.5})
        predicted = fit.predict({"x": [0, 0], "v": [5, 6], "z": [0.9, 0.9]})
        assert np.allclose(predicted, fit.params[2, "Intercept"])


def test_a_column_of_zeros_with_no_other():
    data = planted().assign(x=lambda d: d.x * (d.z > 0.5))
    fit = quietly("y ~ 0 + x | z", data, change_points={"z": 0.5}, select=False)
    with pytest.warns(PWGLMWarning, match="not estimable"):
        predicted = fit.predict({"x": [0, 1], "z": [0.1, 0.1]})
    assert predicted.isna().tolist() == [False, True]
