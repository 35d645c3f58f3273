"""From checked options, through the pipeline, to the fitted model."""

from pwglm.model.fitted import (
    FittedRegion,
    Model,
    SearchRecord,
    describe,
    named,
    points_of,
    rules_of,
)

__all__ = [
    "FittedRegion",
    "Model",
    "SearchRecord",
    "describe",
    "named",
    "points_of",
    "rules_of",
]
