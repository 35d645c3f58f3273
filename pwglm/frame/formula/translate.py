"""An expression in R's or Python's spelling, compiled to Python with R's meaning."""

import ast
import keyword
import warnings
from dataclasses import dataclass
from functools import lru_cache
from types import CodeType

from pwglm.errors import InputError
from pwglm.frame.formula.syntax import Token, Tokens, source, split_at

# Python's and, or and not bind as loosely as R's &, | and !; its & and | do not.
_OPERATORS = {
    **{"^": "**", "%%": "%", "%/%": "//", "%in%": "in"},
    **{"&": "and", "&&": "and", "|": "or", "||": "or", "!": "not"},
}
_WORDS = ("and", "or", "not", "in")
_FLAGS = {"T": "True", "F": "False"}
_FACTOR_MAKERS = ("C", "factor", "as.factor", "ordered", "as.ordered", "relevel")


@dataclass(frozen=True)
class Name:
    """One use of a name, which the compiled code reads as `_0`, `_1` and so on."""

    text: str
    quoted: bool
    called: bool
    as_factor: bool
    """Whether it is the x of factor(x) or the like."""


@lru_cache(maxsize=1024)
def translate(tokens: Tokens) -> tuple[CodeType, tuple[Name, ...]]:
    """Compile to code that calls the helpers in `operators`, and `_call` for calls."""
    names: list[Name] = []
    if len(tokens) == 1 and tokens[0].kind == "{":
        tokens = tokens[0].inner
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(_python(tokens, names), mode="eval")
            tree = ast.fix_missing_locations(_Vectorize().visit(tree))
            return compile(tree, "<formula>", "eval"), tuple(names)
    except SyntaxError as error:
        raise InputError(
            f"Cannot read `{source(tokens)}` as an expression. Look for a missing "
            "comma or operator; write c(1, 2, 3) for 1:3, and put an unusual "
            "column name in backticks."
        ) from error


def _python(tokens: Tokens, names: list[Name], in_factor: bool = False) -> str:
    _refuse_unclear_remainders(tokens)
    words = []
    for i, token in enumerate(tokens):
        before = tokens[i - 1].text if i else ""
        after = tokens[i + 1] if i + 1 < len(tokens) else None
        if token.kind in ("(", "[", "{"):
            inner = _python(token.inner, names, before in _FACTOR_MAKERS)
            words.append(token.text[0] + inner + token.text[-1])
        elif word := _fixed_word(token, before, after):
            words.append(word)
        else:
            called = after is not None and after.kind == "("
            is_first = i == 0 and (after is None or after.is_operator(","))
            quoted = token.kind == "quoted"
            words.append(f"_{len(names)}")
            names.append(Name(token.value, quoted, called, in_factor and is_first))
    return " ".join(words)


def _fixed_word(token: Token, before: str, after: Token | None) -> str | None:
    """The Python for a token, unless it is a name to be looked up."""
    if token.kind == "number":
        return token.text.removesuffix("L")
    if not token.is_name:
        return _OPERATORS.get(token.text, token.text)
    if after is not None and after.is_operator("="):
        return token.value.replace(".", "_") + "_" * keyword.iskeyword(token.value)
    if token.text in _WORDS and after is not None and not after.is_operator(","):
        return token.text
    return _FLAGS.get(token.text) if before == "=" else None


def _refuse_unclear_remainders(tokens: Tokens) -> None:
    """R reads a * b %% c as a * (b %% c), and Python the other way."""
    for piece in split_at(tokens, "+", "-", ",", "&", "|", "==", "<", ">"):
        symbols = [t.text for t in piece if t.is_operator("*", "/", "%%", "%/%")]
        if any("%" in symbol and "%" not in symbols[0] for symbol in symbols):
            raise InputError(
                f"Add brackets to `{source(piece)}`, to show what is divided."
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
        node.left = _helper("_operand", node.left)
        node.right = _helper("_operand", node.right)
        return node

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.op, ast.Not | ast.Invert):
            return _helper("_not", node.operand)
        node.operand = _helper("_operand", node.operand)
        return node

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
