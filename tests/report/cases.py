"""Small fits that the report's tests share. Each is made once."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from statsmodels.datasets import nile as nile_data

from pwglm import PWGLMWarning, pwglm

AWKWARD = ["<b>x</b>", "a_b & 5%", "$1|$2", "007", "1e5", r"c:\d^e~f", "<=3", "[*#]"]


def scatter(n, step):
    """Evenly spread on (-0.5, 0.5), and the same under every version of numpy."""
    return (np.arange(1, n + 1) ** 2 * step**0.5) % 1 - 0.5


@cache
def nile():
    return pwglm("volume ~ 1 | year", nile_data.load_pandas().data)


def sales_data():
    data = pd.DataFrame({"day": pd.date_range("2020-01-01", periods=120)})
    data["temp"] = 15 + 20 * scatter(120, 2)
    data["wind"] = 5 + 8 * scatter(120, 3)
    data["sales"] = 2 * data.temp - 3 * data.wind + 6 * scatter(120, 5)
    data["sales"] += np.where(data.day > "2020-02-29", 60, 100)
    return data


@cache
def sales():
    return pwglm("sales ~ temp + wind | day", sales_data())


def claims_data():
    data = pd.DataFrame({"zone": ["east", "north", "south", "west"] * 50})
    data["age"] = (50 + 60 * scatter(200, 2)).round()
    data["years"] = 3 + 4 * scatter(200, 3)
    data["noise"] = scatter(200, 7)
    slope = np.where(data.zone.isin(["north", "west"]), -0.02, 0.01)
    mean = data.years * np.exp(1.5 + slope * data.age)
    data["claims"] = (mean + 3 * mean**0.5 * scatter(200, 5)).round().clip(lower=0)
    data.loc[[3, 8], "age"] = np.nan
    return data


@cache
def claims():
    return pwglm(
        "claims ~ age + noise | zone",
        claims_data(),
        "poisson",
        exposure="years",
        change_points={"zone": [["north", "west"]]},
    )


@cache
def separated():
    data = pd.DataFrame({"t": np.arange(160), "x": 4 * scatter(160, 2)})
    noise = np.where(data.t < 80, 0, 6 * scatter(160, 3))
    data["passed"] = np.where(data.x + noise > 0, "yes", "no")
    with pytest.warns(PWGLMWarning, match="Separation"):
        return pwglm("passed ~ x | t", data, "binomial", change_points={"t": [79]})


def grid_data(n=1200):
    data = pd.DataFrame({name: scatter(n, k) for name, k in {"u": 2, "v": 3}.items()})
    data["x"], data["flag"] = scatter(n, 5), scatter(n, 7) > 0
    data["y"] = 10 + 3 * data.u + data.x + scatter(n, 11)
    return data


@cache
def thirty():
    points = {"u": [-0.3, -0.2, 0, 0.2, 0.3], "v": [-0.3, -0.1, 0.1, 0.3]}
    return pwglm("y ~ x | u + v", grid_data(), change_points=points, select=False)


@cache
def awkward(long_name="W_" * 60):
    data = pd.DataFrame({"$g_$": AWKWARD * 20, long_name: 1e9 * scatter(160, 2)})
    data["tiny"] = 1e-9 * scatter(160, 3)
    data["$y^$"] = data[long_name] / 1e9 + data.tiny * 1e9 + scatter(160, 5)
    points = {"$g_$": [AWKWARD[:3]], long_name: [0]}
    return pwglm("`$y^$` ~ .", data, change_points=points, select=False, min_size=10)


def panel_data(n=400):
    """20 firms over 20 years, and a firm with one row. The first firm lacks 1990."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame({name: rng.random(n).round(4) for name in "xzwv"})
    data["firm"], data["year"] = np.arange(n) // 20, 1990 + np.arange(n) % 20
    data.loc[0, "firm"] = 99
    noise, effects = rng.normal(size=n), rng.normal(size=100)[data.firm]
    return data.assign(
        size=1.0 * data.firm,
        noise=noise,
        y=np.where(data.z > 0.5, 4, 1) * data.x + 2 * data.w + effects + noise / 2,
        bent=5 * np.maximum(data.x - 0.5, 0) + 2 * data.w + 0.3 * noise,
    )
