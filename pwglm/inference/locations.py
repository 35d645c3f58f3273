"""How well each change point is located: its profile and its interval."""

from dataclasses import dataclass
from math import log, sqrt

import numpy as np
import pandas as pd

from pwglm.core.partition import ChangePoint
from pwglm.core.sample import Floats, Ints
from pwglm.errors import InputError
from pwglm.inference.coefficients import check_alpha
from pwglm.inference.refits import region_sizes
from pwglm.model import Model
from pwglm.scoring import BaseScanner, interruptible

_CHUNK = 20_000  # cuts in one scan, which bounds its memory
_COARSE = 1000
_BEYOND = 5  # places either side of min_size's bound that show if it cuts an interval
_EXACT_SECONDS = 10.0  # a forecast from the sizes, not a clock: results are repeatable


class _Line:
    """The places that one change point can take while the others are held."""

    def __init__(self, model: Model, scanner: BaseScanner, point: ChangePoint) -> None:
        self.model, self.scanner, self.point = model, scanner, point
        variable, cut = point
        bounds = [
            -1,
            *model.partition.cuts()[variable],
            scanner.axes[variable].n_levels - 1,
        ]
        at = bounds.index(cut)
        self.cuts = np.arange(bounds[at - 1] + 1, bounds[at + 1])

    def residuals(self, cut: int) -> float:
        """The part `residuals` from real fits, each region keeping its terms."""
        moved = self.model.partition.move(self.point, int(cut))
        return self.scanner.scorer.held_residuals(moved, self.model.masks)

    def forecast(
        self, cuts: Ints, masks: list[int] | None = None
    ) -> tuple[Floats, Floats]:
        """The criterion and its part `residuals`; inf where infeasible."""
        scale = self.scanner.criterion.scale(self.model.deviance)
        parts = [
            self.scanner.moves(
                self.model.partition, self.point, cuts[i : i + _CHUNK], scale, masks
            )
            for i in range(0, len(cuts), _CHUNK)
        ]
        totals, residuals = map(np.concatenate, zip(*parts, strict=True))
        return totals, np.where(totals < np.inf, residuals, np.inf)


def _profiled(model: Model, name: str) -> int:
    """The position of an ordered variable that is split."""
    variable = model.frame.split_position(name)
    if model.frame.splits[variable].unordered:
        raise InputError(
            f"`{name}` is an unordered factor: its groups have no location."
        )
    if variable not in model.points:
        split = ", ".join(model.frame.splits[v].name for v in model.points) or "none"
        raise InputError(
            f"`{name}` has no change point to profile. Split variables: {split}."
        )
    return variable


@interruptible()
def profile(model: Model, name: str) -> pd.DataFrame:
    variable = _profiled(model, name)
    scanner, tables = model.scanner(), []
    for number, cut in enumerate(model.partition.cuts()[variable], 1):
        line = _Line(model, scanner, (variable, cut))
        cuts, n_exact = line.cuts, _affordable(scanner)
        totals = line.forecast(cuts)[0]
        cuts, totals = cuts[totals < np.inf], totals[totals < np.inf]
        is_exact = np.zeros(len(cuts), dtype=bool)
        is_exact[np.argsort(totals)[:n_exact]] = True
        is_exact[cuts == cut] = True
        for i in np.flatnonzero(is_exact):
            moved = model.partition.move(line.point, int(cuts[i]))
            totals[i] = scanner.scorer.select(moved).code_length.total
        table = {
            "change_point": number,
            "location": model.frame.splits[variable].values[cuts],
            "mdl": totals,
            "delta": totals - model.code_length.total,
            "exact": is_exact,
        }
        tables.append(pd.DataFrame(table))
    return pd.concat(tables, ignore_index=True)


def _affordable(scanner: BaseScanner) -> int:
    """How many places can be scored exactly."""
    problem = scanner.problem
    n_fits = (
        1 if scanner.is_linear else 5 * (3 + len(problem.subsets.selectable) ** 2 / 2)
    )
    return max(int(_EXACT_SECONDS / (2e-4 + 2e-8 * n_fits * problem.n_rows)), 5)


@dataclass(frozen=True)
class Interval:
    """A change point with the ends of its interval, in the data's own type."""

    variable: int
    estimate: object
    lower: object
    upper: object
    cut_off: str | None = None
    """The end that `min_size` set, and not the data: "lower", "upper" or "both"."""


@interruptible()
def intervals(model: Model, alpha: float) -> list[Interval]:
    """An interval for each change point of an ordered variable."""
    critical = -2 * log(1 - sqrt(1 - check_alpha(alpha)))
    found, scanner = [], model.scanner()
    for variable, cuts in model.partition.cuts().items():
        split = model.frame.splits[variable]
        if split.unordered:
            continue
        for cut, estimate in zip(cuts, model.points[variable], strict=True):
            line = _Line(model, scanner, (variable, cut))
            first, last, limit = _accepted(line, critical)
            lower, upper = split.decode([first, last + 1])
            cut_off = _cut_off(line, first, last, limit)
            found.append(Interval(variable, estimate, lower, upper, cut_off))
    return found


def interval_table(model: Model, alpha: float) -> pd.DataFrame:
    found, splits = intervals(model, alpha), model.frame.splits
    rows = [(splits[i.variable].name, i.estimate, i.lower, i.upper) for i in found]
    table = pd.DataFrame(rows, columns=["variable", "estimate", "lower", "upper"])
    table.attrs["cut_off"] = [interval.cut_off for interval in found]
    return table


def _slack(model: Model) -> float:
    """By what factor a forecast may overstate a likelihood ratio.

    A quadratic's error shrinks as the regions grow. This is no bound, but a generous
    envelope: 33 for a region of 100 observations, and 2 for one of 10,000. Too much
    slack costs only fits; too little would cut an interval short.
    """
    if model.options.family.is_linear:
        return 1.01
    return 1 + 1000 / min(region.nobs for region in model.regions) ** 0.75


def _accepted(line: _Line, critical: float) -> tuple[int, int, float]:
    """The outermost cuts within the critical value, and the `residuals` that it allows.

    Each region keeps its selected terms. Forecasts rule out the distant places, and
    real fits test the rest from the outside in.
    """
    model, centre = line.model, line.point[1]
    masks, residuals = model.masks, line.residuals
    is_given = model.search.method == "fixed"
    cuts = line.cuts
    if len(cuts) > _CHUNK:
        coarse = np.union1d(cuts[:: len(cuts) // _COARSE], [centre, cuts[-1]])
        rough = line.forecast(coarse, masks)[1]
        near = np.flatnonzero(
            (rough <= rough.min() + 4 * critical) | (coarse == centre)
        )
        cuts = np.arange(coarse[max(near[0] - 1, 0)], coarse[: near[-1] + 2][-1] + 1)
    forecasts = line.forecast(cuts, masks)[1]
    if is_given:  # a given change point need not be anywhere near the best
        centre = min(centre, int(cuts[forecasts.argmin()]), key=residuals)
    slack = _slack(model) * critical
    plausible = cuts[2 * (forecasts - forecasts[cuts == centre]) <= slack].tolist()
    limit = residuals(centre) + critical / 2

    def outermost(places: list[int]) -> int:
        return next((cut for cut in places if residuals(cut) <= limit), centre)

    below, above = (
        [c for c in plausible if c < centre],
        [c for c in plausible if c > centre],
    )
    return outermost(below), outermost(above[::-1]), limit


def _cut_off(line: _Line, first: int, last: int, limit: float) -> str | None:
    """The ends beyond which a place would be accepted, if `min_size` allowed it."""
    model, scanner, cuts = line.model, line.scanner, line.cuts
    low, high = scanner.scorer.feasible_cuts(model.partition, line.point)
    fewest = model.n_params + (model.settings.dispersion == "region")

    def is_accepted(cut: int) -> bool:
        sizes = region_sizes(scanner, model.partition.move(line.point, cut))
        return bool((sizes > fewest).all()) and line.residuals(cut) <= limit

    ends = [
        end
        for end, gap, forbidden in (
            ("lower", first - low, cuts[cuts < low][::-1]),
            ("upper", high - last, cuts[cuts > high]),
        )
        if gap < _BEYOND and any(map(is_accepted, forbidden[:_BEYOND].tolist()))
    ]
    return "both" if ends[1:] else next(iter(ends), None)


@interruptible()
def likelihood_ratios(
    model: Model, name: str, alpha: float
) -> tuple[list[pd.DataFrame], float]:
    """What `intervals` inverts, for each change point, and the critical value.

    A table is indexed by cut, and has the `ratio`, whether that is `exact`, and whether
    the cut is `inside` the interval. It has only as many places as a picture needs.
    """
    variable, scanner = _profiled(model, name), model.scanner()
    critical = -2 * log(1 - sqrt(1 - alpha))
    cuts = model.partition.cuts()[variable]
    lines = (_Line(model, scanner, (variable, cut)) for cut in cuts)
    return [_ratios(line, critical) for line in lines], critical


def _ratios(line: _Line, critical: float) -> pd.DataFrame:
    model, scanner, centre = line.model, line.scanner, line.point[1]
    masks, residuals = model.masks, line.residuals
    first, last = _accepted(line, critical)[:2]
    needed, cuts = [first - 1, first, centre, last, last + 1], line.cuts
    is_near = (abs(cuts - first) <= _COARSE // 20) | (abs(cuts - last) <= _COARSE // 20)
    on_grid = (cuts - centre) % (len(cuts) // _COARSE + 1) == 0
    cuts = cuts[on_grid | is_near]
    values = line.forecast(cuts, masks)[1]
    is_kept = (values < np.inf) | np.isin(cuts, [first, centre, last])
    cuts, values = cuts[is_kept], values[is_kept]
    origin = residuals(centre)
    if model.search.method == "fixed":
        origin = min(origin, residuals(cuts[values.argmin()]))
    inside = (first <= cuts) & (cuts <= last)
    # No forecast may put a rejected place under the critical value.
    is_exact = np.isin(cuts, needed) | (~inside & (2 * (values - origin) <= critical))
    n_exact = _affordable(scanner) // (2 * len(model.partition))
    is_exact[np.argsort(values)[:n_exact]] = True
    values[is_exact] = [residuals(cut) for cut in cuts[is_exact]]
    table = {"ratio": 2 * (values - origin), "exact": is_exact, "inside": inside}
    return pd.DataFrame(table, index=cuts)
