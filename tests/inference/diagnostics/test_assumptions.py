"""The summary names the option to try, when and only when the data call for it."""

import numpy as np
import pandas as pd
import pytest

from pwglm import pwglm
from tests.cases import planted


def notes(fit):
    return " ".join(fit.summary().as_text().partition("Notes")[2].split())


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_overdispersion(seed):
    data = planted("negbin", seed=seed)
    assert 'dispersion="pooled"' in notes(pwglm("y ~ x | z", data, "poisson"))
    assert "dispersion=" not in notes(
        pwglm("y ~ x | z", planted("poisson", seed=seed), "poisson")
    )


@pytest.mark.parametrize("seed", range(4))
def test_unequal_variances(seed):
    data = planted(seed=seed)
    noisy = data.assign(y=data.x + data.w * np.where(data.z > 0.75, 4, 1))
    fit = pwglm("y ~ x | z", noisy)
    assert 'dispersion="region"' in notes(fit)
    assert "dispersion=" not in notes(fit.update(dispersion="region"))
    assert "dispersion=" not in notes(pwglm("y ~ x | z + w + g", data))


def test_ill_conditioning():
    data = planted().assign(w=lambda d: np.where(d.z > 0.5, d.x + d.w / 1000, d.w))
    fit = pwglm("y ~ x + w | z", data, change_points={"z": 0.5}, select=False)
    assert "ill-conditioned in region 2 " in notes(fit)
    assert "ill-conditioned" not in notes(fit.update(data=planted()))


def test_serial_correlation():
    data = planted().sort_values("z")
    wandering = data.assign(y=data.y + 2 * data.w.ewm(alpha=0.3).mean())
    assert "along z have correlated" in notes(
        pwglm("y ~ x | z", wandering, n_change_points={"z": 1})
    )
    assert "correlated" not in notes(pwglm("y ~ x | z", data))


def test_a_table_of_counts_is_not_overdispersed():
    table = planted("logit").groupby(["g", "y"], as_index=False).size()
    assert "dispersion=" not in notes(pwglm("y ~ g", table, "binomial", weights="size"))


@pytest.mark.parametrize("as_rates", [False, True])
def test_single_events_with_an_exposure_are_not_overdispersed(as_rates):
    """Exponential survival times. Early deaths make Pearson's statistic large."""
    rng = np.random.default_rng(0)
    x, times = rng.normal(size=500), rng.exponential(size=500)
    data = pd.DataFrame({"x": x, "t": times.clip(None, 2), "y": 1 * (times < 2)})
    formula, given = ("I(y / t) ~ x", "weights") if as_rates else ("y ~ x", "exposure")
    fit = pwglm(formula, data, "poisson", change_points={}, **{given: "t"})
    assert (fit.resid_pearson**2).mean() > 2
    assert "overdispersed" not in fit.summary().as_text()
