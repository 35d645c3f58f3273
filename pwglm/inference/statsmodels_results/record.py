"""What statsmodels is to show: one region, or the whole model given its partition."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pwglm.core.sample import Floats, Ints
from pwglm.errors import InputError
from pwglm.frame import NewData
from pwglm.inference.prediction import new_rows, predict_in
from pwglm.model import Model, locate

MAX_CELLS = 10**8
"""Rows x coefficients of the whole model's design: 800 MB, which statsmodels copies."""


class TermColumns(NamedTuple):
    positions: list[int]
    """Among the record's coefficients."""
    coding: Mapping[Any, Floats]
    """For a factor's main effect, those columns at each level that has rows."""


@dataclass(frozen=True, eq=False)
class Record:
    """A GLM on some rows. Its offset holds all else in their linear predictor."""

    whole: Model
    region: int | None
    """From 0; None for the whole model."""
    rows: Ints
    design: Floats
    offset: Floats
    """The log of the exposure included."""
    weights: Floats
    names: list[str]
    terms: dict[str, TermColumns]
    params: Floats
    covariance: Floats
    scale: float
    df_resid: float
    code: Callable[[pd.DataFrame, Any, Any], tuple[Floats, Floats]]
    """New rows, with any offset and exposure for them, to their design and offset."""
    cov_type: str = "nonrobust"


def record_of(whole: Model, region: int | None) -> Record:
    return _whole_record(whole) if region is None else _region_record(whole, region)


def _region_record(whole: Model, r: int) -> Record:
    region, sample = whole.regions[r], whole.frame.sample
    df_resid = whole.dfs[r] if whole.uses_t else whole.sizes[r] - whole.n_params[r]
    return Record(
        whole,
        r,
        region.rows,
        design=sample.X[region.rows[:, None], region.columns],
        offset=sample.offset[region.rows],
        weights=sample.weights[region.rows],
        names=[whole.frame.columns[c] for c in region.columns],
        terms=dict(_terms(whole, r, np.arange(len(region.columns)))),
        params=region.params,
        covariance=whole.covariance.of_region(region),
        scale=float(whole.scales[r]),
        df_resid=float(df_resid),
        code=partial(_code_for_region, whole, r),
    )


def _whole_record(whole: Model) -> Record:
    frame, sample, coefficients = whole.frame, whole.frame.sample, whole.coefficients
    n, size = len(sample.y), len(coefficients.values)
    if n * size > MAX_CELLS:
        raise InputError(
            f"glm would need a design of {n:,} rows by {size:,} coefficients, and the "
            f"limit is {MAX_CELLS:,} cells. Use params and cov_params(), or models[r]."
        )
    weights, scale = _one_dispersion(whole)
    return Record(
        whole,
        None,
        np.arange(n),
        design=_joint_design(whole, sample.X, whole.region_of_row),
        offset=sample.offset,
        weights=weights,
        names=[
            _in_region(r, frame.columns[c])
            for r, c in zip(coefficients.regions, coefficients.columns, strict=True)
        ],
        terms={
            _in_region(r, name): term
            for r, region in enumerate(whole.regions)
            for name, term in _terms(whole, r, region.positions)
        },
        params=coefficients.values,
        covariance=whole.covariance.matrix(),
        scale=scale,
        df_resid=whole.df_resid,
        code=partial(_code_for_whole, whole),
    )


def _in_region(r: int, name: str) -> str:
    return f"r{r + 1}_{name}"


def _one_dispersion(whole: Model) -> tuple[Floats, float]:
    """Weights and a scale. A GLM has one scale, so the regions' own are in weights."""
    weights, scales = whole.frame.sample.weights, whole.scales
    if whole.settings.dispersion != "region" or len(scales) == 1:
        return weights, float(scales[0])
    if (scales > 0).all():
        return weights / scales[whole.region_of_row], 1.0
    return weights, np.nan


def _joint_design(whole: Model, X: Floats, region_of_row: Ints) -> Floats:
    design = np.zeros((len(X), len(whole.coefficients.values)))
    for r, region in enumerate(whole.regions):
        rows = np.flatnonzero(region_of_row == r)[:, None]
        design[rows, region.positions] = X[rows, region.columns]
    return design


def _terms(whole: Model, r: int, positions: Ints) -> Iterator[tuple[str, TermColumns]]:
    """A region's terms, given where its coefficients stand in the record."""
    region, sample = whole.regions[r], whole.frame.sample
    position = dict(zip(region.columns, positions.tolist(), strict=True))
    factors = {factor.name: factor for factor in whole.frame.factors}
    for term in (sample.terms[t] for t in region.terms):
        columns, coding = [c for c in term.columns if c in position], {}
        if factor := factors.get(term.name):
            codes, firsts = np.unique(factor.codes[region.rows], return_index=True)
            coded = sample.X[region.rows[firsts]][:, columns]
            coding = {factor.levels[k]: x for k, x in zip(codes, coded, strict=True)}
        if columns:
            yield term.name, TermColumns([position[c] for c in columns], coding)


def _code_for_region(
    whole: Model, r: int, data: pd.DataFrame, offset: Any, exposure: Any
) -> tuple[Floats, Floats]:
    """Any row may be given, and it needs only the columns that the region uses."""
    region, recipe = whole.regions[r], whole.frame.recipe
    predictors = [each.expression for each in recipe.design.predictors]
    used = [predictors[i] for t in region.terms for i in recipe.design.members[t]]
    used += [*recipe.variables.offsets, *recipe.variables.named.values()]
    spare = {name for each in predictors for name in each.columns}
    spare -= {name for each in used for name in each.columns}
    data = data.assign(**dict.fromkeys(spare, np.nan))
    new = new_rows(whole.frame, data, offset, exposure, ())
    design = new.X[:, region.columns]
    return _if_estimable(whole, new, np.full(len(data), r), design), new.offset


def _code_for_whole(
    whole: Model, data: pd.DataFrame, offset: Any, exposure: Any
) -> tuple[Floats, Floats]:
    frame, points = whole.frame, whole.points
    new = new_rows(frame, data, offset, exposure, list(points))
    region = locate(frame, points, new.split_values, len(data))
    design = _joint_design(whole, new.X, region)
    return _if_estimable(whole, new, region, design), new.offset


def _if_estimable(whole: Model, new: NewData, region: Ints, design: Floats) -> Floats:
    design[np.isnan(predict_in(whole, new, region).linear)] = np.nan
    return design
