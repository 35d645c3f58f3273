"""What a tree's fit offers, against real fits at other places and against its parts."""

import pickle
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from pwglm import compare, load
from pwglm.sklearn import PartitionwiseClassifier, PartitionwiseRegressor
from tests.cases import quietly
from tests.trees import nested, splits

FORMULA = "y ~ x | a + b + c + d"
pytestmark = pytest.mark.filterwarnings("ignore::pwglm.PWGLMWarning")


@cache
def fitted():
    data = nested(n=400)
    return data, quietly(FORMULA, data, partition="tree", select=False)


def weak(seed=0):
    """With a first cut that has others below it, and whose place is in doubt."""
    data = nested(n=240, seed=seed, strength=0.25)
    data["a"] = (30 * data.a).astype(int)
    data["y"] += data.v / 2 + 3 * np.abs(data.d - 0.5) * (data.a > 14)
    return data


@pytest.mark.parametrize(
    ("options", "below"),
    [
        ({}, ("b", 0.5, "jump")),
        ({"shared": "v"}, ("b", 0.5, "jump")),
        ({"shared": "v"}, ("d", 0.5, "kink")),
    ],
    ids=str,
)
@pytest.mark.slow
def test_the_first_cuts_interval_and_profile_are_those_of_refits(options, below):
    data = weak()

    def at(place):
        table = splits(("all rows", "a", place, "jump"), (f"a > {place}", *below))
        formula = "y ~ x + v + d | a + b + d"
        return quietly(formula, data, change_points=table, select=False, **options)

    fit = at(14)
    profile = fit.profile("a").set_index("location")["mdl"]
    others = {place: at(place) for place in profile.index}
    assert len(others) > 15
    assert_allclose(profile, [each.mdl.total for each in others.values()])
    best = min(each.deviance for each in others.values())
    critical = fit.df_resid * np.expm1(-2 * np.log(1 - 0.95**0.5) / fit.df_resid)
    accepted = [
        place
        for place, each in others.items()
        if (each.deviance - best) / fit.scale <= critical
    ]
    interval = fit.change_point_intervals().iloc[0]
    assert (interval["lower"], interval["upper"]) == (min(accepted), max(accepted))


@pytest.mark.slow
def test_a_cut_is_tested_as_in_a_fit_of_its_scope_alone():
    data, fit = fitted()
    tests = fit.change_point_tests().query("taken")
    assert tests["within"].tolist() == fit.splits["within"].tolist()
    for test in tests.itertuples():
        rows = data if test.within == "all rows" else data.query(test.within)
        given = {test.variable: [test.location]}
        alone = quietly(FORMULA, rows, change_points=given).change_point_tests()
        # The two try different places, among so many.
        assert_allclose(test.statistic, alone["statistic"].iloc[0], 0.1)
    whole, first = (
        quietly(FORMULA, data, change_points=given, select=False)
        for given in ({}, fit.splits[:1])
    )
    assert_allclose(
        tests["lr"].iloc[0], (whole.deviance - first.deviance) / first.scale
    )


@pytest.mark.slow
def test_the_level_is_for_all_the_leaves_together():
    """Six leaves, each tested at 0.2, would be split three times in four."""
    found = []
    for seed in range(60):
        data = nested(n=300, seed=seed, strength=0).assign(g=np.arange(300) % 6)
        fit = quietly("y ~ 1 | a", data, by="g", partition="tree", level=0.2)
        found.append(not fit.splits.empty)
    assert 0.05 < np.mean(found) < 0.35


def test_differences_are_between_regions_that_touch():
    table = splits(
        ("all rows", "a", 0.5),
        ("a <= 0.5", "b", 0.3),
        ("a > 0.5", "b", 0.6),
        ("a > 0.5 & b > 0.6", "a", 0.8),
    )
    fit = quietly(FORMULA, nested(n=400), change_points=table, select=False)
    pairs = set(fit.differences()[["a", "b"]].itertuples(index=False, name=None))
    assert pairs == {(1, 2), (1, 3), (2, 3), (2, 4), (3, 4), (3, 5), (4, 5)}


def test_effects_are_the_leaves_slopes():
    data, fit = fitted()
    effects = fit.effects("x")
    assert effects["rule"].tolist() == [*fit.regions["rule"], "unsplit"]
    parts = [*map(data.query, fit.regions["rule"]), data]
    assert_allclose(effects["estimate"], [np.polyfit(p.x, p.y, 1)[0] for p in parts])


@pytest.mark.slow
def test_the_path_gives_trees_that_can_be_fitted():
    _, fit = fitted()
    path = fit.path(1)
    assert path["n_regions"].tolist() == [1, 2, 3, 4, 5]
    assert " where a > " in path["splits"][2]
    for row in path.itertuples():
        assert_allclose(fit.update(change_points=row.partition).mdl.total, row.total)


@pytest.mark.slow
def test_held_out_rows_get_the_tree_of_the_others():
    _, fit = fitted()
    held = fit.holdout()
    assert held.splits["variable"].tolist() == ["a", "b", "c"]
    assert held.nobs == 200
    assert "came back: a at" in " ".join(str(held.summary()).split())


@pytest.mark.slow
def test_the_bootstrap_keeps_scopes():
    data, fit = fitted()
    drawn = pickle.loads(pickle.dumps(fit.bootstrap(6)))
    assert set(drawn.locations.query("variable == 'a'")["within"]) >= {"all rows"}
    assert "all rows" not in set(drawn.locations.query("variable == 'c'")["within"])
    assert np.median(np.abs(drawn.predict(data) - fit.fittedvalues)) < 0.1
    assert drawn.summary().tables[1]["within"].tolist() == fit.splits["within"].tolist()


def test_the_summary_prints_the_tree_indented():
    table = splits(("all rows", "a", 0.5), ("a > 0.5", "b", 0.25))
    data = nested(n=200)
    fit = quietly(FORMULA, data, change_points=table)
    lines = str(fit.summary()).partition("Tree\n")[2].splitlines()[2:7]
    rules = [
        "a > -1",
        "a <= 0.5",
        "a > 0.5",
        "a > 0.5 & b <= 0.25",
        "a > 0.5 & b > 0.25",
    ]
    assert [int(line.split()[-1]) for line in lines] == [
        len(data.query(r)) for r in rules
    ]
    starts = ["all rows", "|   a <= 0.5", "|   a > 0.5", "|   |   b <=", "|   |   b >"]
    assert all(map(str.startswith, lines, starts))
    assert "Jump in b where a > 0.5" in str(compare([fit], intervals=False))


@pytest.mark.slow
def test_a_saved_tree_keeps_its_held_table(tmp_path):
    data, fit = fitted()
    held = fit.update(change_points=fit.splits[:2], level=0.01)
    held.save(tmp_path / "tree")
    again = load(tmp_path / "tree")
    assert again.splits.equals(held.splits)
    assert again.update().change_point_tests()["given"].sum() == 2
    assert_allclose(again.predict(data), held.fittedvalues)


def test_an_estimator_falls_back_on_the_model_with_no_groups():
    data = nested(n=80).assign(g=[0, 1] * 40, k=["p", "q", "p", "r"] * 20)
    X, row = data[["x", "g", "k"]], data[["x", "g", "k"]][:1].assign(k="r")
    model = PartitionwiseRegressor(by="g", split_on=["x"], select=False)
    model.fit(X.assign(k=np.where(data.index % 8 == 0, "q", X.k)), data.y)
    whole = model.results_.update("y ~ x + k", by=None, change_points={})
    assert_allclose(model.predict(row), whole.predict(row))


@pytest.mark.slow
def test_the_estimators():
    data = nested(n=600).assign(g=[0, 1] * 300)
    X = data[["a", "b", "c", "x", "g"]]
    model = clone(PartitionwiseRegressor(partition="tree", split_on=[0, 1, 2]))
    assert model.fit(X, data.y).results_.splits["variable"].tolist() == ["a", "b", "c"]
    classifier = PartitionwiseClassifier(by=4, split_on=["a"]).fit(X, data.y > 0)
    assert classifier.results_.regions["rule"].str.startswith("g in {").all()
    assert_allclose(classifier.predict_proba(X)[:, 1], classifier.results_.fittedvalues)
