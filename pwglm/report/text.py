"""Measuring and wrapping text as a terminal shows it."""

import re
from collections.abc import Iterator
from unicodedata import category, east_asian_width

_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")


def printable(text: str) -> str:
    """Line breaks and other controls in a name, spelled as Python spells them."""
    return _CONTROLS.sub(lambda found: repr(found[0])[1:-1], text)


def width(text: str) -> int:
    return len(text) if text.isascii() else sum(map(_character_width, text))


def _character_width(character: str) -> int:
    if category(character) in ("Mn", "Me", "Cf"):
        return 0
    return 2 if east_asian_width(character) in "WF" else 1


def wrap(text: str, limit: int) -> list[str]:
    """Lines within the limit, broken between conditions, else words, else anywhere.

    A name, its = and its value count as one word.
    """
    text, lines = printable(text), [""]
    pieces = re.split("(?<= & )", text)
    if any(width(piece.rstrip(" ")) > limit for piece in pieces):
        pieces = list(_words(text, limit))
    for piece in pieces:
        if lines[-1] and width(lines[-1] + piece.rstrip(" ")) > limit:
            lines.append("")
        lines[-1] += piece
    return [line.rstrip(" ") for line in lines]


def _words(text: str, limit: int) -> Iterator[str]:
    for word in re.split("(?<= )(?<!= )(?!= )", text):
        yield from [word] if width(word.rstrip(" ")) <= limit else word


def counted(count: float, noun: str) -> str:
    return f"{round(count):,} {noun}{'s' * (round(count) != 1)}"


def level(alpha: float) -> str:
    return f"{100 * (1 - alpha):.10g}%"
