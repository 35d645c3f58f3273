"""How often the intervals of separated regions cover the true coefficients."""

import numpy as np
from scipy.special import ndtri

from pwglm import pwglm, simulate
from tests.benchmarks.common import FAMILIES, percent, show, start, trials

CELLS = [
    (s, link, n) for s in (1, 2) for link in ("logit", "probit") for n in (200, 400)
]


def covers(seed, setting, link, n):
    """Profile's and Wald's, for each true coefficient kept in a separated region."""
    data, truth = simulate.classification(setting, n, link=link, seed=seed)
    fit = pwglm(truth.formula, data, FAMILIES[link], change_points=truth.change_points)
    table = fit.tidy().set_index(["region", "term"])
    table = table.assign(true=truth.coef.stack()).dropna(subset="true")
    table = table[fit.regions.separated[table.index.get_level_values(0)].to_numpy()]
    return np.c_[
        table["true"].between(table.conf_low, table.conf_high),
        (table["true"] - table.estimate).abs() <= ndtri(0.975) * table.std_error,
    ]


def main():
    given, rows = start(__doc__, trials=30), []
    for setting, link, n in CELLS:
        found = np.vstack(trials(covers, given.trials, setting, link, n))
        shares = map(percent, found.T) if len(found) else ["", ""]
        rows.append([f"{link} {setting}, n = {n}", len(found), *shares])
    headers = ["cell", "coefficients", "profile covers %", "Wald covers %"]
    show(
        f"95 % intervals at the true partition, in {given.trials} trials", headers, rows
    )


if __name__ == "__main__":
    main()
