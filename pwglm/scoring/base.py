"""What a search asks of a scorer and of a scanner, whether or not terms are shared.

`masks` give each region's own terms, as `Subsets` writes them. A joint model has one
more at the end, for the shared terms; and so one more `Solution`.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from pwglm.core.criterion import CodeLength
from pwglm.core.partition import ChangePoint, Partition, Region, mask_of
from pwglm.core.sample import Bools, Floats, Ints, Sample
from pwglm.core.scopes import WHOLE, Scope
from pwglm.scoring.frontier import Frontier
from pwglm.scoring.mesh import Mesh, coarse_mesh
from pwglm.scoring.passage import borders
from pwglm.scoring.problem import Problem, Settings


@dataclass(frozen=True)
class Selection:
    """Some jumps, with the best subset of terms in each of their regions."""

    jumps: Partition
    masks: tuple[int, ...]
    deviance: float
    code_length: CodeLength
    scale: float
    """D/n under a pooled dispersion, and otherwise 1."""
    is_proved: bool
    """Whether no other subsets can score lower."""


class Solution(NamedTuple):
    """Where a region's final fit starts."""

    rows: Ints
    nobs: float
    terms: tuple[int, ...]
    columns: list[int]
    """Those of the terms' design columns that are not aliased."""
    deviance: float
    linear: Floats | None


class Separable(Protocol):
    """A scorer whose regions stand alone, so that the criterion is a sum over them."""

    def frontiers(
        self, partition: Partition, thorough: bool = False
    ) -> list[Frontier] | None:
        """What each region costs, by its number of coefficients; None if infeasible."""

    def frontiers_of(
        self, regions: Sequence[Region], thorough: bool = False
    ) -> list[Frontier] | None:
        """The same for any regions."""


class BaseScorer(ABC):
    """The criterion of any partition of one problem, from real fits."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.criterion = problem.criterion
        self.axes = problem.axes
        self.most_regions = max(problem.sizes.sum() // problem.settings.min_size, 1)

    @property
    def separable(self) -> Separable | None:
        """The costs of single regions. A joint model has none.

        Dynamic programming and bisection's bounds need them, and are skipped without.
        """
        return None

    def cores(self) -> AbstractContextManager[None]:
        """Held during a search, to share the cores between our threads and BLAS's."""
        return nullcontext()

    @abstractmethod
    def score(self, partition: Partition) -> tuple[float, float]:
        """The criterion, inf if infeasible, and the dispersion that goes with it.

        It is the value of a real model, so never below `select`'s. It can be above,
        where the subsets came from a quick descent.
        """

    @abstractmethod
    def select(self, partition: Partition, complete: bool = False) -> Selection:
        """The best subsets of a feasible partition: exact, if there are few terms.

        `complete` fits every subset where that is needed to prove the minimum.
        """

    @abstractmethod
    def held_selection(self, partition: Partition, masks: Sequence[int]) -> Selection:
        """The criterion of a feasible partition, with the subsets held."""

    @abstractmethod
    def solutions(
        self, partition: Partition, masks: Sequence[int]
    ) -> list[Solution]: ...

    @abstractmethod
    def held_residuals(self, partition: Partition, masks: Sequence[int]) -> float:
        """The part `residuals`, with the subsets held."""

    def feasible_cuts(
        self, partition: Partition, point: ChangePoint
    ) -> tuple[int, int]:
        """The first and last cut to which an ordered change point can be moved."""
        problem, axis = self.problem, self.axes[point[0]]
        first, last, least = 0, axis.n_levels - 2, problem.settings.min_size
        both = borders(partition.add(point), point, self.axes, self.criterion.kinks)
        lefts = {}
        for reach in {border.reach for border in both}:
            rows = problem.rows(reach)
            lefts[reach] = np.bincount(
                axis.codes[rows], problem.sizes[rows], 1
            ).cumsum()
        for border in both:
            left = lefts[border.reach]
            if border.is_left:
                first = max(first, int(left.searchsorted(least)))
            else:
                last = min(last, int(left.searchsorted(left[-1] - least, "right")) - 1)
        return first, last


class BaseScanner(ABC):
    """Forecasts of the criterion at many places at once. They rank; scores decide."""

    def __init__(self, scorer: BaseScorer, resolution: int) -> None:
        """`resolution` is how many cuts of each variable a scan can afford to judge."""
        self.scorer, self.problem = scorer, scorer.problem
        self.criterion, self.axes = scorer.criterion, scorer.axes
        self.is_linear = self.problem.is_linear
        self.resolution = resolution

    @cached_property
    def mesh(self) -> Mesh:
        return coarse_mesh(self.problem, self.resolution)

    @property
    def is_exact(self) -> bool:
        """Whether `moves`, with the subsets held, gives the real deviance."""
        return self.is_linear and not self.problem.is_recoded

    def moves_exactly(self, partition: Partition, point: ChangePoint) -> bool:
        """The same for one change point, which may have others below it."""
        return self.is_exact

    def held_apart(self, partition: Partition) -> "BaseScanner | None":
        """One whose regions stand alone, with all that they share held at this fit.

        None if they stand alone already, or have kinks that run across them.
        """
        return None

    def is_sharp(self, variable: int) -> bool:
        """Whether `additions` tries every cut of a variable, on the real deviance."""
        if self.axes[variable].unordered:
            return self.is_exact
        n_cuts = self.mesh.lengths[self.mesh.places[variable]]
        return self.is_exact and n_cuts == self.axes[variable].n_levels - 1

    @abstractmethod
    def additions(
        self,
        base: Partition,
        scale: float,
        variable: int | None = None,
        scope: Scope = WHOLE,
    ) -> tuple[Mesh, Floats]:
        """The forecast for `base` plus each cut of the mesh, or of one variable.

        The cut runs across all the regions in a scope.
        """

    @abstractmethod
    def moves(
        self,
        partition: Partition,
        point: ChangePoint,
        cuts: Ints,
        scale: float,
        masks: Sequence[int] | None = None,
    ) -> tuple[Floats, Floats]:
        """The forecast with one change point moved to each cut, and its `residuals`.

        Each side is modelled around its present fit, so near the present place this is
        sharper than `additions`. The cuts lie between its neighbours. `masks` holds
        the subsets.
        """

    @abstractmethod
    def slabs(
        self,
        base: Partition,
        bins: Ints,
        members: Bools,
        scale: float,
        around: Partition | None = None,
        scope: Scope = WHOLE,
    ) -> Floats:
        """The (2, M) misfit and code length of slabs that each cross a scope of `base`.

        `bins` puts each row in a bin, and row m of `members` marks the bins of slab m.
        The length includes the slab's size, and is inf if a region would be too small.
        Whatever is shared is held at its fit in the partition `around`. Of any slabs
        that cover the bins, just one holds the first: it pays for all that they leave.
        """

    @abstractmethod
    def gradients(self, partition: Partition) -> Floats:
        """(p, n) Each row's whitened pull on the coefficients. First the residual.

        Where the partition is right, each has mean zero and unit variance over any set
        of observations. A row stands for as many as its frequency.
        """


def masks_of(
    sample: Sample,
    settings: Settings,
    own: Sequence[Sequence[int]],
    shared: Sequence[int],
) -> list[int]:
    """The masks for each region's own terms and the shared ones."""
    slots = [*own, shared] if settings.is_joint(sample) else own
    return [mask_of(terms) << (not sample.has_intercept) for terms in slots]
