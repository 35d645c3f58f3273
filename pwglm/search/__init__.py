"""The search for the partition with the least code length."""

from pwglm.search.coarse import Recoded
from pwglm.search.control import Control
from pwglm.search.driver import METHODS, Outcome, Plan, search
from pwglm.search.held_points import HeldPoints
from pwglm.search.single import best_single_split, best_step
from pwglm.search.space import MOST_REGIONS, NO_LIMIT, Limits

__all__ = [
    "METHODS",
    "MOST_REGIONS",
    "NO_LIMIT",
    "Control",
    "HeldPoints",
    "Limits",
    "Outcome",
    "Plan",
    "Recoded",
    "best_single_split",
    "best_step",
    "search",
]
