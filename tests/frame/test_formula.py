import math
import re

import numpy as np
import pytest
from statsmodels.tools.tools import add_constant

from pwglm.errors import InputError, InputTypeError, PWGLMWarning
from pwglm.frame import caller_scope, update_formula
from tests.frame.cases import N, build, column, split_names, table


@pytest.mark.parametrize(
    ("formula", "options", "predictors", "splits"),
    [
        ("y ~ .", {}, "x z k", "x z k"),
        ("log(x) ~ .", {}, "y z k", "y z k"),
        ("scale(y) ~ .", {}, "x z k", "x z k"),
        ("y ~ . - k", {}, "x z", "x z"),
        ("y ~ . | z", {}, "x z k", "z"),
        ("y ~ x | .", {}, "x", "z k"),
        ("y ~ .", {"weights": "k", "offset": "z"}, "x", "x"),
        ("y ~ . + offset(log(k))", {}, "x z", "x z"),
        ("y ~ k + x", {"freq_weights": "k"}, "k x", "x"),
        ("y ~ z:k + log(x)", {}, "log(x) z:k", "z k x"),
        ("y ~ . - x + log(x)", {}, "z k log(x)", "z k x"),
        ("y ~ x", {"split_on": "z + log(k)"}, "x", "z log(k)"),
        ("y ~ x", {"split_on": ["k", "z", "k"]}, "x", "k z"),
        ("y ~ x", {"split_on": "~ z"}, "x", "z"),
        ("y ~ x", {"split_on": []}, "x", ""),
        ("y ~ x | 1", {}, "x", ""),
        ("y ~ 1", {}, "", ""),
        ("y ~ I(x>2|z>0)", {}, "I(x>2|z>0)[T.True]", "x z"),
        ("I(y - x) ~ x", {}, "x", "x"),
        ("y ~ x +\n  log( k ) + log(k)-log(k )", {}, "x", "x"),
    ],
)
def test_predictors_and_split_variables(formula, options, predictors, splits):
    frame = build(formula, table()[["y", "x", "z", "k"]], **options)
    assert frame.columns == ("Intercept", *predictors.split())
    assert split_names(frame) == splits.split()


def test_a_caret_inside_a_call_is_a_power():
    assert column(build("y ~ I(k^2)"), "I(k^2)")[:4].tolist() == [1, 4, 9, 16]


def test_a_bare_power_is_the_variable_with_a_warning():
    with pytest.warns(PWGLMWarning, match=r"I\(x\^2\)"):
        assert build("y ~ x^2").columns == ("Intercept", "x")


@pytest.mark.parametrize(
    "name", ["Solar.R", "`net weight`", "größe", "आयु", "C", "I", "log", "class", "np"]
)
def test_awkward_column_names(name):
    data = table().rename(columns={"x": name.strip("`")})
    frame = build(f"y ~ {name} + log({name}) + I({name}^2) + C(h)", data)
    x = table().x
    np.testing.assert_allclose(frame.sample.X[:, 1:4].T, [x, np.log(x), x * x])
    assert frame.split_position(name) == 0


def test_other_ways_to_name_a_column():
    data = table().rename(columns={"x": "a-b c", "z": 7})
    frame = build("y ~ Q('a-b c') + `7` + {k * 2}", data, split_on="a-b c")
    assert frame.columns == ("Intercept", "a-b c", "7", "{k * 2}")
    assert split_names(frame) == ["a-b c"]


def test_callers_functions_and_constants_are_captured():
    def front_door(formula):
        knot = "the wrapper's own"  # noqa: F841
        return build(formula, scope=caller_scope(1))

    def hinge(x, at):
        return np.maximum(x - at[0], 0)

    knot = [1.5]
    frame = front_door("y ~ hinge(x, knot)")
    knot[0] = 0
    assert frame.objects == {"hinge": hinge, "knot": [1.5]}
    assert frame.new_data({"x": [1, 4]}).X[:, 1].tolist() == [0, 2.5]


def test_only_the_callers_own_function_hides_a_built_in():
    scope = {"log": math.log, "scale": add_constant, "C": 1.0, "center": lambda x: -x}
    frame = build("y ~ log(x) + scale(x) + C(h) + center(z)", scope=scope)
    assert set(frame.objects) == {"center"}
    np.testing.assert_array_equal(column(frame, "center(z)"), -table().z)


def test_a_function_cannot_change_the_data():
    def clobber(x):
        x[:] = 0
        return x

    frame = build("y ~ clobber(x) + x", scope={"clobber": clobber})
    np.testing.assert_array_equal(column(frame, "x"), table().x)


@pytest.mark.parametrize("formula", ["y ~ w", "y ~ I(x * w)", "y ~ d.x", "y ~ d['x']"])
def test_a_variable_is_never_taken_for_a_column(formula):
    with pytest.raises(InputError, match="not a column of the data"):
        build(formula, scope={"w": np.ones(N), "d": table()})


@pytest.mark.parametrize(
    ("actual", "hint"),
    [
        ("weights", "'weights'"),
        ("WEIGHT", "'WEIGHT'"),
        (" weight ", "spaces"),
        ("\ufeffweight", "byte-order mark"),
    ],
)
def test_a_near_name_is_suggested(actual, hint):
    with pytest.raises(InputError, match=f"`weight` is not a column.*{hint}"):
        build("y ~ log(weight)", table(**{actual: 1.0}))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y + x ~ z", "more than one response"),
        ("cbind(y, x) ~ z", "2 responses"),
        ("~ x", "no response"),
        ("x + z", "exactly one ~"),
        ("y ~ ", "empty part"),
        ("y ~ x +", "missing at the end"),
        ("y ~ x + y", "`y` is the response"),
        ("log(x) ~ I(x^2)", "`x` is the response"),
        ("y ~ x | y", "cannot be a split variable"),
        ("y ~ x | z | k", "more than one |"),
        ("y ~ x | z:k", "no interactions"),
        ("y ~ x | poly(z, 2)", "gives 2 columns"),
        ("y ~ x + (1 | g)", "no random effects"),
        ("y ~ (x - 1)", "inside brackets"),
        ("y ~ z + x > 0", "I(x > 0)"),
        ("y ~ 2 * x", "I(2 * x)"),
        ("y ~ x^0.5", "I(x^0.5)"),
        ("y ~ g %in% c('a', 'b')", "I(g %in% c('a', 'b'))"),
        ("y ~ net weight", "`net weight`"),
        ("y ~ log(x", "closing ) is missing"),
        ("y ~ d$x", "data$x"),
        ("y ~ sqr(x)", "Did you mean 'sqrt'"),
        ("y ~ . - idd", "`idd` is not a column"),
        ("y ~ T", "`T` is not a column"),
        ("y ~ pi", "`pi` is not a column"),
        ("y ~ x * offset(z)", "offset in an interaction"),
        ("y ~ stats::lag(x)", "write plain lag"),
        ("y ~ mean(x)", "one value for each"),
        ("y ~ I(g == 1)", "compares text with a number"),
        ("y ~ I(g * 2)", "not text"),
        ("y ~ log(g)", "needs numbers, not values such as 'a'"),
        ("y ~ x:", "a variable on each side"),
        ("y ~ poly(k, 4)", "distinct values"),
        ("y ~ poly(x, z)", "one whole number"),
        ("y ~ ns(k, 8)", "ties"),
        ("y ~ factor(g, levels=c('a', 'b'))", "leaves out: 'c'"),
        ("y ~ relevel(factor(k + 1), ref=3)", "in quotes"),
        ("y ~ C(g, Treatment('q'))", "contrasts of `C(g, Treatment('q'))`"),
    ],
)
def test_refusals(formula, message):
    with pytest.raises(InputError, match=re.escape(message)):
        build(formula)


def test_arguments_of_the_wrong_kind():
    with pytest.raises(InputError, match="given twice"):
        build("y ~ x | z", split_on="z")
    with pytest.raises(InputTypeError, match="split_on must be"):
        build("y ~ x", split_on=table().z)
    with pytest.raises(InputTypeError, match="must be a string"):
        build(table(), "y ~ x")
    with pytest.raises(InputError, match=r"not a candidate.*Did you mean 'x'"):
        build("y ~ x").split_position("X")


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("y ~ a + b", ". ~ . + c", "y ~ a + b + c"),
        ("y ~ a + b", "~ . - b", "y ~ a"),
        ("y ~ a", "~ . - a", "y ~ 1"),
        ("y ~ 1", "~ . + a", "y ~ a"),
        ("y ~ a", "log(.) ~ .", "log(y) ~ a"),
        ("s / n ~ a", "I(.^2) ~ b", "I((s / n)^2) ~ b"),
        ("y ~ a*b", "~ . - a:b", "y ~ a + b"),
        ("y ~ a + b", "~ .^2", "y ~ a + b + a:b"),
        ("y ~ 0 + a", "~ b + .", "y ~ b + a - 1"),
        ("y ~ a - 1", "~ . + 1", "y ~ a"),
        ("y ~ a + offset(t)", "~ . * g", "y ~ a + g + a:g + offset(t)"),
        ("y ~ `a b` + I(c^2)", "~ . - I(c ^ 2)", "y ~ `a b`"),
        ("y ~ a | z", "~ . + b", "y ~ a + b | z"),
        ("y ~ a | z", ". ~ . | . + w", "y ~ a | z + w"),
        ("y ~ a", ". ~ . | w", "y ~ a | w"),
        ("y ~ . - id", "~ . - a + log(a)", "y ~ . - id - a + log(a)"),
        ("y ~ . - id", "~ . * g", "y ~ (. - id) * g"),
        ("y ~ .", "w ~ .", "w ~ . - y"),
    ],
)
def test_update_formula(old, new, expected):
    assert update_formula(old, new) == expected


def test_update_says_when_it_has_nothing_to_work_on():
    with pytest.warns(PWGLMWarning, match="`c` is not in"):
        assert update_formula("y ~ a", "~ . - c") == "y ~ a"
    with pytest.raises(InputError, match="stands for nothing"):
        update_formula("y ~ a", "~ . | . + z")
