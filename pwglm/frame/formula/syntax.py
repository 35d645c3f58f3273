"""Formula text as a tree of tokens, in which a bracket holds what it encloses."""

import re
from collections.abc import Collection, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from pwglm.errors import InputError

MAX_DEPTH = 100
"""Brackets within brackets. Each takes several of Python's 1,000 nested calls."""

_LETTER = r"(?:[\w.]|[^\x00-\x7f\s\u2010-\u201f\u2212])"
_TOKEN = re.compile(
    rf"""\s*(?:
      (?P<string>"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')
    | (?P<quoted>`[^`]*`)
    | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?L?(?!{_LETTER}))
    | (?P<name>(?:[A-Za-z][\w.]*:::?(?=[\w.]+\s*\())?{_LETTER}+)
    | (?P<operator>%(?:in|/|)%|\*\*|//|&&|\|\||[<>=!]=|[-+*/^:~|&!<>=,%@])
    | (?P<open>[(\[{{])
    | (?P<close>[)\]}}])
    | (?P<stray>\S)
    )""",
    re.VERBOSE,
)
_R_PACKAGE = re.compile("^(base|stats|splines|survival):::?")
_CLOSERS = {"(": ")", "[": "]", "{": "}"}


class Token(NamedTuple):
    kind: str
    """name, quoted, attribute, dot, string, number, operator, or an opening bracket."""
    text: str
    """As typed. For a bracket, the whole group."""
    value: str
    """The text, less the backticks of a quoted name."""
    spaced: bool = False
    inner: tuple["Token", ...] = ()

    @property
    def is_name(self) -> bool:
        return self.kind in ("name", "quoted")

    def is_operator(self, *symbols: str) -> bool:
        return self.kind == "operator" and self.text in symbols


Tokens = tuple[Token, ...]


@lru_cache(maxsize=256)
def tokenize(text: str) -> Tokens:
    return _read_group(_TOKEN.finditer(text), text, closer=None)


def column_token(name: str) -> Token:
    """The token that stands for a column, whatever characters its name holds."""
    return Token("quoted", f"`{name}`", name)


def source(tokens: Sequence[Token]) -> str:
    """The tokens as they were typed, on one line."""
    return "".join(" " * token.spaced + token.text for token in tokens).strip()


def identity(tokens: Sequence[Token]) -> tuple:
    """What two spellings share if they differ only in spacing or in quoting."""
    return tuple(_token_identity(token) for token in tokens)


def split_at(tokens: Tokens, *symbols: str) -> list[Tokens]:
    """The pieces between the given operators, outside all brackets."""
    pieces: list[list[Token]] = [[]]
    for token in tokens:
        if token.is_operator(*symbols):
            pieces.append([])
        else:
            pieces[-1].append(token)
    return [tuple(piece) for piece in pieces]


def is_call(tokens: Sequence[Token], functions: Collection[str]) -> bool:
    """Whether the tokens are just one call, to one of the named functions."""
    is_one = len(tokens) == 2 and tokens[1].kind == "("
    return is_one and bare_name(tokens[0].text) in functions


def bare_name(name: str) -> str:
    """A function's name without R's own package: ns for splines::ns."""
    return _R_PACKAGE.sub("", name)


def walk(tokens: Tokens) -> Iterator[Token]:
    for token in tokens:
        yield token
        yield from walk(token.inner)


def _token_identity(token: Token) -> tuple:
    if token.kind in _CLOSERS:
        return token.kind, identity(token.inner)
    if token.kind == "string":
        return "string", token.text[1:-1]
    if token.is_name:
        return "name", token.value
    return token.kind, token.text.replace("**", "^")


def _read_group(
    matches: Iterator[re.Match], text: str, closer: str | None, depth: int = 0
) -> Tokens:
    if depth > MAX_DEPTH:
        raise InputError(
            f"The formula has more than {MAX_DEPTH} brackets inside one another, which "
            "is the limit. Make part of it a column of the data."
        )
    tokens: list[Token] = []
    for match in matches:
        kind = str(match.lastgroup)
        word, spaced = match[kind], match.start(kind) > match.start()
        if word == closer:
            return tuple(tokens)
        if kind in ("close", "stray"):
            raise InputError(f"Cannot read {text!r}: {_complaint(word)}")
        if kind == "open":
            inner = _read_group(matches, text, _CLOSERS[word], depth + 1)
            whole = word + source(inner) + _CLOSERS[word]
            tokens.append(Token(word, whole, whole, spaced, inner))
            _fold_quoting_call(tokens)
        else:
            kind = _refine(kind, word, None if spaced or not tokens else tokens[-1])
            value = word[1:-1] if kind == "quoted" else word
            tokens.append(Token(kind, word, value, spaced))
    if closer:
        raise InputError(f"Cannot read {text!r}: a closing {closer} is missing.")
    return tuple(tokens)


def _refine(kind: str, word: str, touching: Token | None) -> str:
    if word == ".":
        return "dot"
    if kind == "name" and word[0] == "." and touching and touching.kind != "operator":
        return "attribute"
    return kind


def _fold_quoting_call(tokens: list[Token]) -> None:
    """Read patsy's Q("net weight") as the name that it quotes."""
    inner = tokens[-1].inner
    if is_call(tokens[-2:], ("Q",)) and [token.kind for token in inner] == ["string"]:
        name, spaced = inner[0].text[1:-1], tokens[-2].spaced
        tokens[-2:] = [Token("quoted", source(tokens[-2:]), name, spaced)]


def _complaint(character: str) -> str:
    if character in "\"'`":
        return f"the quote {character} is never closed."
    if character in ")]}":
        return f"the bracket {character} closes nothing."
    if character == "$":
        return "name a column by itself, as in x rather than data$x."
    return (
        f"{character!r} has no meaning in a formula. "
        "If it is part of a column's name, put that name in backticks."
    )
