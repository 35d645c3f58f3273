"""`fit.absorbed`, and predictions with the effects at their mean."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

from pwglm import load, pwglm
from pwglm.errors import InputError
from tests.panels import assert_close, panel

PLAIN = {"change_points": {}, "select": False}
DATA = panel("poisson")
POISSON = sm.families.Poisson()


@pytest.mark.parametrize("intercept", ["1", "0"])
def test_the_effects_are_the_coefficients_of_dummies(intercept, tmp_path):
    fit = pwglm(f"y ~ {intercept} + x", DATA, "poisson", absorb="g + firm", **PLAIN)
    dummies = smf.glm(f"y ~ {intercept} + g + C(firm) + x", DATA, family=POISSON).fit()
    g, firm = (dummies.params.filter(like=name).tolist() for name in ("g[", "firm"))
    fit.save(tmp_path / "fit")
    for each in (fit, load(tmp_path / "fit"), pickle.loads(pickle.dumps(fit))):
        assert list(each.absorbed) == ["g", "firm"]
        assert each.absorbed["g"].index.tolist() == ["a", "b", "c"]
        assert_close(each.absorbed["g"], [0, *g][-3:])
        assert_close(each.absorbed["firm"], [0, *firm])
    assert pwglm("y ~ x", DATA, **PLAIN).absorbed == {}


def test_a_crossed_factor_has_a_tier_for_each_variable():
    fit = pwglm("y ~ 1", DATA, absorb="g:year", **PLAIN)
    means = DATA.groupby(["g", "year"]).y.mean()
    effects = fit.absorbed["g:year"]
    assert effects.index.names == ["g", "year"]
    assert_close(effects + fit.params.iloc[0], means)


def test_predictions_at_the_mean_effect():
    data, new = DATA.loc[DATA.index.repeat(DATA.f)], pd.DataFrame({"x": [-1.0, 2.0]})
    fit = pwglm(
        "y ~ x", DATA, "poisson", absorb="firm + year", freq_weights="f", **PLAIN
    )
    fit = pickle.loads(pickle.dumps(fit))
    dummies = smf.glm("y ~ C(firm) + C(year) + x", data, family=POISSON).fit()
    rows = np.tile(dummies.model.exog.mean(axis=0), (2, 1))
    rows[:, -1] = new.x
    expected = dummies.get_prediction(rows, transform=False).summary_frame()
    assert_close(fit.get_prediction(new, absorbed="mean").summary_frame(), expected)
    assert_close(
        fit.predict(absorbed="mean"), fit.predict(DATA[["x"]], absorbed="mean")
    )
    with pytest.raises(InputError, match="absorbed"):
        fit.predict(new, absorbed="median")


def test_each_resample_has_its_own_mean_effect():
    fit = pwglm("y ~ x", DATA, "poisson", absorb="firm + year", **PLAIN)
    boot = fit.bootstrap(5)
    how = {"which": "linear", "aggregate": "mean"}
    expected = boot.predict(DATA.assign(x=0.7), **how).mean()
    assert_close(boot.predict({"x": [0.7]}, absorbed="mean", **how), [expected])
    assert boot.bands({"x": [0.7]}, absorbed="mean").notna().all(axis=None)
