import numpy as np
import pandas as pd
import pytest
from statsmodels.genmod.families import NegativeBinomial, Tweedie

from pwglm.errors import InputError, InputTypeError, PWGLMWarning
from tests.frame.cases import N, assert_same_sample, build, table

COUNTS = pd.DataFrame({"s": [1, 0, 3, 0], "f": [3, 0, 0, 2], "x": [1.0, 2, 3, 4]})


@pytest.mark.parametrize(
    ("y", "success"),
    [
        ([1, 0, 1], None),
        ([True, False, True], "True"),
        (pd.array([True, False, True]), "True"),
        (["yes", "no", "yes"], "yes"),
        (["Yes", "no", "Yes"], "Yes"),
        (pd.Categorical(["a", "b", "a"], ["b", "a"]), "a"),
        (pd.Categorical(["c", "a", "c"], ["a", "b", "c"]), "c"),
    ],
)
def test_binary_responses(y, success):
    frame = build("y ~ 1", {"y": y}, "binomial")
    assert (frame.sample.y.tolist(), frame.success) == ([1, 0, 1], success)


@pytest.mark.parametrize("left", ["I(z > 0)", "(z > 0)", "z > 0"])
def test_a_condition_as_the_response(left):
    frame = build(f"{left} ~ x", family="binomial")
    np.testing.assert_array_equal(frame.sample.y, table().z > 0)
    assert frame.response == left


def test_a_constant_response_is_left_for_the_fit():
    y = pd.Categorical(["yes", "yes"], ["no", "yes"])
    assert build("y ~ 1", {"y": y}, "binomial").sample.y.tolist() == [1, 1]
    assert build("y ~ 1", {"y": ["a", "a"]}, "binomial").success == "not a"


def test_counts_and_weighted_proportions_are_one_sample():
    frame = build("cbind(s, f) ~ .", COUNTS, "binomial")
    assert frame.sample.y.tolist() == [0.25, 1, 0]
    assert frame.sample.trials.tolist() == frame.sample.weights.tolist() == [4, 3, 2]
    assert (frame.n_ignored, frame.index.tolist()) == (1, [0, 2, 3])
    totals = COUNTS.assign(n=COUNTS.s + COUNTS.f)
    assert_same_sample(frame, build("s / n ~ x", totals, "binomial", weights="n"))
    assert_same_sample(frame, build("cbind(s, n - s) ~ x", totals, "binomial"))


def test_prior_weights_multiply_trials():
    sample = build("cbind(s, f) ~ x", COUNTS, "binomial", weights=[2, 1, 1, 0.5]).sample
    assert (sample.trials.tolist(), sample.weights.tolist()) == ([4, 3, 2], [8, 3, 1])
    sample = build("y ~ 1", {"y": [0, 1]}, "binomial", weights=[0.5, 2]).sample
    assert (sample.trials.tolist(), sample.weights.tolist()) == ([1, 1], [0.5, 2])


def test_successes_that_are_not_whole():
    with pytest.warns(PWGLMWarning, match="whole number of successes in row 1"):
        build("y ~ 1", {"y": [0.5, 0.5]}, "binomial", weights=[2, 3])
    with pytest.warns(PWGLMWarning, match="not whole in row 0"):
        build("cbind(s + 0.5, f) ~ x", COUNTS, "binomial")


@pytest.mark.parametrize(
    ("family", "y", "message"),
    [
        ("binomial", [1, 2, 1], "is 2 in row 1"),
        ("binomial", [0, 0.5, 1], "proportion 0.5 in row 1.*weights="),
        ("binomial", ["a", "b", "c"], "3 levels"),
        ("poisson", [1, 0, -1], "is -1 in row 2"),
        (NegativeBinomial(alpha=1), [1, 0, -1], "is -1 in row 2"),
        ("gamma", [1, 0, 2], "is 0 in row 1"),
        ("inverse_gaussian", [1, 0, 2], "above 0"),
        (Tweedie(var_power=1.5), [1, 0, -1], "is -1 in row 2"),
        (Tweedie(var_power=2), [1, 0, 2], "is 0 in row 1"),
        ("gaussian", ["a", "b", "a"], "binomial"),
        ("gaussian", ["1.5", "n/a", "2"], "'n/a' is not a number"),
        ("gaussian", [1, np.inf, 2], "infinite in row 1"),
        ("gaussian", pd.date_range("2020", periods=3), "must be numbers"),
    ],
)
def test_responses_out_of_range(family, y, message):
    with pytest.raises(InputError, match=message):
        build("y ~ 1", {"y": y}, family)


def test_negative_counts():
    with pytest.raises(InputError, match="negative count in row 1"):
        build("cbind(s - 1, f) ~ x", COUNTS, "binomial")


@pytest.mark.parametrize("argument", ["weights", "freq_weights"])
def test_rows_of_zero_weight_are_gone_before_any_transform(argument):
    data = table(w=[0, 0] + [2] * (N - 2))
    data.loc[0, ["x", "g"]] = -1.0, "only here"
    formula = "y ~ scale(log(x)) + g"
    frame = build(formula, data, **{argument: "w"})
    assert_same_sample(frame, build(formula, data[2:], **{argument: [2] * (N - 2)}))
    assert (frame.n_ignored, frame.n_missing) == (2, 0)


def test_offsets_add_up():
    data = table()
    formula = "k ~ 1 + offset(z) + offset(2 * y)"
    frame = build(formula, data, "poisson", offset=np.ones(N), exposure="x")
    expected = data.z + 2 * data.y + 1 + np.log(data.x)
    np.testing.assert_allclose(frame.sample.offset, expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": "z"}, "not negative"),
        ({"weights": np.zeros(N)}, "every row has weights of 0"),
        ({"weights": np.ones(3)}, "3 values.*24 rows"),
        ({"weights": table().x[::-1]}, "index of weights differs"),
        ({"weights": "g"}, "'a' is not a number"),
        ({"weights": "X"}, "Did you mean 'x'"),
        ({"freq_weights": "x"}, "whole numbers"),
        ({"offset": np.full(N, np.inf)}, "finite"),
        ({"exposure": np.zeros(N)}, "above 0"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(InputError, match=message):
        build("k ~ 1", family="poisson", **options)


def test_exposure_needs_a_log_link():
    with pytest.raises(InputError, match="log link"):
        build("y ~ 1", exposure="x")


def test_weights_of_the_wrong_shape():
    with pytest.raises(InputTypeError, match="one number for each row"):
        build("y ~ 1", weights=np.ones((N, 2)))
