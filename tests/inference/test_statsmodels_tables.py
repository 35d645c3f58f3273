"""`glm` in other packages' tables of models."""

import pytest
import statsmodels.formula.api as smf
from statsmodels.iolib.summary2 import summary_col

from pwglm import pwglm
from tests.report import cases


@pytest.fixture(scope="module")
def models():
    """A panel's fit, the same by least squares on dummies, and two other kinds."""
    data = cases.panel_data()[1:]
    data = data.assign(r1_x=data.x * (data.z <= 0.5), r2_x=data.x * (data.z > 0.5))
    options = {"change_points": {"z": [0.5]}, "select": False, "cov_type": "HC1"}
    fit = pwglm("y ~ x + w | z", data, shared="Intercept + w", absorb="firm", **options)
    plain = smf.ols("y ~ r1_x + r2_x + w + C(firm)", data).fit(cov_type="HC1")
    bent = pwglm("bent ~ x + w | x", data, kinks="x", change_points={"x": [0.5]})
    return [fit.glm, plain, bent.glm, cases.claims().glm]


def test_summary_col(models):
    summary = summary_col(models, stars=True, info_dict={"N": lambda r: int(r.nobs)})
    table = summary.tables[0]
    for term in ("r1_x", "r2_x", "w"):
        at = table.index.tolist().index(term)
        ours, theirs = table.iloc[at : at + 2, :2].to_numpy().T
        assert all(ours)
        assert ours.tolist() == theirs.tolist()
    assert table.loc["N"].tolist() == [399, 399, 399, 198]
    assert r"r2\_age" in summary.as_latex()


@pytest.mark.slow
def test_maketables(models):
    table = pytest.importorskip("maketables").ETable(models)
    for term in ("r1_x", "r2_x", "w"):
        ours, theirs = table.df.loc["coef", term].iloc[:2]
        assert ours
        assert ours == theirs
    assert table.df.loc["stats", "Observations"].tolist() == ["399"] * 3 + ["198"]
    assert r"\begin{tabular" in table.make(type="tex")
