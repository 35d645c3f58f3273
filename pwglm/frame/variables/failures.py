"""Why an expression failed, in the formula's terms and not in Python's."""

import inspect
import re
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

_WRONG_KIND = "a function or an operator is given a kind of value that it cannot take"
_CAUSES = {
    r"unexpected keyword argument '(\w+)'": "there is no argument `{}`",
    r"multiple values for (?:keyword )?argument '(\w+)'": "`{}` is given twice",
    r"missing \d+ required .*?: '(\w+)'": "the argument `{}` is missing",
    r"\(\) takes .*argument": "a function has the wrong number of arguments",
    r"has no attribute '(\w+)'": "there is no function or method `{}` for this value",
    r"object is not callable": "brackets follow a value that is not a function; for a "
    "product, write *",
    r"is ambiguous": "a whole column, or a missing value, stands where one true or "
    "false belongs",
    r"broadcast|Lengths must match|identically-labeled": "it combines values of "
    "different lengths",
    r"object (?:is not|cannot be|of type)|operand type|ufunc|dtype|not supported "
    r"between|must be .*, not '?\w+'?$|<class|<locals>|Series|ndarray|NoneType"
    r"|scalars|concatenate|unpack|invalid literal|can't multiply": _WRONG_KIND,
}


def cause_of(error: Exception) -> str:
    message = str(error).rstrip(".")
    if isinstance(error, OverflowError):
        return "a number is too large"
    if isinstance(error, KeyError) and "Index(" in message:
        return "it asks for an item that is not there"
    if isinstance(error, KeyError):
        return f"there is no item {message}"
    if type(error) in (TypeError, AttributeError, ValueError) or "UFunc" in repr(error):
        for pattern, cause in _CAUSES.items():
            if found := re.search(pattern, message):
                return cause.format(*found.groups())
    return message or type(error).__name__


def check_arguments(
    name: str, function: Callable, args: tuple, options: Mapping[str, Any]
) -> None:
    """Refuse a call that does not suit a built-in, and say what that one takes."""
    signature = _signature(function)
    try:
        signature.bind(*args, **options)
    except TypeError as error:
        takes = [
            "..." if each.kind is each.VAR_POSITIONAL else _in_r(each.name)
            for each in signature.parameters.values()
            if each.kind is not each.VAR_KEYWORD
        ]
        unknown = [key for key in options if key not in signature.parameters]
        cause = "is not given the right arguments"
        if unknown and "**" not in str(signature):
            cause = f"has no argument `{_in_r(unknown[0])}`"
        raise ValueError(f"{name}() {cause}. It takes {', '.join(takes)}") from error


@cache
def _signature(function: Callable) -> inspect.Signature:
    parameters = inspect.signature(function).parameters.values()
    return inspect.Signature([p for p in parameters if not p.name.startswith("_")])


def _in_r(argument: str) -> str:
    return argument.rstrip("_").replace("_", ".")
