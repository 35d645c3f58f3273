"""The public API against R's glm(), whose answers `r_answers/make_answers.R` stores."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.genmod import families
from statsmodels.genmod.families import links

from pwglm import pwglm

FOLDER = Path(__file__).parent / "r_answers"
DATA = pd.read_csv(FOLDER / "data.csv")
MODELS = [
    json.loads(line) for line in (FOLDER / "answers.jsonl").read_text().splitlines()
]


def family_of(model):
    name, parameter = model["family"], model["parameter"]
    if name.startswith("quasi"):
        return name
    arguments = {"Power": [1 / 3], "NegativeBinomial": [parameter]}
    link = getattr(links, model["link"])(*arguments.get(model["link"], []))
    return getattr(families, name)(link, *[parameter] * bool(parameter))


def plain(name):
    """One spelling for R's `x:gb` and formulaic's `x:g[T.b]`."""
    return re.sub(r"\[T\.|[\[\]() ]", "", name).replace("**", "^")


def in_r_order(values, columns):
    named = {(region, plain(term)): value for (region, term), value in values.items()}
    regions = range(1, len(named) // len(columns) + 1)
    table = [[named.pop((r, plain(column))) for column in columns] for r in regions]
    assert not named
    return np.array(table)


def name_of(model):
    return "{family}-{link}: {response} ~ {predictors}".format(**model)


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS, ids=name_of)
def test_agrees_with_glm(model):
    for expected in model["fits"]:
        fit = pwglm(
            f"{model['response']} ~ {model['predictors']}",
            DATA,
            family=family_of(model),
            split_on=["z", "u"],
            change_points={name: [0.5] for name in expected["split"]},
            select=False,
            weights="w" if expected["weighted"] else None,
            dispersion="region" if expected["dispersion"] == "region" else None,
        )
        check(fit, expected, model["columns"])


def check(fit, expected, columns):
    case = f"split on {expected['split']}, weighted: {expected['weighted']}"
    # These are stored to 11 digits, and are flat at the maximum.
    for name in expected.keys() & {"deviance", "null_deviance", "llf"}:
        assert_allclose(getattr(fit, name), expected[name], rtol=1e-9, err_msg=case)
    # The rest move with the estimates, and iteration stops 1e-7 of a standard error
    # from the maximum. Estimates are stored to 8 digits and standard errors to 7.
    if "scale" in expected:
        assert_allclose(fit.scale, expected["scale"], rtol=1e-7, err_msg=case)
    bse = np.array(expected["bse"])
    assert_allclose(in_r_order(fit.bse, columns), bse, rtol=1e-6, err_msg=case)
    assert_allclose(
        in_r_order(fit.params, columns) / bse,
        expected["params"] / bse,
        rtol=1e-7,
        atol=1e-7,
        err_msg=case,
    )
