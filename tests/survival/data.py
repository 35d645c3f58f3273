"""Times to an event, simulated here or by R."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

FOLDER = Path(__file__).parents[1] / "r_answers"
STORED = pd.read_csv(FOLDER / "cox.csv")


def answers(name):
    return [json.loads(line) for line in (FOLDER / name).read_text().splitlines()]


def with_times(data, linear, seed=0, censoring=0.4):
    """Exponential times with these log hazards, of which about 30 % are censored."""
    rng = np.random.default_rng(seed)
    due = rng.exponential(size=len(data)) / np.exp(linear - np.mean(linear))
    lost = rng.exponential(1 / censoring, len(data))
    return data.assign(time=np.minimum(due, lost), event=1 * (due <= lost))


def trial(n=400, seed=0, change=1.5, kink=0.0):
    """A treatment whose log hazard ratio changes at z = 0.5, and a kink in x at 0."""
    rng = np.random.default_rng([seed, 1])
    data = pd.DataFrame(
        {
            "x": rng.normal(size=n),
            "z": rng.random(n),
            "treated": rng.integers(2, size=n),
            "site": rng.choice(list("abc"), n),
        }
    )
    linear = (
        0.4 * data.x + kink * data.x.clip(0) + change * data.treated * (data.z > 0.5)
    )
    return with_times(data, linear, seed)


def partial_likelihood(X, time, event, params):
    """Its log and information, by the definition, for times with no ties."""
    linear, total, information = X @ params, 0.0, 0.0
    for i in np.flatnonzero(event):
        at_risk = time >= time[i]
        risks = np.exp(linear[at_risk])
        total += linear[i] - np.log(risks.sum())
        information += np.atleast_2d(np.cov(X[at_risk].T, aweights=risks, ddof=0))
    return total, information
