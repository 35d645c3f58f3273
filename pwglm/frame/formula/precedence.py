"""Brackets that make Python read an expression in the order that R does."""

from collections import deque
from collections.abc import Collection, Sequence

PYTHON = {
    **{"^": "**", "%%": "%", "%/%": "//", "%in%": "in"},
    **{"&": "and", "&&": "and", "|": "or", "||": "or", "!": "not"},
}
"""R's operators, as Python spells them."""

# R's table, loosest first. Python's own operators sit beside their nearest kin.
_LEVELS = (
    ("|", "||", "or"),
    ("&", "&&", "and"),
    ("unary !", "unary not"),
    ("<", "<=", ">", ">=", "==", "!=", "in", "not in"),
    ("+", "-"),
    ("*", "/", "%", "//", "@"),
    ("%%", "%/%", "%in%"),
    (":",),
    ("unary -", "unary +", "unary ~"),
    ("^", "**"),
)
_LEVEL = {symbol: i for i, symbols in enumerate(_LEVELS) for symbol in symbols}
_SYMBOLS = {symbol.removeprefix("unary ") for symbol in _LEVEL}


def bracketed(words: Sequence[str], separators: Collection[str]) -> str:
    """The words as Python. Those between two separators are one expression."""
    queue = _joined(words, separators)
    pieces = []
    while queue:
        if queue[0] in separators:
            pieces.append(queue.popleft())
            continue
        pieces.append(_expression(queue, 0, separators))
        if queue and queue[0] not in separators:
            raise SyntaxError("an operator is missing")
    return " ".join(pieces)


def _joined(words: Sequence[str], separators: Collection[str]) -> deque[str]:
    """One item for each operator, and one for each operand with its calls."""
    queue: deque[str] = deque()
    marks = {*_SYMBOLS, *separators}
    for word in words:
        last = queue[-1] if queue else ","
        if (last, word) == ("not", "in") or marks.isdisjoint((last, word)):
            queue[-1] += " " + word
        else:
            queue.append(word)
    return queue


def _expression(queue: deque[str], least: int, separators: Collection[str]) -> str:
    """Read an operand, and every operator after it whose level is at least `least`."""
    text = queue.popleft() if queue else ","
    if f"unary {text}" in _LEVEL:
        operand = _expression(queue, _LEVEL[f"unary {text}"], separators)
        text = f"({PYTHON.get(text, text)} {operand})"
    elif text in _SYMBOLS or text in separators:
        raise SyntaxError("an operand is missing")

    def next_level() -> int:
        return _LEVEL.get(queue[0], -1) if queue and queue[0] not in separators else -1

    while (level := next_level()) >= least:
        symbol = queue.popleft()
        right = _expression(queue, level + (level != _LEVEL["^"]), separators)
        if symbol == ":":
            text = f"_colon({text}, {right})"
            continue
        text = f"{text} {PYTHON.get(symbol, symbol)} {right}"
        # Python reads a run of one level as R does, but for `in`, which it puts lower.
        if next_level() != level or level == _LEVEL["%in%"]:
            text = f"({text})"
    return text
