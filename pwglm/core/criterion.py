"""The minimum description length criterion of Cheung, Aue and Lee.

The four model parts are base-2 logarithms and the residual part is a natural
logarithm, as the paper prints them. `scoring.kernels.criterion` restates for the
kernels what they need of it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache
from math import comb, factorial, log, log2, prod
from typing import Any

import numpy as np

from pwglm.core.caches import Memo
from pwglm.core.dispersion import Dispersion
from pwglm.core.lazy import lazy
from pwglm.core.members import Members
from pwglm.core.nesting import Nesting
from pwglm.core.partition import Axis, Partition, Region
from pwglm.core.scopes import scope_of

Cost = Callable[[float, int], float]


@dataclass(frozen=True)
class CodeLength:
    """The five parts of the criterion."""

    split_variables: float
    change_points: float
    regions: float
    coefficients: float
    residuals: float

    @property
    def total(self) -> float:
        grid = self.split_variables + self.change_points + self.regions
        return grid + self.coefficients + self.residuals


@dataclass(frozen=True)
class Criterion:
    """The criterion on one data set."""

    axes: Sequence[Axis]
    n: float
    dispersion: Dispersion
    penalty: float
    least_variance: float
    """The floor under D/n that keeps a perfect fit's code length finite."""
    kinks: Partition = field(default_factory=Partition)
    """Change points that every partition has beside its own. They make no regions."""
    members: Members | None = None
    """It is needed where change points have scopes."""
    by: int | None = None
    """The split variable whose levels are given as groups. It is no candidate."""
    _shapes: dict = field(default_factory=dict, init=False, repr=False, compare=False)
    _slabs: Memo[float] = field(
        default_factory=lambda: Memo(100_000), init=False, repr=False, compare=False
    )

    def grid_parts(self, partition: Partition) -> tuple[float, float, float]:
        """The parts `split_variables`, `change_points` and `regions`."""
        if self.is_nested(partition):
            return self._nesting.parts(partition, self._grid_shape)
        counts, slabs = self.counts_and_slabs(partition.cuts())
        variables, change_points, regions = self.shape_parts(counts)
        return variables, change_points + slabs, regions

    def is_nested(self, partition: Partition, variable: int = 0) -> bool:
        """Whether it is more than one grid, or would be with a cut of this variable."""
        if partition.is_nested or scope_of(variable):
            return True
        return self.by is not None or self.kinks.is_nested

    @lazy
    def _nesting(self) -> Nesting:
        assert self.members is not None
        return Nesting(self.axes, self.members, self.penalty, self.by, self.kinks)

    def counts_and_slabs(
        self, cuts: dict[int, list[int]], without: int | None = None
    ) -> tuple[dict[int, int], float]:
        """Each variable's number of cuts, and the code length of all the slabs."""
        counts, slabs = {}, 0.0
        for variable, own in cuts.items():
            if variable != without:
                counts[variable] = len(own)
                slabs += self.slab_length(variable, own)
        return counts, slabs

    def slab_length(self, variable: int, cuts: Sequence[int]) -> float:
        """The code length of the sizes of one variable's slabs."""
        if (length := self._slabs.get(key := (variable, *cuts))) is None:
            sizes = self.axes[variable].counts(cuts)
            length = self._slabs.put(key, self.penalty * sum(map(log2, sizes)))
        return length

    def size_length(self, n: Any) -> Any:
        """The code length of one slab's size, or of each in an array."""
        is_array = type(n) is np.ndarray
        return self.penalty * (np.log2(np.maximum(n, 1.0)) if is_array else log2(n))

    def grid_length(self, base: Partition, variable: int, count: int) -> float:
        """The three parts' sum with `count` cuts of a variable, less its slab sizes."""
        if self.is_nested(base, variable):
            return self._nesting.length_with(base, variable, count, self._grid_shape)
        counts, slabs = self.counts_and_slabs(base.cuts(), variable)
        if count:
            return slabs + sum(self.shape_parts(counts | {variable: count}))
        # The one slab of a variable that is not split is not encoded.
        return slabs + sum(self.shape_parts(counts)) - self.size_length(self.n)

    def shape_parts(self, counts: dict[int, int]) -> tuple[float, float, float]:
        """The same three parts without the slab sizes, from each variable's count."""
        key = tuple(counts.items())
        return self._shapes.get(key) or self._shapes.setdefault(
            key, self._shape(counts)
        )

    def _shape(self, counts: dict[int, int]) -> tuple[float, float, float]:
        n_regions = prod(count + 1 for count in counts.values())
        slabs = 0.0
        if self.kinks:
            kinks = self.kinks.cuts()
            slabs = sum(self.slab_length(v, kinks[v]) for v in kinks)
            counts = counts | {v: len(kinks[v]) for v in kinks}
        variables, change_points = self._grid_shape(counts, ())
        regions = self.penalty * n_regions * log2(n_regions)
        return variables, change_points + slabs, regions

    def _grid_shape(self, counts: dict[int, int], scope: Region) -> tuple[float, float]:
        """`split_variables`, and `change_points` less the sizes, for one grid."""
        n_split, change_points = len(counts), 0.0
        for variable, count in counts.items():
            change_points += log2(n_split + 1) + log2(count + 1)
            if (axis := self.axes[variable]).unordered:
                n_levels = len(dict(scope).get(variable, range(axis.n_levels)))
                change_points += log2_stirling(max(n_levels, count + 1), count + 1)
        n_candidates = max(len(self.axes) - (self.by is not None), 1)
        return self.penalty * n_split * log2(n_candidates), self.penalty * change_points

    def price(self, n: Any) -> Any:
        """The code length of one coefficient in a region of n observations."""
        return self.size_length(n) / 2

    def coefficients(self, n_params: int, n: Any) -> Any:
        """One region's share of `coefficients`. Its own dispersion counts as one."""
        return (n_params + self.dispersion.is_by_region) * self.price(n)

    def choice_length(self, n_varying: int, n_terms: int) -> float:
        """What `coefficients` adds for saying which of the terms vary."""
        return self.penalty * log2(comb(n_terms, n_varying))

    def misfit(self, deviance: Any, n: Any) -> Any:
        """What one region adds to the sum that `residuals` takes."""
        if self.dispersion.is_by_region:
            return n / 2 * np.log(np.maximum(deviance / n, self.least_variance))
        return deviance

    def residuals(self, misfit: Any) -> Any:
        """The part `residuals`, from the sum of the regions' misfits."""
        if self.dispersion.is_pooled and type(misfit) is float:
            return self.n / 2 * log(max(misfit / self.n, self.least_variance))
        if self.dispersion.is_pooled:
            return self.n / 2 * np.log(np.maximum(misfit / self.n, self.least_variance))
        return misfit / 2 if self.dispersion.is_fixed else misfit

    def scale(self, misfit: float) -> float:
        """The dispersion at which the criterion is locally a sum over regions."""
        if self.dispersion.is_pooled:
            return max(misfit / self.n, self.least_variance)
        return 1.0

    def weight(self, scale: float) -> float:
        """What a unit of misfit adds to that sum."""
        return 1.0 if self.dispersion.is_by_region else 1 / (2 * scale)

    def at_weight(self, weight: float) -> float:
        """With t the `weight`, a pooled `residuals` is the least of t D plus this."""
        return -self.n / 2 * (log(2 * weight) + 1)

    def region_cost(self, n: float, scale: float) -> Cost:
        """One region's share of that sum, given its deviance and coefficients."""
        price, floor = self.price(n), self.least_variance
        if self.dispersion.is_by_region:
            return lambda d, s: n / 2 * log(max(d / n, floor)) + (s + 1) * price
        return lambda d, s: d / (2 * scale) + s * price

    def code_length(
        self,
        partition: Partition,
        deviances: Sequence[float],
        n_params: Sequence[int],
        sizes: Sequence[float],
    ) -> CodeLength:
        """The five parts, given each region's deviance, coefficients and size."""
        coefficients = sum(map(self.coefficients, n_params, sizes))
        residuals = self.residuals(sum(map(self.misfit, deviances, sizes)))
        return CodeLength(
            *self.grid_parts(partition), float(coefficients), float(residuals)
        )


@cache
def log2_stirling(n_levels: int, n_groups: int) -> float:
    """log2 of the number of ways to put `n_levels` levels in `n_groups` groups."""
    onto = sum(
        (-1) ** i * comb(n_groups, i) * (n_groups - i) ** n_levels
        for i in range(n_groups)
    )
    return log2(onto // factorial(n_groups))
