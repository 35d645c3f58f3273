"""How well each change point is located: its profile and its interval.

Selected terms suit the estimate, and so would shorten its interval. A place is
therefore accepted if it is with those terms, or with all of them.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pwglm.core.partition import ChangePoint
from pwglm.core.progress import pulse
from pwglm.core.scopes import scope_of
from pwglm.errors import InputError
from pwglm.frame.splits.spacing import are_consecutive
from pwglm.frame.splits.variable import SplitVariable
from pwglm.inference import jump_locations, kink_locations
from pwglm.inference.bounds import with_scopes
from pwglm.inference.coefficients import check_alpha
from pwglm.inference.jump_locations import JumpLine, JumpOverKinks, affordable
from pwglm.inference.kink_locations import KinkLine
from pwglm.model import Model
from pwglm.scoring import interruptible
from pwglm.structure import Structure

_FEWEST_PLACES = 10  # of a kink's profile


@dataclass(frozen=True)
class Interval:
    """A change point with the ends of its interval, in the data's own type."""

    variable: int
    estimate: object
    lower: object
    upper: object
    pieces: list[tuple]
    """The ends of each accepted stretch."""
    cut_off: str | None = None
    """The end that `min_size` set, and not the data: "lower", "upper" or "both"."""
    scaled_by: float = 1.0
    """What the ratio was divided by, beyond the dispersion."""
    shown: tuple[object, object, object] | None = None
    """A kink's estimate and ends, with the digits to print."""
    shown_pieces: list[tuple] | None = None


class _Lines:
    """Each change point's lines: one for the selected terms, and one for all."""

    def __init__(self, model: Model) -> None:
        self.model, self.structures = model, model.structures()
        structure, self.terms = model.structure, [model.masks]
        self.scanner = self.structures.searcher(structure.kinks, structure.jumps)
        varying = self.structures.varying(structure, model.masks)
        if (every := self.structures.all_terms(structure, varying)) != model.masks:
            self.terms.append(every)

    def line(self, point: ChangePoint, masks: Sequence[int] | None) -> JumpLine:
        if point in self.model.structure.over_kinks:
            return JumpOverKinks(self.model, self.structures, point, masks)
        return JumpLine(self.model, self.scanner, point, masks)

    def of_jump(self, point: ChangePoint) -> list[JumpLine]:
        return [self.line(point, masks) for masks in self.terms]

    def position(self, cut: ChangePoint) -> int:
        """That of the kink that makes a cut."""
        kinked = self.model.kinked
        return [c for c in self.model.regions.cuts if int(c[0]) in kinked].index(cut)

    def of_kink(self, cut: ChangePoint) -> list[KinkLine]:
        i = self.position(cut)
        return [KinkLine(self.model, self.structures, i, masks) for masks in self.terms]


def _profiled(model: Model, name: str) -> int:
    """The position of an ordered variable that is split."""
    variable = model.frame.split_position(name)
    if model.frame.splits[variable].unordered:
        raise InputError(
            f"`{name}` is an unordered factor: its groups have no location."
        )
    if variable not in model.points:
        split = ", ".join(model.regions.named_points()) or "none"
        raise InputError(
            f"`{name}` has no change point to profile. Split variables: {split}."
        )
    return variable


@interruptible()
def profile(model: Model, name: str) -> pd.DataFrame:
    variable, lines = _profiled(model, name), _Lines(model)
    of_cut, tables = _kink_profile if variable in model.kinked else _jump_profile, []
    for number, cut in enumerate(model.regions.cuts_on(variable), 1):
        locations, totals, is_exact = of_cut(lines, cut)
        table = pd.DataFrame(
            {
                "change_point": number,
                "location": locations,
                "mdl": totals,
                "delta": totals - model.code_length.total,
                "exact": is_exact,
            }
        )
        tables.append(with_scopes(model, table, [cut[0]] * len(table)))
    return pd.concat(tables, ignore_index=True)


def _jump_profile(lines: _Lines, point: ChangePoint) -> tuple:
    model, (variable, cut), line = lines.model, point, lines.line(point, None)
    totals = line.forecast(line.cuts)[0]
    is_kept = totals < np.inf
    if scope := scope_of(variable):  # only its own values
        codes = model.frame.sample.codes[variable][model.regions.rows_in(scope)]
        is_kept &= np.isin(line.cuts, np.append(codes, cut))
    cuts, totals = line.cuts[is_kept], totals[is_kept]
    is_exact = cuts == cut
    is_exact[np.argsort(totals, kind="stable")[: affordable(lines.scanner)]] = True
    totals[is_exact] = list(map(line.total, cuts[is_exact].tolist()))
    return model.frame.splits[variable].values[cuts], totals, is_exact


def _kink_profile(lines: _Lines, cut: ChangePoint) -> tuple:
    model, ruler = lines.model, lines.model.task.rulers[int(cut[0])]
    line = KinkLine(model, lines.structures, lines.position(cut), model.masks)
    places = np.unique([ruler.rounded(each) for each in _thinned(line, lines)])
    places = np.union1d(
        places[~np.isclose(places, line.place, 0, 1e-7 * np.ptp(places))], line.place
    )
    totals = np.array(
        [
            lines.structures.total(Structure(model.jumps, line.moved(each)))
            for each in places.tolist()
        ]
    )
    locations = [
        model.regions.value_of(cut) if each == line.place else ruler.point(each)
        for each in places[totals < np.inf]
    ]
    return locations, totals[totals < np.inf], True


def _thinned(line: KinkLine, lines: _Lines) -> np.ndarray:
    most = max(affordable(lines.scanner) // 10, _FEWEST_PLACES)
    return np.union1d(line.places[:: len(line.places) // most + 1], line.high)


def _span(ends: list[tuple]) -> tuple:
    return min(low for low, _ in ends), max(high for _, high in ends)


def _named(ends: set[str]) -> str | None:
    return "both" if len(ends) > 1 else next(iter(ends), None)


@interruptible()
def intervals(
    model: Model, alpha: float, *, only_found: bool = False
) -> list[Interval]:
    """An interval for each change point of an ordered variable.

    That of a given one is of the places that the data would accept for it.
    """
    alpha = check_alpha(alpha)
    cuts = _ordered(model, model.found_cuts if only_found else model.regions.cuts)
    if not cuts:
        return []
    lines, found = _Lines(model), []
    for i, cut in enumerate(cuts):
        pulse(f"interval {i + 1} of {len(cuts)}")
        of_kind = _of_kink if int(cut[0]) in model.kinked else _of_jump
        found.append(of_kind(lines, cut, alpha))
    return found


def _ordered(model: Model, cuts: Iterable[ChangePoint]) -> list[ChangePoint]:
    return [cut for cut in cuts if not model.frame.splits[cut[0]].unordered]


def _of_jump(lines: _Lines, cut: ChangePoint, alpha: float) -> Interval:
    model, critical = lines.model, jump_locations.critical_ratio(lines.model, alpha)
    variable, estimate, some = cut[0], model.regions.value_of(cut), lines.of_jump(cut)
    first, last = _span([line.accepted(critical) for line in some])
    split = model.frame.splits[variable]
    lower, upper = jump_ends(split, first, last)
    runs = jump_locations.stretches(some, first, last, critical)
    pieces = [tuple(jump_ends(split, *run)) for run in runs]
    ends = {end for line in some for end in line.cut_off(first, last, critical)}
    return Interval(
        variable, estimate, lower, upper, pieces, _named(ends), some[0].scale.extra
    )


@interruptible()
def shares_in_doubt(model: Model, alpha: float) -> dict[ChangePoint, float]:
    """For each found jump, the share of the rows it divides that its interval spans.

    It goes by forecasts, since a long interval's real fits cost more than a search.
    """
    cuts = _ordered(
        model, (c for c in model.found_cuts if int(c[0]) not in model.kinked)
    )
    if not cuts:
        return {}
    lines, critical = _Lines(model), jump_locations.critical_ratio(model, alpha)
    sample, shares = model.frame.sample, {}
    counts = model.settings.counts(sample)
    for i, cut in enumerate(cuts):
        pulse(f"interval {i + 1} of {len(cuts)}")
        some, rows = lines.of_jump(cut), model.regions.rows_in(scope_of(cut[0]))
        first, last = _span([line.roughly_accepted(critical) for line in some])
        sizes = np.bincount(sample.codes[cut[0]][rows], counts[rows])
        divided = sizes[some[0].cuts[0] : some[0].cuts[-1] + 2]
        shares[cut] = float(sizes[first + 1 : last + 1].sum() / divided.sum())
    return shares


def jump_ends(split: SplitVariable, first: int, last: int) -> list:
    """The values that these cuts span. Each stands for all places short of the next."""
    is_final = are_consecutive(split.values, last)
    return split.decode([first, last if is_final else last + 1])


def _of_kink(lines: _Lines, cut: ChangePoint, alpha: float) -> Interval:
    model, critical = lines.model, kink_locations.critical_ratio(lines.model, alpha)
    variable, regions = cut[0], model.regions
    ruler, some = model.task.rulers[int(variable)], lines.of_kink(cut)
    low, high = _span([line.accepted(critical) for line in some])
    at_ends = {"lower": low == some[0].low, "upper": high == some[0].high}
    runs = kink_locations.stretches(some, low, high, critical)
    return Interval(
        variable,
        regions.value_of(cut),
        ruler.point(low),
        ruler.point(high),
        [tuple(map(ruler.point, run)) for run in runs],
        _named({end for end in at_ends if at_ends[end]}),
        some[0].scale.extra,
        (regions.value_of(cut, shown=True), ruler.shown(low), ruler.shown(high)),
        [tuple(map(ruler.shown, run)) for run in runs],
    )


def interval_table(model: Model, alpha: float) -> pd.DataFrame:
    found, splits = intervals(model, alpha), model.frame.splits
    rows = [(splits[i.variable].name, i.estimate, i.lower, i.upper) for i in found]
    table = pd.DataFrame(rows, columns=["variable", "estimate", "lower", "upper"])
    table["pieces"] = pd.Series([interval.pieces for interval in found], dtype=object)
    table = with_scopes(model, table, [interval.variable for interval in found])
    if model.held.splits:
        table["given"] = list(map(model.is_given, _ordered(model, model.regions.cuts)))
    table.attrs["cut_off"] = [interval.cut_off for interval in found]
    return table


@interruptible()
def likelihood_ratios(
    model: Model, name: str, alpha: float
) -> tuple[list[pd.DataFrame], float]:
    """What `intervals` inverts, for each change point, and the critical value.

    A table is indexed by cut, or for a kink by its place in the design's units. It has
    the `ratio`, whether that is `exact`, and whether it is `inside` the interval.
    """
    variable, lines, tables = _profiled(model, name), _Lines(model), []
    if variable in model.kinked:
        critical = kink_locations.critical_ratio(model, alpha)
        kinks = map(lines.of_kink, model.regions.cuts_on(variable))
        return [_kink_ratios(some, lines, critical) for some in kinks], critical
    critical = jump_locations.critical_ratio(model, alpha)
    for cut in model.regions.cuts_on(variable):
        some = lines.of_jump(cut)
        first, last = _span([line.accepted(critical) for line in some])
        tables.append(jump_locations.ratio_table(some, first, last, critical))
    return tables, critical


def _kink_ratios(some: list[KinkLine], lines: _Lines, critical: float) -> pd.DataFrame:
    low, high = _span([line.accepted(critical) for line in some])
    close = np.linspace(low, high, 2 * _FEWEST_PLACES + 1)
    if some[0].line.is_discrete:
        close = np.append(low, some[0].line.mesh(low, high, len(close)))
    places = np.union1d(_thinned(some[0], lines), [*close, some[0].place])
    ratios = [min(line.ratio(place) for line in some) for place in places.tolist()]
    inside = (low <= places) & (places <= high)
    return pd.DataFrame(
        {"ratio": ratios, "exact": True, "inside": inside}, index=places
    )
