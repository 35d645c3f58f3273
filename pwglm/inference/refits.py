"""Scoring other partitions than the model's, or on other rows, terms or settings."""

from dataclasses import replace
from typing import Any

import numpy as np

from pwglm.core.dependence import consecutive
from pwglm.core.grid import regions_of
from pwglm.core.partition import Partition
from pwglm.core.sample import Floats, Sample
from pwglm.kinks import Structure, Structures
from pwglm.model import Model
from pwglm.scoring import BaseScanner, Selection

DECISIVE = 5.3
"""Nats that a change point's place gains by chance 1 % of the time (Hansen, 2000)."""


def structure_of(model: Model, partition: Partition) -> Structure:
    """A partition's jumps, and those of the model's kinks whose cuts it has."""
    kinked, kinks = model.kinked, model.structure.kinks
    cuts = [point for point in model.partition if point[0] in kinked]
    return Structure(
        Partition(point for point in partition if point[0] not in kinked),
        tuple(kink for kink, cut in zip(kinks, cuts, strict=True) if cut in partition),
    )


class Refits:
    """A sample under the model's criterion, with regions of any size.

    Its partitions have the kinks too, as the model's has. Those stay in their places.
    """

    def __init__(self, model: Model, sample: Sample, **changes: Any) -> None:
        own, self.model = model.structures(), model
        sample = replace(sample, absorbed=tuple(map(consecutive, sample.absorbed)))
        settings = replace(own.settings, min_size=1, **changes)
        self.structures = Structures(sample, settings, own.columns)

    def scanner(self, partition: Partition) -> BaseScanner:
        """That of the jumps, beside the partition's kinks."""
        return self.structures.scanner(structure_of(self.model, partition).kinks)

    def score(self, partition: Partition) -> float:
        jumps, kinks = structure_of(self.model, partition)
        return self.structures.searcher(kinks).scorer.score(jumps)[0]

    def select(self, partition: Partition) -> Selection | None:
        """None if it is not feasible."""
        return self.structures.select(structure_of(self.model, partition))


def without(sample: Sample, rows: list[int]) -> Sample:
    return sample.take(np.delete(np.arange(len(sample.y)), rows))


def region_sizes(scanner: BaseScanner, partition: Partition) -> Floats:
    """The observations in each region."""
    problem, regions = scanner.problem, regions_of(partition, scanner.axes)
    return np.array([problem.counts[problem.rows(region)].sum() for region in regions])
