"""Broken lines: change points at which only a slope changes, and the pieces meet.

A kinked predictor becomes one column for each piece (`bending`), and the model is
then scored and fitted as any joint model is (`structures`). `movable` refits it at
other places and `hinges` scans them. `placing` finds the places, `search` their number,
and `pieces` turns the fit back into regions.
"""

from pwglm.kinks.bending import Bent, Kinks, places_of
from pwglm.kinks.pieces import BentFit, free_fit, undivided_columns
from pwglm.kinks.placing import FEW_VALUES, Placer
from pwglm.kinks.search import KinkSearch, flattened, replaced, with_kink
from pwglm.kinks.structures import Structure, Structures

__all__ = [
    "FEW_VALUES",
    "Bent",
    "BentFit",
    "KinkSearch",
    "Kinks",
    "Placer",
    "Structure",
    "Structures",
    "flattened",
    "free_fit",
    "places_of",
    "replaced",
    "undivided_columns",
    "with_kink",
]
