"""Every use of formulaic: its algebra of terms, its transforms and its contrasts.

Its materializer is not used: that drops rows by label, reads `^` as XOR and lets
columns hide functions.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula, SimpleFormula
from formulaic.materializers.types import FactorValues
from formulaic.parser import DefaultFormulaParser
from formulaic.transforms import TRANSFORMS, stateful_transform
from formulaic.transforms.contrasts import (
    Contrasts,
    CustomContrasts,
    TreatmentContrasts,
)

from pwglm.core.sample import Floats
from pwglm.errors import InputError
from pwglm.frame.formula.syntax import Tokens, source, split_at, tokenize

CONTRASTS = {
    name: TRANSFORMS[name]
    for name in ("contr", "Treatment", "Sum", "Helmert", "Diff", "Poly")
}

stateful = stateful_transform
"""Marks a function that takes `_state`: a dict filled in fitting and reused after."""

_PARSER = DefaultFormulaParser(include_intercept=False)
_LOOSER_THAN_AND = (",", "=", "<", "<=", ">", ">=", "==", "!=")


def formula_text(formula: Any) -> Any:
    """The text of a `formulaic.Formula`. Anything else comes back as it is."""
    if not isinstance(formula, Formula):
        return formula
    left, right = getattr(formula, "lhs", []), getattr(formula, "rhs", formula)
    if not isinstance(right, SimpleFormula):
        right = getattr(right, "root", right)
    predictors, *splits = right if isinstance(right, tuple) else (right,)
    if not all(
        isinstance(p, SimpleFormula | list) for p in (left, predictors, *splits)
    ):
        raise InputError(
            "This formulaic.Formula has parts that pwglm has no use for. Give one of "
            'the form "y ~ x" or "y ~ x | z".'
        )
    intercept = [] if "1" in map(str, predictors) else ["0"]
    parts = [intercept + _term_texts(predictors), *map(_term_texts, splits)]
    text = " | ".join(" + ".join(part) or "1" for part in parts)
    return f"{' + '.join(_term_texts(left))} ~ {text}".strip()


def _term_texts(terms: Any) -> list[str]:
    return [":".join(map(_factor_text, t.factors)) for t in terms if str(t) != "1"]


def _factor_text(factor: Any) -> str:
    text, method = factor.expr, factor.eval_method.value
    if method == "lookup":
        return text if text.replace(".", "_").isidentifier() else f"`{text}`"
    tokens = tokenize(text)
    is_bare = any(token.kind == "operator" for token in tokens)
    return ("I({})" if is_bare else "{}").format(_in_python_order(tokens))


def _in_python_order(tokens: Tokens) -> str:
    """formulaic drops the brackets of (a & b) == c, which R's precedence needs."""
    marks = [token for token in tokens if token.is_operator(*_LOOSER_THAN_AND)]
    is_compared = any(not mark.is_operator(",", "=") for mark in marks)
    text = ""
    for piece, mark in zip(
        split_at(tokens, *_LOOSER_THAN_AND), [*marks, None], strict=True
    ):
        words = source(
            [
                t._replace(text=t.text[0] + _in_python_order(t.inner) + t.text[-1])
                if t.inner
                else t
                for t in piece
            ]
        )
        if is_compared and any(token.is_operator("&", "|") for token in piece):
            words = f"({words})"
        text += " " * (bool(piece) and piece[0].spaced) + words
        text += " " * mark.spaced + mark.text if mark else ""
    return text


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
