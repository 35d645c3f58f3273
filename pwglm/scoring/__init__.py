"""What a region costs, and what a cut would cost at each place along a variable."""

from pwglm.scoring.compiler import interruptible
from pwglm.scoring.floors import Floors
from pwglm.scoring.gradients import correlations, gradients_of
from pwglm.scoring.problem import Problem, Settings
from pwglm.scoring.resources import spread
from pwglm.scoring.scanner import Scanner
from pwglm.scoring.scorer import Scorer, Selection, Solution
from pwglm.scoring.segments import Chains, Segments

__all__ = [
    "Chains",
    "Floors",
    "Problem",
    "Scanner",
    "Scorer",
    "Segments",
    "Selection",
    "Settings",
    "Solution",
    "correlations",
    "gradients_of",
    "interruptible",
    "spread",
]
