"""How well a jump is located: Hansen's (2000) likelihood ratio."""

from collections.abc import Sequence
from functools import cached_property
from math import expm1, inf, log, log1p, sqrt

import numpy as np
import pandas as pd

from pwglm.core import switches
from pwglm.core.partition import ChangePoint, Partition
from pwglm.core.sample import Floats, Ints
from pwglm.core.scopes import scope_of
from pwglm.inference.inflation import of_jump
from pwglm.inference.ratios import RatioScale, quadratic_slack, ratio_df
from pwglm.model import Model
from pwglm.scoring import BaseScanner, BaseScorer
from pwglm.structure import Structures
from pwglm.structure.scoped_steps import Forecaster

_CHUNK = 20_000  # cuts in one scan, which bounds its memory
_COARSE = 1000
_BEYOND = 5  # places either side of min_size's bound that show if it cuts an interval
_MOST_DOUBTFUL = 300  # places inside an interval that get a real fit
_EXACT_SECONDS = 10.0  # a forecast from the sizes, not a clock: results are repeatable


def critical_ratio(model: Model, alpha: float) -> float:
    """Hansen's is a quantile of a chi-square on 2 degrees of freedom, for each side.

    With an estimated scale, F's takes its place.
    """
    square, df = -2 * log(1 - sqrt(1 - alpha)), ratio_df(model)
    return square if df == inf else df * expm1(square / df)


def affordable(scanner: BaseScanner) -> int:
    """How many places can be scored exactly."""
    problem = scanner.problem
    n_fits = (
        1 if scanner.is_linear else 5 * (3 + len(problem.subsets.selectable) ** 2 / 2)
    )
    return max(int(_EXACT_SECONDS / (2e-4 + 2e-8 * n_fits * problem.n_rows)), 5)


class JumpLine:
    """The places that one jump can take, with the others and some terms held."""

    def __init__(
        self,
        model: Model,
        scanner: BaseScanner,
        point: ChangePoint,
        masks: Sequence[int] | None,
    ) -> None:
        """With no `masks`, each place selects its terms, and only forecasts serve."""
        self.model, self.scanner, self.point, self.masks = model, scanner, point, masks
        variable, cut = point
        side = model.regions.sides_of(scope_of(variable)).get(int(variable))
        codes = side.slab if side else range(scanner.axes[variable].n_levels)
        assert isinstance(codes, range)
        bounds = [codes.start - 1, *model.jumps.cuts()[variable], codes.stop - 1]
        at = bounds.index(cut)
        self.cuts = np.arange(bounds[at - 1] + 1, bounds[at + 1])
        self._known: dict[int, float] = {}
        self._rough = np.full(len(self.cuts), np.nan)
        self.centre = cut
        """The place that ratios are measured from."""

    @property
    def is_exact(self) -> bool:
        """Whether its forecasts are what real fits would give."""
        return self.scanner.moves_exactly(self.model.jumps, self.point)

    def _scorer_of(self, moved: Partition) -> BaseScorer:
        return self.scanner.scorer

    def total(self, cut: int) -> float:
        """The criterion, with the terms selected afresh."""
        moved = self.model.jumps.move(self.point, cut)
        return self._scorer_of(moved).select(moved).code_length.total

    @cached_property
    def scale(self) -> RatioScale:
        return RatioScale.of(self.model, of_jump(self.model, self.point))

    def residuals(self, cut: int) -> float:
        """The part `residuals`, from real fits."""
        assert self.masks is not None
        if cut not in self._known:
            moved = self.model.jumps.move(self.point, int(cut))
            self._known[cut] = self._scorer_of(moved).held_residuals(moved, self.masks)
        return self._known[cut]

    def forecast(self, cuts: Ints) -> tuple[Floats, Floats]:
        """The criterion and its part `residuals`; inf where infeasible."""
        scale = self.scanner.criterion.scale(self.model.deviance)
        jumps = self.model.jumps
        parts = [
            self.scanner.moves(
                jumps, self.point, cuts[i : i + _CHUNK], scale, self.masks
            )
            for i in range(0, len(cuts), _CHUNK)
        ]
        totals, residuals = map(np.concatenate, zip(*parts, strict=True))
        return totals, np.where(totals < np.inf, residuals, np.inf)

    def rough(self, cuts: Ints) -> Floats:
        """The forecast `residuals`. Each cut's is made once."""
        at = cuts - self.cuts[0]
        if (is_new := np.isnan(self._rough[at])).any():
            self._rough[at[is_new]] = self.forecast(cuts[is_new])[1]
        return self._rough[at]

    def spaced(self) -> Ints:
        """Evenly spaced cuts, with the estimate and the last among them."""
        stride = len(self.cuts) // _COARSE + 1
        even = self.cuts[(self.point[1] - self.cuts[0]) % stride :: stride]
        return np.union1d(even, self.cuts[[0, -1]])

    def around(self, cut: int, reach: int) -> Ints:
        at = cut - self.cuts[0]
        return self.cuts[max(at - reach, 0) : at + reach + 1]

    def ratio(self, cut: int) -> float:
        return self.scale.ratio(self.residuals(cut) - self.residuals(self.centre))

    def _slack(self) -> float:
        """By what factor a forecast may overstate a likelihood ratio."""
        if self.is_exact:
            return 1.01
        least = 1.5 if self.model.settings.is_joint(self.model.frame.sample) else 1
        return least + quadratic_slack(self.model)

    def accepted(self, critical: float) -> tuple[int, int]:
        """The outermost cuts within the critical value.

        Forecasts rule out the distant places, and real fits test the rest from the
        outside in.
        """
        cuts, centre, reach = self.cuts, self.point[1], 2 * self.scale.rise(critical)
        if len(cuts) > switches.INTERVAL_CUTS:
            coarse = np.union1d(self.spaced(), self.around(centre, 2 * _COARSE))
            rough = self.rough(coarse)
            near = np.flatnonzero(
                (rough <= rough.min() + 4 * reach) | (coarse == centre)
            )
            cuts = np.arange(
                coarse[max(near[0] - 1, 0)], coarse[: near[-1] + 2][-1] + 1
            )
        forecasts = self.rough(cuts)
        if self.model.is_given(self.point):  # it need not be anywhere near the best
            centre = min(centre, int(cuts[forecasts.argmin()]), key=self.residuals)
        self.centre, gaps = centre, 2 * (forecasts - forecasts[cuts == centre])
        plausible = cuts[gaps <= self._slack() * reach]

        def outermost(places: Ints) -> int:
            return next(
                (c for c in places.tolist() if self.ratio(c) <= critical), centre
            )

        return outermost(plausible[plausible < centre]), outermost(
            plausible[plausible > centre][::-1]
        )

    def roughly_accepted(self, critical: float) -> tuple[int, int]:
        """The same from forecasts alone, among evenly spaced cuts."""
        cuts = self.spaced()
        forecasts, is_centre = self.rough(cuts), cuts == self.centre
        ratios = self.scale.ratio(forecasts - forecasts[is_centre])
        inside = cuts[is_centre | (ratios <= critical)]
        return int(inside[0]), int(inside[-1])

    def cut_off(self, first: int, last: int, critical: float) -> list[str]:
        """The ends beyond which a place would be accepted, if `min_size` allowed it."""
        model, scanner, cuts = self.model, self.scanner, self.cuts
        low, high = scanner.scorer.feasible_cuts(model.jumps, self.point)
        assert self.masks is not None
        subsets, terms = scanner.problem.subsets, scanner.problem.sample.terms
        fewest = [
            sum(len(terms[t].columns) for t in subsets.terms_in(mask))
            + model.settings.dispersion.is_by_region
            for mask in self.masks[: model.jumps.n_regions]
        ]

        def is_accepted(cut: int) -> bool:
            sizes = scanner.problem.counts_of(model.jumps.move(self.point, cut))
            return bool((sizes > fewest).all()) and self.ratio(cut) <= critical

        return [
            end
            for end, gap, forbidden in (
                ("lower", first - low, cuts[cuts < low][::-1]),
                ("upper", high - last, cuts[cuts > high]),
            )
            if gap < _BEYOND and any(map(is_accepted, forbidden[:_BEYOND].tolist()))
        ]


class JumpOverKinks(JumpLine):
    """A jump that makes the scope of some kinks, so that each place has its design."""

    def __init__(
        self,
        model: Model,
        structures: Structures,
        point: ChangePoint,
        masks: Sequence[int] | None,
    ) -> None:
        scanner = structures.scanner(model.structure.kinks, model.jumps)
        super().__init__(model, scanner, point, masks)
        self._structures = structures
        self._forecaster = Forecaster(structures, model.structure)

    @property
    def is_exact(self) -> bool:
        return False

    def _scorer_of(self, moved: Partition) -> BaseScorer:
        return self._structures.scanner(self.model.structure.kinks, moved).scorer

    def forecast(self, cuts: Ints) -> tuple[Floats, Floats]:
        """The larger model's, made right at the estimate."""
        here, every = self.point[1], np.union1d(cuts, [self.point[1]])
        totals, residuals = self._forecaster.moves(self.point, every)
        length, at = self.model.code_length, every.searchsorted(here)
        real = length.residuals if self.masks is None else self.residuals(here)
        totals += length.total - totals[at]
        residuals = np.where(totals < np.inf, residuals + real - residuals[at], np.inf)
        return totals[every.searchsorted(cuts)], residuals[every.searchsorted(cuts)]


def stretches(
    lines: Sequence[JumpLine], first: int, last: int, critical: float
) -> list[tuple[int, int]]:
    """The first and last cut of each run that some line accepts, between those two.

    Real fits decide the places whose forecasts are nearest to the critical value.
    """
    cuts, scanner = np.arange(first, last + 1), lines[0].scanner
    ratios = _forecast_ratios(lines, cuts)
    if not lines[0].is_exact:
        count = min(affordable(scanner), _MOST_DOUBTFUL)
        distances = np.abs(np.log1p(ratios.clip(0)) - log1p(critical))
        for i in np.argsort(distances, kind="stable")[:count]:
            is_accepted = any(line.ratio(int(cuts[i])) <= critical for line in lines)
            ratios[i] = 0 if is_accepted else inf
    is_inside = (ratios <= critical) | np.isin(cuts, [first, last])
    edges = np.flatnonzero(np.diff(np.r_[False, is_inside, False])) + first
    return list(zip(edges[::2].tolist(), (edges[1::2] - 1).tolist(), strict=True))


def _forecast_ratios(lines: Sequence[JumpLine], cuts: Ints) -> Floats:
    forecasts = [
        line.scale.ratio(line.rough(cuts) - line.residuals(line.centre))
        for line in lines
    ]
    return np.min(forecasts, axis=0)


def ratio_table(
    lines: Sequence[JumpLine], first: int, last: int, critical: float
) -> pd.DataFrame:
    """The least of some lines' ratios, at as many cuts as a picture needs."""
    centre, scanner = lines[0].point[1], lines[0].scanner
    ends = [lines[0].around(end, _COARSE // 20) for end in (first, last)]
    cuts = np.union1d(lines[0].spaced(), np.concatenate(ends))
    ratios = _forecast_ratios(lines, cuts)
    is_kept = (ratios < np.inf) | np.isin(cuts, [first, centre, last])
    cuts, ratios = cuts[is_kept], ratios[is_kept]
    inside = (first <= cuts) & (cuts <= last)
    # No forecast may put a rejected place under the critical value.
    is_exact = (~inside & (ratios <= critical)) | (cuts == centre)
    if not lines[0].is_exact:
        is_exact |= np.isin(cuts, [first - 1, first, last, last + 1])
    if not lines[0].is_exact and scanner.problem.n_rows <= switches.EXACT_PROFILE_ROWS:
        n_lines = len(lines) * lines[0].model.structure.size
        count = affordable(scanner) // (2 * n_lines)
        is_exact[np.argsort(ratios, kind="stable")[:count]] = True
    ratios[is_exact] = [
        min(line.ratio(cut) for line in lines) for cut in cuts[is_exact].tolist()
    ]
    return pd.DataFrame(
        {"ratio": ratios, "exact": is_exact | lines[0].is_exact, "inside": inside},
        index=cuts,
    )
