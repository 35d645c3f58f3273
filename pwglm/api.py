"""The front door: fit a model, or load one."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

from pwglm import storage
from pwglm.core.keywords import explain_keywords
from pwglm.frame import caller_scope
from pwglm.model.options import Options
from pwglm.results import PWGLMResults
from pwglm.results.call import Call, Inputs
from pwglm.search import Control


@explain_keywords
def pwglm(
    formula: str,
    data: Any,
    family: Any = None,
    split_on: str | Sequence[str] | None = None,
    *,
    change_points: Mapping[str, Any] | None = None,
    n_change_points: Mapping[str, int] | None = None,
    max_change_points: int | Mapping[str, int] | None = None,
    min_size: int | None = None,
    select: bool = True,
    keep: str | Iterable[str] | None = None,
    shared: str | Iterable[str] | None = None,
    penalty: float = 1.0,
    dispersion: Literal["fixed", "pooled", "region"] | None = None,
    weights: Any = None,
    freq_weights: Any = None,
    offset: Any = None,
    exposure: Any = None,
    missing: Literal["drop", "raise"] = "drop",
    separation: Literal["firth", "mle"] = "firth",
    search: Literal["auto", "bpso", "exact"] = "auto",
    control: Control | None = None,
    seed: Any = 0,
    progress: bool | Literal["auto"] = "auto",
) -> PWGLMResults:
    """Fit a partition-wise generalized linear model.

    Finds the grid of change points, and the terms in each of its regions, with the
    minimum description length, and fits a GLM in each region.

    Parameters
    ----------
    formula : str
        As in R: ``"y ~ x1 + log(x2) * g"``, ``"y ~ ."``. Split variables may follow a
        bar: ``"y ~ x1 + x2 | z1 + z2"``.
    data : DataFrame
        A pandas or polars frame, or a dict of columns. It is never changed.
    family : statsmodels family, its class or its name
        Gaussian by default.
    split_on : str or list of str
        The variables that may be split: a name, a list, or ``"z1 + log(z2)"``. By
        default, every column on the formula's right side.
    change_points : dict
        Fixes the partition: ``{"age": [7, 28]}``, or ``{}`` for the unsplit model.
    n_change_points : dict
        Fixes the counts, 0 for variables not named. Only the locations are searched.
    max_change_points : int or dict
        A cap for every variable, or for each one named.
    min_size : int
        The fewest observations in a region. By default twice the number of design
        columns, and at least 10.
    select : bool
        False keeps every term in every region.
    keep : str or list of str
        Terms that selection may not drop. ``"Intercept"`` is one.
    penalty : float
        Multiplies the four model parts of the criterion. Below 1, it splits more.
    dispersion : {"fixed", "pooled", "region"}
        One, one estimate for all regions, or each region's own. By default fixed for
        the binomial, Poisson and negative binomial families, and otherwise pooled.
    weights, freq_weights, offset, exposure : str or array
        A column name, or a value for each row. `weights` are R's prior weights.
    missing : {"drop", "raise"}
        What to do with rows that have a missing value.
    separation : {"firth", "mle"}
        What a separated region reports: Firth's finite estimates, or a point on the
        way to infinity.
    search : {"auto", "bpso", "exact"}
        "exact" proves the minimum, for one split variable. "auto" does so where that is
        cheap, and otherwise uses the particle swarm.
    control : Control
        Settings of the search.
    seed : int
        The same call gives the same fit. None draws a seed.
    progress : bool or "auto"
        "auto" shows a bar after two seconds, in a terminal or a notebook.

    Returns
    -------
    PWGLMResults

    Examples
    --------
    >>> from statsmodels.datasets import nile
    >>> from pwglm import pwglm
    >>> fit = pwglm("volume ~ 1", nile.load_pandas().data, split_on="year")
    >>> fit.change_points
    {'year': [1898.0]}
    """
    inputs = Inputs(data, split_on, weights, freq_weights, offset, exposure)
    options = Options(
        family=family,
        change_points=change_points,
        n_change_points=n_change_points,
        max_change_points=max_change_points,
        min_size=min_size,
        select=select,
        keep=keep,
        shared=shared,
        penalty=penalty,
        dispersion=dispersion,
        missing=missing,
        separation=separation,
        search=search,
        control=Control() if control is None else control,
        seed=seed,
    )
    scope = caller_scope(2)  # past the decorator
    return PWGLMResults(*Call(formula, inputs, options, progress).run(scope))


def load(
    path: str | os.PathLike[str], functions: Mapping[str, Any] | None = None
) -> PWGLMResults:
    """Open a model that `PWGLMResults.save` wrote, without searching again.

    A formula is code, and loading evaluates it: open only files that you trust.

    Parameters
    ----------
    path : str or Path
    functions : dict
        Your own functions that the formula calls, by name. Those that are visible
        where `load` is called are found without it.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import pwglm
    >>> data, truth = pwglm.simulate.regression(2)
    >>> fit = pwglm.pwglm(truth.formula, data)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fit.save(pathlib.Path(folder, "model.pwglm"))
    ...     again = pwglm.load(pathlib.Path(folder, "model.pwglm"))
    >>> again.change_points == fit.change_points
    True
    """
    return PWGLMResults(storage.load(path, {**caller_scope(1), **(functions or {})}))
