"""statsmodels' GLM and its results, with pwglm's formula and dispersion.

This file and `margins.py` alone rely on private names of statsmodels: `_results`,
`_cache`, `_init_keys`, `_null_drop_keys`, `_offset_exposure` and
`_prediction_inference`. The classes keep their parents' names, which `summary` prints.
"""

from collections.abc import Mapping, Sequence
from copy import copy
from itertools import combinations
from typing import Any, TypedDict

import numpy as np
from statsmodels.base import _prediction_inference as predictions
from statsmodels.genmod import generalized_linear_model as sm
from statsmodels.stats.contrast import MultiCompResult, t_test_multi

from pwglm.core.sample import Floats
from pwglm.errors import InputError, warn
from pwglm.inference.bands import linear_variances
from pwglm.inference.residuals import leverages
from pwglm.inference.statsmodels_results.margins import margins
from pwglm.inference.statsmodels_results.newdata import Coded, read
from pwglm.inference.statsmodels_results.record import Record, TermColumns

_REFIT = 'Use the fit\'s update(), as in update(cov_type="HC1").'
_TEST = "Add the term with the fit's update(), and test it there."
_AS_TERMS = (
    "Or use the glm of an update() that has factors in the formula in place of absorb, "
    "and any kinks in change_points."
)


class Pool(TypedDict):
    """What the rest of the fit adds to the estimate of the dispersion."""

    is_estimated: bool
    df: float
    pearson: float
    deviance: float


class GLM(sm.GLM):
    """A GLM whose dispersion may be pooled with that of rows that it does not hold."""

    record: Record | None = None
    held: str | None = None
    """What else was estimated, which statsmodels would take as known."""
    _null_drop_keys = ("pool",)

    def __init__(self, *args: Any, pool: Pool | None = None, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.pool = pool
        # So the models that statsmodels derives, as under constraints, are pooled too.
        self._init_keys.append("pool")
        if pool:
            self.df_resid += pool["df"]

    def refuse(self, doing: str, instead: str) -> None:
        if self.held:
            raise InputError(
                f"{doing} would be wrong here, since statsmodels takes as known "
                f"{self.held}. {instead}"
            )

    def estimate_scale(self, mu: Floats) -> Any:
        pool, kind = self.pool, self.scaletype or "x2"
        if not pool or not isinstance(kind, str):
            return super().estimate_scale(mu)
        if not (self.scaletype or pool["is_estimated"]):
            return 1.0
        if kind.lower() == "dev":
            return super().estimate_scale(mu) + pool["deviance"] / self.df_resid
        return (self.pearson_statistic(mu) + pool["pearson"]) / self.df_resid

    def pearson_statistic(self, mu: Floats) -> Any:
        # statsmodels' own estimate of the scale leaves out the binomial trials.
        squares = (self.endog - mu) ** 2 / self.family.variance(mu)
        return (self.iweights * self.n_trials) @ squares

    @np.errstate(all="ignore")
    def hessian_factor(
        self, params: Any, scale: Any = None, observed: bool = True
    ) -> Floats:
        """Where a mean rounds to an end of its range, the expected information."""
        factor = super().hessian_factor(params, scale, observed)
        if np.isfinite(factor).all():
            return factor
        expected = super().hessian_factor(params, scale, observed=False)
        return np.where(np.isfinite(factor), factor, expected)

    def fit(self, *args: Any, **kwargs: Any) -> sm.GLMResultsWrapper:
        """statsmodels' fit, of a copy: it leaves its options in the model."""
        self.refuse("A refit", _REFIT)
        model = with_attributes(GLM, vars(self) | {"data": copy(self.data)})
        kwargs.setdefault("use_t", bool(self.pool and self.pool["is_estimated"]))
        fitted = sm.GLM.fit(model, *args, **kwargs)
        return wrap(with_attributes(GLMResults, vars(unwrap(fitted))))

    def fit_constrained(self, *args: Any, **kwargs: Any) -> Any:
        self.refuse("A refit", _REFIT)
        return super().fit_constrained(*args, **kwargs)

    def fit_regularized(self, *args: Any, **kwargs: Any) -> Any:
        self.refuse("A refit", _REFIT)
        return super().fit_regularized(*args, **kwargs)

    def score_test(self, *args: Any, **kwargs: Any) -> Any:
        self.refuse("A score test", _TEST)
        return super().score_test(*args, **kwargs)


def _known(name: str) -> property:
    def get(self: "GLMResults") -> Any:
        if name in self.known:
            return self.known[name]
        return getattr(super(GLMResults, self), name)

    return property(get)


class GLMResults(sm.GLMResults):
    """statsmodels' results, in which `predict` and its kin apply pwglm's formula."""

    known: dict[str, Any] = {}  # noqa: RUF012 (replaced, and never changed)
    """Statistics to report in place of statsmodels' own."""
    is_refit = True
    """False for the results that `build` makes from a record."""

    mu, null = _known("mu"), _known("null")
    deviance, null_deviance = _known("deviance"), _known("null_deviance")
    pearson_chi2, llnull = _known("pearson_chi2"), _known("llnull")
    bse = _known("bse")

    def llf_scaled(self, scale: float | None = None) -> float:
        if scale is None and "llf" in self.known:
            return self.known["llf"]
        return super().llf_scaled(scale)

    def info_criteria(
        self, crit: str, scale: float | None = None, dk_params: int = 0
    ) -> float:
        if crit.lower() != "bic":
            return super().info_criteria(crit, scale, dk_params)
        # statsmodels counts the rows from df_resid, which may be pooled.
        n_params = self.df_model + 1 + dk_params
        return n_params * np.log(self.model.wnobs) - 2 * self.llf

    def _read(self, exog: Any, transform: bool, exposure: Any, offset: Any) -> Coded:
        if isinstance(exog, Coded):
            return exog
        if not transform:
            return Coded(exog, exposure, offset)
        return read(self.model.record, self.model.exog_names, exog, exposure, offset)

    def predict(
        self,
        exog: Any = None,
        transform: bool = True,
        exposure: Any = None,
        offset: Any = None,
        which: str = "mean",
    ) -> Any:
        """Predict raw rows, or rows of the design: an array, or its columns by name."""
        exog, exposure, offset, _ = self._read(exog, transform, exposure, offset)
        return super().predict(exog, False, exposure, offset, which)

    def get_prediction(
        self,
        exog: Any = None,
        exposure: Any = None,
        offset: Any = None,
        transform: bool = True,
        *args: Any,
        **kwargs: Any,
    ) -> Any:
        """Of raw or fitted rows, the errors allow for all that the fit estimated."""
        record = self.model.record
        is_part = record is not None and record.is_part
        if exog is None:  # statsmodels would leave these out
            offset = self.model.offset if offset is None else offset
            if exposure is None and self.model.exposure is not None:
                exposure = np.exp(self.model.exposure)
        coded = self._read(exog, transform, exposure, offset)
        # statsmodels' predictions ignore the degrees of freedom of its tests.
        df = getattr(self, "df_resid_inference", self.df_resid)
        same = with_attributes(GLMResults, vars(self) | {"df_resid": df})
        found = sm.GLMResults.get_prediction(same, *coded[:3], False, *args, **kwargs)
        if isinstance(found, predictions.PredictionResultsDelta):
            instead = f"Use get_prediction() of single rows. {_AS_TERMS}"
            self.model.refuse("The error of this prediction", instead)
        is_robust = record is not None and record.whole.dependence.is_robust
        if (is_part or is_robust) and not self.is_refit:
            predicted = record.fitted if exog is None else coded.predicted
            if predicted:
                self._set_variances(found, linear_variances(record.whole, predicted))
        return found

    def _set_variances(self, found: Any, variances: Floats) -> None:
        """Those of the linear predictors, in any prediction that is made from them."""
        slope = self.family.link.inverse_deriv
        if isinstance(found, predictions.PredictionResultsMean):
            found.linpred.var_pred = variances
            found.var_pred = slope(found.linpred.predicted) ** 2 * variances
        elif isinstance(found, predictions.PredictionResultsMonotonic):
            found.linpred_se = np.sqrt(variances)
            found.var_pred = slope(found.linpred) ** 2 * variances
        elif not isinstance(found, predictions.PredictionResultsDelta):
            found.var_pred = variances

    def get_distribution(
        self,
        exog: Any = None,
        exposure: Any = None,
        offset: Any = None,
        var_weights: Any = 1.0,
        n_trials: Any = 1.0,
    ) -> Any:
        # In one piece: statsmodels hands them on to `predict` in the wrong places.
        coded = self._read(exog, True, exposure, offset)
        return super().get_distribution(coded, None, None, var_weights, n_trials)

    def get_hat_matrix_diag(self, observed: bool = True) -> Floats:
        model = self.model
        if not (model.held and model.record):
            return super().get_hat_matrix_diag(observed and self._is_concave())
        weights = (model.hessian_factor(self.params, 1, o) for o in (observed, False))
        if not np.allclose(*weights):
            model.refuse("The observed leverages", "Pass observed=False.")
        return leverages(model.record.whole)[model.record.rows]

    def get_influence(self, observed: bool = True) -> Any:
        instead = f"The fit's augment() has leverages and residuals. {_AS_TERMS}"
        self.model.refuse("The influence", instead)
        return super().get_influence(observed and self._is_concave())

    def score_test(self, *args: Any, **kwargs: Any) -> Any:
        self.model.refuse("A score test", _TEST)
        return super().score_test(*args, **kwargs)

    def get_margeff(
        self,
        at: str = "overall",
        method: str = "dydx",
        atexog: Any = None,
        dummy: bool = False,
        count: bool = False,
    ) -> Any:
        """On the scale of the response, with each row's offset and exposure."""
        model = self.model
        if (model.iweights != 1).any():
            warn("The weights are not taken into account by get_margeff.")
        offset = np.broadcast_to(model._offset_exposure, len(model.exog))
        record = model.record if model.held else None
        return margins(self, offset, record, (at, method, atexog, dummy, count))

    def cov_params(self, r_matrix: Any = None, *args: Any, **kwargs: Any) -> Any:
        """A contrast that rests on one row or cluster has no variance."""
        matrix, record = (
            super().cov_params(r_matrix, *args, **kwargs),
            self.model.record,
        )
        if r_matrix is None or record is None or self.is_refit:
            return matrix
        contrasts = np.atleast_2d(r_matrix) @ record.transform
        is_lost = record.whole.covariance.is_lost(contrasts)
        if is_lost.any():
            return matrix + np.diag(np.where(is_lost, np.nan, 0))
        return matrix

    def _is_concave(self) -> bool:
        """Whether each row's observed information has a root; if not, use expected."""
        return bool((self.model.hessian_factor(self.params) >= 0).all())

    def _terms(self) -> dict[str, TermColumns]:
        if self.model.record:
            return self.model.record.terms
        names = self.model.exog_names
        return {name: TermColumns([j], {}) for j, name in enumerate(names)}

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Sequence | None = None,
        combine_terms: Sequence[str] | None = None,
        scalar: bool = True,
    ) -> Any:
        identity = np.eye(len(self.params))
        terms = {name: identity[term.positions] for name, term in self._terms().items()}
        tests = [(name, R) for name, R in terms.items() if len(R) > skip_single]
        tests = [test for test in tests if not np.isnan(self.cov_params(test[1])).any()]
        for part in combine_terms or ():
            if not (found := [R for name, R in terms.items() if part in name]):
                raise InputError(f"No term has {part!r} in its name: {list(terms)}.")
            tests.append((part, np.vstack(found)))
        # With no formula of its own, statsmodels skips every column as single.
        tests += extra_constraints or ()
        return super().wald_test_terms(True, tests, scalar=scalar)

    def t_test_pairwise(
        self,
        term_name: str,
        method: Any = "hs",
        alpha: float = 0.05,
        factor_labels: Sequence | None = None,
    ) -> MultiCompResult:
        factors = {k: term for k, term in self._terms().items() if len(term.coding) > 1}
        if term_name not in factors:
            raise InputError(
                f"{term_name!r} is not the main effect of a factor with levels to "
                f"compare. Those here are: {', '.join(factors) or 'none'}."
            )
        positions, coding = factors[term_name]
        levels = list(coding if factor_labels is None else factor_labels)
        if len(levels) != len(coding):
            raise InputError(f"factor_labels needs one for each of {list(coding)}.")
        encoding = np.array(list(coding.values()))
        by_level = encoding @ np.eye(len(self.params))[positions]
        contrasts = np.array([b - a for a, b in combinations(by_level, 2)])
        labels = [f"{b}-{a}" for a, b in combinations(levels, 2)]
        table = t_test_multi(self, contrasts, method, alpha, contrast_names=labels)
        return MultiCompResult(table, contrasts, term_name, labels, encoding)

    def remove_data(self) -> None:
        self.model.data.xnames = self.model.exog_names  # or they go with the data
        super().remove_data()
        # statsmodels finds the cached residuals only in an object's own class.
        self._cache |= dict.fromkeys(name for name in dir(self) if "resid_" in name)
        self.known = self.known | {"mu": None, "null": None}


def with_attributes(cls: type, attributes: Mapping[str, Any]) -> Any:
    made: Any = object.__new__(cls)
    vars(made).update(attributes)
    return made


def wrap(results: GLMResults) -> sm.GLMResultsWrapper:
    """The face that puts pandas' labels on the results."""
    return sm.GLMResultsWrapper(results)


def unwrap(wrapper: sm.GLMResultsWrapper) -> GLMResults:
    return wrapper._results
