"""Merged rows and crowds of change points, against plain fits and enumeration."""

import numpy as np
import pandas as pd
import pytest

from pwglm import Poisson
from pwglm.core import repeats, switches
from tests.cases import FAMILIES, quietly
from tests.reference import Reference


def coarse(family, n):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({name: rng.integers(6, size=n) for name in "xzw"})
    eta = np.where(data.z > 2, 0.4, -0.3) * (data.x - 2)
    return data.assign(y=FAMILIES[family][1](rng, eta.to_numpy()).round(), g=data.w % 3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "options"),
    [
        ("logit", {}),
        ("poisson", {"shared": "w"}),
        ("poisson", {"absorb": "g", "level": 0.05}),
        ("gaussian", {"dispersion": "region"}),
    ],
)
def test_merging_changes_no_result(monkeypatch, family, options):
    call = "y ~ x + w | z + x", coarse(family, 3000), FAMILIES[family][0]()
    fit = quietly(*call, **options)
    assert repeats.merged(fit._model.frame.sample, None)
    found = fit.change_point_intervals(), fit.bootstrap(2).locations
    monkeypatch.setattr(switches, "MERGED_ROWS", np.inf)
    plain = quietly(*call, **options)
    assert fit.change_points == plain.change_points != {}
    for mdl in ("mdl", "mdl_unsplit"):
        assert getattr(fit, mdl).total == pytest.approx(getattr(plain, mdl).total)
    pd.testing.assert_series_equal(fit.params, plain.params)
    assert found[0].equals(plain.change_point_intervals())
    assert found[1].equals(plain.bootstrap(2).locations)


def test_rows_whose_keys_collide_are_not_merged(monkeypatch):
    fit = quietly("y ~ x", coarse("logit", 3000), "binomial", change_points={})
    monkeypatch.setattr(repeats, "_MIXER", np.uint64(0))
    assert repeats.merged(fit._model.frame.sample, None) is None


def test_no_single_step_improves_a_crowd_of_change_points():
    rng, t = np.random.default_rng(0), np.repeat(np.arange(60), 5)
    levels = np.exp(rng.normal(3, 1.2, 60))[np.cumsum(rng.random(60) < 0.4)[t]]
    data = pd.DataFrame({"t": t, "u": t * 7 % 2, "y": rng.poisson(levels)})
    fit = quietly("y ~ 1 | t + u", data, "poisson", select=False, min_size=5)
    splits, cuts = {"t": data.t, "u": data.u}, set(fit.change_points["t"])
    reference = Reference(
        data.y, {"1": np.ones(300)}, splits, Poisson, "fixed", min_size=5, keep=["1"]
    )
    rivals = [cuts ^ {c} for c in range(59)]
    rivals += [
        cuts - {c} | {c + s} for c in cuts for s in (-2, -1, 1, 2) if 0 <= c + s < 59
    ]
    assert len(cuts) >= 12
    assert fit.mdl.total <= min(reference.mdl({"t": sorted(c)}) for c in rivals) + 1e-6
