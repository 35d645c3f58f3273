"""What a region costs, and what a cut would cost at each place along a variable."""

from pwglm.scoring.compiler import interruptible
from pwglm.scoring.floors import Floors
from pwglm.scoring.problem import Problem, Rules
from pwglm.scoring.resources import spread
from pwglm.scoring.scanner import Scanner
from pwglm.scoring.scorer import Scorer, Selection
from pwglm.scoring.scores import correlations, scores_of
from pwglm.scoring.segments import Chains, Segments

__all__ = [
    "Chains",
    "Floors",
    "Problem",
    "Rules",
    "Scanner",
    "Scorer",
    "Segments",
    "Selection",
    "correlations",
    "interruptible",
    "scores_of",
    "spread",
]
