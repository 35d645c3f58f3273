"""The three data frames of R's broom."""

import numpy as np
import pandas as pd

from pwglm.errors import warn
from pwglm.families import inverse_link, student
from pwglm.frame import as_dataframe
from pwglm.inference.coefficients import coefficient_table
from pwglm.inference.diagnostics import empty_regions
from pwglm.inference.prediction import Query, predict_linear
from pwglm.inference.residuals import leverages
from pwglm.inference.scales import Scale, require_ratio
from pwglm.inference.survival import concordance
from pwglm.model import Model
from pwglm.report.coefficients import how_to_keep


def ratio_of(model: Model) -> str:
    """What the exponential of a coefficient is a ratio of."""
    return require_ratio(model, "exponentiate", "Leave it out.")


def tidy(model: Model, alpha: float, exponentiate: bool) -> pd.DataFrame:
    """As in broom, exponentiating leaves the standard errors on the link's scale."""
    scale = Scale.exponentiated(model, exponentiate)
    table = coefficient_table(model, alpha).reset_index()
    rules = ["all regions", *model.regions.rules]
    table.insert(1, "rule", [rules[r] for r in table["region"]])
    return table.assign(**scale.columns(table))


def warn_of_empty_regions(model: Model) -> None:
    """A row of NaN for each would put `tidy` out of step with `params`."""
    if where := empty_regions(model):
        warn(f"There is no row for {where}, where no term is kept.{how_to_keep(model)}")


def glance(model: Model) -> pd.DataFrame:
    row = {
        "nobs": round(model.nobs),
        "n_regions": len(model.regions),
        "n_change_points": len(model.regions.splits),
        "n_params": model.n_coefficients,
        "mdl": model.code_length.total,
        "mdl_unsplit": model.unsplit.total,
        "llf": model.llf,
        "aic": model.aic,
        "bic": model.bic,
        "deviance": model.deviance,
        "null_deviance": model.null_deviance,
        "df_resid": round(model.df_resid),
        "scale": np.nan if model.settings.dispersion.is_by_region else model.scale,
        "deviance_explained": _explained(model),
    }
    if model.options.family.is_cox:
        row |= {"events": round(model.counts.sum()), "concordance": concordance(model)}
    return pd.DataFrame([row])


def _explained(model: Model) -> float:
    """NaN if a constant leaves no deviance but rounding.

    And where it is no share of anything: Cox's is mostly the order that chance gives,
    and t's is measured in the fit's own scale.
    """
    if model.options.family.is_cox or model.options.family.is_student:
        return np.nan
    null, y = model.null_deviance, model.frame.sample.y
    is_flat = y.min() == y.max() and not model.frame.sample.offset.any()
    if is_flat or not model.nobs * model.floors.rounding < null < np.inf:
        return np.nan
    return 1 - model.deviance / null


def augment(model: Model, query: Query) -> pd.DataFrame:
    frame, data, predicted = model.frame, query.data, predict_linear(model, query)
    region = predicted.region + 1
    family, y = model.options.family, frame.sample.y
    table = (
        frame.data.drop(columns=frame.from_index)
        if data is None
        else as_dataframe(data)
    )
    observed = y if data is None else frame.new_response(data)
    fitted = inverse_link(family, predicted.linear)
    added = {
        ".region": region if region.all() else np.where(region, region, np.nan),
        ".fitted": fitted.copy(),
    }
    if family.is_cox and data is None:
        added[".resid"] = y - model.mean  # the martingale residuals
    elif observed is not None and not family.is_cox:
        added[".resid"] = observed - fitted
    if data is None:
        added[".hat"] = leverages(model)
    if family.is_student and observed is not None:
        added[".weight"] = student.row_weights(family, observed - fitted)
    return table.set_axis(predicted.new.index).assign(**added)
