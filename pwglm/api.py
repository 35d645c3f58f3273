"""The front door: fit a model, or load one."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

from pwglm import storage
from pwglm.core.keywords import explain_keywords
from pwglm.frame import caller_scope
from pwglm.kinks import Kink
from pwglm.results import PWGLMResults
from pwglm.results.call import Call
from pwglm.search import Control


@explain_keywords
def pwglm(
    formula: str,
    data: Any,
    family: Any = None,
    split_on: str | Sequence[str] | None = None,
    *,
    partition: Literal["grid", "tree"] = "grid",
    by: str | None = None,
    change_points: Any = None,
    n_change_points: Mapping[str, int] | None = None,
    max_change_points: int | Mapping[str, int] | None = None,
    max_regions: int | None = None,
    shared: str | Iterable[str] | None = None,
    absorb: str | Iterable[str] | None = None,
    kinks: str | Iterable[str] | Mapping[str, Kink] | None = None,
    level: float | None = None,
    cov_type: str = "nonrobust",
    cov_kwds: Mapping[str, Any] | None = None,
    min_size: float | None = None,
    select: bool | None = None,
    keep: str | Iterable[str] | None = None,
    penalty: float = 1.0,
    dispersion: Literal["fixed", "pooled", "region"] | None = None,
    weights: Any = None,
    freq_weights: Any = None,
    offset: Any = None,
    exposure: Any = None,
    sampling_weights: Any = None,
    missing: Literal["drop", "raise"] = "drop",
    separation: Literal["firth", "mle"] = "firth",
    search: Literal["auto", "bpso", "exact"] = "auto",
    control: Control | None = None,
    seed: Any = 0,
    progress: bool | Literal["auto"] = "auto",
) -> PWGLMResults:
    """Fit a partition-wise generalized linear model.

    Finds the grid or tree of change points, and the terms in each of its regions,
    with the minimum description length, and fits a GLM in each region.

    Parameters
    ----------
    formula : str
        As in R: ``"y ~ x1 + log(x2) * g"``, ``"y ~ ."``. Split variables may follow a
        bar: ``"y ~ x1 + x2 | z1 + z2"``. ``lag(y, 2, by=firm, time=year)`` is a
        firm's value two years earlier. ``"Surv(time, event) ~ x + strata(g)"`` is
        Cox's model. A `formulaic.Formula` will also do.
    data : DataFrame
        A pandas or polars frame, a dict of columns or a named Series. Never changed.
    family : statsmodels family, its class or its name
        Gaussian by default. For "negativebinomial", or that class, alpha is estimated.
        "student", or `StudentT`, is a linear model that wild rows do not pull.
    split_on : str or list of str
        The variables that may be split: a name, a list, or ``"z1 + log(z2)"``. By
        default, every column on the formula's right side that is not only in
        terms named as shared.
    partition : {"grid", "tree"}
        In a grid a change point divides all the data; in a tree, one region.
    by : str
        A factor whose levels each have their own change points, in one joint fit.
        Counts, caps and a dict of `change_points` are then for each level.
    change_points : dict or DataFrame
        Fixes the partition: ``{"age": [7, 28]}``, or ``{}`` for the unsplit model.
        A table like `PWGLMResults.splits` gives a tree.
        With `n_change_points` or `level`, these are held and the rest are searched.
    n_change_points : dict
        Fixes the counts, held ones included. A variable not named gets no more.
    max_change_points : int or dict
        A cap for every variable, or for each one named.
    max_regions : int
        The best model with at most this many regions. A kink's pieces count.
    shared : str or list of str
        Terms with one coefficient for all regions: a name, a list, or a right side in
        which a dot is every term but the intercept, as in ``". - x"``. With "auto" the
        criterion decides, term by term.
    absorb : str or list of str
        Factors whose levels have shared fixed effects: ``"firm + year"``. They are
        never made into columns, so may have any number of levels.
    kinks : str, list of str or dict
        Split variables along which only their own slope changes, and the pieces meet.
        With "auto" the criterion chooses kinks or jumps for each numeric or date term.
        Selection may make a piece flat; ``select=False`` keeps every slope.
        ``{"dose": Kink(flat="last")}`` imposes a plateau: see `Kink`.
    level : float
        Robust tests at this level, such as 0.05, decide which change points there are,
        in place of the criterion. Clusters or serial correlation need `cov_type` too.
    cov_type : {"nonrobust", "HC0", "HC1", "HC2", "HC3", "cluster", "HAC"}
        The covariance behind all errors, intervals and tests.
    cov_kwds : dict
        For "cluster", ``{"groups": "firm"}``, or a list of two. For "HAC",
        "maxlags", by default 4 (T / 100)^(2/9) for T times, and "time" if the rows are
        not in order. Both take "use_correction". A survey's clusters are nested in its
        strata: ``{"groups": "psu", "strata": "stratum"}``. With strata alone, the rows
        are the units that were drawn.
    min_size : int or float
        The fewest observations in a region; below 1, a share of them. By default twice
        the number of design columns that may vary, and at least 10. In Cox's model,
        they are events.
    select : bool
        Whether the criterion may drop terms. By default it may, except under `level`.
    keep : str or list of str
        Terms that selection may not drop. ``"Intercept"`` is one.
    penalty : float
        Multiplies the four model parts of the criterion. Below 1, it splits more.
        With fixed counts it may be 0, which places them by likelihood alone.
    dispersion : {"fixed", "pooled", "region"}
        One, one estimate for all regions, or each region's own. By default fixed for
        the binomial, Poisson and negative binomial families, and otherwise pooled.
    weights, freq_weights, offset, exposure : str or array
        A column name, or a value for each row. `weights` are R's prior weights.
    sampling_weights : str or array
        A survey's weights. Their scale means nothing, a row counts as one observation,
        and errors are robust: HC1, unless `cov_type` says more. Where Kish's design
        effect is over 2, `penalty` is multiplied by half of it. For a subpopulation,
        give the other rows 0.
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
    arguments = dict(locals())
    call = Call.made(arguments.pop("formula"), arguments)
    return PWGLMResults(*call.run(caller_scope(2)))  # past the decorator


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
