"""Student's t beside least squares: a jump among wild rows, and the cost."""

import numpy as np
import pandas as pd

from pwglm import pwglm, simulate
from tests.benchmarks.common import (
    percent,
    show,
    start,
    timed,
    trials,
)

N, FAMILIES = 200, ("student", "gaussian")


def made(seed, jump, n_wild, n=N):
    rng = np.random.default_rng(seed)
    z, noise = rng.random(n), rng.normal(size=n)
    noise[:n_wild] += rng.choice([-20, 20], n_wild)
    return pd.DataFrame({"z": z, "y": 5 + jump * (z > 0.5) + noise})


def outcomes(seed, jump, n_wild):
    """For each family: a change point near the jump, or any at all if there is none."""
    fits = (pwglm("y ~ 1 | z", made(seed, jump, n_wild), each) for each in FAMILIES)
    places = [np.array(fit.change_points.get("z", [])) for fit in fits]
    return [(abs(each - 0.5) < (0.1 if jump else 1)).any() for each in places]


def speed():
    rows = []
    for name, formula, sets in [
        (
            "a jump among wild rows, n = 200",
            "y ~ 1 | z",
            [made(s, 1.5, 10) for s in range(5)],
        ),
        *(
            (
                f"regression 1, n = {n:,}",
                "y ~ .",
                [simulate.regression(1, n, sigma=4, seed=s)[0] for s in range(count)],
            )
            for n, count in ((400, 5), (4000, 2), (100_000, 1))
        ),
    ]:
        t, gaussian = (
            np.mean([timed(pwglm, formula, data, family)[1] for data in sets])
            for family in FAMILIES
        )
        rows.append([name, f"{gaussian:.3f}", f"{t / gaussian:.1f}"])
    show("Processor seconds", ["data", "Gaussian", "t, times that"], rows)


def main():
    given = start(__doc__ + " timed=0 skips the times.", trials=200, timed=1)
    rows = [
        [
            n_wild,
            jump,
            *map(percent, np.transpose(trials(outcomes, given.trials, jump, n_wild))),
        ]
        for n_wild in (10, 0)
        for jump in (1.5, 0)
        if given.trials
    ]
    show(f"% of {given.trials} found", ["wild rows", "jump", *FAMILIES], rows)
    if given.timed:
        speed()


if __name__ == "__main__":
    main()
