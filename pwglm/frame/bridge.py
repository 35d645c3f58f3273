"""Every use of formulaic: its algebra of terms, its transforms and its contrasts.

Its materializer is not used: that drops rows by label, reads `^` as XOR and lets
columns hide functions, and it alone would take longer than a small fit.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from formulaic.materializers.types import FactorValues
from formulaic.parser import DefaultFormulaParser
from formulaic.transforms import TRANSFORMS, stateful_transform
from formulaic.transforms.contrasts import (
    Contrasts,
    CustomContrasts,
    TreatmentContrasts,
)

from pwglm.core.sample import Floats

CONTRASTS = {
    name: TRANSFORMS[name]
    for name in ("contr", "Treatment", "Sum", "Helmert", "Diff", "Poly")
}

stateful = stateful_transform
"""Marks a function that takes `_state`: a dict filled in fitting and reused after."""

_PARSER = DefaultFormulaParser(include_intercept=False)


def expand_terms(algebra: str) -> list[tuple[str, ...]]:
    """The terms of an expression such as "a*b - a", lowest order first."""
    terms: Any = _PARSER.get_terms(algebra)
    expanded = [tuple(factor.expr for factor in term.factors) for term in terms.root]
    return sorted(expanded, key=len)


def is_stateful(function: Any) -> bool:
    return getattr(function, "__is_stateful_transform__", False) is True


def transform(name: str, x: Floats, *args: Any, **options: Any) -> Any:
    """Apply one of formulaic's numeric transforms."""
    return unwrap(TRANSFORMS[name](x, *args, **options))


def unwrap(result: Any) -> Any:
    """A transform's result without formulaic's proxy; a table if it names columns."""
    if not isinstance(result, FactorValues):
        return result
    values, names = result.__wrapped__, result.__formulaic_metadata__.column_names
    if isinstance(values, dict):
        return pd.DataFrame(values)
    return pd.DataFrame(np.asarray(values), columns=list(names)) if names else values


def contrast_coding(contrasts: Any, levels: Sequence) -> tuple[Floats, list, str]:
    """The (levels, columns) coding matrix, its columns' labels and their prefix."""
    if contrasts is None:
        contrasts = TreatmentContrasts()
    elif isinstance(contrasts, type):
        contrasts = contrasts()
    elif not isinstance(contrasts, Contrasts):
        contrasts = CustomContrasts(contrasts)
    levels = list(levels)
    matrix = contrasts.get_coding_matrix(levels, reduced_rank=True)
    template = contrasts.get_factor_format(levels, reduced_rank=True)
    prefix = template.format(name="", field="").strip("[]")
    return matrix.to_numpy(dtype=float), list(matrix.columns), prefix
