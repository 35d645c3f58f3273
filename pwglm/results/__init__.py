"""The public faces of a fit and of a bootstrap, and how they pickle."""

from pwglm.results import old_pickles
from pwglm.results.comparison import compare
from pwglm.results.fit import PWGLMResults

__all__ = ["PWGLMResults", "compare"]

old_pickles.install()
