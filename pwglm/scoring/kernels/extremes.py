"""`min` and `max` of two numbers, which numba would compile for each kind of caller."""

from collections.abc import Callable
from typing import Any, TypeVar

from numba import types

from pwglm.scoring.kernels.linking import teach

Number = TypeVar("Number", bound=float)


def lesser(a: Number, b: Number) -> Number:
    return b if b < a else a


def greater(a: Number, b: Number) -> Number:
    return b if b > a else a


def _result(kinds: tuple) -> Any:
    if any(isinstance(kind, types.Float) for kind in kinds):
        return types.float64
    return types.uint64 if set(kinds) == {types.uint64} else types.int64


def _lower(comparison: str) -> Callable:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind, pairs = signature.return_type, zip(values, signature.args, strict=True)
        a, b = (context.cast(builder, *pair, kind) for pair in pairs)
        compare = builder.fcmp_ordered if kind == types.float64 else builder.icmp_signed
        return builder.select(compare(comparison, b, a), b, a)

    return lower


teach(lesser, _result, _lower("<"))
teach(greater, _result, _lower(">"))
