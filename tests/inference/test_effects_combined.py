"""Effects, contrasts and their plots on drawn calls, held to other results."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pwglm import PWGLMError, pwglm
from tests.test_combinations import drawn, is_regular

pytestmark = pytest.mark.filterwarnings("ignore::pwglm.PWGLMWarning")
N_SEEDS, N_QUICK = 60, 2


def check_effects(fit):
    tidy = fit.tidy().set_index(["region", "term"])
    for term in ("x", "v", "d", "Intercept"):
        table = fit.effects(term)
        is_part = ~table["rule"].str.startswith(("average", "unsplit"))
        assert table["nobs"][is_part].sum() == table["nobs"].iloc[-1]
        for row in table[is_part].dropna(subset=["region", "std_error"]).itertuples():
            key = (row.region, term)
            wanted = tidy.loc[key if key in tidy.index else (int(not row.region), term)]
            found = [row.estimate, row.std_error, row.conf_low]
            assert_allclose(
                found, wanted[["estimate", "std_error", "conf_low"]].tolist(), 1e-6
            )


def check_contrasts(fit, data):
    """With the rows' weights on the coefficients worked out from `cov_params`."""
    used, moved = fit.fittedvalues.index, data.assign(d=5.0, v=0.0)
    found = fit.contrast({"d": 5.0, "v": 0.0})
    wanted = (fit.predict(data) - fit.predict(moved))[used]
    is_known = found["estimate"].notna()
    assert is_known.any()
    assert_allclose(found["estimate"][is_known], wanted[is_known], 1e-5, 1e-7)
    again = fit.contrast({"d": 5.0, "v": 0.0}, data).loc[used]
    pd.testing.assert_frame_equal(again, found, rtol=1e-5, atol=1e-7)

    link, matrix = fit.contrast({"v": 0.0}, scale="link"), fit.cov_params()
    for row, region in fit.predict(which="region")[::15].items():
        key = next((k for k in [(region, "v"), (0, "v")] if k in matrix.index), None)
        if not np.isnan(link["std_error"][row]):
            error = np.sqrt(matrix.loc[key, key]) if key else 0.0
            assert_allclose(
                link["std_error"][row], abs(data.v[row]) * error, 1e-5, 1e-9
            )


def check_plots(fit, seed):
    variable = ("d", "x", "z")[seed % 3]
    rival = 1 if len(fit.regions) > 1 else None
    for figure in (
        fit.plot("effect", variable, scale=(None, "difference")[seed % 2]),
        fit.plot("forest", ("d", "x")[seed % 2]),
        fit.plot("fit", scale="link", counterfactual=rival),
    ):
        assert np.isfinite(figure.axes[0].axis()).all()
        plt.close(figure)


@pytest.mark.parametrize(
    "seed",
    [
        seed if seed < N_QUICK else pytest.param(seed, marks=pytest.mark.slow)
        for seed in range(N_SEEDS)
    ],
)
def test_a_drawn_call(seed):
    formula, data, arguments = drawn(seed)
    try:
        fit = pwglm(formula, data, **arguments)
    except PWGLMError as error:
        # Only the few rows of a short sample can make a drawn call impossible.
        assert len(data) == 40 and "min_size" in str(error)
        return
    check_effects(fit)
    if is_regular(fit):
        check_contrasts(fit, data)
        check_plots(fit, seed)
