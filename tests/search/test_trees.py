"""The search for a tree, against enumeration, known truths and its own limits."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pwglm import Control, Poisson, pwglm
from pwglm.core import switches
from tests.cases import quietly
from tests.trees import (
    LeastSquares,
    TreeReference,
    agreement,
    chequer,
    nested,
    small,
    splits,
)

SMALL, FORMULA = "y ~ x | a + b + g", "y ~ x | a + b + c + d"


def tree(formula, data, **options):
    return quietly(formula, data, partition="tree", **options)


def regions(fit):
    return fit.predict(which="region")


def test_a_given_tree_has_the_criterion_of_its_definition():
    data = small(0, n=300)
    table = splits(
        ("all rows", "g", ["q", "r"]),
        ("g in {p}", "a", 1),
        ("g in {q, r}", "g", ["r"]),
        ("g in {r}", "b", 0),
    )
    right = "g", ["r"], None, ("b", 0, None, None)
    expected = "g", ["q", "r"], ("a", 1, None, None), right
    for penalty in (1, 0.5):
        fit = quietly(SMALL, data, change_points=table, penalty=penalty)
        reference = LeastSquares(data, penalty=penalty)
        assert_allclose(fit.mdl.total, reference.tree_mdl(expected))


def test_one_cut_costs_the_same_in_a_tree_as_in_a_grid():
    data = small(1)
    fits = [
        quietly(SMALL, data, partition=each, n_change_points={"a": 1})
        for each in ("grid", "tree")
    ]
    assert fits[0].mdl == fits[1].mdl


@pytest.mark.parametrize("seed", range(8))
def test_no_tree_of_depth_two_is_better(seed):
    data = small(seed)
    reference = LeastSquares(data, keep=("Intercept", "x"))
    least = min(map(reference.tree_mdl, reference.trees(depth=2)))
    fit = tree(SMALL, data, select=False)
    assert fit.mdl.total <= least + 1e-6
    if len(fit.regions) <= 3:  # which is no deeper
        assert_allclose(fit.mdl.total, least)


@pytest.mark.slow
def test_nor_for_counts_with_selection():
    data = small(3, n_values=3)
    data["y"] = np.random.default_rng(0).poisson(np.exp(1 + data.y / 3))
    terms = {"Intercept": np.ones(len(data)), "x": data.x}
    reference = TreeReference(data.y, terms, data[["a", "b"]], Poisson, "fixed")
    least = min(map(reference.tree_mdl, reference.trees(depth=2)))
    fit = tree("y ~ x | a + b", data, family="poisson")
    assert len(fit.regions) > 1
    assert fit.mdl.total <= least + 1e-6


@pytest.mark.parametrize(
    ("family", "options"),
    [
        ("gaussian", {}),
        ("gaussian", {"level": 0.01}),
        ("gaussian", {"dispersion": "region"}),
        pytest.param("poisson", {"family": "poisson"}, marks=pytest.mark.slow),
        pytest.param("gaussian", {"shared": "v"}, marks=pytest.mark.slow),
        pytest.param(
            "gaussian", {"shared": "auto", "level": 0.01}, marks=pytest.mark.slow
        ),
    ],
    ids=str,
)
def test_nested_regions_are_found(family, options):
    data = nested(family, n=600, seed=1)
    fit = tree("y ~ x + v | a + b + c + d", data, **options)
    assert fit.splits["variable"].tolist() == ["a", "b", "c"]
    assert agreement(regions(fit), data.region) > 0.97


def test_a_cut_is_at_the_largest_value_on_its_left_within_its_scope():
    data = nested(n=400)
    fit = tree(FORMULA, data)
    for row in fit.splits.itertuples():
        inside = data if row.within == "all rows" else data.query(row.within)
        assert row.location in set(inside[row.variable])


@pytest.mark.parametrize("options", [{}, {"level": 0.05}], ids=str)
def test_a_chequer_is_found_where_a_greedy_tree_finds_nothing(options):
    data = chequer(n=600, step=1.5)
    assert tree(FORMULA, data, control=Control(polish=False)).splits.empty
    assert agreement(regions(tree(FORMULA, data, **options)), data.region) > 0.95


def test_a_needless_first_cut_is_exchanged():
    """b's step is the larger, but matters only on one side of a."""
    data = nested(n=800)
    rng = np.random.default_rng(0)
    data["y"] = rng.normal(np.where(data.a > 0.3, np.where(data.b > 0.5, 2, -2), -0.5))
    greedy = tree("y ~ 1 | a + b", data, control=Control(polish=False))
    assert greedy.splits["variable"].iloc[0] == "b"
    for options in {}, {"level": 0.01}:
        found = tree("y ~ 1 | a + b", data, **options)
        assert found.splits["variable"].tolist() == ["a", "b"]


@pytest.mark.parametrize("options", [{}, {"level": 0.01}], ids=str)
def test_a_subsample_leads_to_the_same_tree(monkeypatch, options):
    data = nested(n=900)
    expected = tree(FORMULA, data, **options)
    monkeypatch.setattr(switches, "SUBSAMPLE_ROWS", 300)
    found = tree(FORMULA, data, **options)
    assert "subsample" in set(found.search.history["stage"])
    assert found.splits.equals(expected.splits)


def test_limits_count_the_cuts_of_the_whole_tree():
    data = nested(n=400)
    assert tree(FORMULA, data, max_regions=3).splits["variable"].tolist() == ["a", "b"]
    assert "b" not in tree(FORMULA, data, max_change_points={"b": 0}).change_points
    counted = tree(FORMULA, data, n_change_points={"a": 2, "d": 1})
    assert sorted(counted.splits["variable"]) == ["a", "a", "d"]
    assert tree(FORMULA, data, min_size=120).regions["nobs"].min() >= 120


def test_a_count_that_greedy_cuts_leave_no_room_for():
    data = nested(n=100).assign(a=np.arange(100))
    data["y"] = data.x + 10 * (data.a > 30)
    fit = tree("y ~ 1 | a", data, n_change_points={"a": 4}, min_size=20)
    assert fit.regions["nobs"].tolist() == [20] * 5


def test_fixed_counts_give_the_best_such_tree():
    data = small(2)
    reference = LeastSquares(data, keep=("Intercept", "x"))

    def variables(each):
        return (
            [] if each is None else [each[0], *variables(each[2]), *variables(each[3])]
        )

    trees = [t for t in reference.trees(2) if sorted(variables(t)) == ["a", "b"]]
    fit = tree(SMALL, data, n_change_points={"a": 1, "b": 1}, select=False)
    assert_allclose(fit.mdl.total, min(map(reference.tree_mdl, trees)))


def test_a_held_cut_is_the_top_of_the_tree():
    data = nested(n=500)
    fit = tree(FORMULA, data, change_points={"a": [0.5]}, level=0.01)
    assert fit.splits.iloc[0].tolist() == ["all rows", "a", 0.5, "jump"]
    assert fit.splits["variable"].tolist() == ["a", "b", "c"]
    assert fit.change_point_tests()["given"].tolist() == [True, False, False, False]


def test_time_can_run_out():
    with pytest.warns(UserWarning, match="max_seconds"):
        fit = pwglm(
            FORMULA, nested(), partition="tree", control=Control(max_seconds=1e-9)
        )
    assert fit.search.stopped_by == "max_seconds"


@pytest.mark.slow
def test_leaves_bend_at_their_own_places():
    data = nested(n=400)
    place = np.where(data.a > 0.5, 0.7, 0.3)
    mean = 2.0 * (data.a > 0.5) + 8 * np.abs(data.d - place)
    data["y"] = np.random.default_rng(0).normal(mean, 0.3)
    for options in {}, {"level": 0.01}:
        fit = tree("y ~ d | a + b + d", data, kinks="d", **options)
        assert fit.splits["kind"].tolist() == ["jump", "kink", "kink"]
        assert_allclose(
            fit.splits["location"].astype(float), [0.5, 0.3, 0.7], atol=0.03
        )


@pytest.mark.slow
def test_a_shared_term_bends_across_the_whole_tree():
    data = nested(n=400)
    data["y"] += 10 * np.abs(data.d - 0.4)
    fit = tree("y ~ x + d | a + b + c + d", data, kinks="d", shared="d")
    (kink,) = fit.splits.query("kind == 'kink'").itertuples()
    assert kink.within == "all rows"
    assert abs(kink.location - 0.4) < 0.03
    assert len(fit.regions) == 8
    assert len(fit.effects("d").query("rule != ['average', 'unsplit']")) == 2
