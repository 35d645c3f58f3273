"""Prediction error on the concrete and wine data, over random training splits."""

import warnings

import numpy as np

from pwglm import PWGLMWarning, pwglm
from tests.benchmarks import common
from tests.benchmarks.common import (
    CONCRETE,
    FAMILIES,
    WINE,
    show,
    start,
    train_and_test,
    trials,
)


def concrete_trial(split, data, n_resamples):
    train, test = train_and_test(data, split)
    fit = pwglm(CONCRETE, train)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", PWGLMWarning)
        predictions = {"pwglm": fit.predict(test)}
    predictions["plain least squares"] = fit.update(
        change_points={}, select=False
    ).predict(test)
    if n_resamples:
        boot = fit.bootstrap(n_resamples)
        predictions["bagged, median"] = boot.predict(test)
        predictions["bagged, mean"] = boot.predict(test, aggregate="mean")
    y = test["compressive_strength"]
    return {k: np.sqrt(((p - y) ** 2).mean()) for k, p in predictions.items()}, bool(
        caught
    )


def wine_trial(split, data, n_resamples):
    train, test = train_and_test(data, split)
    logit = pwglm(WINE, train, FAMILIES["logit"])
    models = {
        "pwglm, logit": logit,
        "pwglm, probit": logit.update(family=FAMILIES["probit"]),
        "plain logistic regression": logit.update(change_points={}, select=False),
    }
    if n_resamples:
        models["bagged logit, median"] = logit.bootstrap(n_resamples)
    errors = {
        k: ((m.predict(test) > 0.5) != test["good"]).mean() for k, m in models.items()
    }
    return errors, bool(logit.change_points)


def report(title, errors, digits):
    rows = []
    for name in errors[0]:
        values = np.array([error[name] for error in errors])
        figures = (
            values.mean(),
            values.std(ddof=1) / len(values) ** 0.5,
            np.median(values),
            values.max(),
        )
        rows.append([name, *(f"{figure:.{digits}f}" for figure in figures)])
    show(title, ["model", "mean", "standard error", "median", "worst"], rows)


def main():
    given = start(__doc__, data=True, splits=100, resamples=20, wine_resamples=10)
    data = common.concrete(given.data)
    errors, warned = zip(
        *trials(concrete_trial, given.splits, data, given.resamples), strict=True
    )
    report(f"Concrete RMSE; {given.resamples} resamples in a bag", errors, 2)
    worst = np.argsort([-error["pwglm"] for error in errors])[:5]
    print(f"\nWarned of extrapolation in {sum(warned)} splits. The worst five:")
    print(
        ", ".join(
            f"{errors[i]['pwglm']:.1f} ({'warned' if warned[i] else 'silent'})"
            for i in worst
        )
    )
    data = common.wines(given.data)
    errors, split = zip(
        *trials(wine_trial, given.splits, data, given.wine_resamples), strict=True
    )
    report(f"Wine error rate; {given.wine_resamples} resamples in a bag", errors, 3)
    print(f"\nThe logit model was split in {sum(split)} of {given.splits}.")


if __name__ == "__main__":
    main()
