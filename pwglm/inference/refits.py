"""Scoring other partitions than the model's, or on other rows, terms or settings."""

from dataclasses import replace
from typing import Any

import numpy as np

from pwglm.core.grid import regions_of
from pwglm.core.partition import Partition
from pwglm.core.sample import Floats, Sample
from pwglm.model import Model
from pwglm.scoring import BaseScanner, Problem, scanner_of

DECISIVE = 5.3
"""Nats that a change point's place gains by chance 1 % of the time (Hansen, 2000)."""


def free_scanner(model: Model, sample: Sample, **changes: Any) -> BaseScanner:
    """A scanner of a sample under the model's criterion, with regions of any size."""
    return scanner_of(Problem(sample, replace(model.settings, min_size=1, **changes)))


def without(sample: Sample, rows: list[int]) -> Sample:
    return sample.take(np.delete(np.arange(len(sample.y)), rows))


def region_sizes(scanner: BaseScanner, partition: Partition) -> Floats:
    """The observations in each region."""
    problem, regions = scanner.problem, regions_of(partition, scanner.axes)
    return np.array([problem.counts[problem.rows(region)].sum() for region in regions])
