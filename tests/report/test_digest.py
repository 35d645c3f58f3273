"""Past a dozen regions, what is printed stays short, and the rest is on request."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from tests.cases import planted, quietly
from tests.report import cases


@pytest.mark.slow
@pytest.mark.parametrize("shared", [None, [f"x{j}" for j in range(22)]])
@pytest.mark.parametrize("compact", [False, True])
def test_a_long_wide_model_takes_two_pages(shared, compact):
    rng, n = np.random.default_rng(0), 1800
    data = pd.DataFrame(rng.normal(size=(n, 44))).add_prefix("x")
    data = data.assign(y=rng.normal(size=n), t=np.arange(n))
    points = {"t": list(range(89, n - 1, 90))}
    options = {"change_points": points, "select": False, "min_size": 60}
    fit = quietly("y ~ . - t | t", data, shared=shared, **options)
    summary = fit.summary(compact=compact)
    for text in (repr(fit), summary.as_text()):
        assert len(text.splitlines()) <= 120
        assert "max_regions" in text
        assert "and 7 more" in " ".join(text.split())
    assert [len(table) for table in summary.tables[1:4]] == [len(fit.params), 19, 20]


def test_the_digest_describes_the_estimates():
    fit = cases.thirty()
    lines = fit.summary(digits=6).as_text().splitlines()
    _, count, *figures = next(each for each in lines if each.startswith("x ")).split()
    assert int(count) == 30
    expected = np.quantile(fit.coef["x"], [0, 0.5, 1])
    assert list(map(float, figures)) == pytest.approx(expected, abs=1e-4)


def test_the_full_tables_are_on_request():
    text = cases.thirty().summary(full=True).as_text()
    assert all(f"Region {r}: " in text for r in range(1, 31))
    assert "Left out" not in text


def test_the_share_of_deviance_explained_is_r_squared():
    data = planted()
    fit = quietly("y ~ x | z", data, change_points={"z": 0.5}, select=False)
    expected = smf.ols("y ~ x * I(z > 0.5)", data).fit().rsquared
    assert fit.glance()["deviance_explained"][0] == pytest.approx(expected)
    assert f"{100 * expected:.1f}% of the null deviance" in fit.summary().as_text()
    constant = quietly("y ~ x | z", data.assign(y=0.1))
    assert np.isnan(constant.glance()["deviance_explained"][0])
    assert "Explained" not in constant.summary().as_text()
