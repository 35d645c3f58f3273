"""The coefficient tables: one for each region, or all side by side."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np
import pandas as pd

from pwglm.core.lists import first_of
from pwglm.core.sample import INTERCEPT
from pwglm.families import inverse_link
from pwglm.fitting import RegionFit
from pwglm.inference.coefficients import shown_columns
from pwglm.inference.shown import change_name, zero_regions
from pwglm.model import Model
from pwglm.report import facts, folding, numerals
from pwglm.report.numerals import aligned, decimals, number, p_value, stars
from pwglm.report.table import Column, Table, words
from pwglm.report.text import counted, level

SHARED_TITLE = "Shared by all regions"
FLAGS = {
    "(F)": "Separated: the estimates are Firth's.",
    "(S)": "Separated: the estimates are on their way to infinity.",
}


@dataclass(frozen=True, eq=False)
class CoefficientTables:
    model: Model
    estimates: pd.DataFrame
    """The result of `tidy`."""
    digits: int
    alpha: float
    ratio: str | None
    """What the estimates are ratios of, if they are exponentiated."""
    folded: folding.Folding

    @cached_property
    def lines(self) -> pd.DataFrame:
        return self.folded.lines(self.estimates)

    def by_region(self) -> Iterator[Table]:
        yield from self.shared()
        for r, region in enumerate(self.model.region_fits):
            rows = self.lines[self.lines["region"] == r + 1]
            notes = list(self._remarks(r, region))
            title = f"Region {r + 1}: {self.model.regions.rules[r]}"
            columns = self._columns(rows) if len(rows) else []
            yield Table(f"{title} ({facts.size(self.model, r)})", columns, notes)
        if len(self.estimates):
            never = never_used(self.model, shared_terms(self.model))
            never *= bool(self.model.structure.size)
            yield Table("", [], never + self.legend())

    def side_by_side(self) -> Iterator[Table]:
        yield from self.shared()
        model, shared = self.model, shared_columns(self.model)
        names = [name for name in shown_columns(model) if name not in shared]
        used = set(self.estimates["term"])
        terms = self.folded.names(name for name in names if name in used)
        explained = {model.frame.columns[c] for c in model.confounded}
        explained |= set(map(change_name, explained))
        if model.options.family.is_cox:
            explained.add(INTERCEPT)
        never = [name for name in names if name not in used | explained]
        columns = [words("", [line for term in terms for line in (term, "")])]
        columns += [self._stacked(r, terms) for r in range(len(model.regions))]
        notes = [f"In no region: {', '.join(never)}."] if never else []
        notes += [
            f"Aliased in region {r}: {', '.join(names)}."
            for r in range(1, len(model.regions) + 1)
            if (names := _aliased(model, r - 1, _own_terms(model)))
        ]
        notes += predictions(model, len(model.regions))
        flags = {flag_of(region) for region in model.region_fits}
        notes += [f"{flag} {FLAGS[flag]}" for flag in FLAGS if flag in flags]
        title = "Estimates (standard errors); a blank is a dropped term"
        if self.ratio:
            intervals = f"[{level(self.alpha)} intervals]"
            title = f"{self.ratio.capitalize()} ratios {intervals}"
            title += "; a blank is a dropped term"
        title *= bool(terms or not shared)
        yield Table(title, columns if terms else [], notes + self.legend(), True)

    def shared(self, most: int | None = None) -> Iterator[Table]:
        model, rows = self.model, self.lines[self.lines["region"] == 0]
        if not (terms := shared_terms(model)):
            return
        shown = rows.iloc[:most]
        columns = self._columns(shown) if len(shown) else []
        notes = list(_missing(model, 0, terms))
        if more := rows["n_folded"].iloc[len(shown) :].clip(lower=1).sum():
            notes.insert(0, f"And {counted(more, 'more column')}.")
        yield Table(SHARED_TITLE, columns, notes)

    def _columns(self, rows: pd.DataFrame) -> list[Column]:
        digits, letter = self.digits, "t" if self.model.has_t_tests else "z"
        headers = {"estimate": "Estimate", "std_error": "Std. Error"}
        if self.ratio:
            headers = {
                "estimate": f"{self.ratio.capitalize()} ratio",
                "conf_low": f"{50 * self.alpha:.10g}%",
                "conf_high": level(self.alpha / 2),
            }
        places, p_values = min(max(digits - 2, 1), 5), rows["p_value"]
        cells = aligned([rows[name] for name in headers], digits)
        statistics = [decimals(t, places) for t in rows["statistic"]]
        tails = [p_value(p, digits) for p in p_values]
        for k in np.flatnonzero(rows["n_folded"]):
            for column in cells:
                column[k] = ""
            cells[0][k] = counted(rows["n_folded"].iloc[k], "column")
            statistics[k] = f"{'F' if letter == 't' else 'Chisq'} = {statistics[k]}"
            if np.isnan(p_values.iloc[k]):
                statistics[k] = tails[k] = ""
        return [
            words("", rows["term"]),
            *map(Column, headers.values(), cells),
            Column(f"{letter} value", statistics),
            Column(f"Pr(>|{letter}|)", tails, marks=list(map(stars, p_values))),
        ]

    def _stacked(self, r: int, terms: list[str]) -> Column:
        cells, marks = dict.fromkeys(terms, ("", "")), dict.fromkeys(terms, ("", ""))
        for row in self.lines[self.lines["region"] == r + 1].itertuples():
            estimate, error, low, high = (
                number(value, self.digits)
                for value in (row.estimate, row.std_error, row.conf_low, row.conf_high)
            )
            cells[row.term] = (
                estimate,
                f"[{low}, {high}]" if self.ratio else f"({error})",
            )
            if row.n_folded:
                size = counted(row.n_folded, "column")
                cells[row.term] = size, numerals.p_in_words(row.p_value)
            marks[row.term] = stars(row.p_value), ""
        header = f"Region {r + 1} {flag_of(self.model.region_fits[r])}".rstrip()
        return Column(
            header, list(chain(*cells.values())), marks=list(chain(*marks.values()))
        )

    def _remarks(self, r: int, region: RegionFit) -> Iterator[str]:
        model = self.model
        if not region.columns and model.options.family.is_cox:
            yield "No coefficients: the region has the baseline hazard."
        elif not region.columns:
            offset = "the offset" if model.frame.sample.offset.any() else "zero"
            if model.frame.absorbed:
                offset = "the absorbed effects" + f" plus {offset}" * (offset != "zero")
            yield f"No coefficients: the linear predictor is {offset}."
            yield f"So the region predicts {_default(model)}.{how_to_keep(model)}"
        elif not model.n_params[r]:
            yield "No coefficients of its own."
        yield from _missing(model, r, _own_terms(model))
        if flag := flag_of(region):
            yield FLAGS[flag]
        if model.settings.dispersion.is_by_region:
            scale = number(model.scales[r], self.digits)
            yield f"Dispersion: {scale} on {model.dfs[r]:,.0f} degrees of freedom"

    def legend(self) -> list[str]:
        return [
            *changes(self.model),
            *reference_levels(self.model),
            *baseline(self.model, self.ratio),
            *folding.legend([self.folded]),
            numerals.LEGEND,
        ]


def baseline(model: Model, ratio: str | None) -> list[str]:
    """A line on what the exponential of an intercept is."""
    if model.options.family.is_cox:
        what = "hazard ratio" if ratio else "log hazard ratio"
        line = f"An Intercept is the {what} against region 1, with every term at zero."
        return [line] if 0 in model.coefficients.columns else []
    if not ratio or not model.frame.sample.has_intercept:
        return []
    name = "cumulative hazard" if ratio == "hazard" else ratio
    return [f"An Intercept is the baseline {name}, not a ratio."]


def shared_terms(model: Model) -> list[int]:
    """Those of the shared table. A kink gives a shared term a slope in each piece."""
    kept = {term for region in model.region_fits for term in region.terms}
    fitted = model.fit.shared_terms
    terms = [t for t in model.shared_terms if t in fitted or t not in kept]
    return [t for t in terms if t or not model.options.family.is_cox]


def shared_columns(model: Model) -> list[str]:
    terms, names = model.frame.sample.terms, model.frame.columns
    return [names[c] for t in shared_terms(model) for c in terms[t].columns]


def _own_terms(model: Model) -> list[int]:
    """Without a Cox model's intercept, whose absence is the baseline hazard."""
    first = int(model.options.family.is_cox)
    return sorted(
        {*range(first, len(model.frame.sample.terms))} - {*shared_terms(model)}
    )


def _missing(model: Model, r: int, among: list[int]) -> Iterator[str]:
    terms, kept = model.frame.sample.terms, model.region_fits[r].terms
    unknown = _confounded(model, r)
    dropped = [terms[t] for t in among if t not in kept]
    if names := [t.name for t in dropped if not unknown.issuperset(t.columns)]:
        yield f"Dropped: {', '.join(names)}"
    if aliased := _aliased(model, r, among):
        yield f"Aliased: {', '.join(aliased)}"
    own = unknown & {c for t in among for c in terms[t].columns}
    if names := [model.frame.columns[c] for c in sorted(own)]:
        yield f"Slope not estimable: {', '.join(names)}"


def _confounded(model: Model, r: int) -> set[int]:
    return {c for c, each in model.confounded.items() if each.bases[r] >= 0}


def changes(model: Model) -> list[str]:
    """A line for each column of which only changes are estimable."""
    lines = []
    for column, confounded in model.confounded.items():
        name, bases = model.frame.columns[column], confounded.bases
        firsts = _numbers(bases[bases >= 0].tolist())
        line = (
            f"The fixed effects leave only changes in the slope of {name} estimable: "
            f"{change_name(name)} is from region {' or '.join(firsts)}"
        )
        if firsts[1:]:
            line += ", whichever has the same effects"
        if zeros := _numbers(zero_regions(model, column).values()):
            line += (
                ". Intercepts, effects and curves take the slope as 0 in region"
                f"{'s' if zeros[1:] else ''} {first_of(zeros, 12)}"
            )
        lines.append(f"{line}.")
    return lines


def _numbers(regions: Iterable[int]) -> list[str]:
    return [str(r + 1) for r in sorted(set(regions))]


def reference_levels(model: Model) -> list[str]:
    """A line on what an intercept means beside absorbed effects."""
    frame, effects = model.frame, model.fit.effects
    if effects is None or (row := effects.levels.reference) is None:
        return []
    levels = ", ".join(
        f"{factor.name} = {factor.level_text(int(codes[row]))}"
        for factor, codes in zip(frame.absorbed, frame.sample.absorbed, strict=True)
    )
    plural = "s" * (len(frame.absorbed) > 1)
    line = f"An Intercept is that of the reference level{plural}: {levels}."
    intercepts = model.coefficients.columns == 0
    if (
        model.dependence.is_robust
        and np.isnan(model.covariance.variances[intercepts]).any()
    ):
        line += " It rests on one cluster or time, and so has no robust error."
    return [line]


def never_used(model: Model, said: Collection[int] = ()) -> list[str]:
    """A line for the terms that have a coefficient in no region, if there are any."""
    used, terms = set(model.coefficients.columns.tolist()), model.frame.sample.terms
    if model.options.family.is_cox:
        used.add(0)
    names = ", ".join(
        term.name
        for t, term in enumerate(terms)
        if used.isdisjoint(term.columns) and t not in said
    )
    where = " from every region" if model.structure.size else ""
    return [f"Dropped{where}: {names}."] if names else []


def predictions(model: Model, n_regions: int) -> list[str]:
    """A line for those of the first regions that have no coefficient."""
    empty = [
        str(r)
        for r, each in enumerate(model.region_fits[:n_regions], 1)
        if not each.columns
    ]
    if not empty or model.options.family.is_cox:
        return []
    subject = (
        "Regions {} keep no term, and predict"
        if empty[1:]
        else "Region {} keeps no term, and predicts"
    )
    return [
        f"{subject.format(', '.join(empty))} {_default(model)}.{how_to_keep(model)}"
    ]


def _default(model: Model) -> str:
    """What is predicted without any coefficient."""
    family, recipe = model.options.family, model.frame.recipe
    if model.frame.absorbed:
        return "from the absorbed effects"
    if recipe.variables.offsets or "offset" in recipe.given:
        return (
            "a rate of 1 for each unit of exp(offset)"
            if family.has_log_link
            else "from the offset alone"
        )
    if "exposure" in recipe.given:
        return "a rate of 1 for each unit of exposure"
    mean = inverse_link(family, np.zeros(1))[0]
    return f"a {'probability' if family.is_binomial else 'mean'} of {mean:.4g}"


def how_to_keep(model: Model) -> str:
    terms = model.frame.sample.terms[model.options.family.is_cox :]
    return f' For an estimate, refit with keep="{terms[0].name}".' if terms else ""


def flag_of(region: RegionFit) -> str:
    return ("(F)" if region.penalised else "(S)") if region.separated else ""


def _aliased(model: Model, r: int, among: list[int]) -> list[str]:
    """The columns of selected terms that the region's rows cannot tell from others."""
    region, unknown = model.region_fits[r], _confounded(model, r)
    frame, selected = model.frame, [t for t in region.terms if t in among]
    wanted = [c for term in selected for c in frame.sample.terms[term].columns]
    return [frame.columns[c] for c in wanted if c not in {*region.columns, *unknown}]
