"""The final fit of a chosen model: its estimates, separation and Firth's penalty."""

from collections.abc import Sequence

from pwglm.core.partition import Partition
from pwglm.core.sample import Floats
from pwglm.fitting.covariance import Covariance, model_based
from pwglm.fitting.fit import Fit
from pwglm.fitting.influence import Influence
from pwglm.fitting.joint import fit_jointly
from pwglm.fitting.null import null_deviance
from pwglm.fitting.region import SHARED, Coefficients, RegionFit
from pwglm.fitting.sandwich import gradients_of, meat
from pwglm.fitting.separate import fit_separately
from pwglm.scoring import BaseScorer

__all__ = [
    "SHARED",
    "Coefficients",
    "Covariance",
    "Fit",
    "Influence",
    "RegionFit",
    "fit_separately",
    "fit_subsets",
    "gradients_of",
    "meat",
    "model_based",
    "null_deviance",
]


def fit_subsets(
    scorer: BaseScorer,
    partition: Partition,
    masks: Sequence[int],
    firth: bool,
    tangents: Floats | None = None,
) -> Fit:
    """The accurate fit of a model that a scorer has chosen."""
    problem, solutions = scorer.problem, scorer.solutions(partition, masks)
    sample, settings = problem.sample, problem.settings
    if not settings.is_joint(sample):
        return fit_separately(sample, solutions, settings.family, firth)
    floor = problem.floors.least if settings.dispersion.is_by_region else None
    return fit_jointly(sample, solutions, settings.family, firth, floor, tangents)
