"""Broken lines: change points at which only a slope changes, and the pieces meet.

A kinked predictor becomes one column for each piece (`bending`), and the model is then
scored and fitted as any joint model is. `movable` refits it at other places, and
`hinges` forecasts all places at once, and `sets` those of several kinks. `placing`
finds the best places for a given number of kinks, and `pieces` turns the fit back into
regions. A piece that a `Kink` makes flat has no column.
"""

from pwglm.kinks.bending import Bend, Bent, Kinks, moved_to, places_of
from pwglm.kinks.kink import Kink
from pwglm.kinks.line import Line
from pwglm.kinks.movable import Placed
from pwglm.kinks.pieces import BentFit, free_fit, in_pieces, undivided_columns
from pwglm.kinks.placing import FEW_VALUES, Placer

__all__ = [
    "FEW_VALUES",
    "Bend",
    "Bent",
    "BentFit",
    "Kink",
    "Kinks",
    "Line",
    "Placed",
    "Placer",
    "free_fit",
    "in_pieces",
    "moved_to",
    "places_of",
    "undivided_columns",
]
