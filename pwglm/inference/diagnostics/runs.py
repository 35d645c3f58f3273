"""A few rows that lie off the fit together: at a variable's end, or in one level."""

from collections.abc import Iterator

import numpy as np

from pwglm.core.partition import ChangePoint
from pwglm.core.sample import Floats, Ints
from pwglm.model import Model

_ODD = 16.0  # the chi-square of a run's mean residual from which it is refitted


def odd_runs(
    model: Model, pearson: Floats, left_out: list[int]
) -> Iterator[ChangePoint]:
    """The cuts that would part such rows from the rest. A level's is its mask."""
    sample, scales = model.frame.sample, model.scales
    if not (scales > 0).all():
        return
    scores = sample.frequencies * pearson / np.sqrt(scales)[model.region_of_row]
    scores[left_out] = 0
    # The run itself inflates an estimated dispersion, which bounds its chi-square by n.
    limit = min(_ODD, model.nobs / 2)
    reach = int(model.settings.min_size) * len(model.regions)
    for variable in model.frame.candidates:
        codes, n_levels = sample.codes[variable], sample.n_levels[variable]
        if sample.unordered[variable]:
            squares = _squares(codes, scores, sample.frequencies, False)
            for level in np.flatnonzero(squares > limit).tolist():
                if _is_shared(scores, sample.frequencies, codes == level, limit):
                    yield variable, 1 << level
            continue
        for is_top in (False, True) if n_levels > 1 else ():
            depth = min(reach, n_levels - 1)
            rows = np.flatnonzero(
                codes >= n_levels - depth if is_top else codes < depth
            )
            ranks = n_levels - 1 - codes[rows] if is_top else codes[rows]
            part = scores[rows], sample.frequencies[rows]
            squares = _squares(ranks, *part, True)
            last = int(squares.argmax())
            if squares[last] > limit and _is_shared(*part, ranks <= last, limit):
                yield variable, n_levels - 2 - last if is_top else last


def _squares(codes: Ints, scores: Floats, counts: Floats, cumulative: bool) -> Floats:
    """The chi-square of the mean residual at each code, or up to it."""
    sums, sizes = np.bincount(codes, scores), np.bincount(codes, counts)
    return sums.cumsum() ** 2 / sizes.cumsum() if cumulative else sums**2 / sizes


def _is_shared(
    scores: Floats, counts: Floats, inside: np.ndarray, limit: float
) -> bool:
    """Whether the rows are still odd without the oddest observation among them."""
    scores, counts = scores[inside], counts[inside]
    oddest = np.abs(scores / counts).argmax()
    rest = scores.sum() - scores[oddest] / max(counts[oddest], 1)
    return bool(counts.sum() >= 2 and rest**2 > limit / 2 * (counts.sum() - 1))
