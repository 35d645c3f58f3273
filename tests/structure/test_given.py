"""`splits`, and a table like it as `change_points`."""

import numpy as np
import pandas as pd
import pytest

from pwglm import PWGLMError
from tests.cases import quietly
from tests.trees import nested, small, splits

FORMULA = "y ~ x + d | a + b + c + d"


def test_a_grid_has_splits_too_and_they_give_it_again():
    data = small(0)
    given = {"a": [0, 2], "g": [["q"]]}
    fit = quietly("y ~ x | a + g", data, change_points=given, min_size=3)
    assert fit.splits.to_numpy().tolist() == [
        ["all rows", "a", 0, "jump"],
        ["all rows", "a", 2, "jump"],
        ["all rows", "g", ["q"], "jump"],
    ]
    assert fit.update(change_points=fit.splits).mdl == fit.mdl
    assert list(fit.update(change_points={}).splits) == list(fit.splits)


def test_rules_may_be_written_in_any_order_and_spelling():
    data = small(0, n=400, n_values=6)
    table = splits(
        ("a > 1 & g == q & a<=3", "b", 2),
        ("g in {q}", "a", 3),
        ("all rows", "g", "q"),
        ("a <= 3 & g in {q}", "a", 1),
    )
    fit = quietly("y ~ x | a + b + g", data, change_points=table)
    assert fit.regions["rule"].tolist() == [
        "g in {p, r}",
        "g in {q} & a <= 1",
        "g in {q} & 1 < a <= 3 & b <= 2",
        "g in {q} & 1 < a <= 3 & b > 2",
        "g in {q} & a > 3",
    ]
    middle = np.where(data.a <= 1, 2, np.where(data.a > 3, 5, 3 + (data.b > 2)))
    assert (fit.predict(data, "region") == np.where(data.g == "q", middle, 1)).all()
    assert fit.bounds.query("region == 3")["variable"].tolist() == ["g", "a", "b"]
    assert fit.change_points == {"a": [1, 3], "b": [2], "g": [["p", "r"], ["q"]]}


def test_a_tree_carries_over_to_other_data():
    fit = quietly(FORMULA, nested(n=400), partition="tree")
    other = nested(n=300, seed=1)
    again = quietly(FORMULA, other, change_points=fit.splits)
    assert again.splits["location"].tolist() == fit.splits["location"].tolist()
    assert again.predict(which="region").equals(fit.predict(other, "region"))


def test_dates_and_bools():
    data = nested(n=400)
    data["a"] = pd.Timestamp("2020-01-01") + pd.to_timedelta((100 * data.a) // 1, "D")
    data["b"] = data.b > 0.5
    fit = quietly("y ~ x | a + b + c", data, partition="tree")
    assert fit.splits["within"].iloc[-1] == "a > 2020-02-19 & b = True"
    assert fit.update(change_points=fit.splits).regions.equals(fit.regions)


def test_a_table_says_which_are_kinks():
    table = splits(("all rows", "a", 0.5, "jump"), ("a > 0.5", "d", 0.4, "kink"))
    fit = quietly(FORMULA, nested(n=200), change_points=table, select=False)
    assert fit.kinks == ["d"]
    rows = pd.DataFrame({"a": 0.9, "b": 0, "c": 0, "x": 1, "d": [0.4, 0.4 + 1e-9]})
    assert fit.predict(rows, "region").tolist() == [2, 3]
    assert np.ptp(fit.predict(rows)) < 1e-6


def test_a_missing_value_matters_only_where_it_is_needed():
    fit = quietly("y ~ x | a + b + c", nested(n=400), partition="tree")
    rows = pd.DataFrame({"x": 0, "a": [0.1, 0.9], "b": np.nan, "c": 0.5})
    assert fit.predict(rows).isna().tolist() == [False, True]


ROOT = ("all rows", "a", 0.5, "jump")


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (splits(ROOT, ("a > 0.6", "b", 0.5, "jump")), {}, 'make "a <= 0.5", "a > 0.5"'),
        (splits(ROOT, ("a > 0.5", "a", 0.2, "jump")), {}, "leaves 0 observations"),
        (splits(ROOT, ("a > 0.5", "e", 0.5, "jump")), {}, "`e` is not a candidate"),
        (splits(ROOT).drop(columns="within"), {}, "no column `within`"),
        (splits(("all rows", "a", 0.5, "bend")), {}, "kind must be"),
        (splits((None, "a", 0.5)), {}, "within must be a rule"),
        (splits(("all rows", "d", 0.5, "jump")), {"kinks": "d"}, "has one kind"),
        (splits(ROOT), {"kinks": "auto", "level": 0.05}, "fixes their kinds"),
        (splits(ROOT, ("a > 0.5", "b", 0.5, "jump")), {"max_regions": 2}, "3 regions"),
        (splits(ROOT, ("a > 0.5", "d", 0.5, "kink")), {"shared": "d"}, "`d` is shared"),
        (
            splits(ROOT, ("all rows", "d", 0.2, "kink"), ("a > 0.5", "d", 0.6, "kink")),
            {},
            "again within a part",
        ),
        ([0.5], {}, "or a table like"),
    ],
)
def test_refusals(table, options, message):
    with pytest.raises(PWGLMError, match=message):
        quietly(FORMULA, nested(n=200), change_points=table, **options)
