"""From checked options, through the pipeline, to the fitted model."""

from pwglm.model.fitted import Model, SearchRecord

__all__ = ["Model", "SearchRecord"]
