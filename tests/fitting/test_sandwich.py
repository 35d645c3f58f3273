"""Robust errors against R's sandwich, which `r_answers/make_robust.R` stores."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pwglm import PWGLMWarning, pwglm
from tests.cases import FAMILIES, quietly
from tests.r_answers import PANEL, answers, arguments_of, slopes_of

COVARIANCES = {
    **{name: (name, None) for name in ("HC0", "HC1", "HC2", "HC3")},
    "firm": ("cluster", {"groups": "firm"}),
    "uncorrected": (
        "cluster",
        {"groups": PANEL.year.to_numpy(), "use_correction": False},
    ),
    "two_way": ("cluster", {"groups": ["firm", "year"]}),
    "time": ("HAC", {"maxlags": 2, "time": "year"}),
    "rows": ("HAC", {"maxlags": 3}),
    "corrected": ("HAC", {"maxlags": 3, "use_correction": True}),
}


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    answers("robust.jsonl"),
    ids=lambda m: "{family}-{design}-{weights}".format(**m),
)
def test_agrees_with_sandwich(model):
    for name, expected in model["errors"].items():
        cov_type, cov_kwds = COVARIANCES[name]
        fit = quietly(
            f"{model['response']} ~ x + v | z",
            PANEL,
            FAMILIES[model["family"]][0](),
            cov_type=cov_type,
            cov_kwds=cov_kwds,
            **arguments_of(model),
        )
        expected = pd.to_numeric(expected, "coerce")  # two ways can give no variance
        if model["design"] == "absorbed" and name in ("firm", "two_way"):
            # vcovCL counts the 8 dummies that are nested in the clusters.
            expected = expected * (fit.df_resid / (fit.df_resid + 8)) ** 0.5
        assert_allclose(fit.bse[slopes_of(model)], expected, 2e-6, err_msg=name)


def test_a_negative_variance_is_explained():
    """sandwich gives NaN for these too."""
    keywords = {"groups": ["firm", "year"]}
    arguments = {"change_points": {"z": 0.5}, "select": False, "cov_kwds": keywords}
    family = FAMILIES["gamma"][0]()
    with pytest.warns(PWGLMWarning, match="negative variance for . of the coef"):
        fit = pwglm("size ~ x + v | z", PANEL, family, cov_type="cluster", **arguments)
    assert fit.bse.isna().any()
    with pytest.warns(PWGLMWarning, match="negative variance .* predictions"):
        table = fit.get_prediction().summary_frame()
    assert table["mean"].notna().all()
    assert 0 < table["mean_se"].isna().mean() < 1
