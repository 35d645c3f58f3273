"""The notes under a comparison. What holds for every model is said once."""

from collections.abc import Iterator, Sequence

from pwglm.core.lists import joined
from pwglm.core.sample import INTERCEPT
from pwglm.frame.data.arguments import ROW_ARGUMENTS
from pwglm.report import coefficients, facts, folding
from pwglm.report.comparison.entry import Entry
from pwglm.report.comparison.estimates import STARS, has_long_rules
from pwglm.report.comparison.foot import CUT_OFF, Points
from pwglm.report.model_summary import conditioning
from pwglm.report.text import level


def notes(
    entries: Sequence[Entry], points: Sequence[Points], *, stars: bool, has_blanks: bool
) -> list[str]:
    """Paragraphs: how to read the table, what holds for all, and then for some."""
    key = [_brackets(entries), *_on_intervals(entries, points)]
    if has_blanks:
        key.append("A blank is a term that is left out, or that cannot be estimated.")
    if any(e.is_split and (e.lines["region"] == 0).any() for e in entries):
        key.append("A shared estimate holds in all of its model's regions.")
    key += folding.legend([entry.folding for entry in entries])
    flags = {coefficients.flag_of(r) for e in entries for r in e.model.region_fits}
    key += [f"{f} {meaning}" for f, meaning in coefficients.FLAGS.items() if f in flags]
    paragraphs = [" ".join(key), *_by_models(entries), *_incomparable(entries)]
    return [STARS, *paragraphs] if stars else paragraphs


def _brackets(entries: Sequence[Entry]) -> str:
    first, ratios = entries[0], {entry.ratio for entry in entries}
    if first.ratio is None:
        return "Standard errors are in parentheses."
    what = f"{first.ratio} ratios" if len(ratios) == 1 else "ratios"
    return f"The estimates are {what}, with {level(first.alpha)} intervals in brackets."


def _on_intervals(entries: Sequence[Entry], points: Sequence[Points]) -> Iterator[str]:
    if any(each.has_intervals for each in points):
        yield f"Under a change point is its {level(entries[0].alpha)} interval."
    if any(each.is_cut_off for each in points):
        yield f"One marked {CUT_OFF} is cut off by the least size of a region."
    if any(p for each in points for own in each.cells.values() for *_, p in own):
        yield "A change point's p-value allows for the search."


def _by_models(entries: Sequence[Entry]) -> Iterator[str]:
    """A paragraph for each set of models of which the same things are said."""
    ratios_differ = len({entry.ratio for entry in entries}) > 1
    owners: dict[str, list[str]] = {}
    for entry in entries:
        for sentence in dict.fromkeys(_sentences(entry, names_ratio=ratios_differ)):
            owners.setdefault(sentence, []).append(entry.label)
    said: dict[tuple[str, ...], list[str]] = {}
    for sentence, labels in owners.items():
        said.setdefault(tuple(labels), []).append(sentence)
    for some in sorted(said, key=len, reverse=True):
        opening = "" if len(some) == len(entries) else f"{joined(some)}: "
        yield opening + " ".join(said[some])


def _sentences(entry: Entry, names_ratio: bool) -> Iterator[str]:
    model, frame = entry.model, entry.model.frame
    yield f"The response is {frame.response}."
    yield f"The family is {facts.family(model)}."
    if frame.baselines:
        yield f"The strata are by {facts.strata(model)}."
    if entry.is_quasi:
        yield "The dispersion is estimated, so there is no likelihood."
    elif entry.is_split and model.settings.dispersion.is_by_region:
        yield "Each region has its own dispersion."
    for name in ROW_ARGUMENTS:
        if (value := frame.recipe.given.get(name)) is not None:
            source = value if isinstance(value, str) else "an array"
            yield f"Fitted with {source} as the {name.replace('_', ' ')}."
    if names_ratio:
        yield f"The ratios are {entry.ratio} ratios."
    errors = facts.errors(model) if model.dependence.is_robust else "model-based"
    yield f"Errors are {errors}."
    if model.holdout or entry.is_split or model.options.select:
        yield conditioning(model)
    if entry.lines["std_error"][entry.lines["n_folded"] == 0].isna().any():
        yield "An error that is NaN cannot be estimated from these data."
    if entry.is_split and has_long_rules(entry):
        rules = enumerate(model.regions.rules, 1)
        yield " ".join(f"Region {r} is {rule}." for r, rule in rules)
    yield from coefficients.changes(model)
    if entry.hides_intercept:
        yield "The intercept is among the absorbed effects."
    elif (entry.lines["term"] == INTERCEPT).any():
        yield from coefficients.baseline(model, entry.ratio)
        yield from coefficients.reference_levels(model)
    yield from coefficients.never_used(model)


def _incomparable(entries: Sequence[Entry]) -> Iterator[str]:
    kinds = {e.model.options.family.is_discrete for e in entries if not e.is_quasi}
    if not all(entry.has_data_of(entries[0]) for entry in entries):
        yield (
            "The models differ in their rows or response. Fit statistics compare only "
            "between models of the same data."
        )
    elif len(kinds) > 1:
        yield (
            "Some likelihoods are probabilities and others densities, so AIC and BIC "
            "do not compare between those families."
        )
