"""Cox's model and Student's t, under the options drawn for the other families."""

import warnings

import numpy as np
import pytest

from pwglm import PWGLMError, PWGLMWarning, StudentT, pwglm
from tests import test_combinations as every
from tests.panels import panel
from tests.survival.data import with_times

N_GRIDS, N_SEEDS, N_QUICK = 24, 36, 2  # the later seeds are trees and groups


def drawn(seed):
    first = 0 if seed < N_GRIDS else every.N_GRIDS
    formula, data, arguments = every.drawn(first + seed)
    rng, n = np.random.default_rng(seed), len(data)
    for name in ("family", "exposure", "dispersion"):
        arguments.pop(name, None)
    y = panel("gaussian", n, 1000 + seed, jump=2, kink=rng.integers(2))["y"]
    if seed % 2:
        arguments.pop("weights", None)
        if n == 40:  # with half as many coefficients as rows, a fit takes a minute
            arguments["absorb"] = None
        data = data.assign(y=y + 15 * (rng.random(n) < 0.04))
        return formula, data, arguments | {"family": StudentT(rng.choice([2, 4]))}
    data = with_times(data, y / 2, seed, censoring=0.15)
    data["entry"] = data.time * rng.random(n) * 0.6
    data["week"] = np.ceil(6 * data.time)
    response = rng.choice(["time, event", "week, event", "entry, time, event"])
    strata = " + strata(firm)" if arguments.pop("absorb") else ""
    if arguments.get("cov_type") == "HAC":
        arguments |= {"cov_type": "HC0", "cov_kwds": None}
    return f"Surv({response}){formula[1:]}{strata}", data, arguments


@pytest.mark.parametrize("seed", every.seeds(N_SEEDS, N_QUICK))
def test_a_drawn_call(seed, tmp_path):
    formula, data, arguments = drawn(seed)
    with warnings.catch_warnings(action="ignore", category=PWGLMWarning):
        try:
            fit = pwglm(formula, data, **arguments)
        except PWGLMError as error:
            is_short = len(data) == 40 or "by" in arguments
            assert is_short and "min_size" in str(error)
            return
        every.check_all(fit, data, arguments, seed // 2, tmp_path)
