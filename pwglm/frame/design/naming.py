"""The terms that `keep` and `shared` name."""

from pwglm.core.sample import INTERCEPT
from pwglm.errors import InputError
from pwglm.frame.data.arguments import Names
from pwglm.frame.data.names import suggestion
from pwglm.frame.design.matrix import Design
from pwglm.frame.formula.syntax import (
    Tokens,
    identity,
    source,
    split_at,
    tokenize,
    walk,
)
from pwglm.frame.formula.terms import expand, summands

_INTERCEPTS = (INTERCEPT, "1", "(Intercept)")


def spelling(term: str) -> set[tuple] | None:
    """A term's variables, whatever their order, spacing and backticks."""
    try:
        return {identity(variable) for variable in split_at(tokenize(term), ":")}
    except InputError:
        return None


def term_position(design: Design, name: str, argument: str) -> int:
    position = _find(design, name)
    if position is None:
        raise InputError(
            f"{argument} names `{name}`, which is not a term of the model. "
            + suggestion(name, [term.name for term in design.terms], "terms")
        )
    return position


def shared_positions(design: Design, shared: Names | None) -> tuple[int, ...]:
    if shared is None or shared == "auto":
        return ()
    positions: set[int] = set()
    for text in [shared] if isinstance(shared, str) else shared:
        if _find(design, text) is None and any(mark in text for mark in "+-*/^:.~("):
            tokens = tokenize(text)
            positions |= _sum(design, tokens[tokens[0].is_operator("~") :])
        else:
            positions.add(term_position(design, text, "shared"))
    return tuple(sorted(positions))


def _find(design: Design, name: str) -> int | None:
    names = [term.name for term in design.terms]
    name = INTERCEPT if name in _INTERCEPTS else name
    if name in names:
        return names.index(name)
    spellings = [
        {identity(design.predictors[i].expression.tokens) for i in members}
        for members in design.members
    ]
    wanted = spelling(name)
    return spellings.index(wanted) if wanted in spellings else None


def _sum(design: Design, tokens: Tokens) -> set[int]:
    positions: set[int] = set()
    for sign, piece in summands(tokens):
        text = source(piece)
        if text == "0" or (sign == "-" and text in _INTERCEPTS):
            positions = {t for t in positions if design.members[t]}
        elif sign == "+":
            positions |= _summand(design, piece)
        else:
            positions -= _summand(design, piece)
    return positions


def _summand(design: Design, piece: Tokens) -> set[int]:
    names = [source(piece)]
    if names == ["."]:
        return {t for t, members in enumerate(design.members) if members}
    if names[0] not in _INTERCEPTS and _find(design, names[0]) is None:
        if [token.kind for token in piece] == ["("] and piece[0].inner:
            return _sum(design, piece[0].inner)
        if any(token.kind == "dot" for token in walk(piece)):
            raise InputError(
                f"In shared, a . is all the terms, and can only be added or "
                f"subtracted; got `{source(piece)}`. Name those terms."
            )
        if not (expanded := expand(piece)).idle_powers:
            names = [":".join(map(source, term)) for term in expanded.terms]
    return {term_position(design, name, "shared") for name in names}
