"""The numbers that each public object gives, as JSON, read through the public API.

The stored answers were read with these functions: what one reads may grow, but what it
has read must keep its key.
"""

import re
from collections.abc import Mapping
from dataclasses import asdict

import numpy as np
import pandas as pd

FIRST_ROWS = 6


def softplus(values):
    """A caller's function. Pickles name it, so it stays here under this name."""
    return np.log1p(np.exp(values))


def rows(n, seed):
    """Predictors of every type, from arithmetic alone so that no release moves them."""
    i = np.arange(n) + 1000 * seed

    def spread(prime):
        return i * np.sqrt(prime) % 1

    return pd.DataFrame(
        {
            "id": [f"p{j}" for j in i],
            "x": (1 + 9 * spread(2)).round(2),
            "w": (4 * spread(3) - 2).round(2),
            "z": spread(5).round(2),
            "t": (1 + 2 * spread(7)).round(1),
            "k": 1 + (8 * spread(11)).astype("int64"),
            "g": np.array(list("abc"))[(3 * spread(13)).astype(int)],
            "day": np.datetime64("2020-01-01", "ns")
            + (300 * spread(17)).astype("timedelta64[D]"),
            "year": 2001 + i % 12,
            "dose": ((1 + i % 12) / 10).astype("float32"),
        }
    )


def new_rows():
    """None has a dose on a change point, where the release's prediction was wrong."""
    new = rows(12, seed=1)
    return new[~new.dose.isin(np.float32([0.3, 0.7]))]


def plain(value):
    if isinstance(value, pd.DataFrame):
        columns = {str(name): plain(value[name].tolist()) for name in value}
        return {"index": plain(value.index.tolist()), "columns": columns}
    if isinstance(value, pd.Series):
        return {"index": plain(value.index.tolist()), "values": plain(value.tolist())}
    if isinstance(value, Mapping):
        return {str(key): plain(each) for key, each in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if isinstance(value, float):
        return float(f"{value:.10g}") if np.isfinite(value) else str(value)
    return value if isinstance(value, int | str | None) else str(value)


def members(thing, names):
    return {name: getattr(thing, name) for name in names.split()}


def fit(fit):
    new = new_rows()
    return members(
        fit,
        "formula regions coef params bse pvalues nobs llf aic bic deviance "
        "null_deviance scale df_model df_resid",
    ) | {
        "family": [type(fit.family).__name__, type(fit.family.link).__name__],
        "change_points": list(fit.change_points.items()),
        "mdl": mdl(fit.mdl),
        "mdl_unsplit": mdl(fit.mdl_unsplit),
        "search": search(fit.search),
        "fittedvalues": fit.fittedvalues.head(FIRST_ROWS),
        "resid_pearson": fit.resid_pearson.head(FIRST_ROWS),
        "region_of_new": fit.predict(new, "region").tolist(),
        "predict": fit.predict(new).tolist(),
        "se_mean": fit.get_prediction(new).se_mean,
    }


def any_fit(fit):
    """What trees, groups and Cox's model have too."""
    new = new_rows()
    return members(fit, "formula regions splits params bse pvalues llf df_resid") | {
        "mdl": mdl(fit.mdl),
        "region_of_new": fit.predict(new, "region").tolist(),
        "predict": fit.predict(new).tolist(),
    }


def bootstrap(boot):
    new = new_rows()
    names = "kind n n_failed failures split_frequency counts locations"
    return members(boot, names) | {
        "predict": boot.predict(new, "linear", aggregate="mean"),
        "bands": boot.bands(new, alpha=0.2),
        "bands_of_fitted": boot.bands().head(FIRST_ROWS),
        "tables": boot.summary().tables,
    }


def summary(summary):
    """A pickled summary is a finished page, so the figures on it stay too."""
    pages = {
        form: re.findall(r"\d+\.\d+", getattr(summary, f"as_{form}")())
        for form in ("text", "markdown", "latex")
    }
    html = re.sub(r"<style.*?</style>|<[^>]*>", " ", summary.as_html(), flags=re.S)
    return pages | {"html": re.findall(r"\d+\.\d+", html), "tables": summary.tables}


def prediction(prediction):
    return {
        "n": len(prediction.predicted_mean),
        "predicted_mean": prediction.predicted_mean[:FIRST_ROWS],
        "se_mean": prediction.se_mean[:FIRST_ROWS],
        "summary_frame": prediction.summary_frame(0.1).head(FIRST_ROWS),
    }


def split_test(test):
    return members(test, "statistic pvalue variable location rule simulated")


def mdl(mdl):
    return mdl.to_frame()["mdl"].to_dict() | {"total": mdl.total}


def search(search):
    return members(search, "method optimal n_scored stopped_by candidates history")


def truth(truth):
    return members(truth, "formula change_points coef region mean")


def control(control):
    return asdict(control)


def glm(results):
    names = "params bse pvalues scale df_resid llf deviance null_deviance nobs"
    return members(results, names) | {
        "conf_int": results.conf_int(),
        "fittedvalues": results.fittedvalues.head(FIRST_ROWS),
    }


def models(models):
    return {number: glm(results) for number, results in models.items()}


def estimator(estimator):
    X = new_rows()[list(estimator.feature_names_in_)]
    params = estimator.get_params()
    return {
        "params": params,
        "predict": estimator.predict(X),
        "predict_proba": estimator.predict_proba(X) if "link" in params else None,
        "results": fit(estimator.results_),
    }


def error(error):
    return {
        "bases": sorted(
            kind.__name__
            for kind in type(error).__mro__
            if not kind.__name__.startswith("_")
        ),
        "text": str(error),
        "errno": getattr(error, "errno", None),
    }


def read(name, thing):
    """A file's name begins with its kind of object, as in `bootstrap-cases`."""
    return plain(globals()[name.split("-")[0]](thing))
