"""Predictions for the rows that users really bring."""

import numpy as np
import pandas as pd
import pytest

from pwglm import PWGLMError, PWGLMWarning, pwglm
from tests.cases import planted


@pytest.fixture(scope="module")
def fit():
    return pwglm("y ~ x + w | z", planted())


def test_a_value_on_the_change_point_goes_left_and_outer_regions_are_unbounded(fit):
    (k,) = fit.change_points["z"]
    new = {"z": [k, np.nextafter(k, 1), -99, 99]}
    assert fit.predict(new, "region").tolist() == [1, 2, 1, 2]


def test_one_prediction_for_each_row(fit):
    new = pd.DataFrame(
        {"z": [0.1, None, 0.9, 0.9], "w": [0, 0, 0, None], "x": [1, 1, None, 0]}
    )
    predicted = fit.predict(new.set_axis(list("aabc")))
    assert predicted.index.tolist() == list("aabc")
    # No region uses w, so only z and x are needed.
    expected = [fit.params[1].sum(), np.nan, np.nan, fit.params[2, "Intercept"]]
    assert np.allclose(predicted, expected, equal_nan=True)
    assert fit.predict(new, "region").isna().tolist() == [False, True, False, False]
    assert fit.get_prediction(new).summary_frame()["mean_se"].isna().sum() == 2
    assert fit.predict(new.iloc[:0]).empty


def test_a_level_that_the_region_has_not_seen():
    data = planted().query("not (z > 0.5 and g == 'a')")
    fit = pwglm("y ~ x + g | z", data, change_points={"z": 0.5}, keep="g")
    new = {"x": [0, 0, 0], "g": ["a", "a", "b"], "z": [0.2, 0.8, 0.8]}
    with pytest.warns(PWGLMWarning, match="g = a in region 2"):
        assert fit.predict(new).isna().tolist() == [False, True, False]
    assert fit.update(keep=None).predict(new).notna().all()
    with pytest.raises(PWGLMError, match=r"`g`.*'e'"):
        fit.predict({"x": [0], "g": ["e"], "z": [0.2]})


def test_a_row_far_outside_its_region_is_warned_of():
    data = planted().assign(w=lambda d: np.where(d.z > 0.5, d.x + d.w / 100, d.w))
    fit = pwglm("y ~ x + w | z", data, change_points={"z": 0.5}, select=False)
    # Each value is ordinary; only in region 2 is the pair of them not.
    fit.predict({"x": [1], "w": [-1], "z": [0.2]})
    with pytest.warns(
        PWGLMWarning, match="Extrapolation in 1 row,.* Row 1 .* region 2"
    ):
        fit.predict({"x": [1, 1], "w": [-1, -1], "z": [0.2, 0.8]})


def test_offsets_come_from_the_new_data_or_are_passed():
    data = planted("poisson").assign(t=2.0)
    named = pwglm("y ~ x | z", data, "poisson", exposure="t")
    given = pwglm("y ~ x | z", data, "poisson", exposure=np.full(300, 2.0))
    assert np.allclose(named.predict(data.assign(t=6.0)), 3 * named.fittedvalues)
    assert np.allclose(
        given.predict(data, exposure=np.full(300, 6.0)), 3 * given.fittedvalues
    )
    assert np.allclose(named.predict(data, "linear"), np.log(named.fittedvalues))
    with pytest.raises(PWGLMError, match="pass exposure= again"):
        given.predict(data)
    with pytest.raises(PWGLMError, match="which must be one of"):
        named.predict(which="response")
