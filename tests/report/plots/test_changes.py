"""The default plot, where several predictors scatter the fitted values."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

from pwglm import pwglm
from tests.report.plots.artists import caption, curves, marked

rng = np.random.default_rng(0)
DATA = pd.DataFrame(rng.random((200, 8)), columns=[*"abcdefgt"])
DATA["late"] = 1.0 * (DATA.t > 0.5)
DATA["y"] = rng.normal(9 * DATA.a + DATA.late * (2 * DATA.b + 5 * DATA.c), 0.1)
DATA["b"] /= 1000  # so its slope changes most, though its effect does not
GIVEN = {"change_points": {"t": [0.5]}, "select": False}


def titles(figure):
    return [ax.get_xlabel() for ax in figure.axes]


def test_each_effect_that_changes_has_a_panel_and_the_largest_is_first():
    figure = pwglm("y ~ a + b + c | t", DATA, shared="a", **GIVEN).plot()
    assert titles(figure) == ["t", "c", "b"]
    assert marked(figure.axes[0], "edge")[0].get_xdata()[0] == 0.5
    ols = smf.ols("y ~ a + late * (b + c)", DATA).fit()
    medians = DATA.quantile(0.5, interpolation="lower").to_dict()
    for ax in figure.axes:
        for late, (x, y) in zip([0, 1], curves(ax), strict=True):
            rows = pd.DataFrame(medians | {"late": late, ax.get_xlabel(): x})
            assert_allclose(y, ols.predict(rows))


def test_what_has_no_room_is_named():
    fit = pwglm("y ~ a + b + c + d + e + f + g | t", DATA, **GIVEN)
    figure = fit.plot()
    left_out = caption(figure).partition("not shown: ")[2].rstrip(".").split(", ")
    assert len(figure.axes) == 6
    assert sorted(titles(figure)[1:] + left_out) == [*"abcdefg"]
    _, ax = plt.subplots()
    fit.plot(ax=ax)
    assert ax.get_xlabel() == "t"
    assert "not shown: c, b" in " ".join(ax.texts[-1].get_text().split())


def test_a_term_is_its_own_axis_and_powers_share_one():
    fit = pwglm("y ~ a + exp(b) + c + I(c^2) | t", DATA, shared="a", **GIVEN)
    assert titles(fit.plot()) == ["t", "c", "exp(b)"]


def test_a_kink_changes_no_other_effect():
    assert titles(pwglm("y ~ a + c + t | t", DATA, kinks="t", **GIVEN).plot()) == ["t"]
