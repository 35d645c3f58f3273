"""Bad arguments get an error that names the cause; odd data get a warning."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.genmod.families import links

from pwglm import (
    Binomial,
    Control,
    Gaussian,
    NegativeBinomial,
    Poisson,
    PWGLMError,
    PWGLMWarning,
    Tweedie,
    pwglm,
    simulate,
)
from tests.cases import planted


class MyLink(links.Logit):
    pass


class MyFamily(Gaussian):
    pass


@pytest.mark.parametrize(
    ("arguments", "kind", "cause"),
    [
        ({"family": "gausian"}, ValueError, "Unknown family 'gausian'"),
        ({"family": 3}, TypeError, "family must be"),
        ({"family": MyFamily()}, ValueError, "family MyFamily"),
        ({"family": Binomial(MyLink())}, ValueError, "link MyLink"),
        ({"family": NegativeBinomial, "dispersion": "pooled"}, ValueError, "alpha"),
        ({"family": Tweedie(var_power=0.5)}, ValueError, "var_power"),
        ({"family": "poisson"}, ValueError, "Poisson family needs values of 0 or more"),
        ({"split_on": "zz"}, ValueError, "zz"),
        ({"change_points": [0.5]}, TypeError, "change_points must be a dict"),
        ({"change_points": {"y": [0]}}, ValueError, "not a candidate"),
        ({"change_points": {"z": [0.01]}}, ValueError, "z <= 0.01, and min_size is 10"),
        ({"change_points": {"z": [2]}}, ValueError, "leave no rows"),
        ({"level": 0.05, "n_change_points": {}}, ValueError, "cannot be given"),
        ({"n_change_points": 2}, TypeError, "n_change_points must be a dict"),
        ({"n_change_points": {"z": -1}}, ValueError, "at least 0"),
        ({"n_change_points": {"z": 40}}, ValueError, "min_size = 10"),
        ({"n_change_points": {"z": 2}, "max_change_points": 1}, ValueError, "allows 1"),
        ({"max_change_points": 1.5}, TypeError, "max_change_points must be a whole"),
        ({"min_size": 0}, ValueError, "min_size must be at least 1"),
        ({"min_size": 1.5}, TypeError, "min_size must be a whole"),
        ({"select": "no"}, TypeError, "select must be True or False"),
        ({"keep": "v"}, ValueError, "not a term"),
        ({"penalty": 0}, ValueError, "penalty must be above 0"),
        ({"penalty": float("nan")}, ValueError, "penalty"),
        ({"dispersion": "own"}, ValueError, "dispersion must be one of"),
        ({"missing": "omit"}, ValueError, "missing must be one of"),
        ({"separation": None}, ValueError, "separation must be one of"),
        ({"search": "dp"}, ValueError, "search must be one of"),
        ({"control": {"polish": False}}, TypeError, "control must be a Control"),
        ({"seed": -1}, ValueError, "seed"),
        ({"progress": "yes"}, ValueError, "progress"),
    ],
)
def test_bad_arguments(arguments, kind, cause):
    with pytest.raises(PWGLMError, match=cause) as caught:
        pwglm("y ~ x + z", planted(), **arguments)
    assert isinstance(caught.value, kind)


@pytest.mark.parametrize(
    "settings",
    [
        {"swarm_size": 0},
        {"threshold": 1},
        {"max_seconds": -1},
        {"polish": 1},
        {"social": "2"},
    ],
)
def test_bad_control(settings):
    with pytest.raises(PWGLMError, match=next(iter(settings))):
        Control(**settings)


@pytest.mark.parametrize("arguments", [{"setting": 3}, {"n": 0}, {"link": "cloglog"}])
def test_bad_simulation(arguments):
    with pytest.raises(PWGLMError, match=next(iter(arguments))):
        simulate.classification(**arguments)


def test_a_family_by_instance_class_or_name():
    data = planted("poisson")
    fits = [
        pwglm("y ~ x | z", data, family) for family in (Poisson(), Poisson, "Poisson")
    ]
    assert fits[0].mdl == fits[1].mdl == fits[2].mdl
    quasi = pwglm("y ~ x | z", data, "quasipoisson")
    assert quasi.mdl == fits[0].update(dispersion="pooled").mdl != fits[0].mdl


def test_the_callers_data_and_family_are_untouched():
    data, family = planted("logit").assign(n=2), Binomial()
    before, state = data.copy(), dict(vars(family))
    pwglm("cbind(y, n - y) ~ x | z", data, family).models[1].summary()
    assert data.equals(before)
    assert vars(family) == state


def test_too_few_rows():
    with pytest.warns(
        PWGLMWarning, match="min_size = 10 need 20, and there are 19"
    ) as caught:
        assert pwglm("y ~ x | z", planted(n=19)).change_points == {}
    assert caught[0].filename == __file__
    with pytest.raises(PWGLMError, match="3 design columns, but the data have only 2"):
        pwglm("y ~ x + z", planted(n=2))


@pytest.mark.parametrize(
    ("family", "value", "columns"),
    [
        ("gaussian", 2.5, ["Intercept"]),
        ("gaussian", 0, []),
        ("gamma", 0.3, ["Intercept"]),
    ],
)
def test_a_constant_response_gets_the_simplest_model(family, value, columns):
    with pytest.warns(PWGLMWarning, match="constant"):
        fit = pwglm("y ~ x + z", planted().assign(y=value), family)
    assert fit.change_points == {}
    assert fit.coef.dropna(axis=1).columns.tolist() == columns
    assert np.allclose(fit.fittedvalues, value)
    assert np.isfinite(fit.mdl.total)


@pytest.mark.parametrize("split_on", ["z", ["z", "w"]])
@pytest.mark.parametrize("unit", [1, 1e-9])
def test_a_noiseless_step_is_found(split_on, unit):
    data = planted()
    data["y"] = unit * np.where(data.z > 0.4, 0.1 + 0.7 * data.x, 3)
    with pytest.warns(PWGLMWarning, match="fit is exact"):
        fit = pwglm("y ~ x + w", data, split_on=split_on)
    assert fit.change_points == {"z": [data.z[data.z <= 0.4].max()]}
    assert fit.regions["n_params"].tolist() == [1, 2]


def test_ties_stay_together_and_a_constant_is_never_split():
    data = planted().assign(one=1.0, z=lambda d: np.where(d.z <= 0.8, 0, d.z))
    fit = pwglm("y ~ x + one | z + one", data, penalty=0.2)
    assert "one" not in fit.change_points
    assert fit.predict(which="region")[data.z == 0].nunique() == 1
    assert fit.coef["one"].isna().all()


def test_separation_warns_once_and_reports_finite_estimates():
    data = planted().assign(y=lambda d: 1 * ((d.x > 0) == (d.z > 0.5)))
    with pytest.warns(PWGLMWarning, match="Separation in regions 1 and 2") as caught:
        fit = pwglm("y ~ x | z", data, "binomial")
    assert len(caught) == 1
    assert fit.regions["separated"].all()
    for r, rows in data.groupby(fit.predict(which="region")):
        assert fit.models[r].params.equals(fit.params[r].rename_axis(None))
        assert np.allclose(fit.models[r].fittedvalues, fit.predict(rows))
    with pytest.warns(PWGLMWarning, match="arbitrarily large"):
        wild = fit.update(separation="mle")
    assert wild.mdl.total == pytest.approx(fit.mdl.total)
    assert (wild.params.abs() > 5 * fit.params.abs()).all()


def test_a_region_of_zero_counts_is_separated():
    data = pd.DataFrame({"t": range(60), "y": [0] * 30 + [7, 9, 8] * 10})
    with pytest.warns(PWGLMWarning, match="Separation in region 1:"):
        fit = pwglm("y ~ 1 | t", data, "poisson")
    # Firth's estimate adds half a count to the total.
    assert fit.fittedvalues[[0, 59]].tolist() == pytest.approx([0.5 / 30, 8])


def test_a_region_with_no_variance_of_its_own_is_warned_of():
    data = planted().assign(y=lambda d: d.y * (d.z > 0.5))
    with pytest.warns(PWGLMWarning, match="residuals in region 1 are finer"):
        pwglm("y ~ x | z", data, dispersion="region")


@pytest.mark.parametrize("size", [1e160, 1e-200])
def test_sizes_beyond_floating_point_are_refused(size):
    with pytest.raises(PWGLMError, match="`x` has size"):
        pwglm("y ~ x | z", planted().assign(x=lambda d: size * d.x))


@pytest.mark.parametrize("dispersion", ["pooled", "region"])
@pytest.mark.parametrize("formula", ["y ~ 0 | z", "y ~ 0 + x | z"])
def test_a_model_that_cannot_stay_in_range_is_refused(formula, dispersion):
    with pytest.raises(PWGLMError, match="keep every mean in range"):
        pwglm(formula, planted("gamma"), "gamma", dispersion=dispersion)
