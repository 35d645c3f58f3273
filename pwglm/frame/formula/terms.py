"""The structure of a formula: its parts, and the terms that a part expands to."""

from dataclasses import dataclass
from functools import lru_cache
from math import comb

from pwglm.errors import InputError, InputTypeError
from pwglm.frame.bridge import expand_terms
from pwglm.frame.formula.syntax import (
    Token,
    Tokens,
    column_token,
    identity,
    is_call,
    source,
    split_at,
    tokenize,
)

MAX_COLUMNS = 500

_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=", "&", "&&", "!")
_JOINS = {"*": "*", "/": "/", ":": ":", "%in%": ":"}


@dataclass(frozen=True)
class Parts:
    """response ~ predictors | splits"""

    response: Tokens
    predictors: Tokens
    splits: Tokens | None


@dataclass(frozen=True)
class TermList:
    """One part of a formula, expanded. A variable is a name or a call, as tokens."""

    intercept: bool
    terms: tuple[tuple[Tokens, ...], ...]
    variables: tuple[Tokens, ...]
    """Those that some term uses, in order of appearance."""
    removed: tuple[Tokens, ...]
    """Those that are mentioned, but left in no term."""
    idle_powers: tuple[tuple[str, int], ...]
    """Each (x, k) of a bare x^k, which crosses x with itself and so is just x."""


def split_formula(formula: str) -> Parts:
    if not isinstance(formula, str):
        raise InputTypeError(
            'The formula must be a string such as "y ~ x1 + x2", and comes before '
            f"the data; got {type(formula).__name__}."
        )
    sides = split_at(tokenize(formula), "~")
    if len(sides) != 2:
        raise InputError(
            f'A formula needs exactly one ~, as in "y ~ x1 + x2"; got {formula!r}.'
        )
    predictors, *splits = split_at(sides[1], "|")
    if len(splits) > 1:
        raise InputError(
            f"{formula!r} has more than one |. Join the split variables with +, "
            'as in "y ~ x | z1 + z2".'
        )
    if not predictors or splits == [()]:
        raise InputError(
            f"{formula!r} has an empty part. Write 1 for a part with no variables, "
            'as in "y ~ 1 | z".'
        )
    return Parts(sides[0], predictors, splits[0] if splits else None)


def is_offset(variable: Tokens) -> bool:
    return is_call(variable, ("offset",))


def is_survival(response: Tokens) -> bool:
    return is_call(response, ("Surv",))


def is_strata(variable: Tokens) -> bool:
    return is_call(variable, ("strata",))


def summands(tokens: Tokens) -> list[tuple[str, Tokens]]:
    """The pieces between + and -, each with its sign."""
    signs = ["+", *(token.text for token in tokens if token.is_operator("+", "-"))]
    pieces = split_at(tokens, "+", "-")
    if not pieces[-1]:
        raise InputError(f"A term is missing at the end of {source(tokens)!r}.")
    signed, negative = [], False
    for sign, piece in zip(signs, pieces, strict=True):
        negative ^= sign == "-"
        if piece:
            signed.append(("-" if negative else "+", piece))
            negative = False
    return signed


def intercept_switch(sign: str, piece: Tokens) -> bool | None:
    """True for + 1, False for - 1 or + 0, and None for any other summand."""
    if len(piece) == 1 and piece[0].text in ("0", "1"):
        return (piece[0].text == "1") == (sign == "+")
    return None


@lru_cache(maxsize=256)
def expand(tokens: Tokens, dot: tuple[str, ...] = ()) -> TermList:
    """The terms of one part of a formula, in which `.` means the columns in `dot`."""
    algebra = _Algebra(dot)
    text = algebra.sum(tokens)
    refuse_too_many(len(algebra.variables) // 2, tokens)
    terms = expand_terms(text) if text else []
    refuse_too_many(len(terms), tokens)
    used = {symbol for term in terms for symbol in term}
    variables = algebra.variables
    return TermList(
        algebra.intercept,
        tuple(tuple(variables[symbol] for symbol in term) for term in terms),
        tuple(variables[symbol] for symbol in variables if symbol in used),
        tuple(variables[symbol] for symbol in variables if symbol not in used),
        tuple(algebra.idle_powers),
    )


def refuse_too_many(n_terms: int, tokens: Tokens) -> None:
    if n_terms > MAX_COLUMNS:
        raise InputError(
            f"`{source(tokens)}` makes more than {MAX_COLUMNS} design columns, "
            "which is the limit. Use fewer terms."
        )


class _Algebra:
    """Rewrites a part with a plain symbol for each variable, for formulaic to expand.

    Whatever formulaic would read differently from R is settled or refused here.
    """

    def __init__(self, dot: tuple[str, ...]) -> None:
        self.dot = dot
        self.intercept = True
        self.variables: dict[str, Tokens] = {}
        self.idle_powers: list[tuple[str, int]] = []
        self._symbols: dict[tuple, str] = {}

    def sum(self, tokens: Tokens) -> str:
        text = ""
        for sign, piece in summands(tokens):
            switch = intercept_switch(sign, piece)
            if switch is not None:
                self.intercept = switch
            elif product := self._product(piece):
                if text:
                    text += f" {sign} {product}"
                elif sign == "+":
                    text = product
        return text

    def _product(self, tokens: Tokens) -> str:
        if _is_condition(tokens):
            raise _not_a_term(tokens)
        joins = [token.text for token in tokens if token.is_operator(*_JOINS)]
        refuse_too_many(2 ** joins.count("*") // 2, tokens)
        first, *others = split_at(tokens, *_JOINS)
        text = self._power(first, tokens)
        for join, operand in zip(joins, others, strict=True):
            right = self._power(operand, tokens)
            if not text or not right or (join == "%in%" and "+" in right):
                raise _not_a_term(tokens)
            text += _JOINS[join] + right
        return text

    def _power(self, tokens: Tokens, context: Tokens) -> str:
        base, *exponents = split_at(tokens, "^", "**")
        text = self._operand(base, context)
        if not exponents or not text:
            return text
        digits = source(exponents[0])
        if len(exponents) > 1 or not digits.isdecimal() or int(digits) < 1:
            raise _not_a_term(context)
        size = text.count("v")
        if size == 1 and base[0].kind != "dot":
            self.idle_powers.append((source(base), int(digits)))
        order = min(int(digits), size)
        refuse_too_many(comb(size, min(order, size // 2)) // 10, tokens)
        # A product sheds duplicates at each step, where formulaic's power does not.
        return "(" + "*".join([text] * order) + ")"

    def _operand(self, tokens: Tokens, context: Tokens) -> str:
        kinds = [token.kind for token in tokens]
        if kinds == ["dot"]:
            text = "+".join(self._symbol((column_token(name),)) for name in self.dot)
        elif kinds == ["("] and not _is_condition(tokens[0].inner):
            text = self._group(tokens[0])
        elif _is_variable(tokens):
            return self._symbol(tokens)
        else:
            raise _not_a_term(context)
        return f"({text})" if text else ""

    def _group(self, group: Token) -> str:
        if any(token.is_operator("|", "||") for token in group.inner):
            raise InputError(
                f"Cannot use `{group.text}`: pwglm has no random effects. Split "
                'variables follow a | outside brackets, as in "y ~ x | z", and a '
                "logical or goes inside I()."
            )
        if not group.inner:
            raise InputError("The formula has a pair of brackets with nothing inside.")
        if any(intercept_switch(*each) is not None for each in summands(group.inner)):
            raise InputError(
                f"`{group.text}` has a 0 or 1 inside brackets. Add or remove the "
                f"intercept outside them, or write I{group.text} for arithmetic."
            )
        return self.sum(group.inner)

    def _symbol(self, variable: Tokens) -> str:
        symbol = self._symbols.setdefault(identity(variable), f"v{len(self._symbols)}")
        self.variables.setdefault(symbol, variable)
        return symbol


def _is_condition(tokens: Tokens) -> bool:
    return any(
        token.is_operator(*_COMPARISONS)
        or (token.text == "%in%" and is_call(tokens[i + 1 : i + 3], ("c",)))
        for i, token in enumerate(tokens)
    )


def _is_variable(tokens: Tokens) -> bool:
    return (
        bool(tokens)
        and tokens[0].kind in ("name", "quoted", "(", "{")
        and all(token.kind in ("(", "[", "attribute") for token in tokens[1:])
    )


def _not_a_term(tokens: Tokens) -> InputError:
    text = source(tokens)
    if all(token.kind in ("name", "number", "string") for token in tokens):
        name = text.strip("\"'")
        mend = f"Join terms with +, and put an unusual name in backticks: `{name}`."
    elif "operator" in (tokens[0].kind, tokens[-1].kind) and text[0] != "!":
        mend = "An operator needs a variable on each side."
    else:
        mend = f"For arithmetic or a comparison, write I({text})."
    return InputError(f"Cannot read {text!r} as a term of the formula. {mend}")
