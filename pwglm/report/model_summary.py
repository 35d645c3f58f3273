"""A model's full summary."""

from dataclasses import asdict

import pandas as pd

from pwglm.core import checks
from pwglm.core.lists import first_of
from pwglm.errors import InputError
from pwglm.inference import diagnostics
from pwglm.inference.coefficients import region_table
from pwglm.inference.holdout import why_refused
from pwglm.kinks import BentFit
from pwglm.model import Model
from pwglm.model.fitted import Holdout
from pwglm.model.pipeline import unsplit_model
from pwglm.report import facts
from pwglm.report.broom import glance, ratio_of, tidy
from pwglm.report.change_points import change_points
from pwglm.report.coefficients import CoefficientTables
from pwglm.report.digest import MOST_SHOWN, digest, with_dispersions
from pwglm.report.folding import Fold, foldings
from pwglm.report.numerals import decimals, number
from pwglm.report.summary import Summary
from pwglm.report.table import Column, Page, Table, named_values, words
from pwglm.report.tree import tree_table

_MOST_LEAVES = 30  # of a tree that is printed unasked, at two lines each


def title(model: Model) -> str:
    return "Partition-wise " + ("Cox model" if model.options.family.is_cox else "GLM")


def check_digits(digits: int) -> int:
    if checks.whole_number("digits", digits, 1) > 17:
        raise InputError(f"digits must be at most 17; got {digits}.")
    return int(digits)


def summarise(
    model: Model,
    digits: int,
    alpha: float,
    exponentiate: bool,
    compact: bool,
    full: bool,
    fold: Fold,
) -> Summary:
    digits, compact = check_digits(digits), checks.flag("compact", compact)
    is_brief = not checks.flag("full", full) and len(model.regions) > MOST_SHOWN
    [folded] = foldings([model], fold)
    estimates = tidy(model, alpha, exponentiate)
    ratio = ratio_of(model) if exponentiate else None
    coefficients = CoefficientTables(model, estimates, digits, alpha, ratio, folded)
    statistics, (points, shown) = glance(model), change_points(model, alpha, is_brief)
    regions, mdl = region_table(model), _mdl(model)
    tables = [_call(model, digits), shown]
    has_room = full or len(model.regions) <= _MOST_LEAVES
    if model.task.plan.limits.is_tree and len(model.regions) > 1 and has_room:
        tables.insert(1, tree_table(model))
    if is_brief:
        tables += digest(coefficients)
    elif compact:
        tables.append(Table("Regions", with_dispersions(model, regions, digits)))
        tables += coefficients.side_by_side()
    else:
        tables += coefficients.by_region()
    if model.settings.penalty:
        tables.append(_mdl_table(model, mdl, digits))
    elif model.regions.splits:
        tables.append(_likelihood_table(model, statistics.iloc[0], digits))
    tables.append(_fit(model, statistics.iloc[0], digits))
    notes = [*diagnostics.notes(model), _conditions(model)]
    by_term = estimates.drop(columns="rule").set_index(["region", "term"])
    frames = [statistics, by_term, points.infer_objects(), regions, mdl]
    if fold is not None and fold is not False:
        frames.append(folded.tests)
    page = Page(title(model), tables, [*model.frame.notes_on(model.points), *notes])
    return Summary(page, frames)


def conditioning(model: Model) -> str:
    """What the errors take as known."""
    if model.holdout:
        return (
            "These rows were held out. The change points and terms were found on "
            f"{model.holdout.searched}, so the errors and p-values hold as they stand."
        )
    return f"Standard errors and p-values are conditional on {_taken_as_known(model)}."


def _conditions(model: Model) -> str:
    sentence = conditioning(model)
    if model.holdout:
        return " ".join([sentence, *_what_came_back(model.holdout)])
    was_searched = set(model.jumps) & set(model.found_cuts)
    if was_searched and not why_refused(model):
        return f"{sentence} For ones that allow for the search, see .holdout()."
    return sentence


def _taken_as_known(model: Model) -> str:
    if not isinstance(model.fit, BentFit):
        return "the partition and the selection"
    if not model.fit.placed:
        return "the partition, with the kinks' places, and the selection"
    places = "their estimated places"
    if len(model.fit.placed) < len(model.structure.kinks):
        places = "the estimated places of those that the data locate"
        if len(model.fit.placed) == len(model.found_kinks):
            places = "the estimated places of those that were not given"
    elif len(model.fit.placed) == 1:
        places = "the kink's estimated place"
    held = "the jumps, " * bool(model.jumps) + "the selection and the number of kinks"
    return f"{held}, but allow for {places}"


def _what_came_back(record: Holdout) -> list[str]:
    sentences = []
    for opening, points in (
        ("Of the whole fit's change points, these came back", record.came_back),
        ("These of the whole fit did not come back", record.missed),
        ("These are new", record.new),
    ):
        if points:
            sentences.append(f"{opening}: {first_of(points, MOST_SHOWN, '; ')}.")
    return sentences


def _call(model: Model, digits: int) -> Table:
    frame = model.frame
    return named_values(
        {
            "Formula": facts.formula(model),
            "Split on": ", ".join(frame.splits[v].name for v in frame.candidates),
            "Arguments": facts.arguments(model),
            "Family": facts.family(model),
            "Dispersion": facts.dispersion(model, digits),
            "Absorbed": facts.absorbed(model),
            "Strata": facts.strata(model),
            "Errors": facts.errors(model),
            "Rows": facts.rows(model),
        }
    )


def _mdl(model: Model) -> pd.DataFrame:
    lengths = {"mdl": model.code_length, "mdl_unsplit": model.unsplit}
    parts = {name: asdict(a) | {"total": a.total} for name, a in lengths.items()}
    return pd.DataFrame(parts).rename_axis("part")


def _mdl_table(model: Model, mdl: pd.DataFrame, digits: int) -> Table:
    shown = {
        "This model": mdl["mdl"],
        "Unsplit": mdl["mdl_unsplit"],
        "Difference": mdl["mdl"] - mdl["mdl_unsplit"],
    }
    names = [part.replace("_", " ").capitalize() for part in mdl.index]
    columns = [
        Column(header, [decimals(value, max(digits - 2, 1)) for value in values])
        for header, values in shown.items()
    ]
    notes = ["Tests chose the change points, so this need not be the least."]
    notes *= model.search.method == "tests"
    return Table("Description length (MDL)", [words("", names), *columns], notes)


def _likelihood_table(model: Model, statistics: pd.Series, digits: int) -> Table:
    """With no penalty the criterion is only the deviance, and favours every split."""
    unsplit = glance(unsplit_model(model)).iloc[0]
    shown = {
        "This model": statistics,
        "Unsplit": unsplit,
        "Difference": statistics - unsplit,
    }
    places = max(digits - 2, 1)
    columns = [
        Column(
            header, [number(row["deviance"], digits + 1), decimals(row["bic"], places)]
        )
        for header, row in shown.items()
    ]
    return Table("Against no change point", [words("", ["Deviance", "BIC"]), *columns])


def _fit(model: Model, statistics: pd.Series, digits: int) -> Table:
    deviance, null = (
        number(statistics[name], digits + 1) for name in ("deviance", "null_deviance")
    )
    aic, bic, llf = (
        decimals(statistics[name], max(digits - 2, 1)) for name in ("aic", "bic", "llf")
    )
    degrees = f"{statistics['df_resid']:,.0f} degrees of freedom"
    share = statistics["deviance_explained"]
    explained = f"{decimals(100 * share, max(digits - 3, 1))}% of the null deviance"
    fit = {
        "Deviance": f"{deviance} on {degrees} (null {null})",
        "Explained": explained if pd.notna(share) else "",
    }
    if model.options.family.is_cox:
        gain = statistics["null_deviance"] - statistics["deviance"]
        concordance = statistics["concordance"]
        fit = {
            "Concordance": decimals(concordance, 3) if pd.notna(concordance) else "",
            "Likelihood ratio": f"{number(gain, digits)}, against no effect at all",
        }
    return named_values(
        {
            **fit,
            "AIC": f"{aic} (BIC {bic}, log-likelihood {llf})",
            "Search": facts.search(model),
        },
        "Fit",
    )
