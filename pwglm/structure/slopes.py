"""Terms that hold a part of a kinked variable's slope, which would not bend."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from pwglm.errors import InputError
from pwglm.frame import Frame
from pwglm.frame.design.predictors import Categorical, Numeric
from pwglm.frame.formula.syntax import Tokens, identity, split_at

_STRAIGHT = 1e-12  # 1 - |correlation| below which a column is the variable, rescaled


def refuse_other_slopes(frame: Frame, variable: int) -> None:
    """Refuse products with the variable, but for those that are named as shared."""
    name, design = frame.splits[variable].name, frame.recipe.design
    found = {
        term.name: _multipliers(
            frame, variable, [design.predictors[i] for i in members]
        )
        for t, (term, members) in enumerate(
            zip(design.terms, design.members, strict=True)
        )
        if t not in frame.shared
    }
    terms = " + ".join(term for term, others in found.items() if others)
    if not terms:
        return
    others = " + ".join(dict.fromkeys(chain(*found.values())))
    first = ""
    if name not in frame.columns:
        first = f" As `{name}` is not a linear term, first write `+ {name}`."
    raise InputError(
        f"In `{terms}` the slope of `{name}` depends on {others}, but a kink bends "
        f"only the term `{name}`.{first} For slopes that differ and bend at the same "
        f"places, take that out of the formula and write `| {name} + {others}`; any "
        f"n_change_points or change_points must then name {others} too. For places "
        "that differ too, name the factor in by. To keep that part straight, write "
        f'shared="{terms}".'
    )


def _multipliers(
    frame: Frame, variable: int, predictors: list[Numeric | Categorical]
) -> list[str]:
    """The columns by which a term multiplies the variable; none if it does not."""
    own = frame.recipe.variables.splits[variable]
    is_linear = any(
        _is_rescaled(frame, variable, each)
        or any(_is_shifted(f, own.tokens) for f in _factors(each.expression.tokens))
        for each in predictors
        if isinstance(each, Numeric)
    )
    if not is_linear:
        return []
    return [
        column
        if column.isidentifier() or column in expression.derived
        else f"`{column}`"
        for expression in (each.expression for each in predictors)
        for column in expression.columns
        if column not in own.columns
    ]


def _is_rescaled(frame: Frame, variable: int, predictor: Numeric) -> bool:
    """Whether it is a line in the variable, as `year` or `I(year - 2000)` is."""
    expression, own = predictor.expression, frame.recipe.variables.splits[variable]
    if identity(expression.tokens) == identity(own.tokens):
        return True
    split = frame.splits[variable]
    if expression.columns != own.columns or split.values.dtype.kind not in "iuf":
        return False
    values = predictor.encode(expression.evaluate(frame.recipe.rows))[0]
    x = split.values.to_numpy(float)[frame.sample.codes[variable]]
    return bool(np.ptp(values) and 1 - abs(np.corrcoef(values, x)[0, 1]) < _STRAIGHT)


def _factors(tokens: Tokens) -> Iterator[Tokens]:
    """Those that `I(a * b / c)` multiplies: a and b."""
    if len(tokens) == 2 and tokens[0].text == "I":
        for factor in split_at(tokens[1].inner, "*"):
            yield split_at(factor, "/")[0]


def _is_shifted(factor: Tokens, variable: Tokens) -> bool:
    """Whether it is the variable, or as in `(year - 2000)` that plus a constant."""
    if len(factor) == 1 and factor[0].kind == "(":
        factor = factor[0].inner
        if len(factor) > 2 and factor[-2].is_operator("+", "-"):
            factor = factor[:-2]
    return identity(factor) == identity(variable)
