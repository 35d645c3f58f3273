"""Eight floats that a kernel treats as one number.

Loops over lanes vectorise too, but their checks for overlap cost more than their work.
Each function is written twice: for NumPy, which says what it means, and as the LLVM
instructions that kernels get. LLVM maps those to whatever registers the machine has.
Lanes take + - * / with each other and with floats.
"""

import operator
from collections.abc import Callable
from inspect import signature
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from pwglm.core.sample import Floats
from pwglm.scoring.compiler import inline

WIDTH = 8

Lanes = Any
"""WIDTH floats; as an argument, also one float that stands for itself in each."""


def filled(value: float) -> Lanes:
    return np.full(WIDTH, value)


def load(array: Floats, at: int) -> Lanes:
    """From a place in a contiguous array, counted as if it were flat."""
    return array.ravel()[at : at + WIDTH].copy()


def strided(array: Floats, at: int, step: int, count: int) -> Lanes:
    """From `count` places that are `step` apart. Any further lanes repeat the last."""
    return array.ravel()[at + step * np.minimum(np.arange(WIDTH), count - 1)]


def store(array: Floats, at: int, value: Lanes) -> None:
    array.ravel()[at : at + WIDTH] = value


def row(rows: Floats, i: int) -> Lanes:
    """Of an array that is WIDTH wide."""
    return load(rows, i * WIDTH)


def set_row(rows: Floats, i: int, value: Lanes) -> None:
    store(rows, i * WIDTH, value)


def if_less(a: Lanes, b: Lanes, then: Lanes, otherwise: Lanes) -> Lanes:
    return np.where(a < b, then, otherwise)


def any_less(a: Lanes, b: Lanes) -> bool:
    return bool(np.any(a < b))


def sqrt(a: Lanes) -> Lanes:
    return np.sqrt(a)


@inline
def whole(n: int) -> int:
    """The least multiple of WIDTH that holds n."""
    return (n + WIDTH - 1) // WIDTH * WIDTH


class _LanesType(types.Type):
    pass


_LANES, _VECTOR = _LanesType("pwglm.Lanes"), ir.VectorType(ir.DoubleType(), WIDTH)


@extending.register_model(_LanesType)
class _Model(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: types.Type) -> None:
        super().__init__(manager, kind, _VECTOR)


def _compiled(function: Any, result: Any, *kinds: type) -> Callable:
    """Give kernels a function, for these kinds of argument, as some instructions.

    Those are written by a function of LLVM's builder and the arguments, in which each
    float has become a vector, and an array its address.
    """

    def typer(*given: Any) -> Any:
        return result if all(map(isinstance, given, kinds)) else None

    def register(write: Callable) -> Callable:
        def lower(context: Any, builder: Any, types_: Any, values: Any) -> Any:
            pairs = zip(types_.args, values, strict=True)
            out = write(builder, *(_operand(context, builder, *pair) for pair in pairs))
            return context.get_dummy_value() if result is types.none else out

        typer.pysig = signature(function)  # type: ignore[attr-defined]
        extending.type_callable(function)(lambda context: typer)
        extending.lower_builtin(function, *kinds)(lower)
        return write

    return register


def _operand(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.Array):
        return context.make_array(kind)(context, builder, value).data
    if isinstance(kind, types.Float):
        first = builder.insert_element(_VECTOR(None), value, cgutils.int32_t(0))
        picks = ir.VectorType(cgutils.int32_t, WIDTH)(None)
        return builder.shuffle_vector(first, first, picks)
    return value


def _address(builder: Any, array: Any, at: Any) -> Any:
    return builder.bitcast(builder.gep(array, [at]), _VECTOR.as_pointer())


@_compiled(filled, _LANES, types.Float)
def _filled(builder: Any, value: Any) -> Any:
    return value


@_compiled(load, _LANES, types.Array, types.Integer)
def _load(builder: Any, array: Any, at: Any) -> Any:
    return builder.load(_address(builder, array, at), align=8)


@_compiled(strided, _LANES, types.Array, *[types.Integer] * 3)
def _strided(builder: Any, array: Any, at: Any, step: Any, count: Any) -> Any:
    lanes, last = _VECTOR(None), builder.sub(count, count.type(1))
    for lane in map(count.type, range(WIDTH)):
        steps = builder.select(builder.icmp_signed("<", lane, last), lane, last)
        address = builder.gep(array, [builder.add(at, builder.mul(step, steps))])
        lanes = builder.insert_element(lanes, builder.load(address), lane)
    return lanes


@_compiled(store, types.none, types.Array, types.Integer, _LanesType)
def _store(builder: Any, array: Any, at: Any, value: Any) -> None:
    builder.store(value, _address(builder, array, at), align=8)


@_compiled(row, _LANES, types.Array, types.Integer)
def _row(builder: Any, rows: Any, i: Any) -> Any:
    return _load(builder, rows, builder.mul(i, i.type(WIDTH)))


@_compiled(set_row, types.none, types.Array, types.Integer, _LanesType)
def _set_row(builder: Any, rows: Any, i: Any, value: Any) -> None:
    _store(builder, rows, builder.mul(i, i.type(WIDTH)), value)


@_compiled(if_less, _LANES, *[types.Type] * 4)
def _if_less(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)


@_compiled(any_less, types.boolean, types.Type, types.Type)
def _any_less(builder: Any, a: Any, b: Any) -> Any:
    flags = builder.bitcast(builder.fcmp_ordered("<", a, b), ir.IntType(WIDTH))
    return cgutils.is_true(builder, flags)


@_compiled(sqrt, _LANES, _LanesType)
def _sqrt(builder: Any, a: Any) -> Any:
    kind, name = ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.sqrt.v{WIDTH}f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [a])


for _kinds in (_LanesType,) * 2, (_LanesType, types.Float), (types.Float, _LanesType):
    _compiled(operator.add, _LANES, *_kinds)(ir.IRBuilder.fadd)
    _compiled(operator.sub, _LANES, *_kinds)(ir.IRBuilder.fsub)
    _compiled(operator.mul, _LANES, *_kinds)(ir.IRBuilder.fmul)
    _compiled(operator.truediv, _LANES, *_kinds)(ir.IRBuilder.fdiv)
