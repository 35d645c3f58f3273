"""One data set and one criterion, laid out for the kernels."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pwglm.criterion import Criterion
from pwglm.families import FamilySpec
from pwglm.partition import Region, make_axes
from pwglm.sample import Bools, Floats, Ints, Sample
from pwglm.scoring.floors import floors_of, typical
from pwglm.scoring.kernels.likelihood import encode
from pwglm.scoring.resources import Cache
from pwglm.scoring.terms import Subsets

_SLAB_CACHE_BYTES = 32e6


@dataclass(frozen=True)
class Rules:
    """Everything but the data that decides a partition's code length."""

    family: FamilySpec
    dispersion: str
    penalty: float
    min_size: float
    keep: tuple[int, ...]
    """The terms that selection may not drop."""

    def counts(self, sample: Sample) -> Floats:
        """How many observations each row is."""
        if self.dispersion == "fixed":
            return sample.frequencies * sample.trials
        return sample.frequencies


class Problem:
    """A sample under some rules.

    `sizes` is what each row counts towards `min_size`, if not its observations: a row
    that a resample repeats is still one row.
    """

    def __init__(
        self, sample: Sample, rules: Rules, sizes: Floats | None = None
    ) -> None:
        self.sample, self.rules = sample, rules
        self.n_rows = len(sample.y)
        self.counts = _writable(rules.counts(sample))
        self.sizes = self.counts if sizes is None else _writable(sizes)
        self.weights = sample.weights * sample.frequencies
        self.subsets = Subsets(sample, rules.keep)
        self.slopes = _writable(sample.X.T[int(sample.has_intercept) :])
        self.code = encode(rules.family)
        self.edges = _edges(sample, rules.family)
        self.axes = make_axes(sample, self.counts)
        self.floors = floors_of(sample, rules.family, rules.dispersion)
        self.criterion = Criterion(
            self.axes,
            float(self.counts.sum()),
            rules.dispersion,
            rules.penalty,
            self.floors.least,
        )
        self._slabs: Cache[Bools] = Cache(_SLAB_CACHE_BYTES)

    def rows(self, region: Region) -> Ints:
        inside = None
        for side in region:
            slab = self._slabs.get(side)
            if slab is None:
                slab = self.axes[side[0]].contains(side[1])
                self._slabs.put(side, slab, self.n_rows + 300)
            inside = slab if inside is None else inside & slab
        return np.arange(self.n_rows) if inside is None else inside.nonzero()[0]

    @cached_property
    def response(self) -> Floats:
        """The response on the link's scale, less the offset: where a fit starts."""
        y, family = self.sample.y, self.rules.family
        if family.is_linear:
            return y - self.sample.offset
        mean = np.average(y, weights=self.weights)
        if family.name == "Binomial":
            start = (y + np.clip(mean, 1e-6, 1 - 1e-6)) / 2
        else:
            size = np.average(np.abs(y), weights=self.weights) or 1.0
            start = (np.maximum(y, 0) + size) / 2
            if y.min() > 0 or (y.max() < 0 and family.link == "InversePower"):
                start = y
        with np.errstate(all="ignore"):
            linear = family.build().link(start)
        return np.nan_to_num(linear, posinf=1.0, neginf=-1.0) - self.sample.offset

    @cached_property
    def has_wild_cells(self) -> bool:
        """Whether some value of a predictor dwarfs that predictor's usual spread."""
        for column in self.slopes:
            usual = column[:: max(1, self.n_rows // 1000)]
            if np.ptp(column) > 1e5 * (
                typical(np.abs(usual - np.median(usual))) or np.inf
            ):
                return True
        return False


def _edges(sample: Sample, family: FamilySpec) -> tuple[float, ...]:
    """The finite linear predictors at which the best fit can meet the range's end."""
    is_rising_power = family.link_parameter > 0 and family.link != "NegativeBinomial"
    if family.name == "Binomial":
        return (
            (0.0, 1.0) if is_rising_power else (0.0,) * (family.link in ("Log", "LogC"))
        )
    return (0.0,) * bool(
        is_rising_power and family.name != "Gaussian" and sample.y.min() == 0
    )


def _writable(array: Floats) -> Floats:
    # A read-only or strided array is another type to numba, and would compile again.
    return np.require(array, np.float64, ["C", "W"])
