"""How each row pulls on its region's coefficients, and what that pull follows."""

import numpy as np

from pwglm.core.grid import regions_of
from pwglm.core.partition import Partition
from pwglm.core.sample import Floats, Ints
from pwglm.scoring.fitter import CentredFit, Fitter
from pwglm.scoring.kernels.moments import gram
from pwglm.scoring.kernels.scan import correlate
from pwglm.scoring.resources import n_threads, spread
from pwglm.scoring.scorer import Scorer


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
    steps: Floats, gradients: Floats, frequencies: Floats, tuples: Ints
) -> Floats:
    """The squared z statistics of products of two or three steps on each gradient."""
    parts = np.array_split(tuples, n_threads() if len(tuples) > n_threads() else 1)
    work = len(tuples) * gradients.size / 500
    times = np.array(frequencies)  # writable, or numba would compile again
    return np.vstack(
        spread(lambda part: correlate(steps, gradients, times, part), parts, work)
    )
