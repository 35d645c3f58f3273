"""One term's effect in each part of the data, on average, and with no change point."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from pwglm.core.lists import first_of
from pwglm.core.sample import Floats, Ints
from pwglm.errors import silenced, warn
from pwglm.inference.coefficients import (
    check_alpha,
    coefficient,
    coefficient_table,
    wald_columns,
    without_negatives,
)
from pwglm.inference.diagnostics.delta import thin_pieces
from pwglm.inference.estimable import Reach, aliased_columns
from pwglm.inference.scales import Scale
from pwglm.inference.terms import Asked, dividing, kinked_along
from pwglm.model import Model
from pwglm.model.pipeline import estimate

DROPPED = "dropped"
_CONSTANT = "aliased: it is constant there, or a level has no rows"
_ALIASED = "aliased: the rows cannot tell it from the other terms"
_CONFOUNDED = "aliased with the effects: only its changes are estimable"
_LEAST_EIGENVALUE = 1e-9  # of a correlation matrix: less is a rounded zero


@dataclass(frozen=True, eq=False)
class Effect:
    """A linear function of a model's estimates, for one unit of a design column."""

    model: Model
    kind: Literal["part", "average", "unsplit"]
    rule: str
    regions: Ints
    column: int
    value: float
    weights: Floats
    """On the whitened coordinates, which include the kinks' places."""
    note: str | None = None
    """Why it has no error: it is `DROPPED`, and so zero, or it is not estimable."""

    @property
    def is_shared(self) -> bool:
        return self.kind == "part" and len(self.regions) == len(self.model.regions) > 1

    @property
    def region(self) -> int | None:
        """As in `tidy`: from 1, or 0 for all. None if it is neither one nor all."""
        if self.is_shared:
            return 0
        is_one = self.kind == "part" and len(self.regions) == 1
        return int(self.regions[0]) + 1 if is_one else None

    @property
    def df(self) -> float:
        dfs = self.model.test_dfs
        return float(dfs[-1] if self.is_shared else dfs[self.regions].min())

    @property
    def variance(self) -> float:
        if self.note:
            return np.nan
        return float(self.model.covariance.of_contrasts(self.weights[None])[0])

    @cached_property
    def rows(self) -> Ints:
        return np.concatenate([self.model.region_fits[r].rows for r in self.regions])


def effects(
    model: Model, term: Any, per: Any, scale: Any, alpha: float
) -> pd.DataFrame:
    asked, shown = Asked.named(model, term), Scale.named(model, scale)
    units, alpha = asked.units(per), check_alpha(alpha)
    found = every_effect(asked)
    table = effect_table(found, units, alpha)
    for caution in filter(None, (asked.caution(), thin_pieces(model, asked.columns))):
        warn(caution)
    if lost := [
        f"`{model.frame.columns[each.column]}` in {each.rule} ({each.note})"
        for each in found
        if each.note not in (None, DROPPED)
    ]:
        warn(f"Not estimable, and so NaN: {first_of(lost, 3, '; ')}.")
    table = table.assign(**shown.columns(table))
    table.attrs["notes"] = [each.note for each in found]
    return table


def every_effect(asked: Asked) -> list[Effect]:
    """Those of the parts, then any averages, and then the unsplit model's."""
    model, reach = asked.model, Reach.of(asked.model)
    variables = dividing(model, asked.term)
    found = list(_parts(asked, reach, variables))
    for variable in kinked_along(model, asked.columns):
        found += _averages(model, found, variable, variables)
    unsplit = replace(asked, model=_unsplit_keeping(model, asked.term))
    overall = _parts(unsplit, Reach.of(unsplit.model), [])
    return found + [replace(each, kind="unsplit", rule="unsplit") for each in overall]


def effect_table(found: list[Effect], units: float, alpha: float) -> pd.DataFrame:
    """On the link's scale. `alpha` has been checked."""
    model = found[0].model
    values, variances, dfs = np.array([(e.value, e.variance, e.df) for e in found]).T
    variances = without_negatives(model, variances, "effects")
    with silenced():
        columns = wald_columns(units * values + 0.0, units**2 * variances, dfs, alpha)
        for i, ends in _profiled(found, alpha):
            columns["conf_low"][i], columns["conf_high"][i] = np.sort(units * ends)
    table = {
        "region": pd.array([each.region for each in found], dtype="Int64"),
        "rule": [each.rule for each in found],
        "term": [model.frame.columns[each.column] for each in found],
        **columns,
        "nobs": [
            round(sum(each.model.region_fits[r].nobs for r in each.regions))
            for each in found
        ],
    }
    if (events := _events(model)) is not None:
        table["events"] = [round(events[each.rows].sum()) for each in found]
    return pd.DataFrame(table)


def _events(model: Model) -> Floats | None:
    """Each row's successes or count; None unless the response counts something."""
    sample = model.frame.sample
    counts = sample.y * sample.trials
    is_counted = model.options.family.is_discrete and np.allclose(
        counts, counts.round()
    )
    return counts * sample.frequencies if is_counted else None


def _profiled(found: list[Effect], alpha: float) -> Iterator[tuple[int, Floats]]:
    """Firth's estimates take their intervals from the table of coefficients."""
    tables: dict[Model, pd.DataFrame] = {}
    for i, each in enumerate(found):
        model, r = each.model, int(each.regions[0])
        if each.kind == "average" or each.note or not model.region_fits[r].penalised:
            continue
        if model not in tables:
            tables[model] = coefficient_table(model, alpha)[["conf_low", "conf_high"]]
        name = model.frame.columns[each.column]
        for key in tables[model].index.intersection([(r + 1, name), (0, name)]):
            yield i, tables[model].loc[key].to_numpy(float)


def _parts(asked: Asked, reach: Reach, variables: list[int]) -> Iterator[Effect]:
    model = asked.model
    parts = model.regions.along(variables)
    part_of, rules = parts.of_regions, parts.rules
    if not variables and len(model.regions) > 1:
        rules = ["all regions"]
    for part, rule in enumerate(rules):
        regions = np.flatnonzero(part_of == part)
        for column in asked.columns:
            value, weights = coefficient(model, int(regions[0]), column)
            effect = Effect(model, "part", rule, regions, column, value, weights)
            if reason := _why_not_estimable(asked, reach, effect):
                yield replace(effect, value=np.nan, note=reason)
            else:
                yield effect if weights.any() else replace(effect, note=DROPPED)


def _why_not_estimable(asked: Asked, reach: Reach, effect: Effect) -> str | None:
    """A kept column can be aliased too: a level is, where the baseline has no rows."""
    model, column, r = effect.model, effect.column, int(effect.regions[0])
    X = model.frame.sample.X
    if column in model.confounded and model.confounded[column].bases[r] >= 0:
        return _CONFOUNDED
    # Selection drops what it cannot estimate, which is no sign that it has no effect.
    # But a piece of a kink can rest on one value, since its other end is the kink.
    is_kept = column in model.region_fits[r].columns
    may_be_constant = not asked.predictors or kinked_along(model, [column])
    if not (is_kept or may_be_constant or np.ptp(X[effect.rows, column])):
        return _CONSTANT
    region, keep = model.region_fits[r], model.settings.keep
    if model.fit.hazard and column in aliased_columns(model.frame.sample, region, keep):
        return _ALIASED  # perhaps with the baseline, which no relation in rows shows
    step = np.zeros(X.shape[1])
    step[column] = np.ptp(X[:, column]) or 1.0
    aliases = reach.aliases(r)
    return _ALIASED if aliases and aliases.broken_by_step(step) else None


def _averages(
    model: Model, parts: list[Effect], variable: int, variables: list[int]
) -> list[Effect]:
    """The slopes weighted by the pieces' lengths, for each line that has its own.

    That is the rise from the variable's least value to its greatest, over the run. As
    a difference of two predictions, its error allows for the kinks' places.
    """
    others, ruler = [v for v in variables if v != variable], model.task.rulers[variable]
    line_of, found = model.regions.numbers_along(others), []
    for line, rule in enumerate(model.regions.along(others).rules):
        pieces = [each for each in parts if line_of[each.regions[0]] == line]
        whole = replace(
            pieces[0],
            kind="average",
            rule=f"average, {rule}" if others else "average",
            regions=np.flatnonzero(line_of == line),
        )
        # Two rows that differ only in the variable, at the ends of this line's range.
        X = model.frame.sample.X[whole.rows[[0, 0]]]
        x = model.frame.sample.X[whole.rows, ruler.column]
        X[:, ruler.column] = x.min(), x.max()
        rise, weights = 0.0, np.zeros(model.fit.n_free)
        for sign, piece, row in ((-1, pieces[0], X[:1]), (1, pieces[-1], X[1:])):
            region = model.region_fits[piece.regions[0]]
            rise += sign * region.linear_predictor(row)[0]
            weights[region.coordinates] += sign * region.whitened(row)[0]
        notes = [each.note for each in pieces]
        note = next((each for each in notes if each not in (None, DROPPED)), None)
        if note:
            rise = np.nan
        elif all(notes):
            rise, note = 0.0, DROPPED
        run = np.ptp(x)
        found.append(replace(whole, value=rise / run, weights=weights / run, note=note))
    return found


def _unsplit_keeping(model: Model, term: int) -> Model:
    """With one region, and the term kept: an overall effect is wanted however small."""
    frame, unsplit = replace(model.frame, by=None), model
    options = replace(model.options, change_points={}, n_change_points=None, level=None)
    with silenced():
        if model.structure.size:
            unsplit = estimate(frame, options, progress=False)
        if term in unsplit.region_fits[0].terms:
            return unsplit
        kept = sorted({*frame.keep_terms(model.options.keep), term})
        names = [frame.sample.terms[t].name for t in kept]
        options = replace(options, family=unsplit.options.family, keep=names)
        return estimate(frame, options, progress=False)


class Equality(NamedTuple):
    """Wald's test that a term's effect is the same in every part that estimates it."""

    df: int
    pvalue: float


def equality(found: list[Effect]) -> Equality | None:
    """None if there is nothing to compare. A dropped term counts as zero."""
    firsts: dict[int, Effect] = {}
    known = [e for e in found if e.kind == "part" and not np.isnan(e.value)]
    pairs = [(firsts.setdefault(each.column, each), each) for each in known]
    pairs = [(a, b) for a, b in pairs if not np.array_equal(a.weights, b.weights)]
    if not pairs:
        return None
    model = known[0].model
    sample = model.frame.sample
    gaps = np.array([b.value - a.value for a, b in pairs])
    weights = np.array([b.weights - a.weights for a, b in pairs])
    no_rows = np.broadcast_to(0.0, (len(sample.y), len(pairs)))
    matrix = model.covariance.of_sums(sample, no_rows, weights)
    rank = int(np.linalg.matrix_rank(weights / np.abs(weights).max(axis=1)[:, None]))
    if not (matrix.diagonal() > 0).all():
        return Equality(rank, np.nan)
    errors = np.sqrt(matrix.diagonal())
    sizes, ways = np.linalg.eigh(matrix / errors / errors[:, None])
    if sizes[-rank] < _LEAST_EIGENVALUE:  # as with fewer clusters than differences
        return Equality(rank, np.nan)
    wald = ((gaps / errors) @ ways[:, -rank:]) ** 2 @ (1 / sizes[-rank:])
    df = min(each.df for each in known)
    if np.isinf(df):
        return Equality(rank, float(stats.chi2.sf(wald, rank)))
    return Equality(rank, float(stats.f.sf(wald / rank, rank, df)))
