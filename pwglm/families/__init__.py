"""All that is known of a family or a link, outside the compiled kernels."""

from pwglm.families.derivatives import Derivatives, derivatives
from pwglm.families.draws import draw_response
from pwglm.families.likelihood import (
    inverse_link,
    log_likelihood,
    pearson_statistic,
    unit_deviance,
    variance_function,
)
from pwglm.families.links import link_of
from pwglm.families.reading import COX, is_quasi, public_family, resolve_family
from pwglm.families.spec import FamilySpec
from pwglm.families.student import StudentT

__all__ = [
    "COX",
    "Derivatives",
    "FamilySpec",
    "StudentT",
    "derivatives",
    "draw_response",
    "inverse_link",
    "is_quasi",
    "link_of",
    "log_likelihood",
    "pearson_statistic",
    "public_family",
    "resolve_family",
    "unit_deviance",
    "variance_function",
]
