"""The kernels that work in lanes, against NumPy on the rows themselves."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pwglm.scoring.kernels.scan import unite
from pwglm.scoring.kernels.screen import screen
from pwglm.scoring.kernels.subsets import DROP, FREE, KEEP
from pwglm.scoring.kernels.tables import tabulate, tabulate_wide
from pwglm.scoring.profiles import empty_table, totals_in


def grouped(m, n_groups):
    """A design of m rows with its response last, and each observation's group."""
    rng, n = np.random.default_rng([m, n_groups]), 60 * n_groups
    design, groups = rng.normal(size=(m, n)), np.arange(n) % n_groups
    design[0] = 1
    slopes = rng.normal(size=(m - 1, n_groups)) * (rng.random((m - 1, n_groups)) < 0.4)
    design[-1] += (slopes[:, groups] * design[:-1]).sum(axis=0)
    return rng, design, groups


def backwards(X, y, modes, price, own_scale):
    def rss(columns):
        return ((y - X[:, columns] @ np.linalg.lstsq(X[:, columns], y)[0]) ** 2).sum()

    kept = np.flatnonzero(modes != DROP).tolist()
    while free := [j for j in kept if modes[j] == FREE]:
        rest = min(([k for k in kept if k != j] for j in free), key=rss)
        if rss(rest) - rss(kept) >= 2 * price * (
            rss(kept) / len(y) if own_scale else 1
        ):
            break
        kept = rest
    return rss(kept), kept


@pytest.mark.slow
@pytest.mark.parametrize("m", [2, 7, 8, 9, 17, 46])
@pytest.mark.parametrize("is_wide", [False, True])
def test_a_table_holds_each_groups_moments(m, is_wide):
    rng, design, groups = grouped(m, 6)
    groups %= 2  # so that a group is more than one block
    weights, rest, counts = rng.random((3, len(groups)))
    both = np.array([groups, 3 + (design[-1] > 0)])
    table = empty_table(m, 5)
    given = design, np.array([design[-1], weights, rest, counts]), both, table
    tabulate_wide(*given, np.ones(m, bool)) if is_wide else tabulate(*given)
    for group, found in enumerate(table):
        inside = (both == group).any(axis=0)
        moments = (design * weights * inside) @ design.T
        moments[-1, -1] += rest[inside].sum()
        expected = [*moments[np.tril_indices(m)], counts[inside].sum()]
        assert_allclose(found[: len(expected)], expected, atol=1e-10)


@pytest.mark.parametrize("own_scale", [False, True])
@pytest.mark.parametrize(("m", "n_groups"), [(2, 3), (5, 1), (6, 8), (9, 19), (14, 9)])
def test_each_lane_eliminates_as_it_would_alone(m, n_groups, own_scale):
    rng, design, groups = grouped(m, n_groups)
    modes = rng.choice([FREE, KEEP, DROP], m - 1, p=[0.7, 0.15, 0.15])
    origin, ones = np.append(1, rng.normal(size=m - 1)), np.ones(len(groups))
    table = empty_table(m, n_groups)
    tabulate(design, np.array([design[-1], ones, 0 * ones, ones]), groups[None], table)
    parts, last = screen(table, origin, modes, (1.0, 1.0, own_scale, 0.0))
    design[1:] -= origin[1:, None]
    for group, (misfit, length) in enumerate(parts.T):
        rows, price = design[:, groups == group], np.log2(60) / 2
        rss, kept = backwards(rows[:-1].T, rows[-1], modes, price, own_scale)
        assert misfit == pytest.approx(30 * np.log(rss / 60) if own_scale else rss)
        assert length == pytest.approx((len(kept) + own_scale) * price)
    assert np.flatnonzero(last).tolist() == kept


@pytest.mark.parametrize("m", [7, 8])
@pytest.mark.parametrize("copy", range(2, 6))
def test_an_aliased_column_is_left_out_wherever_it_stands(m, copy):
    _, design, groups = grouped(m, 1)
    design[copy] = 3 * design[copy - 1] - 2
    table, ones = empty_table(m, 1), np.ones(len(groups))
    tabulate(design, np.array([design[-1], ones, 0 * ones, ones]), groups[None], table)
    origin, modes = np.eye(m)[0], np.full(m - 1, KEEP)
    parts, kept = screen(table, origin, modes, (1.0, 1.0, False, 0.0))
    others = np.delete(np.arange(m - 1), copy)
    rss = np.linalg.lstsq(design[others].T, design[-1])[1][0]
    assert parts[0, 0] == pytest.approx(rss)
    assert np.flatnonzero(kept).tolist() == others.tolist()


def test_unions_of_groups_are_summed_in_any_order():
    rng, growing = np.random.default_rng(0), np.tri(11, dtype=bool)
    any_sets = rng.random((40, 11)) < 0.5
    members = np.concatenate((growing[1:], any_sets, growing[::-1]))
    table = rng.normal(size=(11, 16))
    assert_allclose(unite(table, members), members @ table, atol=1e-12)
    for k in 1, 8, 9:
        amounts = table.T[:k]
        assert_allclose(totals_in(members, amounts), amounts @ members.T, atol=1e-12)
