"""`holdout()`: a search of some rows, and an ordinary fit of the others."""

import pickle

import numpy as np
import pandas as pd
import pytest

from pwglm import PWGLMError, load, pwglm
from tests.cases import FAMILIES, quietly
from tests.panels import assert_close, glm, joint_design, panel

pytestmark = pytest.mark.filterwarnings("ignore::pwglm.PWGLMWarning")

N = 400
CLUSTERS = {"cov_type": "cluster", "cov_kwds": {"groups": "school"}}
CALLS = {
    "selected": {},
    "tested": {"level": 0.05},
    "shared": {"shared": "auto"},
    "absorbed": {"shared": "v", "absorb": "firm"},
    "clustered": CLUSTERS,
    "a share": {"min_size": 0.2},
    "arrays": {"weights": np.linspace(1, 2, N), "offset": np.linspace(0, 0.1, N)},
    "poisson": {"family": "poisson"},
    "negbin": {"family": "negativebinomial"},
}


def data_for(name="gaussian", **arguments):
    data = panel(name if name in FAMILIES else "gaussian", N, **arguments)
    return data.assign(school=np.arange(N) % 50)


def terms_of(fit):
    return list(fit.params.index)


@pytest.mark.slow
@pytest.mark.parametrize("name", CALLS)
def test_the_model_is_that_of_the_same_call_on_the_other_rows(name):
    data, arguments = data_for(name, jump=1.5), CALLS[name]
    held = pwglm("y ~ x + v + d | z", data, **arguments).holdout()
    rest = ~data.index.isin(held.fittedvalues.index)
    own = {k: v[rest] if isinstance(v, np.ndarray) else v for k, v in arguments.items()}
    searched = pwglm("y ~ x + v + d | z", data[rest], **own)
    assert rest.sum() == N // 2
    assert terms_of(held) == terms_of(searched)
    assert held.predict(data, "region").equals(searched.predict(data, "region"))


def test_the_estimates_are_those_of_the_held_rows_alone():
    data = data_for(jump=2)
    held = pwglm("y ~ x + v | z", data, select=False, shared="v").holdout(0.3, seed=4)
    rows, (cut,) = data.loc[held.fittedvalues.index], held.change_points["z"]
    X = joint_design(rows, ["Intercept", "x"], ["v"], [rows.z <= cut, rows.z > cut])
    expected = glm(rows.y, X)
    assert len(rows) == 120
    assert_close(held.params, expected.params)
    assert_close(held.bse, expected.bse)


def test_the_held_responses_decide_nothing():
    data = data_for(jump=2)
    first = pwglm("y ~ x + v + d | z + d", data).holdout()
    is_held = data.index.isin(first.fittedvalues.index)
    other = data.assign(y=np.where(is_held, 9 * data.d * (data.d > 5), data.y))
    second = pwglm("y ~ x + v + d | z + d", other).holdout()
    assert second.change_points == first.change_points
    assert terms_of(second) == terms_of(first)
    assert "These are new: z at" in " ".join(str(second.summary()).split())


def test_a_kink_is_placed_by_the_search_and_then_given():
    data = data_for(jump=0, kink=2)
    held = pwglm("y ~ d + v | d", data, kinks="auto", select=False).holdout()
    searched = pwglm(
        "y ~ d + v | d", data.drop(held.fittedvalues.index), kinks="d", select=False
    )
    assert held.kinks == ["d"]
    assert_close(held.change_points["d"], searched.change_points["d"], 1e-3)
    assert held.df_resid == N // 2 - 4


def test_clusters_stay_whole_and_the_summary_says_what_came_back():
    data = data_for(jump=2)
    fit = pwglm("y ~ x + v | z", data, **CLUSTERS)
    held = fit.holdout(0.4)
    counts = data.school[held.fittedvalues.index].value_counts()
    assert counts.tolist() == [N // 50] * 20
    text = " ".join(str(held.summary()).split())
    assert "found on 30 other clusters" in text
    assert "these came back: z at 0." in text
    assert "see .holdout()" in " ".join(str(fit.summary()).split())
    assert not held.fittedvalues.index.equals(
        fit.holdout(0.4, seed=1).fittedvalues.index
    )


def test_frequencies_are_divided_as_their_observations_would_be():
    data = data_for(jump=2).head(60).assign(f=10)
    held = pwglm("y ~ x | z", data, freq_weights="f").holdout()
    assert held.nobs == 300
    assert len(held.fittedvalues) > 55


def test_terms_follow_their_groups_when_the_first_level_is_not_held():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"g": np.resize(list("bc"), 200), "x": rng.normal(size=200)})
    data["y"] = np.where(data.g == "c", 3 * data.x, 5) + rng.normal(0, 0.1, 200)
    searched = data.index.difference(
        pwglm("y ~ x | g", data).holdout().fittedvalues.index
    )
    data.loc[searched[data.g[searched] == "c"][:4], "g"] = "a"
    held = pwglm("y ~ x | g", data).holdout()
    assert held.change_points == {"g": [["b"], ["c"]]}
    assert terms_of(held) == [(1, "Intercept"), (2, "x")]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["selected", "shared", "negbin"])
def test_the_terms_are_held_through_storage_updates_and_resamples(name, tmp_path):
    data = data_for(name, jump=1.5)
    fit = pwglm(
        "y ~ x + v + d + w + o | z", data, penalty=0.3, max_regions=2, **CALLS[name]
    )
    held = fit.holdout()
    held.save(tmp_path / "model")
    loaded = load(tmp_path / "model")
    assert terms_of(held.update(select=True)) != terms_of(held)
    for again in loaded, pickle.loads(pickle.dumps(held)), loaded.update():
        assert str(again.summary()) == str(held.summary())
    assert terms_of(loaded.update(cov_type="HC1")) == terms_of(held)
    replicates = held.bootstrap(3)._resamples.replicates.values()
    columns = [region.columns for region in held._model.region_fits]
    assert all([r.columns for r in each.regions] == columns for each in replicates)


@pytest.mark.parametrize(
    ("formula", "arguments", "share", "message"),
    [
        ("y ~ x | z", {"cov_type": "HAC"}, 0.5, "HAC"),
        ("y ~ lag(x) | z", {}, 0.5, r"lag\(\)"),
        ("y ~ x | z", {}, 1, "share must be above 0 and below 1"),
        ("y ~ x | z", CLUSTERS, 0.01, "hold out 0 of 50"),
        ("y ~ x | scale(z)", {}, 0.5, "depends on all the rows"),
        ("y ~ x | z", {"n_change_points": {"z": 1}, "min_size": 150}, 0.5, "min_size"),
        (
            "y ~ x | z",
            CLUSTERS | {"cov_kwds": {"groups": ["firm", "year"]}},
            0.5,
            "two",
        ),
    ],
)
def test_refusals(formula, arguments, share, message):
    fit = quietly(formula, data_for(jump=2), **arguments)
    with pytest.raises(PWGLMError, match=message):
        fit.holdout(share)
