"""Suggestions for a name that was not found."""

import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches

_SHOWN = 12


def suggestion(name: str, known: Iterable[str], plural: str) -> str:
    """A sentence that offers the nearest of the `known` names, or else lists them."""
    known = list(known)
    by_letters = {_letters(other): other for other in reversed(known)}
    near = get_close_matches(_letters(name), by_letters, n=1, cutoff=0.65)
    if near:
        return f"Did you mean {_visible(by_letters[near[0]], name)}?"
    if not known:
        return f"There are no {plural}."
    return f"The {plural} are {listing(known)}."


def listing(values: Iterable[object]) -> str:
    """The first few values, each in quotes if it is text."""
    shown = [repr(v) if isinstance(v, str) else str(v) for v in values]
    rest = f" and {len(shown) - _SHOWN} more" if len(shown) > _SHOWN else ""
    return ", ".join(shown[:_SHOWN]) + rest


def _letters(name: str) -> str:
    # The second form is a byte-order mark that was decoded as Latin-1.
    name = name.removeprefix("\ufeff").removeprefix("\xef\xbb\xbf")
    letters = unicodedata.normalize("NFKD", name).casefold()
    return "".join(filter(str.isalnum, letters)) or name


def _visible(near: str, typed: str) -> str:
    if near.startswith(("\ufeff", "\xef\xbb\xbf")):
        return (
            f"{near!r}, which starts with a byte-order mark "
            '(read the file with encoding="utf-8-sig")'
        )
    is_alike = unicodedata.normalize("NFC", near) == unicodedata.normalize("NFC", typed)
    if is_alike and near != typed:
        return f"{near!a}, whose accents are encoded differently from {typed!a}"
    if near != near.strip():
        return f"{near!r}, with its spaces (data.columns.str.strip() removes them)"
    return repr(near)
