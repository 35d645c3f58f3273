"""An argument that must be known before any row is read, such as the k of a lag."""

from functools import reduce
from typing import Any

from pwglm.errors import InputError
from pwglm.frame import edition
from pwglm.frame.formula.syntax import Tokens, source
from pwglm.frame.formula.translate import translate
from pwglm.frame.functions.built_in import BUILT_IN
from pwglm.frame.functions.operators import OPERATORS
from pwglm.frame.variables.failures import cause_of
from pwglm.frame.variables.scope import Resolver


def constant(tokens: Tokens, resolver: Resolver) -> Any:
    """The value of an expression in constants; None if it reads a column."""
    code, uses = translate(tokens, edition.in_force())
    names = {"__builtins__": {}, "_call": _call, **OPERATORS}
    for i, each in enumerate(map(resolver.resolve, uses)):
        if each.origin == "column":
            return None
        value = (resolver.objects if each.origin == "object" else BUILT_IN)[each.root]
        names[f"_{i}"] = reduce(getattr, each.attributes, value)
    try:
        return eval(code, names)
    except Exception as error:
        cause = cause_of(error)
        raise InputError(f"Cannot evaluate `{source(tokens)}`: {cause}.") from error


def _call(site: int, function: Any, /, *args: Any, **options: Any) -> Any:
    return function(*args, **options)
