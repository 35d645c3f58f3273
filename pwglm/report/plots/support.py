"""Which points a region's rows can speak for."""

import numpy as np

from pwglm.core.sample import Bools, Floats, Ints
from pwglm.model import Model

_ALIASED = 1e-6  # of a column's size: what rounding may leave of an exact relation
_FLAT = 1e-9  # of a column's spread: less is no spread at all
_MOST_ROWS = 5000  # enough to outline a region


def aliased_columns(model: Model, r: int) -> list[int]:
    """The columns of a region's terms that have no coefficient."""
    region, terms = model.regions[r], model.frame.sample.terms
    selected = {column for term in region.terms for column in terms[term].columns}
    return sorted(selected.difference(region.columns))


def estimable(model: Model, r: int, X: Floats) -> Bools:
    """Which rows have the aliased columns as the region's own rows would."""
    region, aliased = model.regions[r], aliased_columns(model, r)
    if not aliased:
        return np.ones(len(X), dtype=bool)
    own = model.frame.sample.X[region.rows]
    relation = np.linalg.lstsq(region.whitened(own), own[:, aliased])[0]

    def gaps(rows: Floats) -> Floats:
        return np.abs(rows[:, aliased] - region.whitened(rows) @ relation)

    allowed = (gaps(own) + _ALIASED * np.abs(own[:, aliased])).max(axis=0)
    return (gaps(X) <= allowed).all(axis=1)


def some(rows: Ints) -> Ints:
    """All of a few rows, or the same sample of many."""
    if len(rows) <= _MOST_ROWS:
        return rows
    return np.random.default_rng(0).choice(rows, _MOST_ROWS, replace=False)


def remoteness(model: Model, columns: list[int], X: Floats) -> Floats:
    """(regions, rows) Leverage in some columns, over the largest in each region.

    Dropped columns count too: a region's level is that of the rows that it has.
    """
    design = model.frame.sample.X[some(np.arange(len(model.linear)))[:, None], columns]
    spread, found = np.where(np.ptp(design, axis=0), design.std(axis=0), 1), []
    for region in model.regions:
        own = model.frame.sample.X[some(region.rows)[:, None], columns]
        rows = (np.r_[own, X[:, columns]] - own.mean(axis=0)) / spread
        flat = _FLAT * np.eye(len(columns))
        root = np.linalg.qr(np.r_[rows[: len(own)], flat]).R
        leverages = 1 / len(own) + (np.linalg.solve(root.T, rows.T) ** 2).sum(axis=0)
        found.append(leverages[len(own) :] / leverages[: len(own)].max())
    return np.array(found)
