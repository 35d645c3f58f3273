"""Eight floats that a kernel treats as one number.

Loops over lanes vectorise too, but their checks for overlap cost more than their work.
Each function is written twice: for NumPy, which says what it means, and as the LLVM
instructions that kernels get. LLVM maps those to whatever registers the machine has.
Lanes take + - * / with each other and with floats.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types

from pwglm.core.sample import Floats
from pwglm.scoring.compiler import OPTIONS, inline, kernel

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


@kernel
def aligned_zeros(n: int, width: int) -> Floats:
    """An array whose lanes each lie within one line of the processor's cache."""
    spare = np.zeros(n * width + WIDTH)
    start = -np.int64(spare.ctypes.data) // spare.itemsize % WIDTH
    return spare[start : start + n * width].reshape((n, width))


class _LanesType(types.Type):
    pass


_LANES, _VECTOR = _LanesType("pwglm.Lanes"), ir.VectorType(ir.DoubleType(), WIDTH)


@extending.register_model(_LanesType)
def _model(manager: Any, kind: types.Type) -> Any:
    return extending.models.PrimitiveModel(manager, kind, _VECTOR)


def _instructions(function: Any, result: Any, *kinds: type) -> Callable:
    """Give kernels a function, for these kinds of argument, as some instructions.

    Those are written by a function of LLVM's builder and the arguments, in which each
    float has become a vector.
    """

    def typer(a: Any, b: Any = None, c: Any = None, d: Any = None) -> Any:
        return result if all(map(isinstance, (a, b, c, d), kinds)) else None

    def register(write: Callable) -> Callable:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pairs = zip(signature.args, values, strict=True)
            return write(builder, *(_operand(builder, *pair) for pair in pairs))

        extending.type_callable(function)(lambda context: typer)
        extending.lower_builtin(function, *kinds)(lower)
        return write

    return register


def _operand(builder: Any, kind: Any, value: Any) -> Any:
    if not isinstance(kind, types.Float):
        return value
    first = builder.insert_element(_VECTOR(None), value, ir.IntType(32)(0))
    picks = ir.VectorType(ir.IntType(32), WIDTH)(None)
    return builder.shuffle_vector(first, first, picks)


@_instructions(filled, _LANES, types.Float)
def _filled(builder: Any, value: Any) -> Any:
    return value


@_instructions(if_less, _LANES, *[types.Type] * 4)
def _if_less(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)


@_instructions(any_less, types.boolean, types.Type, types.Type)
def _any_less(builder: Any, a: Any, b: Any) -> Any:
    flags = builder.bitcast(builder.fcmp_ordered("<", a, b), ir.IntType(WIDTH))
    return builder.icmp_unsigned("!=", flags, flags.type(0))


@_instructions(sqrt, _LANES, _LanesType)
def _sqrt(builder: Any, a: Any) -> Any:
    kind, name = ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.sqrt.v{WIDTH}f64"
    return builder.call(builder.module.declare_intrinsic(name, fnty=kind), [a])


for _kinds in (_LanesType,) * 2, (_LanesType, types.Float), (types.Float, _LanesType):
    _instructions(operator.add, _LANES, *_kinds)(ir.IRBuilder.fadd)
    _instructions(operator.sub, _LANES, *_kinds)(ir.IRBuilder.fsub)
    _instructions(operator.mul, _LANES, *_kinds)(ir.IRBuilder.fmul)
    _instructions(operator.truediv, _LANES, *_kinds)(ir.IRBuilder.fdiv)


# How numba lays out an array is its own affair, so memory is reached by its address.

_intrinsic: Any = extending.intrinsic  # its stubs keep the argument that callers omit


def _float_at(builder: Any, address: Any, at: Any) -> Any:
    return builder.gep(builder.inttoptr(address, ir.DoubleType().as_pointer()), [at])


def _lanes_at(builder: Any, address: Any, at: Any) -> Any:
    return builder.bitcast(_float_at(builder, address, at), _VECTOR.as_pointer())


@_intrinsic
def _read(typing: Any, address: Any, at: Any) -> Any:
    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_lanes_at(builder, *values), align=8)

    return _LANES(types.uintp, types.intp), write


@_intrinsic
def _read_apart(typing: Any, address: Any, at: Any, step: Any, count: Any) -> Any:
    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, at, step, count = values
        lanes, last = _VECTOR(None), builder.sub(count, count.type(1))
        for lane in map(count.type, range(WIDTH)):
            steps = builder.select(builder.icmp_signed("<", lane, last), lane, last)
            place = builder.add(at, builder.mul(step, steps))
            value = builder.load(_float_at(builder, address, place))
            lanes = builder.insert_element(lanes, value, lane)
        return lanes

    return _LANES(types.uintp, types.intp, types.intp, types.intp), write


@_intrinsic
def _write(typing: Any, address: Any, at: Any, value: Any) -> Any:
    def write(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address, at, value = values
        builder.store(value, _lanes_at(builder, address, at), align=8)

    return types.none(types.uintp, types.intp, _LANES), write


def _in_kernels(function: Callable, body: Callable) -> None:
    options = OPTIONS | {"forceinline": True}
    extending.overload(function, options, strict=False)(lambda *kinds: body)


_in_kernels(load, lambda array, at: _read(array.ctypes.data, at))
_in_kernels(row, lambda rows, i: _read(rows.ctypes.data, i * WIDTH))
_in_kernels(store, lambda array, at, value: _write(array.ctypes.data, at, value))
_in_kernels(set_row, lambda rows, i, value: _write(rows.ctypes.data, i * WIDTH, value))
_in_kernels(
    strided,
    lambda array, at, step, count: _read_apart(array.ctypes.data, at, step, count),
)
