"""What a region costs, and what a cut would cost at each place along a variable."""

from pwglm.scoring.base import (
    BaseScanner,
    BaseScorer,
    Selection,
    Separable,
    Solution,
    masks_of,
)
from pwglm.scoring.collinear import lost_to_rounding, products_among
from pwglm.scoring.compiler import interruptible
from pwglm.scoring.floors import Floors
from pwglm.scoring.gradients import correlations, strongest_window
from pwglm.scoring.joint import JointScanner, JointScorer
from pwglm.scoring.problem import Problem, Settings
from pwglm.scoring.pruned import PrunedChains
from pwglm.scoring.resources import spread
from pwglm.scoring.scanner import Scanner
from pwglm.scoring.scorer import Scorer
from pwglm.scoring.segments import Chains, Segments

__all__ = [
    "BaseScanner",
    "BaseScorer",
    "Chains",
    "Floors",
    "JointScorer",
    "Problem",
    "PrunedChains",
    "Scanner",
    "Scorer",
    "Segments",
    "Selection",
    "Separable",
    "Settings",
    "Solution",
    "correlations",
    "interruptible",
    "lost_to_rounding",
    "masks_of",
    "products_among",
    "scanner_of",
    "spread",
    "strongest_window",
]


def scanner_of(problem: Problem) -> BaseScanner:
    """A fresh scanner, and scorer, of the kind that a problem needs."""
    if problem.settings.is_joint(problem.sample):
        return JointScanner(JointScorer(problem))
    return Scanner(Scorer(problem))
