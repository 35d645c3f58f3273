"""How a model is shown: summaries, tidy tables and plots.

A summary is a `table.Page` of printed cells, which `formats` writes in four ways.
"""

from pwglm.report.bootstrap_summary import summarise_bootstrap
from pwglm.report.broom import augment, glance, tidy, warn_of_empty_regions
from pwglm.report.comparison import compare
from pwglm.report.folding import Fold
from pwglm.report.model_summary import summarise
from pwglm.report.overview import overview
from pwglm.report.plots import draw, draw_bootstrap
from pwglm.report.summary import Summary

__all__ = [
    "Fold",
    "Summary",
    "augment",
    "compare",
    "draw",
    "draw_bootstrap",
    "glance",
    "overview",
    "summarise",
    "summarise_bootstrap",
    "tidy",
    "warn_of_empty_regions",
]
