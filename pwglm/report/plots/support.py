"""Which points a region's rows can speak for."""

import numpy as np

from pwglm.core.sample import Bools, Floats, Ints
from pwglm.frame import NewData
from pwglm.inference.estimable import Reach, unseen
from pwglm.model import Model

_FLAT = 1e-9  # of a column's spread: less is no spread at all
_MOST_ROWS = 5000  # enough to outline a region


def estimable(reach: Reach, r: int, new: NewData) -> Bools:
    """Which rows a region can predict, by the rules of `predict`."""
    rows = np.arange(len(new.X))
    is_known = np.ones(len(rows), dtype=bool)
    for _, lost in unseen(new, rows, reach.levels_seen(r)):
        is_known &= ~lost
    if aliases := reach.aliases(r):
        is_known &= ~aliases.broken_by(new.X).any(axis=1)
    return is_known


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
    for region in model.region_fits:
        own = model.frame.sample.X[some(region.rows)[:, None], columns]
        rows = (np.r_[own, X[:, columns]] - own.mean(axis=0)) / spread
        flat = _FLAT * np.eye(len(columns))
        root = np.linalg.qr(np.r_[rows[: len(own)], flat]).R
        leverages = 1 / len(own) + (np.linalg.solve(root.T, rows.T) ** 2).sum(axis=0)
        found.append(leverages[len(own) :] / leverages[: len(own)].max())
    return np.array(found)
