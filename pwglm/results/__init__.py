"""The public faces of a fit and of a bootstrap, and how they pickle."""

from pwglm.results.fit import PWGLMResults, _unpickle

__all__ = ["PWGLMResults", "_unpickle"]
