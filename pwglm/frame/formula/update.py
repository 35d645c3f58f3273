"""R's update.formula: a new formula in which `.` stands for what the old one had."""

from typing import Any

from pwglm.errors import InputError, warn
from pwglm.frame.bridge import formula_text
from pwglm.frame.formula.syntax import Tokens, identity, source, tokenize, walk
from pwglm.frame.formula.terms import (
    expand,
    intercept_switch,
    is_offset,
    split_formula,
    summands,
)


def update_formula(old: str, new: Any) -> str:
    """Change a formula, as R's `update` does. A part that `new` leaves out is kept.

    Examples
    --------
    >>> update_formula("y ~ x1 + x2 | z", "log(.) ~ . - x2 + x4")
    'log(y) ~ x1 + x4 | z'
    """
    new = formula_text(new)
    before, after = split_formula(old), split_formula(new)
    response = _fill_response(after.response or tokenize("."), before.response)
    predictors = _without_response(before.predictors, before.response, response)
    formula = f"{response} ~ {_update_part(predictors, after.predictors)}"
    if after.splits is None:
        return f"{formula} | {source(before.splits)}" if before.splits else formula
    if before.splits is None and _has_dot(after.splits):
        raise InputError(
            f"The . after | in {new!r} stands for nothing, since {old!r} has no |. "
            "Name all the split variables."
        )
    splits = _update_part(before.splits or tokenize("1"), after.splits)
    return f"{formula} | {splits}"


def _has_dot(tokens: Tokens) -> bool:
    return any(token.kind == "dot" for token in walk(tokens))


def _fill(tokens: Tokens, alone: str, operand: str) -> str:
    """Put text in place of each dot: `alone` where it has no operator beside it."""
    pieces = []
    for i, token in enumerate(tokens):
        text = token.text
        if token.kind == "dot":
            beside = tokens[max(i - 1, 0) : i] + tokens[i + 1 : i + 2]
            text = alone if all(t.is_operator(",") for t in beside) else operand
        elif token.inner:
            text = text[0] + _fill(token.inner, alone, operand) + text[-1]
        pieces.append(" " * token.spaced + text)
    return "".join(pieces).strip()


def _fill_response(new: Tokens, old: Tokens) -> str:
    text = source(old)
    is_compound = any(token.kind == "operator" for token in old)
    return _fill(new, text, f"({text})" if is_compound else text)


def _without_response(predictors: Tokens, old: Tokens, new: str) -> Tokens:
    """Keep a former response out of the old formula's dot, which never held it."""
    still_used = {token.value for token in walk(tokenize(new))}
    if _has_dot(predictors) and len(old) == 1 and old[0].value not in still_used:
        return tokenize(f"{source(predictors)} - {source(old)}")
    return predictors


def _update_part(old: Tokens, new: Tokens) -> str:
    if not _has_dot(new):
        return source(new)
    kept, intercept = _take_intercept(summands(old), True)
    changes, intercept = _take_intercept(summands(new), intercept)
    text = _join(_substitute(kept, changes))
    if text and not _has_dot(old):
        _warn_of_idle_removals(old, changes)
        text = _simplify(tokenize(text))
    if intercept:
        return text or "1"
    return f"{text} - 1" if text else "0"


def _take_intercept(
    pieces: list[tuple[str, Tokens]], intercept: bool
) -> tuple[list[tuple[str, Tokens]], bool]:
    others = []
    for sign, piece in pieces:
        switch = intercept_switch(sign, piece)
        if switch is None:
            others.append((sign, piece))
        else:
            intercept = switch
    return others, intercept


def _substitute(
    old: list[tuple[str, Tokens]], new: list[tuple[str, Tokens]]
) -> list[tuple[str, Tokens]]:
    """The summands of `new` with `old` for the dot. Offsets enter no interaction."""
    offsets = [summand for summand in old if is_offset(summand[1])]
    terms = _join([summand for summand in old if summand not in offsets])
    result: list[tuple[str, Tokens]] = []
    for sign, piece in new:
        if not _has_dot(piece):
            result.append((sign, piece))
        elif len(piece) == 1 and piece[0].kind == "dot" and not result and sign == "+":
            result += old
        elif terms:
            result.append((sign, tokenize(_fill(piece, f"({terms})", f"({terms})"))))
            result += [offset for offset in offsets if offset not in result]
        elif len(piece) > 1:
            raise InputError(
                f"The . in `{source(piece)}` stands for nothing, since the old "
                "formula has no terms. Name the terms instead."
            )
        else:
            result += offsets
    return result


def _join(pieces: list[tuple[str, Tokens]]) -> str:
    text = " ".join(f"{sign} {source(piece)}" for sign, piece in pieces)
    return text.removeprefix("+ ")


def _simplify(tokens: Tokens) -> str:
    terms = sorted(expand(tokens).terms, key=lambda term: is_offset(term[0]))
    powers = [f"{base}^{k}" for base, k in expand(tokens).idle_powers]
    # A bare power stays in the text, so that fitting still warns about it.
    return " + ".join([":".join(map(source, term)) for term in terms] + powers)


def _warn_of_idle_removals(old: Tokens, changes: list[tuple[str, Tokens]]) -> None:
    known = {identity(variable) for variable in expand(old).variables}
    for sign, piece in changes:
        variables = expand(piece).variables if not _has_dot(piece) else ()
        if sign == "+":
            known.update(map(identity, variables))
        elif not known.issuperset(map(identity, variables)):
            warn(f"`{source(piece)}` is not in `{source(old)}`, so it was not removed.")
