"""The delta method by finite differences, on a mean function written out in full."""

import numpy as np
import pandas as pd


def jacobian(function, at, step=1e-6):
    """One-sided, since a kink can lie on a row, which then counts as on its left."""
    slopes = [
        (4 * function(at + h) - function(at + 2 * h) - 3 * function(at)) / (2 * step)
        for h in step * np.eye(len(at))
    ]
    return np.atleast_2d(np.transpose(slopes))


def covariance(mean, at, y, family, cov_type="nonrobust", groups=None):
    """That of a nonlinear Gaussian or Poisson model's parameters."""
    fitted, slopes = mean(at), jacobian(mean, at)
    (n, k), variance = slopes.shape, fitted if family == "poisson" else np.ones(len(y))
    bread = np.linalg.inv((slopes.T / variance) @ slopes)
    if cov_type == "nonrobust":
        return bread * (
            1 if family == "poisson" else ((y - fitted) ** 2).sum() / (n - k)
        )
    scores = slopes * ((y - fitted) / variance)[:, None]
    if cov_type == "HC1":
        return bread @ scores.T @ scores @ bread * n / (n - k)
    if cov_type == "HAC":  # with two lags
        near = np.maximum(1 - np.abs(np.subtract.outer(range(n), range(n))) / 3, 0)
        return bread @ scores.T @ near @ scores @ bread
    sums = pd.DataFrame(scores).groupby(np.asarray(groups)).sum().to_numpy()
    correction = len(sums) / (len(sums) - 1) * (n - 1) / (n - k)
    return bread @ sums.T @ sums @ bread * correction


def errors(function, at, matrix):
    slopes = jacobian(function, at)
    return np.sqrt(np.einsum("ij,jk,ik->i", slopes, matrix, slopes))


def bent(family, seed=0, n=240):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.uniform(0, 10, n), "z": rng.normal(size=n)})
    data["firm"] = np.arange(n) % 40
    linear = 1.5 + 0.3 * data.x - 0.5 * np.maximum(data.x - 4, 0) + 0.2 * data.z
    if family == "poisson":
        return data.assign(y=rng.poisson(np.exp(linear)))
    return data.assign(y=linear + rng.normal(0, 0.3, n))


def broken_line(theta, x, z):
    level, slope, change, of_z, place = theta
    return level + slope * x + change * np.maximum(x - place, 0) + of_z * z


def parameters(fit):
    """Those of `broken_line`, from a fit with one kink."""
    (first, second), (place,) = fit.coef.to_dict("records"), fit.change_points["x"]
    change = second["x"] - first["x"]
    return np.array([first["Intercept"], first["x"], change, first["z"], place])


COVARIANCES = {
    "nonrobust": {},
    "HC1": {},
    "HAC": {"maxlags": 2},
    "cluster": {"groups": "firm"},
}
