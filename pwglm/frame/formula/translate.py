"""An expression in R's or Python's spelling, compiled to Python with R's meaning."""

import ast
import keyword
import re
from dataclasses import dataclass
from functools import lru_cache
from types import CodeType

from pwglm.errors import InputError
from pwglm.frame.edition import FIRST
from pwglm.frame.formula.precedence import PYTHON, bracketed
from pwglm.frame.formula.syntax import (
    MAX_DEPTH,
    Token,
    Tokens,
    bare_name,
    is_call,
    source,
)

_WORDS = ("and", "or", "not", "in")
_FLAGS = {"T": "True", "F": "False"}
_FACTOR_MAKERS = ("C", "factor", "as.factor", "ordered", "as.ordered", "relevel")
_VECTOR_MAKERS = ("c", "seq", "seq_len", "rep", "range", "quantile")
_ESCAPE = re.compile(r"""(\\[\\'"abfnrtvxuUN0-7\n])|\\""")


@dataclass(frozen=True)
class Name:
    """One use of a name, which the compiled code reads as `_0`, `_1` and so on."""

    text: str
    quoted: bool
    called: bool
    as_factor: bool
    """Whether it is the x of factor(x) or the like."""


@lru_cache(maxsize=1024)
def translate(tokens: Tokens, edition: int) -> tuple[CodeType, tuple[Name, ...]]:
    """Compile to code that calls the helpers in `operators`, and `_call` for calls."""
    names: list[Name] = []
    if len(tokens) == 1 and tokens[0].kind == "{":
        tokens = tokens[0].inner
    try:
        tree = ast.parse(_python(tokens, names, edition), mode="eval")
        tree = ast.fix_missing_locations(_Vectorize().visit(tree))
        return compile(tree, "<formula>", "eval"), tuple(names)
    except (SyntaxError, RecursionError, MemoryError) as error:
        if not isinstance(error, SyntaxError) or "too many nested" in str(error):
            raise InputError(
                f"`{source(tokens)[:40]} ...` is nested too deeply. The limit is about "
                f"300 operators in a row, or {MAX_DEPTH} brackets and operators inside "
                "one another. Make part of it a column of the data."
            ) from None
        raise InputError(
            f"Cannot read `{source(tokens)}` as an expression. Look for a missing "
            "comma or operator; write ifelse(test, yes, no) for a choice, and put an "
            "unusual column name in backticks."
        ) from None


def _python(
    tokens: Tokens, names: list[Name], edition: int, opener: str = "(", caller: str = ""
) -> str:
    words = []
    for i, token in enumerate(tokens):
        before = tokens[i - 1].text if i else ""
        after = tokens[i + 1] if i + 1 < len(tokens) else None
        if token.kind in ("(", "[", "{"):
            inner = _python(token.inner, names, edition, token.kind, bare_name(before))
            words.append(token.text[0] + inner + token.text[-1])
        elif word := _fixed_word(token, before, after):
            words.append(word)
        else:
            called = after is not None and after.kind == "("
            is_whole = before in ("", ",") and (after is None or after.is_operator(","))
            is_made = caller == "interaction" or (caller in _FACTOR_MAKERS and i == 0)
            quoted = token.kind == "quoted"
            words.append(f"_{len(names)}")
            names.append(Name(token.value, quoted, called, is_whole and is_made))
    if edition == FIRST:
        return " ".join(PYTHON.get(word, word) for word in words)
    _refuse_unclear_positions(tokens)
    _refuse_unknown_operators(tokens)
    # In Python's square brackets and braces, a colon makes a slice or a dict.
    return bracketed(words, (",", "=") if opener == "(" else (",", "=", ":"))


def _fixed_word(token: Token, before: str, after: Token | None) -> str | None:
    """The Python for a token, unless it is a name to be looked up."""
    if token.kind == "number":
        return token.text.removesuffix("L")
    if token.kind == "string":
        # Python reads an unknown escape as a backslash too, but warns of it.
        return _ESCAPE.sub(lambda found: found[1] or "\\\\", token.text)
    if not token.is_name:
        return token.text
    if after is not None and after.is_operator("="):
        return token.value.replace(".", "_") + "_" * keyword.iskeyword(token.value)
    if token.text in _WORDS and after is not None and not after.is_operator(","):
        return token.text
    return _FLAGS.get(token.text) if before == "=" else None


def _refuse_unclear_positions(tokens: Tokens) -> None:
    for i, token in enumerate(tokens):
        if token.kind != "[" or not i or token.text == "[0]":
            continue
        is_range = tokens[i - 1].kind == "(" and any(
            each.is_operator(":") for each in tokens[i - 1].inner
        )
        if is_range or is_call(tokens[max(i - 2, 0) : i], _VECTOR_MAKERS):
            raise InputError(
                f"In `{source(tokens)}`, R would count {token.text} from 1 and Python "
                "from 0. Ask for the one value, as in quantile(x, 0.25)."
            )


def _refuse_unknown_operators(tokens: Tokens) -> None:
    for three in (tokens[i : i + 3] for i, t in enumerate(tokens) if t.text == "%"):
        if re.fullmatch(r"%\S+%", source(three)):
            raise InputError(
                f"Cannot read `{source(tokens)}`: of R's operators such as "
                f"{source(three)}, only %in%, %% and %/% are known."
            )


def _helper(name: str, *arguments: ast.expr) -> ast.Call:
    return ast.Call(ast.Name(name, ast.Load()), list(arguments), [])


class _Vectorize(ast.NodeTransformer):
    def __init__(self) -> None:
        self.n_calls = 0

    def visit_Call(self, node: ast.Call) -> ast.expr:
        self.generic_visit(node)
        self.n_calls += 1
        call = _helper("_call", ast.Constant(self.n_calls), node.func, *node.args)
        call.keywords = node.keywords
        return call

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        name = ast.Constant(type(node.op).__name__)
        return _helper("_arithmetic", name, node.left, node.right)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.op, ast.Not | ast.Invert):
            return _helper("_not", node.operand)
        name = ast.Constant(type(node.op).__name__)
        return _helper("_arithmetic", name, node.operand)

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        self.generic_visit(node)
        return _helper("_and" if isinstance(node.op, ast.And) else "_or", *node.values)

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        self.generic_visit(node)
        sides = [node.left, *node.comparators]
        tests = [
            _helper("_compare", ast.Constant(type(op).__name__), left, right)
            for op, left, right in zip(node.ops, sides, sides[1:], strict=False)
        ]
        return _helper("_and", *tests) if len(tests) > 1 else tests[0]
