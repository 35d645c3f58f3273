"""Scoring other structures than the model's, or on other rows, terms or settings."""

from dataclasses import replace
from typing import Any

import numpy as np

from pwglm.core.dependence import consecutive
from pwglm.core.sample import Sample
from pwglm.model import Model
from pwglm.structure import Structure, Structures

DECISIVE = 5.3
"""Nats that a change point's place gains by chance 1 % of the time (Hansen, 2000)."""


class Refits(Structures):
    """A sample under the model's criterion, with regions of any size."""

    def __init__(self, model: Model, sample: Sample, **changes: Any) -> None:
        own = model.structures()
        sample = replace(sample, absorbed=tuple(map(consecutive, sample.absorbed)))
        settings = replace(own.settings, **{"min_size": 1, **changes})
        super().__init__(sample, settings, own.bends)

    def score(self, structure: Structure) -> float:
        """The criterion after a quick selection: never below `total`."""
        jumps, kinks = structure
        return self.searcher(kinks, jumps).scorer.score(jumps)[0]


def without(sample: Sample, rows: list[int]) -> Sample:
    return sample.take(np.delete(np.arange(len(sample.y)), rows))
