"""One data set and one criterion, laid out for the kernels."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pwglm.core.criterion import Criterion
from pwglm.core.dispersion import Dispersion
from pwglm.core.grid import NO_KINKS, regions_of
from pwglm.core.members import Members
from pwglm.core.partition import Axis, Partition, Region
from pwglm.core.sample import Floats, Ints, Sample
from pwglm.families import FamilySpec, ranges
from pwglm.scoring.collinear import collinearity_of
from pwglm.scoring.floors import floors_of, typical
from pwglm.scoring.kernels.evaluation import encode
from pwglm.scoring.kernels.region import Check, Columns
from pwglm.scoring.resources import spread
from pwglm.scoring.terms import Subsets

_FAR_FROM_ZERO = 1e4  # in standard deviations; raw moments then keep only 8 digits
# Until its weight has all but vanished, a far cell hides the pull of the other rows.
_WILD_CELL = 1e5  # in usual spreads


@dataclass(frozen=True)
class Settings:
    """Everything but the data that decides a partition's code length."""

    family: FamilySpec
    dispersion: Dispersion
    penalty: float
    min_size: float
    keep: tuple[int, ...]
    """The terms that selection may not drop."""
    shared: tuple[int, ...] = ()
    """The terms with one coefficient for all regions."""
    chooses_shared: bool = False
    """Whether the criterion decides which terms those are."""
    varying: tuple[int, ...] = ()
    """The terms that it may not share."""
    kinks: Partition | None = None
    """Where the sample's columns have been bent, if they may have been."""
    by: int | None = None
    """The split variable, the last, whose levels each have their own change points."""

    def is_joint(self, sample: Sample) -> bool:
        """Whether the regions' fits depend on each other."""
        is_bent = self.kinks is not None
        return bool(self.shared or self.chooses_shared or sample.free_levels or is_bent)

    @property
    def unit(self) -> str:
        """What `counts` counts, in a word."""
        return "event" if self.family.is_cox else "observation"

    def counts(self, sample: Sample) -> Floats:
        """How many observations each row is. In Cox's model only events count."""
        if self.family.is_cox:
            return sample.frequencies * sample.y
        if self.dispersion.is_fixed:
            return sample.frequencies * sample.trials
        return sample.frequencies


class Problem:
    """A sample under some settings.

    `sizes` is what each row counts towards `min_size`, if not its observations: a row
    that a resample repeats is still one row.
    """

    def __init__(
        self, sample: Sample, settings: Settings, sizes: Floats | None = None
    ) -> None:
        self.sample, self.settings = sample, settings
        self.n_rows, self.is_linear = len(sample.y), settings.family.is_linear
        self.near: Floats | None = None
        """A linear predictor, less the offset, from which fits may start."""
        self.counts = _writable(settings.counts(sample))
        sizes = _for_small_groups(sample, settings, self.counts, sizes)
        self.sizes = self.counts if sizes is None else _writable(sizes)
        self._are_ones = sizes is None and self.counts.min() == self.counts.max() == 1
        self._least_size = float(self.sizes.min())
        self.weights = _writable(sample.mass)
        self.raw_slopes = _writable(sample.X.T[int(sample.has_intercept) :])
        keep, is_joint = _kept(sample, settings), settings.is_joint(sample)
        is_centred = not is_joint or (
            sample.has_intercept and 0 in keep and 0 not in settings.shared
        )
        found = collinearity_of(sample, self.raw_slopes, settings.shared, is_centred)
        self.slopes = self.raw_slopes if found.slopes is None else found.slopes
        """What Gram matrices are made of."""
        self.is_recoded = found.slopes is not None and not is_joint
        """Whether a subset of `slopes` may be another model than that of the terms."""
        self.subsets = self.closed_subsets = Subsets(sample, keep)
        """`closed_subsets` are those for which it is the same."""
        if found.leans:
            self.closed_subsets = found.closed_subsets(sample, keep)
            if is_joint:
                self.subsets = self.closed_subsets
        self.check: Check = self.subsets.everything, found.close
        self.code = encode(settings.family, sample.is_binary)
        self.start_margin = 2.0 if settings.dispersion.is_fixed else 0.0
        """How far a start's deviance may pass one and a half times its forecast."""
        self.edges = ranges.edges(settings.family, sample.y)
        variables = [*zip(sample.codes, sample.n_levels, sample.unordered, strict=True)]
        work = len(variables) * self.n_rows / 20
        self.axes = spread(lambda each: Axis(*each, self.counts), variables, work)
        members = Members(self.axes, self.counts)
        self.inside = members.inside
        self.floors = floors_of(sample, settings.family, settings.dispersion, is_joint)
        self.criterion = Criterion(
            self.axes,
            float(self.counts.sum()),
            settings.dispersion,
            settings.penalty,
            self.floors.least,
            settings.kinks or Partition(),
            members,
            settings.by,
        )

    def rows(self, region: Region) -> Ints:
        return self.inside(region).nonzero()[0]

    def rows_of(self, jumps: Partition, kinks: Partition = NO_KINKS) -> list[Ints]:
        """The rows of each region."""
        return list(map(self.rows, regions_of(jumps, self.axes, kinks)))

    def counts_of(self, jumps: Partition, kinks: Partition = NO_KINKS) -> Floats:
        """The observations in each region."""
        return np.array(list(map(self.count_of, self.rows_of(jumps, kinks))))

    def count_of(self, rows: Ints) -> float:
        return float(len(rows) if self._are_ones else self.counts.take(rows).sum())

    def are_too_few(self, rows: Ints) -> bool:
        """Whether some rows fall short of `min_size`."""
        least = self.settings.min_size
        if len(rows) * self._least_size >= least:
            return False
        return self._are_ones or bool(self.sizes.take(rows).sum() < least)

    def work(self, n_rows: int) -> float:
        """What fitting so many rows costs, in rows of a narrow linear model."""
        passes = 1 if self.is_linear else 4
        return n_rows * passes * max(self.subsets.width**2 / 200, 1)

    @property
    def keeps_to_near(self) -> bool:
        """Whether every fit starts from `near`, so as to stay at its local maximum."""
        return self.near is not None and self.settings.family.is_student

    @cached_property
    def data(self) -> Floats:
        """The response, the weights and the offset, as the kernels' rows."""
        return np.array([self.sample.y, self.weights, self.sample.offset])

    @cached_property
    def response(self) -> Floats:
        """The response on the link's scale, less the offset: where a fit starts."""
        if self.keeps_to_near:
            assert self.near is not None
            return self.near
        linked = ranges.linked_response(self.settings.family, self.sample)
        return linked - self.sample.offset

    @cached_property
    def columns(self) -> Columns:
        data = self.weights[None] if self.is_linear else self.data
        return self.slopes, self.response, data, self.counts, self.sizes

    @cached_property
    def resolution(self) -> float:
        """The deviance that a fit may leave."""
        return self.floors.rounding or 1e-8

    @cached_property
    def has_wild_cells(self) -> bool:
        """Whether some value of a predictor dwarfs that predictor's usual spread."""
        usual = self.raw_slopes[:, :: max(1, self.n_rows // 1000)]
        deviations = np.abs(usual - np.median(usual, axis=1, keepdims=True))
        spreads = [typical(each) or np.inf for each in deviations]
        return bool((np.ptp(self.raw_slopes, axis=1) / spreads > _WILD_CELL).any())


def _for_small_groups(
    sample: Sample, settings: Settings, counts: Floats, sizes: Floats | None
) -> Floats | None:
    """The `sizes`, raised so that a group under `min_size` can stay whole."""
    if settings.by is None:
        return sizes
    own, groups = counts if sizes is None else sizes, sample.codes[settings.by]
    is_small = np.bincount(groups, own)[groups] < settings.min_size
    if not is_small.any():
        return sizes
    # Safely enough for one region, and too few for two.
    return np.where(
        is_small, 1.5 * settings.min_size / np.bincount(groups)[groups], own
    )


def _kept(sample: Sample, settings: Settings) -> tuple[int, ...]:
    """A joint model centres its columns only if it keeps the intercept."""
    if not (settings.is_joint(sample) and sample.has_intercept):
        return settings.keep
    columns = [*sample.X.T[1:]]
    if settings.family.is_linear or settings.family.is_student:
        columns.append(sample.y - sample.offset)
    is_far = (abs(each.mean()) > _FAR_FROM_ZERO * each.std() > 0 for each in columns)
    is_bent = settings.kinks is not None
    is_needed = settings.chooses_shared or sample.free_levels or is_bent
    return (0, *settings.keep) if is_needed or any(is_far) else settings.keep


def _writable(array: Floats) -> Floats:
    # A read-only or strided array is another type to numba, and would compile again.
    return np.require(array, np.float64, ["C", "W"])
