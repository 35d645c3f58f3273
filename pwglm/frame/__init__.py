"""Formula and data to checked arrays, and the recipe to redo it on new data.

`build_frame` reads the `formula`, brings the used `data` to a plain form, binds and
evaluates the `variables` with the formula's `functions`, and lays out the `design` and
the `splits`. Only `bridge` imports formulaic.
"""

from pwglm.frame.bridge import formula_text
from pwglm.frame.build import build_frame
from pwglm.frame.data.dataset import as_dataframe, snapshot
from pwglm.frame.design.weights import check_magnitudes, warn_of_sampling_weights
from pwglm.frame.formula.terms import is_survival, split_formula
from pwglm.frame.formula.update import update_formula
from pwglm.frame.frame import Factor, Frame
from pwglm.frame.newdata import NewData
from pwglm.frame.splits.variable import SplitVariable
from pwglm.frame.variables.scope import caller_scope

__all__ = [
    "Factor",
    "Frame",
    "NewData",
    "SplitVariable",
    "as_dataframe",
    "build_frame",
    "caller_scope",
    "check_magnitudes",
    "has_survival_response",
    "snapshot",
    "update_formula",
    "warn_of_sampling_weights",
]


def has_survival_response(formula: object) -> bool:
    return is_survival(split_formula(formula_text(formula)).response)
