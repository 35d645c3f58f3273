"""The null distribution of the largest evidence in a scan, and p-values from it."""

from collections.abc import Callable, Iterator, Sequence
from math import ceil, log
from typing import NamedTuple

import numpy as np
from scipy.special import bdtr

from pwglm.core.sample import Floats
from pwglm.significance.candidates import Candidates
from pwglm.significance.process import Process

SCORE_SHARE = 0.9
"""The share of the level that the score statistic gets. The ratio gets the rest.

A change that only the ratio sees is so plain that a tenth of the level is enough.
"""
BATCH, _DRAWS = 111, 999  # sets of signs: at a time, and at least in all
_DRAWS_BEYOND = 10  # that a p-value at the level rests on, however small the level
_ENOUGH = 40  # draws beyond the statistic at which a large p-value is known well enough
_FAR = 4  # times the level: a p-value from which more draws would change no decision
_PLAIN = 0.01  # of the level: a forecast p-value that no more draws could overturn
_SURE = 1e-3  # the chance, were the p-value at the level, of so few draws beyond
_TIE = 1e-4  # in z: a draw so near the statistic equals it, in single precision


class PValue(NamedTuple):
    """One statistic's, over its share of the level. So it may be above 1."""

    value: float
    is_bound: bool = False
    """Whether no draw came as far, so that the true p-value may be much smaller."""


class Maximum:
    """The largest evidence in any of some groups of candidates, under flipped signs."""

    def __init__(
        self,
        groups: Sequence[Candidates],
        process: Process,
        simulate: Callable[[range], None],
    ) -> None:
        """`simulate` has each group simulate the first of some batches, or them all."""
        self._groups, self._process, self._simulate = groups, process, simulate
        self._batches: list[Floats] = []

    def p_values(
        self,
        evidence: float,
        ratio_evidence: float,
        level: float,
        *,
        only_decides: bool,
    ) -> tuple[PValue, PValue]:
        """The chance of so high a score, and of so high a ratio.

        Only the smaller is known well. If it `only_decides`, even that may be rough.
        """
        bound = sum(each.bound(evidence) for each in self._groups) / SCORE_SHARE
        if bound < (level if only_decides else 1 / _n_draws(level)):
            return PValue(bound, is_bound=True), PValue(np.inf)
        observed, beyond = np.array([[evidence], [ratio_evidence]]), np.zeros(2, int)
        for batch, largest in enumerate(self._maxima(level)):
            beyond += (largest >= observed - _TIE).sum(axis=1)
            if only_decides and not beyond[0] and evidence > _plain(largest[0], level):
                return PValue(_PLAIN * level, is_bound=True), PValue(np.inf)
            shares = (beyond + 1) / (BATCH * (batch + 1) + 1)
            score, ratio = (shares / [SCORE_SHARE, 1 - SCORE_SHARE]).tolist()
            chance = bdtr(beyond[0], BATCH * (batch + 1), SCORE_SHARE * level)
            if only_decides and chance < _SURE:
                break
            is_known = beyond.max() >= _ENOUGH and beyond.min() >= _DRAWS_BEYOND
            if is_known and min(score, ratio) > _FAR * level:
                break
        return PValue(min(score, bound), not beyond[0]), PValue(ratio, not beyond[1])

    def critical_evidence(self, level: float) -> tuple[float, float]:
        """What the score, and the ratio, must exceed for a p-value within the level."""
        scores, ratios = np.sort(np.hstack(list(self._maxima(level))))[:, ::-1]

        def critical(falling: Floats, share: float) -> float:
            allowed = int(share * level * (len(falling) + 1) + 1e-9)
            return float(falling[allowed - 1] + _TIE)

        return critical(scores, SCORE_SHARE), critical(ratios, 1 - SCORE_SHARE)

    def _maxima(self, level: float) -> Iterator[Floats]:
        """(2, draws) The largest evidence of each kind, a batch of draws at a time."""
        process, count = self._process, ceil(_n_draws(level) / BATCH)
        for batch in range(count):
            if batch == len(self._batches):
                self._simulate(range(batch, count))
                scales = process.simulated_dispersions(
                    process.units.signs(batch, BATCH)
                )
                found = [each.simulated(batch, scales) for each in self._groups]
                self._batches.append(np.max(found, axis=0))
            yield self._batches[batch]


def _n_draws(level: float) -> int:
    return max(_DRAWS, ceil(_DRAWS_BEYOND / level))


def _plain(maxima: Floats, level: float) -> float:
    """Where Gumbel's law, with these draws' mean and spread, has a tail of `_PLAIN`."""
    return float(maxima.mean() - log(_PLAIN * level) * 6**0.5 / np.pi * maxima.std())
