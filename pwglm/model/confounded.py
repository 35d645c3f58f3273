"""Predictors of which only the change can be estimated.

Schooling is constant within a person, so beside person effects any slope can be added
to it in all regions at once. The same holds for age beside person and year effects. A
fit settles that by leaving one region's slope out, which makes the others changes.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pwglm.core.absorbed import Absorber, Levels
from pwglm.core.sample import Floats, Ints
from pwglm.fitting import SHARED, Fit
from pwglm.frame import Frame
from pwglm.kinks import BentFit, free_fit, undivided_columns

# The effects explain a column if they leave under these shares of its spread and size.
_SHARE_OF_SPREAD, _SHARE_OF_SIZE = 1e-7, 1e-10
_SAME = 1e-4  # between entries of a projector


@dataclass(frozen=True, eq=False)
class Confounded:
    """One design column. Each field has an entry for each region."""

    slopes: Ints
    """Which of the column's coefficients it has; the pieces of a kink may share one."""
    bases: Ints
    """The first region from which its change is estimable; -1 if its slope is."""


def confounded_columns(frame: Frame, fit: Fit) -> dict[int, Confounded]:
    """The columns that have a coefficient which is not estimable on its own."""
    sample, free = frame.sample, free_fit(fit)
    codes, dummies = _effects(frame, fit)
    if len(fit.regions) == 1 or not codes:
        return {}
    lacks_dummies = not dummies.issubset(fit.regions[0].columns)
    has_intercepts = all(0 in region.terms for region in free.regions)
    if sample.has_intercept and has_intercepts and 0 not in free.shared_terms:
        codes.append(free.region_of_row)
    absorber = _absorber(codes)
    found = {}
    for column in range(sample.has_intercept, sample.X.shape[1]):
        is_kept = np.array([column in region.columns for region in fit.regions])
        if not is_kept.any() or (is_kept.all() and not lacks_dummies):
            continue
        keys = list(_owners(fit, column))
        distinct = [key for key in dict.fromkeys(keys) if key]
        if len(distinct) == 1:
            continue
        slopes = np.array([distinct.index(key) if key else -1 for key in keys])
        copies = _copies(fit, sample.X, distinct)
        moves = _null_projector(absorber, copies, sample.X[:, column])
        bases = _bases(moves[slopes] * (slopes >= 0)[:, None])
        if (is_kept & (bases >= 0)).any():
            found[column] = Confounded(slopes, bases)
    return found


def comparable_levels(frame: Frame, fit: Fit) -> Ints:
    """A label for each region. Between two labels, the effects take up any jump.

    So it is with year effects and a change point in the year.
    """
    codes, cells = _effects(frame, fit)[0], free_fit(fit).region_of_row
    if not codes:
        return np.zeros(len(fit.regions), np.intp)
    copies = 1.0 * (cells[:, None] == np.arange(cells.max() + 1))
    bases = _bases(_null_projector(_absorber(codes), copies, copies[:, 0]))
    return bases[[cells[region.rows[0]] for region in fit.regions]]


def _effects(frame: Frame, fit: Fit) -> tuple[list[Ints], set[int]]:
    """The codes of absorbed, strata and shared factors, and the last ones' columns."""
    terms = frame.sample.terms
    shared = {terms[t].name: terms[t].columns for t in fit.shared_terms}
    factors = [factor for factor in frame.factors if factor.name in shared]
    levels = frame.sample.free_levels if frame.absorbed or frame.baselines else ()
    codes = [*levels, *(factor.codes for factor in factors)]
    return codes, {c for factor in factors for c in shared[factor.name]}


def _absorber(codes: list[Ints]) -> Absorber:
    return Absorber(Levels(codes, anchored=False), np.ones(len(codes[0])))


def _owners(fit: Fit, column: int) -> Iterator[tuple[int, int] | None]:
    """For each region, its coefficient's cell (or `SHARED`) and its free column.

    A piece that was made flat has none.
    """
    free, is_shared = free_fit(fit), column in undivided_columns(fit)
    for r, region in enumerate(fit.regions):
        cell = SHARED if is_shared else int(free.region_of_row[region.rows[0]])
        own = fit.free_column(r, column) if isinstance(fit, BentFit) else column
        yield None if own is None else (cell, own)


def _copies(fit: Fit, X: Floats, owners: list[tuple[int, int]]) -> Floats:
    """What each of a column's coefficients would multiply, kept or not."""
    X = fit.bent.sample.X if isinstance(fit, BentFit) else X
    cells, columns = np.transpose(owners)
    is_inside = (free_fit(fit).region_of_row[:, None] == cells) | (cells == SHARED)
    return X[:, columns] * is_inside


def _null_projector(absorber: Absorber, copies: Floats, x: Floats) -> Floats:
    """Onto the ways of moving the coefficients that the effects can undo."""
    left = copies - absorber.levels.indicators @ absorber.effects(copies)
    _, singular, ways = np.linalg.svd(np.linalg.qr(left, mode="r"))
    spread, size = np.linalg.norm(x - x.mean()), np.linalg.norm(x)
    rank = (singular > _SHARE_OF_SPREAD * spread + _SHARE_OF_SIZE * size).sum()
    return ways[rank:].T @ ways[rank:]


def _bases(moves: Floats) -> Ints:
    """Two regions' difference is estimable if their rows of the projector are equal."""
    firsts = [(np.abs(moves - row).max(axis=1) < _SAME).argmax() for row in moves]
    return np.where(np.abs(moves).max(axis=1) < _SAME, -1, firsts)
