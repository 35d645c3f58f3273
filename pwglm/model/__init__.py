"""From checked options, through the pipeline, to the fitted model."""

from pwglm.model.fitted import Model, SearchRecord
from pwglm.model.points import describe, locate, named, points_of, rules_of

__all__ = [
    "Model",
    "SearchRecord",
    "describe",
    "locate",
    "named",
    "points_of",
    "rules_of",
]
