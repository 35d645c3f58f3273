"""Columns that the earlier ones nearly reproduce, as with raw powers of a year."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pwglm.core import switches
from pwglm.core.sample import Bools, Floats, Ints, Sample
from pwglm.errors import InputError
from pwglm.scoring.kernels.moments import gram
from pwglm.scoring.span import Span, centred_design
from pwglm.scoring.terms import Subsets

# Shares of a column's sum of squares that the earlier columns leave. Below the first,
# a region of the data may take it for aliased. Below the second, a Gram matrix has too
# few digits to spare even for all the data, and those below the third are replaced.
_CLOSE, _DELICATE, _REPLACED = 0.1, 1e-7, 1e-4
_LEANS = 10.0  # a column leans on another that explains this many times its residual
_FAR = 3.0  # standard deviations from zero, beyond which centring helps a power


@dataclass(frozen=True, eq=False)
class Collinearity:
    """Columns are numbered as in a region's design: the constant is always 0."""

    close: Ints
    """The columns that a region's Gram matrix may wrongly take for aliased."""
    slopes: Floats | None = None
    """If it cannot be trusted at all, the slopes with residuals in place of some."""
    leans: tuple[tuple[int, int], ...] = ()
    """Each such column, with each column that was subtracted from it."""

    def closed_subsets(self, sample: Sample, keep: Sequence[int]) -> Subsets:
        """Those subsets in which the residuals span what the terms themselves do."""
        owners = [-1] * (not sample.has_intercept)
        owners += [t for t, term in enumerate(sample.terms) for _ in term.columns]
        pairs = {(owners[column], owners[other]) for column, other in self.leans}
        needs = [set(term.requires) for term in sample.terms]
        for t, u in pairs:
            needs[t] |= {u} if 0 <= u < t else set()
        terms = tuple(
            replace(term, requires=tuple(own))
            for term, own in zip(sample.terms, needs, strict=True)
        )
        # A term can require only earlier ones.
        later = (u for t, u in pairs if u > t)
        return Subsets(replace(sample, terms=terms), (*keep, *later))


def collinearity_of(
    sample: Sample, slopes: Floats, shared: tuple[int, ...], is_centred: bool
) -> Collinearity:
    """`is_centred` says whether the Gram matrices will be of centred columns."""
    if not sample.resolves_collinear or len(slopes) < 2:
        return Collinearity(np.empty(0, np.intp))
    rows = _scattered(len(sample.y), len(slopes))
    design, origin = centred_design(slopes, sample.offset, rows)
    weights = sample.weights[rows] * sample.frequencies[rows]
    if _shares(design, origin, weights, is_centred).min() > _CLOSE:
        return Collinearity(np.empty(0, np.intp))
    # Shared columns go last: a region's own would change its span by giving one up.
    shift, is_shared = int(not sample.has_intercept), np.zeros(len(design), np.bool_)
    is_shared[[c + shift for t in shared for c in sample.terms[t].columns]] = True
    order = np.r_[0, 1 + is_shared[1:-1].argsort(kind="stable"), -1]
    span = Span(design[order], origin[order], weights)
    has_constant = sample.has_intercept or bool(sample.absorbed)
    columns, shares = _exact_shares(span, has_constant, is_centred)
    close = order[columns[shares < _CLOSE]]
    if shares.min(initial=1) > _DELICATE:
        return Collinearity(close)
    if is_shared[0]:
        _refuse_own(sample, order[columns[shares <= _DELICATE]], shared)
    result, leans = slopes.copy(), []
    kept = span.reduce(np.arange(len(order)) >= (not has_constant)).kept
    for j in columns[(shares < _REPLACED) & kept[columns]].tolist():
        allowed = kept.copy()
        allowed[0] &= is_shared[order[j]] or not is_shared[0]
        others, recipe = _regression(span, allowed, j)
        centres = -origin * allowed[0]
        result[order[j] - 1] -= centres[order[j]]
        for k, weight in zip(order[others].tolist(), recipe, strict=True):
            result[order[j] - 1] -= weight * (slopes[k - 1] - centres[k] if k else 1.0)
            leans.append((int(order[j]), k))
    return Collinearity(close, result, tuple(leans))


def _refuse_own(sample: Sample, delicate: Ints, shared: tuple[int, ...]) -> None:
    """Under a shared intercept, a region's own columns cannot lose their means."""
    for t, term in enumerate(sample.terms):
        if t not in shared and np.isin(term.columns, delicate).any():
            raise InputError(
                f"`{term.name}` is too nearly collinear with the other terms to be "
                "fitted by region with a shared intercept. Centre its variable, as in "
                "I((year - 2000)^2), or let the intercept vary."
            )


def lost_to_rounding(sample: Sample, rows: Ints) -> list[int]:
    """The design columns that are aliased in these rows, and would not be if centred.

    Only a product of other columns can be told from one that is exactly aliased: it is
    made again, from factors that are centred if they are far from zero.
    """
    X = sample.X.T.take(rows[_scattered(len(rows), sample.X.shape[1])], axis=1)
    is_far = (np.ptp(X, axis=1) > 0) & (abs(X.mean(axis=1)) > _FAR * X.std(axis=1))
    if len(X) < 2 + sample.has_intercept or not is_far.any():
        return []
    remade = X - (X.mean(axis=1) * is_far)[:, None]
    products = []
    for j, a, b in _products(X, is_far):
        remade[j] = remade[a] * remade[b]
        products.append(j)
    if not products:
        return []
    before, after = _independent(X), _independent(remade)
    return [j for j in products if after[j] and not before[j]]


def products_among(sample: Sample) -> list[int]:
    """The design columns that are the product of two others."""
    X = sample.X.T.take(_scattered(*sample.X.shape), axis=1)
    return [j for j, _, _ in _products(X, np.ptp(X, axis=1) > 0)]


def _products(X: Floats, is_far: Bools) -> Iterator[tuple[int, int, int]]:
    """Each column j that is the product of a far column a and a column b, in order."""
    far = np.flatnonzero(is_far).tolist()
    for j, row in enumerate(X[:, abs(X).argmax(axis=1)].T):
        matches = abs(row[is_far, None] * row - row[j]) <= 1e-13 * abs(row[j])
        for i, b in np.transpose(matches.nonzero()).tolist():
            a = far[i]
            if j not in (a, b) and np.allclose(X[a] * X[b], X[j], 1e-13, 0):
                yield j, a, b
                break


def _independent(X: Floats) -> Bools:
    """Which columns the constant and the earlier ones do not reproduce."""
    n = X.shape[1]
    design = centred_design(np.ascontiguousarray(X), np.zeros(n), np.arange(n))
    return Span(*design, np.ones(n)).reduce(np.ones(len(X) + 1, np.bool_)).kept[1:]


def _scattered(n: int, n_columns: int) -> Ints:
    """Rows in steps of the golden ratio, which no period in the data can match."""
    if n <= (most := switches.COLLINEARITY_ROWS + 4 * n_columns):
        return np.arange(n)
    turns = np.arange(most) * (5**0.5 - 1) / 2
    return ((turns - np.floor(turns)) * n).astype(np.intp)


def _shares(
    design: Floats, origin: Floats, weights: Floats, is_centred: bool
) -> Floats:
    """A quick look, which clears most designs. It cannot tell small from zero."""
    moments = gram(design, weights, np.ones(len(design), np.bool_))[:-1, :-1]
    squares = moments.diagonal() + 1e-300
    scaled = moments / np.sqrt(squares) / np.sqrt(squares)[:, None]
    left = np.linalg.cholesky(scaled + 1e-9 * np.eye(len(scaled))).diagonal() ** 2
    if not is_centred:
        left[1:] *= squares[1:] / (squares[1:] + squares[0] * origin[1:-1] ** 2)
    return left


def _exact_shares(
    span: Span, has_constant: bool, is_centred: bool
) -> tuple[Ints, Floats]:
    """The columns that are not aliased, and the share of each that is its own."""
    wanted = np.ones(len(span.origin), np.bool_)
    wanted[0] = has_constant or is_centred
    kept, _, recipes = span.reduce(wanted)
    columns = np.flatnonzero(kept)
    lengths = np.linalg.norm(span.columns(is_centred)[columns], axis=1)
    return columns, (recipes[np.arange(len(columns)), columns] * lengths) ** -2.0


def _regression(span: Span, allowed: Bools, j: int) -> tuple[Ints, Floats]:
    """The earlier columns that column j leans on, and its coefficients on them."""
    wanted = allowed & (np.arange(len(allowed)) <= j)
    lengths = np.linalg.norm(span.columns(wanted[0])[:-1], axis=1)
    wanted[1:j] &= (abs(span.reduce(wanted).recipes[-1]) * lengths > _LEANS)[1:j]
    recipe, others = span.reduce(wanted).recipes[-1], np.flatnonzero(wanted[:j])
    return others, -recipe[others] / recipe[j]
