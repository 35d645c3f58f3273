"""A treatment's effect in searched subgroups: conditional and held-out intervals."""

from itertools import product

import numpy as np
import pandas as pd

from pwglm import pwglm
from tests.benchmarks.common import percent, show, start, trials

N = 400
CHANGES = {"none": 0.0, "weak": 0.4, "strong": 1.2}  # of the effect, in noise sds
SURVEY = {
    "sampling_weights": "w",
    "cov_type": "cluster",
    "cov_kwds": {"groups": "psu", "strata": "stratum"},
}


def trial(seed, change):
    """The effect is 0.3, and more where a > 0.5. Three other covariates are idle."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.random((N, 4)), columns=list("abcd"))
    data["treated"] = rng.permutation(N) % 2
    data["effect"] = 0.3 + change * (data.a > 0.5)
    return data.assign(y=data.b + data.effect * data.treated + rng.normal(size=N))


def in_paired_clusters(data, seed):
    """Twenty strata of two clusters, each with a level and an effect of its own."""
    rng, psu = np.random.default_rng([seed, 1]), np.arange(N) // 10
    level, effect = rng.normal(0, 0.3, (2, N))[:, psu]
    y, weights = data.y + level + effect * data.treated, rng.lognormal(0, 0.4, N)
    return data.assign(y=y, psu=psu, stratum=psu // 2, w=weights)


def judged(fit, data):
    """Whether each subgroup's interval holds its rows' mean effect, and its width."""
    truth = data.effect.groupby(fit.predict(data, "region")).mean().to_numpy()
    low, high = fit.conf_int().xs("treated", level="term").to_numpy().T
    return np.c_[(low <= truth) & (truth <= high), high - low]


def both(seed, change, is_survey):
    data = trial(seed, change)
    if is_survey:
        data = in_paired_clusters(data, seed)
    fit = pwglm(
        "y ~ treated + b | a + b + c + d",
        data,
        shared="Intercept + b",
        select=False,
        min_size=0.1,
        max_regions=2,
        penalty=1e-6,  # so that the best split of all is always taken
        **(SURVEY if is_survey else {}),
    )
    return judged(fit, data), judged(fit.holdout(seed=seed), data)


def main():
    count, rows = start(__doc__, trials=500).trials, []
    for is_survey, (name, change) in product((False, True), CHANGES.items()):
        row = [name + ", in a survey" * is_survey]
        for found in zip(*trials(both, count, change, is_survey), strict=True):
            is_covered, widths = np.vstack(found).T
            row += [percent(is_covered), f"{np.median(widths):.2f}"]
        rows.append(row)
    headers = ["difference", "conditional: covers %", "width", "holdout: covers %"]
    show(f"{count} trials", [*headers, "width"], rows)


if __name__ == "__main__":
    main()
