"""What statsmodels is to show: one region, or the whole model given its partition."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pwglm.core.sample import Bools, Floats, Ints
from pwglm.errors import InputError
from pwglm.fitting import SHARED
from pwglm.frame import NewData
from pwglm.inference.prediction import (
    Predicted,
    Query,
    absorbed_levels,
    new_rows,
    predict_in,
)
from pwglm.inference.shown import zero_regions
from pwglm.kinks import BentFit, free_fit
from pwglm.model import Model

MAX_CELLS = 10**8
"""Rows x coefficients of the whole model's design: 800 MB, which statsmodels copies."""

Coding = tuple[Floats, Floats, Predicted]
"""Some rows' design and offset, and the whole model's prediction of them."""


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
    positions: Ints
    """Where its coefficients are among the model's."""
    covariance: Floats
    scale: float
    df_model: int
    df_resid: float
    code: Callable[[pd.DataFrame, Any, Any], Coding]
    """Reads new rows, with any offset and exposure for them."""

    @property
    def transform(self) -> Floats:
        """Each coefficient's weights on the fit's whitened coordinates."""
        return self.whole.fit.transform[self.positions].toarray()

    @property
    def held(self) -> str | None:
        """What was estimated, and statsmodels would take as known."""
        fit = self.whole.fit
        if fit.effects:
            return "the absorbed effects"
        if self.whole.options.family.is_student:
            return "the rows' weights under Student's t"
        if self.region is not None and self.whole.kinked:
            return "the other pieces, which this one must meet"
        if self.region is not None and fit.n_shared:
            return "the shared coefficients"
        return "the kinks' places" if len(fit.tangents) else None

    @property
    def is_part(self) -> bool:
        """Whether its predictions rest on estimates besides its own coefficients."""
        fit = self.whole.fit
        has_shared = self.region is not None and fit.n_shared
        return bool(has_shared or fit.effects or self.whole.kinked)

    @property
    def fitted(self) -> Predicted:
        """Its own rows, as the whole model predicts them."""
        whole, rows = self.whole, self.rows
        part = whole.frame.sample.take(rows)
        new = NewData(
            part.X, part.offset, whole.frame.index[rows], {}, (), part.absorbed
        )
        return Predicted(new, whole.region_of_row[rows], whole.linear[rows])


def record_of(whole: Model, region: int | None) -> Record:
    return _whole_record(whole) if region is None else _region_record(whole, region)


def _region_record(whole: Model, r: int) -> Record:
    region, sample = whole.region_fits[r], whole.frame.sample
    own, X = _is_own(whole, r), sample.X[region.rows]
    columns = whole.coefficients.columns[region.positions[own]].tolist()
    df_resid = whole.dfs[r] if whole.uses_t else whole.sizes[r] - whole.n_params[r]
    return Record(
        whole,
        r,
        region.rows,
        design=X[:, columns],
        offset=_fitted_offset(whole)[region.rows] + _shared_part(whole, X),
        weights=sample.weights[region.rows],
        names=[_name(whole, r, c) for c in columns],
        terms=dict(_terms(whole, r, {c: k for k, c in enumerate(columns)})),
        params=region.params[own],
        positions=region.positions[own],
        covariance=whole.covariance.of_region(region)[np.ix_(own, own)],
        scale=float(whole.scales[r]) * _unit(whole),
        df_model=len(columns) - 1,
        df_resid=float(df_resid),
        code=partial(_code_for_region, whole, r),
    )


def _whole_record(whole: Model) -> Record:
    sample, coefficients = whole.frame.sample, whole.coefficients
    free = np.sort(_free_positions(whole))
    n, size = len(sample.y), len(free)
    if n * size > MAX_CELLS:
        raise InputError(
            f"glm would need a design of {n:,} rows by {size:,} coefficients, and the "
            f"limit is {MAX_CELLS:,} cells. Use params and cov_params(), or models[r]."
        )
    weights, scale = _one_dispersion(whole)
    names: list[str] = []
    owners: dict[int, dict[int, int]] = {}
    for r, c in zip(
        coefficients.regions[free], coefficients.columns[free], strict=True
    ):
        owners.setdefault(r, {})[c] = len(names)
        names.append(_in_region(r, _name(whole, r, c)))
    return Record(
        whole,
        None,
        np.arange(n),
        design=_joint_design(whole, sample.X, whole.region_of_row),
        offset=_fitted_offset(whole),
        weights=weights,
        names=names,
        terms={
            _in_region(r, name): term
            for r, position in owners.items()
            for name, term in _terms(whole, r, position)
        },
        params=coefficients.values[free],
        positions=free,
        covariance=whole.covariance.matrix()[np.ix_(free, free)],
        scale=scale,
        df_model=whole.n_coefficients - 1,
        df_resid=whole.df_resid,
        code=partial(_code_for_whole, whole),
    )


def _name(whole: Model, r: int, column: int) -> str:
    """A slope that is not estimable was fitted as a change from another region's."""
    name = whole.frame.columns[column]
    zeros = zero_regions(whole, column) if column in whole.confounded else {}
    return f"{name}_minus_r{zeros[r] + 1}" if r in zeros else name


def _in_region(r: int, name: str) -> str:
    return name if r == SHARED else f"r{r + 1}_{name}"


def _is_own(whole: Model, r: int) -> Bools:
    return whole.coefficients.regions[whole.region_fits[r].positions] != SHARED


def _free_positions(whole: Model) -> Ints:
    """Where each free coefficient is among the model's: in the first region with it."""
    fit = whole.fit
    if not isinstance(fit, BentFit):
        return np.arange(len(fit.coefficients.values))
    bent = fit.bent
    found: dict[int, int] = {}
    for r, region in enumerate(fit.regions):
        cell = fit.free.regions[whole.regions.cells[r]]
        for k, c in zip(cell.positions.tolist(), cell.columns, strict=True):
            if fit.free_column(r, plain := int(bent.column_of[c])) == c:
                found.setdefault(k, region.positions[region.columns.index(plain)])
    return np.array([found[k] for k in sorted(found)], np.intp)


def _fitted_offset(whole: Model) -> Floats:
    offset, effects = whole.frame.sample.offset, whole.fit.effects
    return offset + effects.at(effects.levels.of_rows) if effects else offset


def _shared_part(whole: Model, X: Floats) -> Floats:
    coefficients = whole.coefficients
    shared = coefficients.regions == SHARED
    return X[:, coefficients.columns[shared]] @ coefficients.values[shared]


def _unit(whole: Model) -> float:
    """The variance, at dispersion 1, of a row with weight 1 in t's least squares."""
    family = whole.options.family
    return (
        family.parameter * (family.df + 3) / (family.df + 1)
        if family.is_student
        else 1.0
    )


def _one_dispersion(whole: Model) -> tuple[Floats, float]:
    """Weights and a scale. A GLM has one scale, so the regions' own are in weights."""
    weights, scales = whole.frame.sample.weights, whole.scales
    if not whole.settings.dispersion.is_by_region or len(scales) == 1:
        return weights, float(scales[0]) * _unit(whole)
    if (scales > 0).all():
        return weights / scales[whole.region_of_row], 1.0
    return weights, np.nan


def _joint_design(whole: Model, X: Floats, region_of_row: Ints) -> Floats:
    """The columns of the free coefficients. A slope's is the run within its piece."""
    order = _free_positions(whole).argsort().argsort()
    if isinstance(whole.fit, BentFit):
        X = whole.fit.free_design(X, region_of_row)
    design, cell_of_row = (
        np.zeros((len(X), len(order))),
        whole.regions.cells[region_of_row],
    )
    for i, cell in enumerate(free_fit(whole.fit).regions):
        rows = np.flatnonzero(cell_of_row == i)[:, None]
        design[rows, order[cell.positions]] = X[rows, cell.columns]
    return design


def _terms(
    whole: Model, r: int, position: Mapping[int, int]
) -> Iterator[tuple[str, TermColumns]]:
    """A region's terms or the shared, given where each column stands in the record."""
    sample, cells = whole.frame.sample, free_fit(whole.fit).regions
    rows = (
        np.arange(len(sample.y)) if r == SHARED else cells[whole.regions.cells[r]].rows
    )
    factors = {factor.name: factor for factor in whole.frame.factors}
    for term in sample.terms:
        if not (columns := [c for c in term.columns if c in position]):
            continue
        coding = {}
        if factor := factors.get(term.name):
            codes, firsts = np.unique(factor.codes[rows], return_index=True)
            coded = sample.X[rows[firsts]][:, columns]
            coding = {factor.levels[k]: x for k, x in zip(codes, coded, strict=True)}
        yield term.name, TermColumns([position[c] for c in columns], coding)


def _code_for_region(
    whole: Model, r: int, data: pd.DataFrame, offset: Any, exposure: Any
) -> Coding:
    """Any row may be given, and it needs only the columns that the region uses."""
    region, recipe = whole.region_fits[r], whole.frame.recipe
    predictors = [each.expression for each in recipe.design.predictors]
    used = [predictors[i] for t in region.terms for i in recipe.design.members[t]]
    used += [*recipe.variables.offsets, *recipe.variables.named.values()]
    used += [each for factor in whole.frame.absorbed for each in factor.expressions]
    spare = {name for each in predictors for name in each.columns}
    spare -= {name for each in used for name in each.columns}
    data = data.assign(**dict.fromkeys(spare, np.nan))
    new = new_rows(whole.frame, Query(data, offset, exposure), ())
    design = new.X[:, region.columns][:, _is_own(whole, r)]
    return _coding(
        whole, new, np.full(len(data), r), design, _shared_part(whole, new.X)
    )


def _code_for_whole(
    whole: Model, data: pd.DataFrame, offset: Any, exposure: Any
) -> Coding:
    new = new_rows(whole.frame, Query(data, offset, exposure), whole.regions.variables)
    region = whole.regions.locate(new.split_values, len(data))
    return _coding(whole, new, region, _joint_design(whole, new.X, region), 0.0)


def _coding(
    whole: Model, new: NewData, region: Ints, design: Floats, rest: Floats | float
) -> Coding:
    """A row that is not estimable has a design of NaN."""
    predicted, effects = predict_in(whole, new, region), whole.fit.effects
    design[np.isnan(predicted.linear)] = np.nan
    if effects and (levels := absorbed_levels(whole, new)) is not None:
        rest = rest + effects.at(levels)
    return design, new.offset + rest, predicted
