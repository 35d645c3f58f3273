"""How each row pulls on its region's coefficients, and what that pull follows."""

from functools import reduce
from itertools import pairwise
from math import ceil

import numpy as np

from pwglm.core.grid import regions_of
from pwglm.core.partition import Partition
from pwglm.core.sample import Floats, Ints
from pwglm.scoring.fitter import CentredFit, Fitter
from pwglm.scoring.kernels.lanes import WIDTH
from pwglm.scoring.kernels.moments import gram
from pwglm.scoring.kernels.tables import cross_tabulate
from pwglm.scoring.resources import spread
from pwglm.scoring.scorer import Scorer

_ROWS = 2048  # at a time, so that they stay in cache
_SHARES = 4  # not the number of threads, on which no sum may depend
_MANY_VARIABLES = 16


def gradients_of(scorer: Scorer, partition: Partition) -> Floats:
    problem, regions = scorer.problem, regions_of(partition, scorer.axes)
    gradients = np.zeros((problem.subsets.width - 1, problem.n_rows))

    def fill(task: tuple[Ints, CentredFit | None]) -> None:
        fitter = Fitter(problem, task[0])
        for column, pulls in zip(fitter.basis(), _pulls(fitter, task[1]), strict=True):
            gradients[column, task[0]] = pulls

    centred_fits = [
        frontier.centred_fit for frontier in scorer.frontiers_of(regions) or []
    ]
    tasks = list(zip(map(problem.rows, regions), centred_fits, strict=True))
    spread(fill, tasks, problem.n_rows)
    times = problem.sample.frequencies
    squares = np.einsum("ij,ij,j->i", gradients, gradients, times) / times.sum()
    gradients /= np.sqrt(np.maximum(squares, 1e-300))[:, None]
    return gradients


def _pulls(fitter: Fitter, centred_fit: CentredFit | None) -> Floats:
    response, weights, _ = fitter.working(centred_fit)
    columns, everything = fitter.basis(), fitter.problem.subsets.everything
    moments = gram(fitter.design, weights, everything)[np.ix_(columns, columns)]
    # The ridge is for weights that vanish under separation.
    root = np.linalg.cholesky(moments + np.diag(1e-9 * moments.diagonal() + 1e-200))
    whitened = np.linalg.inv(root) @ fitter.design[columns]
    residuals = response - (whitened @ (weights * response)) @ whitened
    times = fitter.problem.sample.frequencies.take(fitter.rows)
    whitened *= weights / times * residuals * times.sum() ** 0.5
    return whitened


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

    def tabulated(starts: range) -> Floats:
        table = np.zeros((len(sets), n_bins**order, width))
        for start in starts:
            some = slice(start, start + _ROWS)
            own, values = gradients[:, some], np.zeros((min(_ROWS, n - start), width))
            values[:, :p] = (weighted := own * frequencies[some]).T
            values[:, p : 2 * p] = (weighted * own).T
            cross_tabulate(values, bins[:, some].copy(), n_bins, sets, table)
        return table

    starts = range(0, n, _ROWS)
    shares = [starts[k::_SHARES] for k in range(min(_SHARES, len(starts)))]
    table = reduce(np.add, spread(tabulated, shares, len(sets) * n / 100))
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
