"""Shared terms at a given partition, against one statsmodels fit of all regions."""

from math import log, log2

import numpy as np
import pytest

from pwglm import PWGLMWarning, pwglm
from tests.cases import FAMILIES, quietly
from tests.panels import assert_close, glm, joint_design, panel

GIVEN = {"change_points": {"z": 0.5}, "select": False}
FORMULA, OWN, SHARED = "y ~ x + v + g | z", ["Intercept", "x"], ["v", "g"]
FIXED = ("logit", "probit", "cloglog", "poisson", "negbin")
ARGUMENTS = {"weights": "w", "freq_weights": "f", "offset": "o"}


@pytest.mark.parametrize("argument", [None, *ARGUMENTS])
@pytest.mark.parametrize("family", FAMILIES)
def test_agrees_with_a_joint_fit(family, argument):
    data, new = panel(family), panel(family, 30, seed=1)
    if family in FIXED[:3]:
        data["w"] = data.f  # a binary response's weights are its trials
    ours = {argument: ARGUMENTS[argument]} if argument else {}
    theirs = {
        k.replace("weights", "var_weights") if k == "weights" else k: data[v]
        for k, v in ours.items()
    }
    fit = pwglm(FORMULA, data, FAMILIES[family][0](), shared=SHARED, **GIVEN, **ours)
    joint = glm(data.y, joint_design(data, OWN, SHARED), family, **theirs)
    assert fit.shared == SHARED
    assert (fit.df_resid, fit.df_model) == (joint.df_resid, 6)
    for name in ("params", "bse", "deviance", "scale", "fittedvalues", "resid_pearson"):
        if (name, argument) != ("resid_pearson", "freq_weights"):
            assert_close(getattr(fit, name), getattr(joint, name))
    assert fit.params.index.tolist() == joint.params.index.tolist()
    assert_close(fit.cov_params(), joint.cov_params())
    offset = new.o if argument == "offset" else None
    expected = joint.get_prediction(joint_design(new, OWN, SHARED), offset=offset)
    assert_close(fit.get_prediction(new).predicted_mean, expected.predicted_mean)
    assert_close(fit.get_prediction(new).se_mean, expected.se_mean)

    is_trials = family in FIXED[:3] and argument == "weights"
    counts = data.f if argument == "freq_weights" or is_trials else 1 + 0 * data.f
    n, sizes = counts.sum(), counts.groupby(data.z > 0.5).sum()
    D, mdl = joint.deviance, fit.mdl
    assert (mdl.split_variables, mdl.regions) == (0, 2)
    assert_close(mdl.change_points, 2 + np.log2(sizes).sum())
    assert_close(mdl.coefficients, np.log2(sizes).sum() + 3 / 2 * log2(n))
    assert_close(mdl.residuals, D / 2 if family in FIXED else n / 2 * log(D / n))
    # Elsewhere statsmodels does not follow R, whose likelihood this is.
    if argument != "weights" and family != "tweedie":
        assert_close(fit.llf, joint.llf)


@pytest.mark.parametrize("shared", [["Intercept", "v"], ["Intercept", "v", "g"]])
def test_a_shared_intercept(shared):
    data, own = panel(), [t for t in ("x", "g") if t not in shared]
    fit = pwglm(FORMULA, data, shared=shared, **GIVEN)
    joint = glm(data.y, joint_design(data, own, shared))
    assert_close(fit.params, joint.params)
    assert_close(fit.bse, joint.bse)
    assert (fit.coef["Intercept"] == fit.params[0, "Intercept"]).all()


def test_a_pooled_dispersion_for_counts():
    data = panel("negbin")
    fit = pwglm(FORMULA, data, "quasipoisson", shared=SHARED, **GIVEN)
    joint = glm(data.y, joint_design(data, OWN, SHARED), "poisson", "X2")
    assert_close(fit.bse, joint.bse)
    assert_close(fit.mdl.residuals, 120 * log(joint.deviance / 240))


@pytest.mark.parametrize("family", ["gaussian", "gamma"])
def test_regions_with_their_own_dispersions_are_weighted_by_them(family):
    data, made = panel(family), FAMILIES[family][0]()
    right, X = 1 * (data.z > 0.5), joint_design(data, OWN, SHARED)
    data["y"] *= np.random.default_rng(0).lognormal(0, 0.8, len(data)) ** right
    weights, sizes = np.ones(len(data)), np.bincount(right)
    for _ in range(15):
        joint = glm(data.y, X, family, 1.0, var_weights=weights)
        deviances = np.bincount(right, made.resid_dev(data.y, joint.mu) ** 2)
        weights = (sizes / deviances)[right]
    fit = pwglm(FORMULA, data, made, shared=SHARED, dispersion="region", **GIVEN)
    assert_close(fit.params, joint.params)
    assert_close(fit.regions["deviance"], deviances)
    assert_close(fit.mdl.residuals, sizes @ np.log(deviances / sizes) / 2)
    assert_close(fit.mdl.coefficients, 1.5 * np.log2(sizes).sum() + 1.5 * log2(240))
    pearson = np.bincount(right, (data.y - joint.mu) ** 2 / made.variance(joint.mu))
    scales = pearson / (sizes - 2 - 3 * sizes / 240)
    assert_close(fit.scale, scales)
    bread = np.linalg.inv((X.T * weights) @ X)  # both links have unit working weights
    covariance = bread @ ((X.T * weights**2 * scales[right]) @ X).to_numpy() @ bread
    assert_close(fit.bse, np.sqrt(covariance.diagonal()) + 0 * joint.bse)
    if family == "gaussian":
        assert_close(fit.llf, -sizes @ (np.log(2 * np.pi * deviances / sizes) + 1) / 2)


def separated():
    data = panel("logit")
    return data.assign(y=np.where(data.z > 0.5, data.x > 0, data.y))


def test_firth_solves_the_joint_modified_score_equations():
    data = separated()
    with pytest.warns(PWGLMWarning, match="[Ss]eparat"):
        fit = pwglm(FORMULA, data, "binomial", shared=SHARED, **GIVEN)
    assert fit.regions["separated"].tolist() == [False, True]
    X = joint_design(data, OWN, SHARED).to_numpy()
    p = 1 / (1 + np.exp(-X @ fit.params.to_numpy()))
    covariance = np.linalg.inv(X.T * (p * (1 - p)) @ X)
    leverages = p * (1 - p) * (X @ covariance * X).sum(axis=1)
    assert np.abs(X.T @ (data.y - p + leverages * (0.5 - p))).max() < 1e-5
    assert_close(fit.cov_params(), covariance, 1e-5)


@pytest.mark.parametrize("separation", ["firth", "mle"])
def test_a_separated_region_leaves_the_deviance_to_the_other(separation):
    data = separated()
    fit = quietly(
        FORMULA, data, "binomial", shared=SHARED, separation=separation, **GIVEN
    )
    left = data[data.z <= 0.5]
    alone = glm(left.y, joint_design(left, OWN, SHARED, [1.0]), "logit")
    assert_close(fit.deviance, alone.deviance)
    assert_close(fit.llf, alone.llf)
    if separation == "mle":
        assert_close(fit.params.loc[[0, 1]], alone.params, 1e-4)


def test_sharing_can_prevent_separation():
    data = separated()
    fit = pwglm(FORMULA, data, "binomial", shared="x + v + g", **GIVEN)
    joint = glm(data.y, joint_design(data, ["Intercept"], ["x", *SHARED]), "logit")
    assert_close(fit.params, joint.params)


def test_a_shared_level_may_come_from_the_other_region():
    data = panel().query("z <= 0.5 or g != 'c'")
    new = panel().query("z > 0.5 and g == 'c'").head(5)
    fit = pwglm(FORMULA, data, shared=SHARED, **GIVEN)
    joint = glm(data.y, joint_design(data, OWN, SHARED))
    assert_close(fit.predict(new), joint.predict(joint_design(new, OWN, SHARED)))
    with pytest.warns(PWGLMWarning, match="g = c in region 2"):
        assert quietly(FORMULA, data, shared="v", **GIVEN).predict(new).isna().all()


@pytest.mark.parametrize("shared", ["v", "v + u", "u"])
def test_rows_outside_the_joint_row_space_are_not_estimable(shared):
    """On the left u is x, and on the right it is v."""
    data = panel()
    data["u"] = np.where(data.z <= 0.5, data.x, data.v)
    new = data.head(24).assign(u=lambda rows: rows.u + np.arange(24) % 2 / 2)
    fit = quietly("y ~ x + v + u | z", data, shared=shared, **GIVEN)
    shared = shared.split(" + ")
    own = [t for t in ("Intercept", "x", "v", "u") if t not in shared]
    X, rows = (joint_design(each, own, shared).to_numpy() for each in (data, new))
    inverse = np.linalg.pinv(X, 1e-10)
    is_estimable = np.abs(rows @ inverse @ X - rows).max(axis=1) < 1e-8
    if is_estimable.all():
        found = fit.predict(new)
    else:
        with pytest.warns(PWGLMWarning, match="not estimable"):
            found = fit.predict(new)
    assert found.notna().tolist() == is_estimable.tolist()
    assert_close(found[is_estimable], (rows @ inverse @ data.y)[is_estimable])
