"""What a reader of the results should be told, in sentences."""

from pwglm.inference.diagnostics import (
    assumptions,
    coverage,
    estimates,
    rounding,
    searching,
)
from pwglm.inference.diagnostics.estimates import empty_regions
from pwglm.inference.diagnostics.findings import Findings
from pwglm.inference.diagnostics.forced import loose_jumps
from pwglm.inference.diagnostics.gaps import undetermined_kinks
from pwglm.inference.diagnostics.hazards import changing_ratios
from pwglm.inference.diagnostics.searching import nothing_to_split
from pwglm.model import Model

__all__ = ["alerts", "cautions", "empty_regions", "notes", "nothing_to_split"]


def alerts(model: Model) -> list[str]:
    """What is warned of when the model is fitted."""
    return _alerts(Findings(model))


def cautions(model: Model) -> list[str]:
    """What only the summary mentions."""
    return _cautions(Findings(model))


def notes(model: Model) -> list[str]:
    """The alerts and then the cautions, from one look at the residuals."""
    found = Findings(model)
    return _alerts(found) + _cautions(found)


def _alerts(found: Findings) -> list[str]:
    model = found.model
    sentences = [
        found.outliers and found.outliers.sentence(model),
        found.carried and found.carried.sentence(model),
        found.held and found.held.sentence(model),
        rounding.lost_columns(model),
        estimates.separation(model),
        estimates.convergence(model),
        estimates.lost_errors(model),
        searching.tiny_regions(model)
        or estimates.exact_fit(model)
        or estimates.no_variance(model),
        searching.hidden_by_effects(model),
        *_on_intervals(model),
        loose_jumps(found),
        nothing_to_split(model)
        or searching.too_few_rows(model)
        or searching.too_few_to_test(model),
        searching.small_groups(model),
        searching.stopped(model),
    ]
    return [sentence for sentence in sentences if sentence]


def _on_intervals(model: Model) -> list[str | None]:
    if searching.tiny_regions(model) or estimates.exact_fit(model):
        return []
    return [
        coverage.lone_units(model),
        coverage.incidental_parameters(model, is_grave=True)
        or coverage.low_alpha(model)
        or coverage.collapsed_scale(model)
        or coverage.case_weights(model)
        or coverage.few_units(model),
    ]


def _cautions(found: Findings) -> list[str]:
    if searching.tiny_regions(found.model):
        return []
    sentences = [
        *assumptions.curves_or_correlation(found),
        assumptions.overdispersion(found),
        assumptions.unequal_variances(found),
        changing_ratios(found.model),
        estimates.conditioning(found.model, found.is_explained),
        undetermined_kinks(found.model),
        estimates.few_clusters(found.model),
        coverage.incidental_parameters(found.model, is_grave=False),
        estimates.alpha_at_floor(found.model),
    ]
    return [sentence for sentence in sentences if sentence]
