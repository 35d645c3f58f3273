"""Sampling weights and strata, beside R's survey package and by their definitions."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

from pwglm import Gamma, Log, PWGLMError, load, pwglm
from tests.cases import quietly
from tests.r_answers import FOLDER, answers

pytestmark = pytest.mark.filterwarnings("ignore:The .* intervals are too short")

DATA = pd.read_csv(FOLDER / "survey.csv").eval("own = w * inside")
LABELS = {"groups": "psu", "strata": "stratum"}
NESTED = {"sampling_weights": "w", "cov_type": "cluster", "cov_kwds": LABELS}
DESIGNS = {
    "nested": NESTED,
    "inside": NESTED | {"sampling_weights": "own"},
    "rows": {"sampling_weights": "w", "cov_kwds": {"strata": "stratum"}},
    "clusters": {"sampling_weights": "w", "cov_kwds": {"groups": "stratum:psu"}},
    "unweighted": {"cov_type": "cluster", "cov_kwds": LABELS},
}
SPLIT = {"change_points": {"z": 0.5}, "select": False}
MODELS = {
    "whole": SPLIT | {"change_points": {}},
    "split": SPLIT,
    "absorbed": SPLIT | {"absorb": "g"},
    "kink": SPLIT | {"kinks": "z"},
}
FAMILIES = {"gamma": Gamma(Log()), "cbind(k, 5 - k)": "binomial"}
FORMULA = "gaussian ~ x | z"


@pytest.mark.parametrize(
    "r", answers("survey.jsonl"), ids=lambda r: "-".join(list(r.values())[:3])
)
def test_svyglm(r):
    y, model = r["response"], r["model"]
    formula = f"{y} ~ x + z | z" if model == "kink" else f"{y} ~ x | z"
    options = DESIGNS[r["design"]] | MODELS[model]
    fit = pwglm(formula, DATA, FAMILIES.get(y, y), **options)
    slopes = fit.tidy().query("term == 'x'")
    assert_allclose(slopes.estimate, r["params"], rtol=1e-6)
    assert_allclose(slopes.std_error, r["bse"], rtol=1e-6)
    if model != "absorbed":  # R counts the dummies against the degrees of freedom
        assert_allclose(slopes.conf_low, r["lower"], atol=1e-6)


def test_weights_alone_give_hc1_and_update_takes_that_back():
    fit = pwglm(FORMULA, DATA, sampling_weights="w", **MODELS["whole"])
    wls = smf.wls("gaussian ~ x", DATA, weights=DATA.w)
    assert_allclose(fit.conf_int(), wls.fit(cov_type="HC1", use_t=True).conf_int())
    assert_allclose(fit.update(cov_type="HC3").bse, wls.fit(cov_type="HC3").bse)
    ols = smf.ols("gaussian ~ x", DATA).fit()
    assert_allclose(fit.update(sampling_weights=None).bse, ols.bse)
    assert_allclose(fit.update(cov_kwds=LABELS).bse, fit.update(**NESTED).bse)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("y", "family", "options"),
    [
        ("gaussian", "gaussian", {"dispersion": "region"}),
        ("binomial", "binomial", {"n_change_points": {"z": 1}}),
        ("poisson", "negativebinomial", {"level": 0.05}),
        ("I(x > 0)", "binomial", SPLIT),  # Firth's
    ],
)
@pytest.mark.filterwarnings("ignore::pwglm.PWGLMWarning")
def test_the_scale_of_the_weights_means_nothing(y, family, options):
    data = DATA.assign(v=DATA.x)

    def numbers(scale):
        design = NESTED | {"sampling_weights": data.w * scale}
        fit = pwglm(f"{y} ~ v | z", data, family, **design, **options)
        assert fit.nobs == len(data)
        tests = fit.change_point_tests()
        figures = [fit.mdl.total, fit.aic, fit.deviance, *tests.p_value]
        return [*figures, *fit.change_points.get("z", []), *fit.conf_int().stack()]

    assert_allclose(numbers(1e-200), numbers(1), rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("design", DESIGNS)
def test_a_design_survives_saving_and_updating(design, tmp_path):
    fit = pwglm("poisson ~ x | z", DATA, "poisson", **DESIGNS[design], **SPLIT)
    fit.save(tmp_path / "fit")
    for again in load(tmp_path / "fit"), pickle.loads(pickle.dumps(fit)):
        assert_allclose(again.conf_int(), fit.conf_int())
        assert_allclose(again.update(penalty=2).conf_int(), fit.conf_int())
        assert str(again.summary()) == str(fit.summary())
    assert "t value" in str(fit.summary())
    assert_allclose(fit.glm.conf_int(), fit.conf_int())
    assert_allclose(fit.models[2].pvalues, fit.pvalues[2])


def test_missing_rows_and_arrays_make_the_same_subpopulation():
    expected = pwglm(FORMULA, DATA, **DESIGNS["inside"], **SPLIT).conf_int()
    data = DATA.assign(gaussian=DATA.gaussian.where(DATA.inside == 1))
    labels = {"groups": data.psu.to_numpy(), "strata": data.stratum.astype(str)}
    fit = pwglm(FORMULA, data, sampling_weights=data.w, cov_kwds=labels, **SPLIT)
    assert_allclose(fit.conf_int(), expected)


def test_many_regions_leave_ten_degrees_of_freedom():
    few = DATA.query("stratum <= 8")  # 24 clusters, and 16 degrees of freedom
    cuts = {"change_points": {"z": [0.2, 0.4, 0.6, 0.8]}, "select": False}
    assert pwglm(FORMULA, few, **NESTED, **cuts).glm.df_resid_inference == 10


def test_a_new_rows_noise_owes_nothing_to_its_weight():
    fit = pwglm(FORMULA, DATA, **NESTED, **SPLIT)
    own, new = (fit.get_prediction(d).summary_frame() for d in (None, DATA))
    assert_allclose(own, new)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sampling_weights": -DATA.w}, "sampling_weights must be finite and not neg"),
        ({"sampling_weights": DATA.w.shift()}, "sampling_weights is missing in"),
        ({"data": DATA.assign(w=DATA.w.shift())}, "sampling_weights is missing in"),
        ({"sampling_weights": 0 * DATA.w}, "has sampling_weights of 0"),
        ({"data": DATA.query("stratum != 5 or psu == 1")}, "stratum 5 has only one cl"),
        ({"cov_kwds": {"strata": "z"}}, "has only one row"),
        ({"cov_kwds": LABELS | {"groups": ["psu", "g"]}}, "two ways of clustering"),
        ({"cov_kwds": {"strata": ["stratum", "g"]}}, "must be one column"),
        ({"cov_kwds": LABELS | {"use_correction": False}}, "use_correction=False"),
        ({"cov_type": "HAC", "cov_kwds": None}, 'cov_type="HAC" cannot be used with'),
        ({"cov_type": "HC3"}, 'goes with cov_type="cluster"'),
        ({"freq_weights": "psu"}, "freq_weights cannot be used with sampling_weights"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(PWGLMError, match=message):
        pwglm(FORMULA, **{"data": DATA} | NESTED | changes)


def test_responses_are_not_simulated():
    fit = pwglm(FORMULA, DATA, **NESTED, **SPLIT)
    for call in fit.split_test, lambda: fit.bootstrap(kind="model"):
        with pytest.raises(PWGLMError, match="cannot be used with sampling_weights"):
            call()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pwglm.PWGLMWarning")
def test_the_criterion_does_not_split_noise_under_unequal_weights():
    splits = {"weights": 0, "sampling_weights": 0}
    for seed in range(20):
        y, z, w = np.random.default_rng(seed).normal(size=(3, 200))
        for kind in splits:
            fit = pwglm("y ~ 1 | z", {"y": y, "z": z}, **{kind: np.exp(1.5 * w)})
            splits[kind] += bool(fit.change_points)
    assert splits["sampling_weights"] <= 1 < splits["weights"]


@pytest.mark.slow
@pytest.mark.parametrize("design", DESIGNS)
def test_holdout_takes_whole_clusters_from_every_stratum(design):
    fit = quietly(FORMULA, DATA, **DESIGNS[design], n_change_points={"z": 1})
    held = fit.holdout(seed=1)
    rows = DATA.loc[fit.fittedvalues.index]
    is_held = pd.Series(rows.index.isin(held.fittedvalues.index), rows.index)
    if design != "rows":
        assert (is_held.groupby([rows.stratum, rows.psu]).nunique() == 1).all()
    if design not in ("clusters", "inside"):
        assert (is_held.groupby(rows.stratum).nunique() == 2).all()
    assert_allclose(pickle.loads(pickle.dumps(held)).conf_int(), held.conf_int())


def test_a_dot_does_not_take_up_the_design_of_the_rows_held_out():
    data = DATA[["gaussian", "x", "w", "psu", "stratum"]]
    fit = pwglm("gaussian ~ .", data, **NESTED, **MODELS["whole"])
    assert list(fit.holdout(seed=0).coef) == ["Intercept", "x"]


def test_held_strata_keep_their_shares_and_lone_clusters_are_pooled():
    data = DATA.query("stratum % 4 != 0")  # of two or three clusters
    held = pwglm("gaussian ~ 1 | z", data, **NESTED, **MODELS["whole"]).holdout(seed=0)
    rows = data.loc[held.fittedvalues.index]
    drawn, kept = (each.groupby("stratum").psu.nunique() for each in (data, rows))
    w = rows.w * rows.stratum.map(drawn / kept)
    mean = np.average(rows.gaussian, weights=w)
    pools = rows.stratum.where(rows.stratum.map(kept) > 1, 0).rename("pool")
    terms = w * (rows.gaussian - mean) / w.sum()
    totals = terms.groupby([pools, rows.stratum, rows.psu]).sum()
    variance = totals.groupby("pool").agg(lambda t: len(t) * t.var()).sum()
    assert_allclose([held.params.item(), held.bse.item()], [mean, variance**0.5])


@pytest.mark.slow
@pytest.mark.parametrize("design", ["nested", "inside", "rows"])
def test_the_bootstrap_has_the_designs_variance(design):
    """Drawing m of a stratum's m clusters would give errors a fifth too small."""
    fit = pwglm("gaussian ~ 1 | z", DATA, **DESIGNS[design], **MODELS["whole"])
    replicates = fit.bootstrap(500, seed=0)._resamples.replicates.values()
    spread = np.std([each.regions[0].params for each in replicates])
    assert_allclose(spread, fit.bse.item(), rtol=0.1)
