"""Several fits, side by side."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from pwglm import report
from pwglm.core.keywords import explain_keywords
from pwglm.errors import InputError, InputTypeError
from pwglm.model import Model
from pwglm.results.fit import PWGLMResults

_EXAMPLE = 'as in compare([a, b]) or compare({"Unsplit": a, "Split": b})'


@explain_keywords
def compare(
    fits: Iterable[PWGLMResults] | Mapping[Any, PWGLMResults],
    *,
    digits: int = 3,
    alpha: float = 0.05,
    exponentiate: bool = False,
    fold: report.Fold = None,
    intervals: bool = True,
    stars: bool = True,
) -> report.Summary:
    """Models side by side, as a paper prints them.

    Each region of each model has a column, and each term has one row across them all.
    Absorbed effects, change points and fit statistics come below.

    Parameters
    ----------
    fits : list or dict of PWGLMResults
        A dict's keys label the models. Those of a list are numbered.
    digits : int
        Significant digits of a standard error. Its estimate has as many decimals.
    alpha : float
        One minus the level of the intervals.
    exponentiate : bool
        Show odds or rate ratios, with intervals in place of standard errors.
    fold : str, list of str or True
        Terms to show as one line: the number of columns, and the p-value of Wald's
        test that all are zero. True folds every term of several columns.
    intervals : bool
        Give the change points' intervals, and under `level` their p-values. They can
        take as long as the fit did.
    stars : bool
        Mark p-values under 0.05, 0.01 and 0.001.

    Returns
    -------
    Summary
        It prints, and has `as_markdown`, `as_html` and `as_latex`. Its `tables` have
        the unrounded numbers, by model: 0, the fit statistics; 1, the coefficients; 2,
        the change points; 3, the regions; and 4, the tests of the folded terms.

    Examples
    --------
    >>> from statsmodels.datasets import nile
    >>> from pwglm import pwglm
    >>> fit = pwglm("volume ~ 1 | year", nile.load_pandas().data)
    >>> table = compare({"Unsplit": fit.update(change_points={}), "Split": fit})
    >>> table.tables[1]["estimate"].round(1).tolist()
    [919.4, 1097.8, 850.0]
    """
    return report.compare(
        _labelled(fits),
        digits=digits,
        alpha=alpha,
        exponentiate=exponentiate,
        fold=fold,
        intervals=intervals,
        stars=stars,
    )


def _labelled(fits: Any) -> dict[str, Model]:
    if isinstance(fits, Mapping | pd.Series):
        pairs = [(str(label), fit) for label, fit in fits.items()]
    elif isinstance(fits, Iterable) and not isinstance(fits, str | set | frozenset):
        pairs = [(f"({k})", fit) for k, fit in enumerate(fits, 1)]
    else:
        raise InputTypeError(
            f"fits must be a list or a dict of fits, {_EXAMPLE}; got a "
            f"{type(fits).__name__}."
        )
    if not pairs:
        raise InputError(f"fits is empty. Give at least one fit, {_EXAMPLE}.")
    models = {}
    for label, fit in pairs:
        if not isinstance(fit, PWGLMResults):
            raise InputTypeError(
                f"Model {label} is a {type(fit).__name__}, and compare takes only what "
                "pwglm() returns. For a plain GLM, fit with change_points={} and "
                "select=False. To mix in statsmodels' results, give them and fit.glm "
                "to its summary_col."
            )
        if not label.strip() or label in models:
            raise InputError(
                f"Each model needs a label of its own, but {label!r} is blank or is "
                "used twice. Rename it, or pass a list to have them numbered."
            )
        models[label] = fit._model
    return models
