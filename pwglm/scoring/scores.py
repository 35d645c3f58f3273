"""How each row pulls on the coefficients of its region, and what that pull follows."""

import numpy as np

from pwglm.partition import Partition, regions_of
from pwglm.sample import Floats, Ints
from pwglm.scoring.fitter import Fitter
from pwglm.scoring.kernels.scan import correlate
from pwglm.scoring.scorer import Scorer


def scores_of(scorer: Scorer, partition: Partition) -> Floats:
    """(n, p) The score of each row, whitened. Column 0 is the residual.

    Where the partition is right, every column has mean zero and unit variance over any
    set of rows.
    """
    problem, regions = scorer.problem, regions_of(partition, scorer.axes)
    scores = np.zeros((problem.subsets.n_rows - 1, problem.n_rows))
    for region, frontier in zip(
        regions, scorer.frontiers_of(regions) or [], strict=True
    ):
        fitter = Fitter(problem, problem.rows(region))
        response, weights, _ = fitter.working(frontier.predictor)
        columns, root = fitter.basis(), np.sqrt(weights)
        q, r = np.linalg.qr((fitter.design[columns] * root).T)
        residuals = root * response - q @ (q.T @ (root * response))
        pulls = (q * np.sign(r.diagonal())).T * (residuals * len(q) ** 0.5)
        scores[np.ix_(columns[: len(pulls)], fitter.rows)] = pulls
    return scores.T / np.maximum(np.sqrt((scores**2).mean(axis=1)), 1e-300)


def correlations(steps: Floats, scores: Floats, tuples: Ints) -> Floats:
    """The squared z statistics of products of two or three steps on each score."""
    padded = np.full((len(tuples), 3), len(steps), np.int64)
    padded[:, : tuples.shape[1]] = tuples
    with_ones = np.vstack((steps, np.ones(steps.shape[1])))
    return correlate(with_ones, np.ascontiguousarray(scores.T), padded)
