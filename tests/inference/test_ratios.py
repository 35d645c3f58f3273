"""The scale of a change point's likelihood ratio, and where its interval ends."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from tests.cases import quietly

ONE = {"n_change_points": {"z": 1}, "select": False}


def ends(fit):
    return fit.change_point_intervals().loc[0, ["lower", "upper"]].tolist()


def bent(data, place, family, *others):
    X = np.column_stack([data.z**0, data.z, np.maximum(data.z - place, 0), *others])
    return sm.GLM(data.y, X, family).fit()


def rare(n=3000):
    rng = np.random.default_rng(0)
    z = rng.uniform(0, 10, n).round(1)
    linear = -5 + 0.6 * np.abs(z - 5)
    return pd.DataFrame({"z": z, "y": 1 * (rng.logistic(linear) > 0)})


def test_a_kink_among_rare_events_has_pearsons_dispersion():
    data, family = rare(), sm.families.Binomial()
    fit = quietly("y ~ z", data, "quasibinomial", kinks="z", **ONE)
    best = bent(data, *fit.change_points["z"], family)
    assert best.deviance < 0.4 * best.pearson_chi2
    for end in ends(fit):
        rise = bent(data, end, family).deviance - best.deviance
        expected = stats.f(1, 2996).ppf(0.95) * best.pearson_chi2 / 2996
        assert rise == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("kinks", [None, "z"])
def test_the_split_test_has_pearsons_dispersion(kinks):
    data, family = rare(), sm.families.Binomial()
    test = quietly("y ~ z", data, "quasibinomial", kinks=kinks, **ONE).split_test(1)
    step = [] if kinks else [data.z > test.location]
    split = bent(data, test.location, family, *step)
    whole = sm.GLM(data.y, sm.add_constant(data.z), family).fit()
    expected = (whole.deviance - split.deviance) / (split.pearson_chi2 / 2996)
    assert test.statistic == pytest.approx(expected, rel=1e-5)


def pairs(n=200):
    rng = np.random.default_rng(3)
    data = pd.DataFrame({"z": rng.uniform(0, 10, n), "firm": np.arange(n) // 2})
    return data.assign(e=rng.normal(size=n), effect=rng.normal(size=n)[data.firm])


def test_absorbed_effects_spend_a_jumps_degrees_of_freedom():
    data = pairs().assign(y=lambda d: d.effect + 1.2 * (d.z > 5) + d.e)
    fit = quietly("y ~ 1 | z", data, absorb="firm", **ONE)
    places = np.sort(data.z)
    y, z = (data[name].to_numpy().reshape(-1, 2) for name in "yz")

    def squares(place):  # the within estimate for pairs is that of their differences
        return sm.OLS(np.diff(y), np.diff(1.0 * (z > place))).fit().ssr

    rss = np.array([squares(place) for place in places[9:-10]])
    ratios = 99 * (rss / rss.min() - 1)
    inside = 9 + np.flatnonzero(ratios <= 2 * stats.f(2, 99).ppf(0.95**0.5))
    assert ends(fit) == [places[inside[0]], places[inside[-1] + 1]]


@pytest.mark.slow
def test_absorbed_pairs_give_the_conditional_logits_ratio():
    data = pairs(1200).assign(y=lambda d: 1 * (np.abs(d.z - 5) + 2 * d.e > 2.5))
    fit = quietly("y ~ z", data, "binomial", absorb="firm", kinks="z", **ONE)
    y, z = (data[name].to_numpy().reshape(-1, 2) for name in "yz")
    y, z = y[y.sum(axis=1) == 1], z[y.sum(axis=1) == 1]

    def deviance(place):
        X = np.c_[np.diff(z), np.diff(np.maximum(z - place, 0))]
        return -2 * sm.Logit(y[:, 1], X).fit(disp=0).llf

    rises = [deviance(end) - deviance(*fit.change_points["z"]) for end in ends(fit)]
    assert rises == pytest.approx([3.84, 3.84], rel=0.02)
    assert "scaled for the many coefficients" in str(fit.summary())


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_few_clusters_have_their_own_critical_value(family):
    data = pairs().assign(y=lambda d: (5 + d.z + d.e).round(), g=np.arange(200) % 5)
    errors = {"cov_type": "cluster", "cov_kwds": {"groups": "g"}}
    for kinks, expected in [
        ("z", stats.f(1, 4).ppf(0.95)),
        (None, 2 * stats.f(2, 4).ppf(0.95**0.5)),
    ]:
        fit = quietly("y ~ z", data, family, kinks=kinks, **ONE, **errors)
        (line,) = (
            a for a in fit.plot("profile").axes[0].lines if a.get_gid() == "critical"
        )
        assert line.get_ydata()[0] == pytest.approx(expected)


def divisor(fit):
    words = " ".join(str(fit.summary()).split())
    return float(words.partition("it is divided by ")[2][:4])


def stepped(n, spread):
    rng = np.random.default_rng(0)
    z, x = np.arange(n) / n, rng.normal(1, 0.2, n)
    y = x * (z > 0.5) + spread(z) * rng.normal(size=n)
    return pd.DataFrame({"z": z, "x": x, "y": y})


@pytest.mark.parametrize("options", [{"level": 0.001}, {"cov_type": "HC1", **ONE}])
def test_eta_squared_is_that_of_the_noisier_side(options):
    data = stepped(8000, lambda z: np.where(z > 0.5, 3, 1))
    fit = quietly("y ~ 0 + x | z", data, **options)
    assert divisor(fit) == pytest.approx(9 / 5, rel=0.15)
    figure = fit.plot("profile")
    assert any("are scaled for" in " ".join(t.get_text().split()) for t in figure.texts)


@pytest.mark.slow
def test_one_extreme_predictor_does_not_decide_eta_squared():
    data = stepped(2000, np.ones_like)
    data.loc[[900, 100], ["x", "y"]] = [[20, 4], [20, -4]]
    assert divisor(quietly("y ~ 0 + x | z", data, cov_type="HC1", **ONE)) < 1.5


MONTHS = pd.date_range("2000-01-01", periods=40, freq="MS")


@pytest.mark.parametrize(
    ("values", "last"),
    [
        (np.arange(40), 19),
        (np.arange(1980.0, 2020), 19),
        (1990 + np.arange(40) / 4, 19),
        (pd.period_range("1990", periods=40, freq="Q"), 19),
        (MONTHS, 19),
        (MONTHS - pd.Timedelta(days=1), 19),
        (MONTHS.tz_localize("Europe/Paris"), 19),
        (MONTHS.date, 19),
        (pd.date_range("2000-01-01", periods=40, freq="7D"), 19),
        (pd.to_timedelta(np.arange(40), "h"), 19),
        (pd.Categorical(np.arange(40), ordered=True), 19),
        (np.arange(40) / 4, 20),
        (np.arange(40) * 10, 20),
        (np.delete(np.arange(41), 20), 20),
        (pd.period_range("1990", periods=41, freq="Q").delete(20), 20),
    ],
)
def test_the_upper_end_is_the_next_value_only_if_one_could_lie_between(values, last):
    noise = np.random.default_rng(0).normal(size=40)
    data = pd.DataFrame({"z": values, "y": 20 * (np.arange(40) > 19) + noise})
    assert ends(quietly("y ~ 1 | z", data)) == [data.z[19], data.z[last]]
