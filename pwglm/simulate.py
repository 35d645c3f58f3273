"""The four simulation settings of Cheung, Aue and Lee, with the truth behind each."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

from pwglm.core import checks
from pwglm.core.grid import number_regions
from pwglm.core.sample import INTERCEPT, Floats
from pwglm.errors import InputError

__all__ = ["Truth", "classification", "regression"]


@dataclass(frozen=True, eq=False)
class Truth:
    """The model that made a simulated data set.

    Attributes
    ----------
    formula : str
        The formula to fit, with every predictor.
    change_points : dict
        As `PWGLMResults.change_points`.
    coef : DataFrame
        As `PWGLMResults.coef`: a row for each region, NaN where a term is absent.
    region, mean : Series
        Each row's region and expected response.
    """

    formula: str
    change_points: dict[str, list[float]]
    coef: pd.DataFrame
    region: pd.Series
    mean: pd.Series


@dataclass(frozen=True)
class _Setting:
    ranges: list[tuple[int, int] | range]
    change_points: dict[str, list[float]]
    coef: list[list[float]]
    """A row for each region: the intercept and then the slopes, 0 where absent."""


_REGRESSION = {
    1: _Setting(
        [(0, 7), (-5, -1), (5, 12), (-10, -4)],
        {"x1": [4], "x3": [8.5]},
        [
            [0, 2, -2, -4, 1],
            [0, 1.5, 1, 3.5, -2],
            [0, -1.5, -4.3, -1.7, -2.6],
            [0, -3, -1, 2, 1],
        ],
    ),
    2: _Setting(
        [(4, 8), (-5, 0), (-9, -3), (0, 3)],
        {"x1": [6], "x4": [1.5]},
        [[0, 0, b2, b3, 0] for b3 in (-4.6, 4.6) for b2 in (4.2, -4.2)],
    ),
}
_CLASSIFICATION = {
    1: _Setting(
        [(0, 30), (0, 10), (0, 10)],
        {"x1": [10, 20]},
        [[0, 1, -1.5, 0], [0, 1, -4.5, 0], [15, -1, 2, 0]],
    ),
    2: _Setting(
        [range(7), (0, 20), (-10, 10)],
        {"x1": [3], "x3": [0]},
        [[0, 0, 2.1, 5.1], [0, 0, 4, 2.4], [0, 0, 4.2, -5], [0, 0, -2.9, 3.2]],
    ),
}


def regression(
    setting: int = 1, n: int = 200, *, sigma: float = 1.0, seed: Any = 0
) -> tuple[pd.DataFrame, Truth]:
    """Simulate one of the paper's two regression settings.

    Parameters
    ----------
    setting : {1, 2}
        In setting 1, x1 and x3 are split and all four predictors matter. In setting 2,
        x1 and x4 are split and only x2 and x3 are in the regions' models.
    n : int
        The number of rows.
    sigma : float
        The standard deviation of the noise. The paper uses 1 and 4.
    seed : int, numpy Generator or None

    Examples
    --------
    >>> from pwglm import simulate
    >>> data, truth = simulate.regression(1, n=400, sigma=4)
    >>> truth.formula, truth.change_points
    ('y ~ x1 + x2 + x3 + x4', {'x1': [4], 'x3': [8.5]})
    """
    sigma = checks.number("sigma", sigma, or_low=True)
    rng = np.random.default_rng(checks.seed(seed))
    data, truth = _draw(_REGRESSION, setting, n, rng, lambda linear: linear)
    data.insert(0, "y", truth.mean + sigma * rng.standard_normal(n))
    return data, truth


def classification(
    setting: int = 1, n: int = 200, *, link: str = "logit", seed: Any = 0
) -> tuple[pd.DataFrame, Truth]:
    """Simulate one of the paper's two settings with a binary response.

    Parameters
    ----------
    setting : {1, 2}
        In setting 1, x1 has two change points. In setting 2, the discrete x1 and the
        continuous x3 have one each.
    n : int
        The number of rows.
    link : {"logit", "probit"}
    seed : int, numpy Generator or None

    Examples
    --------
    >>> from pwglm import simulate
    >>> data, truth = simulate.classification(1, link="probit")
    >>> truth.coef
            Intercept   x1   x2  x3
    region
    1             NaN  1.0 -1.5 NaN
    2             NaN  1.0 -4.5 NaN
    3            15.0 -1.0  2.0 NaN
    """
    inverses = {"logit": expit, "probit": ndtr}
    inverse = inverses[checks.one_of("link", link, inverses)]
    rng = np.random.default_rng(checks.seed(seed))
    data, truth = _draw(_CLASSIFICATION, setting, n, rng, inverse)
    data.insert(0, "y", (rng.random(n) < truth.mean).astype(np.int64))
    return data, truth


def _draw(
    settings: dict[int, _Setting],
    number: int,
    n: int,
    rng: np.random.Generator,
    inverse_link: Any,
) -> tuple[pd.DataFrame, Truth]:
    if checks.whole_number("setting", number, 1) not in settings:
        raise InputError(f"setting must be 1 or 2; got {number}.")
    setting, n = settings[number], checks.whole_number("n", n, 1)
    data = pd.DataFrame(
        {
            f"x{j}": rng.choice(r, n) if isinstance(r, range) else rng.uniform(*r, n)
            for j, r in enumerate(setting.ranges, 1)
        }
    )
    points = {name: list(values) for name, values in setting.change_points.items()}
    slabs = [np.searchsorted(points[name], data[name]) for name in points]
    region = number_regions(slabs, [len(values) + 1 for values in points.values()], n)
    coef: Floats = np.array(setting.coef, dtype=float)
    linear = coef[region, 0] + (coef[region, 1:] * data.to_numpy(float)).sum(axis=1)
    table = pd.DataFrame(
        np.where(coef == 0, np.nan, coef),
        index=pd.RangeIndex(1, len(coef) + 1, name="region"),
        columns=[INTERCEPT, *data.columns],
    )
    formula = "y ~ " + " + ".join(data.columns)
    mean = pd.Series(inverse_link(linear), name="mean")
    return data, Truth(
        formula, points, table, pd.Series(region + 1, name="region"), mean
    )
