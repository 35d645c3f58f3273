"""A smooth curve that was cut into pieces."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pwglm.core import switches
from pwglm.core.criterion import CodeLength
from pwglm.core.partition import Partition
from pwglm.core.sample import Floats, Ints, Sample, Term
from pwglm.core.scopes import scope_of
from pwglm.families.ranges import informative
from pwglm.frame.functions.bases import measured, ns
from pwglm.inference.refits import DECISIVE, Refits
from pwglm.model import Model
from pwglm.structure import Structure

_DFS = (24, 16, 12, 8, 6, 5, 4, 3, 2, 1)
_ROWS_PER_DF = 5
_FEWEST_KNOTS = 3  # taken from change points: one or two would mimic true kinks
_ROWS_PER_LEVEL = 10  # of an absorbed factor, below which whole levels are drawn
_WIDE = 10  # a variable that spans this ratio is also tried on the log scale
_SCALES: dict[str, Callable[[Floats], Floats]] = {
    "{}": np.asarray,
    "log({})": np.log,
    "log1p({})": np.log1p,
}


@dataclass(frozen=True)
class Curve:
    """A natural spline in place of one variable's change points."""

    variable: int
    scale: str
    df: int
    knots: tuple[float, ...]
    """If there are none, they are at quantiles."""
    code_length: CodeLength
    gain: float
    """How much lower than the model's its part `residuals` is."""

    def sentence(self, model: Model) -> str:
        name = model.frame.splits[self.variable].name
        is_awkward = name in model.frame.data and not name.isidentifier()
        argument = self.scale.format(f"`{name}`" if is_awkward else name)
        is_line = self.df == 1 and self.scale == "{}"
        term = "that term, a straight line," if is_line else "that term"
        points = "kinks" if self.variable in model.kinked else "change points"
        if self.variable in model.held.points:
            points = f"searched {points}"
        knots = ", ".join(f"{knot:.15g}" for knot in self.knots)
        shape = f"knots=c({knots})" if knots else self.df
        rest = _other_jumps(model, self.variable)
        advice = " as a shared term" * bool(model.settings.shared and rest)
        if name in model.frame.columns and self._could_kink(model):
            advice += f', or kinks="{name}" for lines that meet'
        return (
            f"The {points} of {name} may be a smooth curve cut into pieces, and "
            f"mark no event: in their place, ns({argument}, {shape}) describes the "
            f"data at least as briefly (MDL {self.code_length.total:.2f}, against "
            f"{model.code_length.total:.2f}). Consider adding {term} to the formula"
            f"{advice}."
        )

    def _could_kink(self, model: Model) -> bool:
        is_tried = self.variable in model.task.rulers
        return model.frame.sample.has_intercept and not is_tried


def find_curve(model: Model, variable: int, pieces: CodeLength) -> Curve | None:
    """The best spline, if it is as brief as the `pieces`."""
    sample, split = model.frame.sample, model.frame.splits[variable]
    if _without(model, variable) is None:
        return None
    n_others = _n_splines(model, variable)
    most = min((len(split.values) - 1) // 2, len(sample.y) // n_others // _ROWS_PER_DF)
    dfs = [df for df in _DFS if df <= most]
    if split.unordered or isinstance(split.values, pd.CategoricalIndex) or not dfs:
        return None
    if curve := _at_quantiles(model, variable, pieces, dfs):
        return curve
    # With many rows, change points follow the curve into a thin tail, which has no
    # quantile near. So the spline is also given their places for its knots.
    points = model.regions.shown_points[variable]
    if split.values.dtype.kind not in "iuf" or not _FEWEST_KNOTS <= len(points) < most:
        return None
    knots = tuple(float(split.label(point)) for point in points)
    found = _curves(model, variable, sample, pieces, "{}", [len(knots) + 1], knots)
    return next(found, None)


def _at_quantiles(
    model: Model, variable: int, pieces: CodeLength, dfs: list[int]
) -> Curve | None:
    """The best with the usual knots. Many rows are first screened on a few."""
    sample, split = model.frame.sample, model.frame.splits[variable]

    def best(
        sample: Sample, pieces: CodeLength, scales: list[str], dfs: list[int]
    ) -> Curve | None:
        found = (_curves(model, variable, sample, pieces, each, dfs) for each in scales)
        curves = (curve for each in found for curve in each)
        return min(curves, key=lambda curve: curve.code_length.total, default=None)

    scales = _scales(split.values)
    if len(sample.y) <= 2 * switches.CURVE_CHECK_ROWS:
        return best(sample, pieces, scales, dfs)
    part = sample.take(_some_rows(model))
    selection = Refits(model, part).select(model.structure) if len(part.y) else None
    if not selection or not (rough := best(part, selection.code_length, scales, dfs)):
        return None
    finer = next(df for df in dfs if df <= 2 * rough.df)  # more rows resolve more
    return best(sample, pieces, [rough.scale], sorted({finer, rough.df}, reverse=True))


def _n_splines(model: Model, variable: int) -> int:
    """Beside terms that are named as shared, the spline is shared too."""
    return 1 if model.settings.shared else _other_jumps(model, variable).n_regions


def _other_jumps(model: Model, variable: int) -> Partition:
    return Partition(jump for jump in model.jumps if int(jump[0]) != variable)


def _without(model: Model, variable: int) -> Structure | None:
    """Without a variable's searched change points; None if others are below them."""
    held = Structure.of_held(model.task.plan.limits.held, model.kinked)
    own = set(model.structure.anywhere_on(variable)) - set(held.change_points)
    rest = model.structure.without(own)
    needed = model.jumps.above(scope_of(v) for v, _ in rest.change_points)
    return rest if own.isdisjoint(needed) else None


def _scales(values: pd.Index) -> list[str]:
    if values.dtype.kind not in "iuf" or values[0] < 0:
        return ["{}"]
    if values[0] == 0:
        return ["{}", "log1p({})"] if values[-1] > _WIDE else ["{}"]
    return ["{}", "log({})"] if values[-1] / values[0] > _WIDE else ["{}"]


def _some_rows(model: Model) -> Ints:
    """The same share of each region, but enough of a small one to fit it."""
    random, share = (
        np.random.default_rng(0),
        switches.CURVE_CHECK_ROWS / len(model.frame.index),
    )
    if (sample := model.frame.sample).absorbed:
        rows = _whole_levels(sample, share, random)
        if len(rows):
            return rows[informative(model.options.family, sample.take(rows))]
    enough = 10 + 2 * len(model.frame.columns)
    sizes = [
        min(max(int(share * len(r.rows)), enough), len(r.rows))
        for r in model.region_fits
    ]
    return np.concatenate(
        [
            random.choice(region.rows, size, replace=False)
            for region, size in zip(model.region_fits, sizes, strict=True)
        ]
    )


def _whole_levels(sample: Sample, share: float, random: np.random.Generator) -> Ints:
    """The rows of a share of the levels, if that share of the rows would thin them."""
    codes = max(sample.absorbed, key=np.max)
    if (n_levels := int(codes.max()) + 1) * _ROWS_PER_LEVEL < switches.CURVE_CHECK_ROWS:
        return np.empty(0, np.intp)
    return np.flatnonzero((random.random(n_levels) < share)[codes])


def _curves(
    model: Model,
    variable: int,
    sample: Sample,
    pieces: CodeLength,
    scale: str,
    dfs: list[int],
    knots: tuple[float, ...] = (),
) -> Iterator[Curve]:
    rest = _without(model, variable)
    assert rest is not None
    # A change point is so dear that a spline is briefer than many a true step. So the
    # spline must also win with each priced at no more than it could gain by chance.
    # One kink, or a step so weak that only a test finds it, is all but a curve: there
    # the first is priced at nothing.
    is_faint = variable in model.task.rulers or model.options.level is not None
    n_priced = model.structure.size - rest.size - is_faint
    limit, shared = _within_regions(pieces) + DECISIVE * n_priced, model.settings.shared
    changes = {"shared": (*shared, len(sample.terms))} if shared else {}
    values = model.frame.splits[variable].values[sample.codes[variable]]
    x = _SCALES[scale](measured(values))
    for df in dfs:
        if (curved := _with_spline(sample, x, df, knots)) is None:
            continue
        refits = Refits(model, curved, **changes)
        if (selection := refits.select(rest)) is None:
            continue
        scanner, length = refits.scanner(rest.kinks, rest.jumps), selection.code_length
        kept = map(scanner.problem.subsets.terms_in, selection.masks)
        is_used = any(len(scanner.problem.sample.terms) - 1 in terms for terms in kept)
        if (
            is_used
            and length.total <= pieces.total
            and _within_regions(length) <= limit
        ):
            gain = model.code_length.residuals - length.residuals
            yield Curve(variable, scale, df, knots, length, gain)
        # A stiffer spline does no better than this one would if it cost nothing.
        price = (
            _n_splines(model, variable)
            * df
            * scanner.criterion.price(scanner.criterion.n)
        )
        if _within_regions(length) - price > limit:
            return


def _within_regions(length: CodeLength) -> float:
    return length.coefficients + length.residuals


def _with_spline(
    sample: Sample, x: Floats, df: int, knots: tuple[float, ...]
) -> Sample | None:
    try:
        basis = ns(x, knots=knots, _state={}) if knots else ns(x, df, _state={})
    except ValueError:  # ties put a knot on the boundary
        return None
    width = sample.X.shape[1]
    term = Term("spline", tuple(range(width, width + df)))
    X = np.vstack([sample.X.T, basis.to_numpy().T]).T
    return replace(sample, X=np.asfortranarray(X), terms=(*sample.terms, term))
