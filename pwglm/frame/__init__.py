"""Formula and data to checked arrays, and the recipe to redo it on new data.

`build_frame` reads the formula (`syntax`, `formula`), binds its names (`scope`,
`model`), brings the used columns to a plain form (`table`, `columns`), evaluates each
variable (`expression`) and lays out the design (`predictors`, `design`) and the split
variables (`ranking`, `splits`). Only `bridge` imports formulaic.
"""

from pwglm.frame.build import build_frame
from pwglm.frame.frame import Factor, Frame
from pwglm.frame.newdata import NewData
from pwglm.frame.packing import pack_frame, pack_points, unpack_frame, unpack_points
from pwglm.frame.scope import caller_scope
from pwglm.frame.splits import SplitVariable
from pwglm.frame.table import as_dataframe
from pwglm.frame.update import update_formula

__all__ = [
    "Factor",
    "Frame",
    "NewData",
    "SplitVariable",
    "as_dataframe",
    "build_frame",
    "caller_scope",
    "pack_frame",
    "pack_points",
    "unpack_frame",
    "unpack_points",
    "update_formula",
]
