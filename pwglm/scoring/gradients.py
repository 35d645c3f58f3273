"""How each row pulls on its region's coefficients, and what that pull follows."""

from functools import reduce
from itertools import pairwise
from math import ceil

import numpy as np

from pwglm.core.grid import regions_of
from pwglm.core.partition import Axis, Partition
from pwglm.core.sample import Floats, Ints
from pwglm.scoring.kernels.lanes import WIDTH
from pwglm.scoring.kernels.moments import least_squares
from pwglm.scoring.kernels.sums import best_window
from pwglm.scoring.kernels.tables import cross_tabulate
from pwglm.scoring.kernels.working import CentredFit, mimic
from pwglm.scoring.profiles import table_of
from pwglm.scoring.resources import spread
from pwglm.scoring.scorer import Scorer
from pwglm.scoring.terms import Subsets

_ROWS, _WHITENED = 2048, 4096  # at a time, so that they stay in cache
_SHARES = 4  # not the number of threads, on which no sum may depend
_MANY_VARIABLES = 16
_FEW_CELLS = 2**13  # of all the variables together, in which the rows are summed first


def gradients_of(scorer: Scorer, partition: Partition) -> Floats:
    problem, regions = scorer.problem, regions_of(partition, scorer.axes)
    gradients = np.empty((problem.subsets.width - 1, problem.n_rows))
    times, one_bin = problem.sample.frequencies, np.zeros(problem.n_rows, np.int32)

    def fill(task: tuple[Ints, CentredFit | None]) -> Floats:
        """Returns the sums of squares."""
        (rows, fit), squares = task, np.zeros(len(gradients))
        table, origin = table_of(problem, rows, fit, one_bin, 1)
        beta, whitening = _whitened(problem.subsets, table[0], origin)
        own_times = times.take(rows)
        whitening *= own_times.sum() ** 0.5
        for start in range(0, len(rows), _WHITENED):
            some, each = rows[start:][:_WHITENED], own_times[start:][:_WHITENED]
            design, working = mimic(
                problem.columns, problem.code, fit, rows, start, len(some), origin
            )
            block = whitening @ design[:-1]
            block *= working[1] / each * (working[0] - beta @ design[:-1])
            for gradient, pulls in zip(gradients, block, strict=True):
                gradient[some] = pulls
            squares += np.square(block, out=block) @ each
        return squares

    tasks = list(zip(map(problem.rows, regions), scorer.fits_of(regions), strict=True))
    squares = sum(spread(fill, tasks, problem.n_rows)) / times.sum()
    gradients *= np.maximum(squares, 1e-300)[:, None] ** -0.5
    return gradients


def _whitened(subsets: Subsets, sums: Floats, origin: Floats) -> tuple[Floats, Floats]:
    """From a row of a table: its coefficients, and what whitens its design."""
    m = subsets.width
    moments, whitening = np.empty((m, m)), np.zeros((m - 1, m - 1))
    moments[subsets.triangle] = moments.T[subsets.triangle] = sums[: m * (m + 1) // 2]
    basis = least_squares(moments, origin, subsets.everything)[2].nonzero()[0]
    own = moments[basis[:, None], basis]
    # Under separation weights vanish: hence the ridge, and the scales, without which
    # the inverse's rounding swamps a column that has next to no weight.
    own += np.diag(1e-9 * own.diagonal() + 1e-200)
    scales = own.diagonal() ** -0.5
    root = np.linalg.cholesky(own * scales * scales[:, None])
    whitening[basis[:, None], basis] = np.linalg.inv(root) * scales
    return whitening @ moments[-1, :-1] @ whitening, whitening


def strongest_window(
    axis: Axis, pulls: Floats, least: float
) -> tuple[float, int, int, int]:
    """As `best_window`. A row's pull is that of all its observations."""
    codes = np.require(axis.codes, np.int32, ["C", "W"])
    return best_window(codes, pulls, axis.cumulative, least, np.zeros(axis.n_levels))


def correlations(
    gradients: Floats, frequencies: Floats, bins: Ints, steps: Floats, sets: Ints
) -> Floats:
    """The squared z statistics of products of steps on each gradient.

    `bins` has each variable's bin of each row, and `steps[v, s]` the value of a step in
    each bin. The result has an axis for the sets of variables, one for the steps of
    each member, and one for the gradients.
    """
    (p, n), (n_steps, n_bins), order = gradients.shape, steps.shape[1:], sets.shape[1]
    if (p, n_steps, order) == (1, 1, 3) and len(bins) >= _MANY_VARIABLES:
        sums, variances = _triples(gradients[0], frequencies, bins, steps[:, 0], sets)
        return (sums**2 / (variances + 1e-9)).reshape(-1, 1, 1, 1, 1)
    width = 2 if p == 1 else ceil(2 * p / WIDTH) * WIDTH
    is_merged = n_bins ** len(bins) <= min(_FEW_CELLS, n / 8)
    first = np.arange(len(bins))[None] if is_merged else sets

    def tabulated(starts: range) -> Floats:
        table = np.zeros((len(first), n_bins ** first.shape[1], width))
        for start in starts:
            some = slice(start, start + _ROWS)
            own, values = gradients[:, some], np.zeros((min(_ROWS, n - start), width))
            values[:, :p] = (weighted := own * frequencies[some]).T
            values[:, p : 2 * p] = (weighted * own).T
            cross_tabulate(values, bins[:, some].copy(), n_bins, first, table)
        return table

    starts = range(0, n, _ROWS)
    shares = [starts[k::_SHARES] for k in range(min(_SHARES, len(starts)))]
    table = reduce(np.add, spread(tabulated, shares, max(len(sets) / 100, 0.2) * n))
    if is_merged:
        cells = np.indices([n_bins] * len(bins), bins.dtype).reshape(len(bins), -1)
        merged, table = table[0], np.zeros((len(sets), n_bins**order, width))
        cross_tabulate(merged, cells, n_bins, sets, table)
    both = np.array([table[..., :p], table[..., p : 2 * p]])
    powers = np.array([steps, steps**2])[:, :, None]
    for k, variables in enumerate(sets.T):
        both = powers[:, variables] @ both.reshape(2, len(sets), n_steps**k, n_bins, -1)
    squares = both[0] ** 2 / (both[1] + 1e-9)
    return squares.reshape(len(sets), *[n_steps] * order, p)


def _triples(
    gradient: Floats, frequencies: Floats, bins: Ints, steps: Floats, sets: Ints
) -> Floats:
    """Each set's sum and its variance, with one step for each variable.

    Those that share their first variable are one product of matrices. Sets are so many
    here that a table for each would take several times as long.
    """
    both = np.zeros((2, len(sets)))
    edges = sets[:, 0].searchsorted(np.arange(len(bins) + 1))
    for start in range(0, len(gradient), _ROWS):
        some = slice(start, start + _ROWS)
        values = np.take_along_axis(steps, bins[:, some], axis=1)
        for power, sums in enumerate(both, 1):
            weights, raised = frequencies[some] * gradient[some] ** power, values**power
            for v, (first, stop) in enumerate(pairwise(edges)):
                later, own = raised[v:], sets[first:stop, 1:] - v
                products = (later * (weights * later[0])) @ later.T
                sums[first:stop] += products[own[:, 0], own[:, 1]]
    return both
